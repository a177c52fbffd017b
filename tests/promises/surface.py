"""What programs can depend on, apart from the contract: one line for each name."""

import inspect
import typing

import typer
from pydantic import BaseModel

import paperpit
from paperpit import client, commands
from paperpit.cli.app import build_app
from paperpit.config import Config
from paperpit.market.fee_schedule import Schedule
from paperpit.testing.container import PaperpitContainer
from paperpit.testing.exchange import Exchange
from paperpit.tools.scenario.files import Script


def _hints(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _hints(argument)


def _function(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({place}: {parameter.name})"
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):
                yield from (f"{name}({key}=)" for key in options.__annotations__)
        elif parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}=)"


def _python(name, thing):
    if inspect.isfunction(thing):
        yield from _function(name, thing)
    elif inspect.isclass(thing):
        yield name
        for member, value in inspect.getmembers_static(thing):
            if inspect.isfunction(value) and (member == "__init__" or member[0] != "_"):
                yield from _function(f"{name}.{member}", value)
            elif member[0] != "_":
                yield f"{name}.{member}"


def _command(name, command):
    yield name
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    yield from (f"{name} ({place}: {one.name})" for place, one in enumerate(arguments))
    for parameter in command.params:
        flags = (*parameter.opts, *parameter.secondary_opts)
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("-"))
        if parameter.envvar:
            yield f"{name} ${parameter.envvar}"
    for word, child in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", child)


def _keys(name, model):
    for attribute, field in model.model_fields.items():
        yield (key := f"{name}.{field.alias or attribute}")
        for hint in _hints(field.annotation):
            if inspect.isclass(hint) and issubclass(hint, BaseModel) and hint is not model:
                yield from _keys(key, hint)


def surface():
    lines = set(_command("paperpit", typer.main.get_command(build_app(only_serving=False))))
    # The blocking client's methods wrap these, and a test holds the two lists equal.
    things = {name: getattr(client, name) for name in client.__all__} | {
        "Cluster": paperpit.Cluster,
        "Exchange": Exchange,
        "PaperpitContainer.__init__": PaperpitContainer.__init__,
        "PaperpitContainer.client": PaperpitContainer.client,
    }
    lines.update(f"Client.{name}" for name in dir(things.pop("Client")) if name[0] != "_")
    for name, function in inspect.getmembers(commands, inspect.isfunction):
        if function.__module__ == commands.__name__ and name[0] != "_":
            things[f"commands.{name}"] = function
    for name, thing in things.items():
        lines.update(_python(name, thing))
    for name, model in {"scenario": Script, "config": Config, "schedule": Schedule}.items():
        lines.update(_keys(name, model))
    return lines
