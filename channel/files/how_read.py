"""How a file was read, so that no guess about it is silent."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

MOST_LISTED, LONGEST_NAME, MOST_SHOWN = 30, 120, 4
SPELLINGS = {"db": "dB", "dbm": "dBm", "dbw": "dBW", "w": "W", "mw": "mW"}


@dataclass
class HowRead:
    """`columns` says which of the file's columns became what, and in which unit. `notes` are whole sentences."""

    file: str
    format: str = ""
    columns: list[dict[str, str]] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def take(self, role: str, column: str, unit: str = "") -> None:
        self.columns.append({"role": role, "column": column[:LONGEST_NAME], "unit": SPELLINGS.get(unit, unit)})

    def ignore(self, columns: Iterable[str]) -> None:
        self.ignored = listed(list(columns))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)


def listed(names: Sequence[str]) -> list[str]:
    more = [f"and {len(names) - MOST_LISTED} more"] if len(names) > MOST_LISTED else []
    return [*(name[:LONGEST_NAME] for name in names[:MOST_LISTED]), *more]


def as_records(files: Iterable[HowRead]) -> list[dict[str, Any]]:
    """For JSON. Files that were read alike share a record, which names the first and counts the `files`."""
    records: dict[str, dict[str, Any]] = {}
    for how_read in files:
        record = asdict(how_read)
        records.setdefault(repr(record | {"file": ""}), record | {"files": 0})["files"] += 1
    return list(records.values())


def in_words(record: Mapping[str, Any]) -> dict[str, str]:
    """One record as labelled sentences."""
    others = f" and {record['files'] - 1} more like it" if record["files"] > 1 else ""
    columns = "; ".join(map(_column_in_words, record["columns"]))
    rows = {
        "Read as": f"{record['format']}: {record['file']}{others}",
        "Columns": columns,
        "Ignored": ", ".join(record["ignored"]),
        "Notes": " ".join(record["notes"]),
    }
    return {label: text for label, text in rows.items() if text}


def all_in_words(records: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The first few records. The labels of all but the first are numbered."""
    return {
        label if number == 1 else f"{label} ({number})": text
        for number, record in enumerate(records[:MOST_SHOWN], 1)
        for label, text in in_words(record).items()
    }


def _column_in_words(taken: Mapping[str, str]) -> str:
    role, column, unit = taken["role"], taken["column"], taken["unit"]
    return f"{role} from {column}" + (f" ({unit})" if unit and f"({unit.lower()})" not in column.lower() else "")
