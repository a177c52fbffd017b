"""Lets commands share a list of options, which is written once as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, TypeVar

import typer

F = TypeVar("F", bound=Callable[..., None])


def _spread(function: Callable[..., None]) -> Callable[..., None]:
    """The function as typer must see it: each dataclass parameter replaced by its fields."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(function).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(function)
    def gather(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in group.__dataclass_fields__})
        function(**values)

    signature = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])
    gather.__signature__ = signature  # type: ignore[attr-defined]
    gather.__annotations__ = {one.name: one.annotation for one in flat}
    return gather


class Verbs(typer.Typer):
    def verb(self, name: str | None = None, **settings: Any) -> Callable[[F], F]:
        def register(function: F) -> F:
            self.command(name, **settings)(_spread(function))
            return function

        return register

    def group(self, name: str, summary: str, **settings: Any) -> "Verbs":
        self.add_typer(group := Verbs(help=summary, **settings), name=name)
        return group

    def alone(self, function: F) -> F:
        """What a group does when no verb follows its name. Its options go on to one that does."""
        spread = _spread(function)

        @wraps(spread)
        def run(**values: Any) -> None:
            context: typer.Context = values["context"]
            if context.invoked_subcommand:
                context.default_map = {context.invoked_subcommand: context.params}
            else:
                spread(**values)

        self.callback(invoke_without_command=True)(run)
        return function
