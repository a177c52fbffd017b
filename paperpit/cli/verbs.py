"""Lets commands share options: a list written once as a dataclass, or those of their group."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, TypeVar

import typer
from typer.core import TyperGroup

F = TypeVar("F", bound=Callable[..., None])

_TYPED = "paperpit.typed"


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


class _Group(TyperGroup):
    """Gives a verb the options that were typed before it, as if they had been typed after it.

    So they outrank the environment, and one that the verb does not have is refused.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = list(args)
        return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        before = [word for word in ctx.meta[_TYPED][: -len(args)] if word != "--"]
        name, verb, after = super().resolve_command(ctx, args)
        return name, verb, before + after


class Verbs(typer.Typer):
    def verb(self, name: str | None = None, **settings: Any) -> Callable[[F], F]:
        def register(function: F) -> F:
            self.command(name, **settings)(_spread(function))
            return function

        return register

    def group(self, name: str, summary: str, **settings: Any) -> "Verbs":
        self.add_typer(group := Verbs(cls=_Group, help=summary, **settings), name=name)
        return group

    def alone(self, function: F) -> F:
        """What a group does when no verb follows its name. Its options go on to one that does."""
        spread = _spread(function)

        @wraps(spread)
        def run(**values: Any) -> None:
            if not values["context"].invoked_subcommand:
                spread(**values)

        self.callback(invoke_without_command=True)(run)
        return function
