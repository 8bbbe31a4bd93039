"""Reads the TOML file and the environment, and reports every mistake at once."""

import codecs
import difflib
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import EnvSettingsSource, SettingsError

from daemon.config.service import Config
from daemon.errors import InputError
from daemon.fields import cause

_SECRET_KEYS = {"url", "password", "token"}


def load_config(path: Path | None = None) -> Config:
    """The config in `path`, or the defaults, with REHEATD_* variables on top."""
    return build_config(_merge(_read(path) if path else {}, _environment()), str(path or "the environment"))


def build_config(values: dict[str, Any], origin: str = "config") -> Config:
    """A config from the tables that a TOML file would hold."""
    context = {"date_order": values.get("date_order")}
    with suppress(ZoneInfoNotFoundError, ValueError, TypeError, OSError):  # validation names a bad zone
        context["zone"] = ZoneInfo(values.get("timezone", "UTC"))
    try:
        return Config.model_validate(values, context=context)
    except ValidationError as invalid:
        errors = invalid.errors()
        # A list whose only table is wrong is also reported as too short, which would mislead.
        lines = [_describe(error) for error in errors if error["type"] != "too_short" or not error["input"]]
        raise InputError(f"bad config in {origin}:\n  " + "\n  ".join(lines)) from None


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads("\n".join(data.decode("utf-16" if wide else "utf-8-sig").splitlines()))
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        pasted = any(mark.encode() in data for mark in "\xa0\u201c\u201d")
        hint = "; it has curly quotes or no-break spaces, as text from a document does" if pasted else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _environment() -> dict[str, Any]:
    try:
        return EnvSettingsSource(Config, env_prefix="REHEATD_", env_nested_delimiter="__", env_ignore_empty=True)()  # type: ignore[arg-type]
    except SettingsError as error:
        raise InputError(f"a REHEATD_ variable that holds a table or list must be JSON: {error}") from None


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def _describe(error: ErrorDetails) -> str:
    place = error["loc"]
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if error["type"] != "extra_forbidden":
        return f"{name}: {cause(error, show_value=not _SECRET_KEYS & set(place))}"
    table = ".".join(str(part) for part in place[:-1] if not isinstance(part, int))
    table = "grades" if place[0] == "grades" else table
    known = list(known_keys(Config, ""))
    for candidates in ([(t, key) for t, key in known if t == table], known):
        names = {key: f"{key}" if t == table else f"{t}.{key}".lstrip(".") for t, key in candidates}
        if close := difflib.get_close_matches(str(place[-1]).lower(), names, n=1):
            return f"{name}: unknown key; did you mean {names[close[0]]}?"
    return f"{name}: unknown key; the keys here are {', '.join(key for t, key in known if t == table)}"


def known_keys(model: type[BaseModel], table: str) -> Iterator[tuple[str, str]]:
    for name, field in model.model_fields.items():
        yield table, field.alias or name
        for inner in _tables_in(field.annotation):
            yield from known_keys(inner, f"{table}.{name}".lstrip("."))


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _tables_in(inner)
