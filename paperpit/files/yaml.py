"""YAML whose scalars stay text until a field types them, and whose faults name their line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from paperpit.files.text import FileError, read_text
from paperpit.market.refusals import shown

M = TypeVar("M", bound=BaseModel)
Location = Sequence[str | int]

MAX_CHARACTERS = 16 * 2**20
# Counted with every alias expanded, since a few lines of aliases can stand for billions.
MAX_VALUES = 2_000_000
MAX_DEPTH = 32

_NULLS = ("", "~", "null", "Null", "NULL")
_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(frozen=True, slots=True)
class Document:
    source: Path | str
    root: yaml.Node

    def line(self, location: Location = ()) -> int:
        """The line of the value at a path of keys and indexes, or of the nearest one around it."""
        node, line = self.root, self.root.start_mark.line
        for step in location:
            if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                node = node.value[step]
                line = node.start_mark.line
            elif isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if key.value == step:
                        node, line = value, key.start_mark.line
        return line + 1

    def error(self, location: Location, text: str) -> FileError:
        return FileError(self.source, self.line(location), text)

    def read(self, model: type[M]) -> M:
        try:
            return model.model_validate(self._plain(self.root, 0, iter(range(MAX_VALUES))))
        except ValidationError as errors:
            # A misspelt key also leaves a key missing; the misspelling is the cause.
            error = min(errors.errors(), key=lambda one: one["type"] != "extra_forbidden")
            raise self.error(error["loc"], explain(model, error)) from None

    def _plain(self, node: yaml.Node, depth: int, allowance: Iterator[int]) -> object:
        line = node.start_mark.line + 1
        if depth > MAX_DEPTH:
            raise FileError(self.source, line, f"is nested deeper than the limit of {MAX_DEPTH}")
        if next(allowance, None) is None:
            raise FileError(self.source, line, f"expands past the limit of {MAX_VALUES:,} values")
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, depth + 1, allowance) for item in node.value]
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise FileError(self.source, line, "a key must be a single word")
            if key.value in own:
                raise FileError(self.source, line, f"the key {shown(key.value)} is given twice")
            plain = self._plain(value, depth + 1, allowance)
            if key.value == "<<" and isinstance(plain, dict):
                merged |= plain
            else:
                own[key.value] = plain
        return merged | own


def _keys(annotation: object, location: Location) -> list[str]:
    """The keys that are known at a place in a model."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return [key for inner in get_args(annotation) for key in _keys(inner, location)]
    fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
    for index, step in enumerate(location):
        if isinstance(step, str) and step in fields:
            return _keys(fields[step].annotation, location[index + 1 :])
    return list(fields)


def explain(model: type[BaseModel], error: Any) -> str:
    """One of pydantic's errors as a sentence about the user's keys."""
    location = error["loc"]
    # `items` stands for a bare list, and is no key of the user's.
    key = next(
        (step for step in reversed(location) if isinstance(step, str) and step != "items"), ""
    )
    match error["type"]:
        case "extra_forbidden":
            nearest = get_close_matches(key, _keys(model, location[:-1]), n=1, cutoff=0)
            hint = f"the nearest known key is {nearest[0]!r}" if nearest else "none is taken here"
            return f"unknown key {shown(key)}; {hint}"
        case "missing":
            return f"the key {key!r} is missing"
        case "model_type" | "dict_type" | "model_attributes_type":
            cause = "expected keys and values here, like {key: value}"
        case "list_type" | "tuple_type":
            cause = "expected a list here, like [a, b]"
        case "bool_parsing" | "bool_type":
            cause = f"expected true or false, not {shown(str(error['input']))}"
        case "string_type":
            cause = "expected a single value here"
        case _:
            cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{key}: {cause}" if key else cause


def parse_documents(text: str, source: Path | str) -> list[Document]:
    """The documents between `---` lines, without the empty ones."""
    try:
        roots = list(yaml.compose_all(text, _Parser))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        lines = text.splitlines()
        has_tab = mark and mark.line < len(lines) and "\t" in lines[mark.line]
        cause = "a tab cannot indent; use spaces" if has_tab else error.problem
        raise FileError(
            source, mark.line + 1 if mark else None, f"not valid YAML: {cause}"
        ) from None
    except yaml.YAMLError as error:
        raise FileError(source, None, f"not valid YAML: {str(error).splitlines()[0]}") from None
    return [Document(source, root) for root in roots if root.value != ""]


def read_documents(path: Path) -> list[Document]:
    return parse_documents(read_text(path, MAX_CHARACTERS), path)


def parse_one(text: str, source: Path | str, model: type[M]) -> M:
    """A file that holds a single document. An empty one has all the defaults."""
    documents = parse_documents(text, source) or parse_documents("{}", source)
    if len(documents) > 1:
        raise documents[1].error((), "this file must hold one document; remove the `---` line")
    return documents[0].read(model)
