"""A folder's JSON and TOML files. Only what a report uses is checked, so that later additions do no harm."""

import json
import tomllib
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from simulator import InputError
from simulator.inputs import Model, read_text, validated
from simulator.results.provenance import FORMAT_VERSION


class Document(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


def read_document(path: Path, model: type[Model], what: str) -> tuple[Model, str]:
    """The checked content, and the text."""
    text = read_text(path, what)
    try:
        data = tomllib.loads(text) if path.suffix == ".toml" else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the {what} is damaged ({error}); restore the file") from None
    if isinstance(data, dict) and (version := data.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, but this twinsched reads {FORMAT_VERSION}; use a newer one"
        )
    return validated(model, data, str(path)), text
