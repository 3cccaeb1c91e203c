"""Reading users' text files, and saying what is wrong with them."""

import difflib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from channel.files.text import not_unicode
from policies.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

LARGEST_FILE_BYTES = 256 << 20
MOST_FAULTS_SHOWN = 8


def read_text(path: Path, what: str) -> str:
    """The text of a file in Unicode, with any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what} ({error.strerror}); check the path") from None
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: over {LARGEST_FILE_BYTES >> 20} MB, too large to be a {what}")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: {not_unicode(error)}") from None
    if not text.strip():
        raise InputError(f"{path}: the {what} is empty; check that it was saved")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def validated(model: type[Model], data: object, source: str, sources: Mapping[str, str] = {}) -> Model:
    """Build `model`, or name each fault and its source. `sources` holds the keys that came from elsewhere."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = []
        for fault in error.errors()[:MOST_FAULTS_SHOWN]:
            key = "".join(_spell(part) for part in fault["loc"]).lstrip(".")
            where = next((name for at, name in sources.items() if _overlap(at, key)), source)
            described = _describe(model, key, dict(fault))
            lines.append(f"{where}: {described}" if where else described)
        if error.error_count() > MOST_FAULTS_SHOWN:
            lines.append(f"and {error.error_count() - MOST_FAULTS_SHOWN} more")
        raise InputError("\n".join(lines)) from None


def _spell(part: str | int) -> str:
    if isinstance(part, int):
        return f"[{part}]"
    return "" if part.startswith("<") else f".{part}"  # <...> tags a branch of a union


def _overlap(first: str, second: str) -> bool:
    return first.split("[")[0] == second.split("[")[0] or first.startswith(f"{second}.")


def _describe(model: type[BaseModel], key: str, fault: dict[str, Any]) -> str:
    kind, value = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        tables, *name = key.rsplit(".", 2)
        if isinstance(value, dict) and f"{tables}.NAME" in keys_of(model):
            return f"{tables} has {'.'.join(name)!r}, but needs names without a dot, since keys are joined by dots"
        return f"unknown key {key}; {_suggest(model, key)}"
    if kind == "missing":
        return f"{key} is missing; add it"
    message = str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")
    if kind == "value_error" and not message.startswith("should"):
        return message
    if kind == "model_type":
        inner = [each for each in keys_of(model) if each.startswith(f"{key}.")]
        likely = next((each for each in inner if each.endswith((".name", ".count"))), inner[0] if inner else None)
        message = "should be a table of keys" + (f", such as {likely}" if likely else "")
    for limit in fault.get("ctx", {}).values():
        if isinstance(limit, float):  # Pydantic writes out every digit of 1e-30
            message = f"{message.rsplit(' ', 1)[0]} {limit:g}"
    shown = repr(value) if len(repr(value)) <= 60 else f"{repr(value)[:57]}..."
    return f"{key or 'the file'} is {shown}, but {message[0].lower()}{message[1:]}"


def _suggest(model: type[BaseModel], key: str) -> str:
    table, _, name = key.rpartition(".")
    table = table.split("[")[0]
    known = list(keys_of(model, like=key))
    siblings = [each.rpartition(".")[2] for each in known if each.rpartition(".")[0] == table]
    elsewhere = [each for each in known if each.rpartition(".")[2] == name]
    elsewhere += [each for each in known if each.rpartition(".")[2].startswith(f"{name.lower()}_")]
    elsewhere.sort(key=lambda each: each.count("."))
    begun = [each for each in siblings if each.startswith(name.lower())]
    close = begun or ([] if elsewhere else difflib.get_close_matches(name.lower(), siblings, n=1))
    if nearest := [f"{table}.{each}".lstrip(".") for each in close] or elsewhere:
        return f"did you mean {nearest[0]}?"
    return f"the keys there are {', '.join(siblings)}"


def keys_of(model: type[BaseModel], prefix: str = "", like: str = "") -> Iterator[str]:
    """Tables that users name stand under the name that the key `like` has there, or else under NAME."""
    for name, field in model.model_fields.items():
        yield (key := prefix + name)
        for inner, is_named in _tables_in(field.annotation):
            if is_named:
                given = like.removeprefix(f"{key}.").partition(".")[0] if like.startswith(f"{key}.") else "NAME"
                yield (key := f"{key}.{given}")
            yield from keys_of(inner, f"{key}.", like)


def _tables_in(annotation: object, is_named: bool = False) -> Iterator[tuple[type[BaseModel], bool]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, is_named
    for inner in get_args(annotation):
        yield from _tables_in(inner, is_named or get_origin(annotation) is dict)
