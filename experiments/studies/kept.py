"""What a study keeps of a run's uploads.csv: some columns, as one NumPy archive.

Its rows are the scored uploads, and the periods of full buffers after the warm-up.

A worker sends the archive within its outcome. The store puts it in a file of its own, and the run's JSON then holds
a `Kept` in its place. That JSON is written last and names the file by its content, so a summary and its uploads are
always of one run, whenever a sweep is killed.
"""

import base64
import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from policies.errors import InputError
from simulator.results.tables import Columns

TEXTS = ("user", "class", "outcome")
"""They are always kept."""
ENDLESS = "endless"


class Kept(BaseModel):
    columns: list[str]
    rows: int
    file: Annotated[str, Field(pattern=r"^[0-9]+\.[0-9a-f]{12}\.npz$")]
    size_bytes: int


def packed(uploads: Columns, columns: Sequence[str]) -> dict[str, Any]:
    """For a worker's outcome. An empty number is NaN, and a text is a code into the column's `names`."""
    rows = uploads["scored"] | ((uploads["outcome"] == ENDLESS) & ~np.isnan(uploads["throughput_bps"]))
    arrays: dict[str, Any] = {column: uploads[column][rows].astype(float) for column in columns}
    for column in TEXTS:
        codes: dict[str, int] = {}
        arrays[column] = np.array(
            [codes.setdefault(text or "", len(codes)) for text in uploads[column][rows]], np.int32
        )
        arrays[f"{column}.names"] = np.array(list(codes), str)
    np.savez_compressed(archive := io.BytesIO(), **arrays)
    return {
        "columns": list(columns),
        "rows": int(rows.sum()),
        "archive": base64.b64encode(archive.getvalue()).decode(),
    }


def unpacked(sent: Mapping[str, Any], seed: int) -> tuple[Kept, bytes]:
    """What the run's JSON says of its uploads, and the content of their file."""
    data = base64.b64decode(sent["archive"])
    file = f"{seed}.{hashlib.sha256(data).hexdigest()[:12]}.npz"
    return Kept(columns=sent["columns"], rows=sent["rows"], file=file, size_bytes=len(data)), data


def kept_of(outcome: Mapping[str, Any], point: Path) -> Kept | None:
    """None if the run kept no uploads, or their file in the point's folder is gone or cut short."""
    try:
        kept = Kept.model_validate(outcome["uploads"])
        return kept if (point / kept.file).stat().st_size == kept.size_bytes else None
    except (KeyError, ValidationError, FileNotFoundError):
        return None


def read_columns(path: Path, columns: Iterable[str]) -> dict[str, NDArray[Any]]:
    """Floats, or for one of the `TEXTS` strings."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return {
                name: archive[f"{name}.names"].astype(object)[archive[name]] if name in TEXTS else archive[name]
                for name in columns
            }
    except (OSError, ValueError, LookupError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged; delete it and repeat the sweep, which makes that run again") from None
