"""Writes a scenario as people do: one step to a line, with no needless quotes."""

from collections.abc import Mapping
from typing import Any

import yaml

from paperpit.client.wording import printable

_NULLS = ("", "~", "null", "Null", "NULL")


class _Dumper(yaml.SafeDumper):
    """The reader types each value by its key, so `10.00` needs no quotes to stay as it is."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def ignore_aliases(self, data: object) -> bool:
        return True


def _scalar(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    style = '"' if text in _NULLS or not text.isprintable() else None
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _scalar)


def _as_text(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _as_text(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    return str(value).lower() if isinstance(value, bool) else str(value)


def one_line(value: object) -> str:
    """A key whose value is None is left out."""
    flow = yaml.dump(
        [_as_text(value)],
        Dumper=_Dumper,
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=True,
        width=2**31,
    )
    return flow.strip()[1:-1]


def step_line(step: Mapping[str, object]) -> str:
    ((key, value),) = step.items()
    return f"{key}: {one_line(value)}"


def scenario_text(scenario: Mapping[str, Any], comment: str = "") -> str:
    lines = [f"# {printable(line)}".rstrip() for line in comment.splitlines()]
    for key, value in scenario.items():
        if isinstance(value, list) and value:
            write = step_line if key == "steps" else one_line
            lines += (f"{key}:", *(f"  - {write(item)}" for item in value))
        else:
            lines.append(f"{key}: {one_line(value)}")
    return "\n".join(lines) + "\n"
