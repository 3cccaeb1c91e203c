"""What every table of keys is built from. A key's unit is the end of its name, and a value may give another."""

import math
import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

AS_WHOLE = BeforeValidator(lambda value: int(value) if _is_whole(value) else value)
Whole = Annotated[int, AS_WHOLE]
"""An integer, which may be written 20.0 or 1e3."""


Seconds = Annotated[float, Field(ge=0, le=1e9)]
FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()


class KeyTable(BaseModel):
    """A table of settings: no unknown keys, no NaN, and where a number belongs, no text but one with its unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _without_unit(cls, value: object, info: ValidationInfo) -> object:
        return without_unit(info.field_name or "", value)


def one_of(table: Collection[str]) -> AfterValidator:
    """Accepts the names that `table` holds when a scenario is read."""

    def check(name: str) -> str:
        if name not in table:
            raise ValueError(f"should be one of {', '.join(map(repr, table))}")
        return name

    return AfterValidator(check)


PREFIXES = {
    "n": "1e-9",
    "u": "1e-6",
    "\N{GREEK SMALL LETTER MU}": "1e-6",
    "m": "1e-3",
    "": "1",
    "k": "1e3",
    "M": "1e6",
    "G": "1e9",
}
AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\W\d_][\w/]*)\s*")


def _scaled(prefixes: str, **units: int) -> dict[str, Decimal]:
    chosen = [prefix for prefix in PREFIXES if prefix in prefixes.replace("u", "u\N{GREEK SMALL LETTER MU}")]
    return {prefix + unit: Decimal(PREFIXES[prefix]) * size for unit, size in units.items() for prefix in chosen}


WATTS = _scaled("umk", W=1)
UNITS: dict[str, dict[str, Decimal]] = {
    "_dbm_hz": {"dBm/Hz": Decimal(1)},
    "_hz": _scaled("kMG", Hz=1),
    "_s": _scaled("num", s=1) | {"min": Decimal(60), "h": Decimal(3600)},
    "_w": WATTS,
    "_j": _scaled("umk", J=1, Wh=3600),
    "_bits": _scaled("kMG", bit=1, bits=1, b=1, B=8),
    "_bps": _scaled("kMG", **{"bit/s": 1, "b/s": 1, "bps": 1}),
    "_kmh": {"km/h": Decimal(1), "m/s": Decimal("3.6"), "mph": Decimal("1.609344")},
    "_m": _scaled("k", m=1),
    "_db": {"dB": Decimal(1)},
    "_dbm": {"dBm": Decimal(1)},
    "_slots": {"slots": Decimal(1), "slot": Decimal(1)},
}
"""By the end of a key; the first that fits counts."""
LEVELS = {"dBm": -30, "dBW": 0}
"""Powers in decibels, with what makes each dBW."""


def without_unit(key: str, value: object) -> object:
    """A number in the key's own unit, or a list of them. Raises `ValueError` for a unit that does not suit."""
    ending = next((ending for ending in UNITS if f"_{key}".endswith(ending)), None)
    if ending is None or not isinstance(value, str | list):
        return value
    if isinstance(value, list):
        return [without_unit(key, each) for each in value]
    text = unicodedata.normalize("NFKC", value).replace("\N{MINUS SIGN}", "-")
    if not (found := AMOUNT.fullmatch(text)):
        return value
    number, unit, units = Decimal(found[1]), found[2], UNITS[ending]
    if ending == "_hz":  # no frequency here is in millihertz, so the case says nothing
        unit = next((each for each in units if each.lower() == unit.lower()), unit)
    if unit in units:
        return float(number * units[unit])
    if ending == "_w" and unit in LEVELS and abs(number) < 1000:
        return math.pow(10, (float(number) + LEVELS[unit]) / 10)
    if ending == "_dbm" and unit in WATTS and float(number) > 0:
        return 10 * math.log10(float(number * WATTS[unit])) + 30
    known = [*units, *(LEVELS if ending == "_w" else ())]
    raise ValueError(f"should be in one of the units {', '.join(each for each in known if each.isascii())}")
