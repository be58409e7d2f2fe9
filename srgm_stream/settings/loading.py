"""Gathering settings from flags, variables and a file."""

import codecs
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pydantic_settings
from pydantic import ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from srgm_stream.errors import SettingsError
from srgm_stream.settings.messages import KeyPath, explain
from srgm_stream.settings.root import Settings, merged
from srgm_stream.settings.units import layer_units, with_units

MAX_FILE_BYTES = 1 << 20
_PREFIX = "SRGM_"


class _Environment(Settings, BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_nested_delimiter="__")


def load_settings(
    config: str | Path | None = None, flags: Mapping[str, Any] | None = None
) -> Settings:
    """Flags over SRGM_* variables over the TOML file `config` (or SRGM_CONFIG) over defaults.

    `flags` is nested like the file. A flag that is None was not given.
    """
    config = config or os.environ.get(f"{_PREFIX}CONFIG")
    file = _read_file(Path(config)) if config else {}
    layers = {
        str(config): file,
        f"{_PREFIX}* variables": _read_environment(file),
        "command line": _given(flags or {}),
    }
    values = list(layers.values())
    try:
        settings = Settings.model_validate(_with_empty_tokens(merged(*with_units(values))))
    except ValidationError as error:
        problems = (f"{_origin(layers, path)}{text}" for path, text in explain(error, Settings))
        raise SettingsError("\n".join(problems)) from None
    units = zip(layer_units(values), values, strict=True)
    settings._tables_unit = next((unit for unit, layer in units if "campaigns" in layer), None)
    for pattern in settings.campaigns:
        try:
            settings.for_campaign(pattern)
        except SettingsError as error:
            raise SettingsError(f"{_origin(layers, ('campaigns', pattern))}{error}") from None
    return settings


def _given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _given(value) if isinstance(value, Mapping) else value
        for key, value in flags.items()
        if value is not None
    }


def _with_empty_tokens(values: dict[str, Any]) -> dict[str, Any]:
    """An empty variable counts as unset, unless that would leave a route without its token.

    The token is then empty, which the daemon refuses: a secret that failed to expand must not
    turn authentication off.
    """
    empty = {variable.upper() for variable, value in os.environ.items() if not value}
    for token in ("token", "write_token"):
        keys, http = {token, f"{token}_file"}, values.get("http", {})
        named = any(f"{_PREFIX}HTTP__{key.upper()}" in empty for key in keys)
        if named and isinstance(http, Mapping) and not keys & http.keys():
            values = merged(values, {"http": {token: ""}})
    return values


def _origin(layers: Mapping[str, Mapping[str, Any]], path: KeyPath) -> str:
    for name, layer in reversed(list(layers.items())):
        table: Any = layer
        for part in path:
            table = table.get(part) if isinstance(table, Mapping) else table
        if table not in (None, {}):
            return f"{name}: "
    return ""


def _read_environment(file: Mapping[str, Any]) -> dict[str, Any]:
    _refuse_misspelt_variables()
    source = EnvSettingsSource(_Environment)
    tables = file.get("campaigns")
    source.env_vars = {
        key: value
        for variable, value in os.environ.items()
        if value
        for key in _as_keys(variable, tables if isinstance(tables, Mapping) else ())
    }
    try:
        return source()
    except pydantic_settings.SettingsError as error:
        raise SettingsError(
            f"{_PREFIX}* variables: {error}: a table or list must be JSON"
        ) from None


def _as_keys(variable: str, file_tables: Collection[str]) -> list[str]:
    """A variable in lower case, but for a campaign's name: that is spelt as the file spells it."""
    found = re.fullmatch(f"({_PREFIX}CAMPAIGNS__)(.+?)(__.*|)", variable, re.IGNORECASE)
    if found is None:
        return [variable.lower()]
    before, name, after = found.groups()
    same = [table for table in file_tables if table.casefold() == name.casefold()]
    names = [name] if name in same or not same else same
    return [f"{before.lower()}{each}{after.lower()}" for each in names]


def _refuse_misspelt_variables() -> None:
    # Other programs set SRGM_* variables too (Kubernetes does, for a service of this name),
    # so only a near miss of one of ours is an error.
    known = list(Settings.model_fields)
    for variable in os.environ:
        key = variable.removeprefix(_PREFIX).lower().split("__")[0]
        if not variable.startswith(_PREFIX) or key in known:
            continue
        table, _, inner = key.partition("_")
        if table in known and inner in getattr(
            Settings.model_fields[table].default, "__dict__", ()
        ):
            meant = f"{table}__{inner}"
        elif close := get_close_matches(key, known, n=1, cutoff=0.8):
            meant = close[0]
        else:
            continue
        raise SettingsError(f"{variable}: unknown setting (did you mean {_PREFIX}{meant.upper()}?)")


def _read_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise SettingsError(f"{path}: a settings file is limited to {MAX_FILE_BYTES:,} bytes")
    try:
        text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text.rstrip("\x1a"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    except ValueError as error:
        raise SettingsError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise SettingsError(f"{path}: nested too deeply") from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    # A code page cannot be told from its bytes, and a wrong guess in a campaign's name would
    # drop that campaign's release checks. In a comment line it does not matter.
    lines = data.removeprefix(codecs.BOM_UTF8).split(b"\n")
    return b"\n".join(
        line.decode(errors="replace").encode() if line.lstrip().startswith(b"#") else line
        for line in lines
    ).decode()
