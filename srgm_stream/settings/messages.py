"""Validation errors as sentences that name the key. They never quote a value: it may be secret."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Self, get_args

from pydantic import BaseModel, ValidationError

from srgm_stream.errors import ArgumentError

KeyPath = tuple[str | int, ...]


class InvalidSettingsError(ValidationError, ArgumentError):
    """It is pydantic's error too, as programs may catch that."""

    message = ""

    @classmethod
    def of(cls, error: ValidationError, table: type[BaseModel]) -> Self:
        made = cls.from_exception_data(error.title, error.errors())  # type: ignore[arg-type]
        made.message = "; ".join(text for _, text in explain(error, table))
        return made

    def __str__(self) -> str:
        return self.message


def explain(
    error: ValidationError, table: type[BaseModel], under: KeyPath = ()
) -> Iterator[tuple[KeyPath, str]]:
    """Each problem's key and message. `table` was validated, and stands at `under`."""
    for problem in error.errors(include_input=False):
        path = problem["loc"]
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if problem["type"] == "extra_forbidden":
            close = get_close_matches(str(path[-1]).lower(), _keys_at(table, path[:-1]), n=1)
            cause = f"unknown setting (did you mean {close[0]}?)" if close else "unknown setting"
        elif problem["type"] in ("model_type", "dict_type"):
            cause = "must be a table"
        key = ".".join(toml_key(str(part)) for part in (*under, *path))
        yield (*under, *path), f"{key}: {cause}" if key else cause


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'


def nested_table(annotation: object) -> type[BaseModel] | None:
    """The table that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_table, get_args(annotation))), None)


def _keys_at(table: type[BaseModel], path: KeyPath) -> list[str]:
    for part in path:
        if part in table.model_fields:
            table = nested_table(table.model_fields[str(part)].annotation) or table
    return list(table.model_fields)
