"""A Parquet table as text, so that one reader of tables serves both."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from channel.files.headers import SECONDS, Role, name_and_unit
from channel.files.how_read import HowRead, listed

MAGIC = b"PAR1"
ROWS_AT_ONCE, LONGEST_TEXT = 4096, 4096
MOST_ROWS, MOST_COLUMNS = 100_000_000, 2000


class ParquetError(ValueError):
    """The cause and the remedy."""


def as_text(path: Path, most_bytes: int, how_read: HowRead) -> Iterator[bytes]:
    """Lines with tabs between the fields, the header first. `most_bytes` limits the unpacked size."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ParquetError(
            "this is a Parquet file, which needs the extra `parquet`; install it with pip install pyarrow"
        ) from None
    try:
        with pyarrow.parquet.ParquetFile(path) as whole:
            _check_size(whole.metadata, most_bytes)
            fields = [each for each in whole.schema_arrow if not pyarrow.types.is_nested(each.type)]
            nested = [each.name for each in whole.schema_arrow if pyarrow.types.is_nested(each.type)]
        how_read.note("The file is a Parquet table.")
        if nested:
            how_read.note(f"Columns of lists or structs are not read: {', '.join(listed(nested))}.")
        names = [each.name for each in fields]
        headings = [_in_seconds(f.name) if pyarrow.types.is_duration(f.type) else f.name for f in fields]
        # A text that many rows repeat stays one text until its length is known.
        with pyarrow.parquet.ParquetFile(path, read_dictionary=names) as file:
            yield ("\t".join(" ".join(name.split()) for name in headings) + "\n").encode()
            for batch in file.iter_batches(ROWS_AT_ONCE, columns=names, use_threads=False):
                yield _lines(batch)
    except (pyarrow.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise ParquetError(f"the Parquet file is damaged ({str(error)[:80]}); copy or write it again") from None


def _in_seconds(name: str) -> str:
    """The heading of a column of durations, whose type says more of its unit than its name does."""
    bare, unit = name_and_unit(name, Role("", SECONDS))
    return f"{bare if unit else name} (s)"


def _check_size(metadata: Any, most_bytes: int) -> None:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    size = sum(group.column(at).total_uncompressed_size for group in groups for at in range(group.num_columns))
    if metadata.num_rows > MOST_ROWS or metadata.num_columns > MOST_COLUMNS or size > most_bytes:
        raise ParquetError(
            f"over the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {most_bytes >> 20:,} MB unpacked; "
            "cut it to the part you need"
        )


def _lines(batch: Any) -> bytes:
    import pyarrow.compute
    import pyarrow.csv

    batch.validate(full=True)
    for column in batch.columns:
        values = getattr(column, "dictionary", column)
        if pyarrow.types.is_string(values.type) or pyarrow.types.is_binary(values.type):
            longest = pyarrow.compute.max(pyarrow.compute.binary_length(values)).as_py() or 0
            if longest > LONGEST_TEXT:
                raise ParquetError(f"a field is over the limit of {LONGEST_TEXT} bytes; leave out its column")
    batch = pyarrow.RecordBatch.from_arrays(list(map(_without_ticks, batch.columns)), batch.schema.names)
    try:
        return _written(batch, "none")  # which is the faster to split
    except pyarrow.ArrowInvalid:
        return _written(batch, "needed")


def _without_ticks(column: Any) -> Any:
    """A duration would be written as a bare count of its unit."""
    import pyarrow.compute

    if not pyarrow.types.is_duration(column.type):
        return column
    ticks = column.cast("int64").cast("float64", safe=False)
    return pyarrow.compute.divide(ticks, float(round(1 / SECONDS[column.type.unit])))


def _written(batch: Any, quoting: str) -> bytes:
    from pyarrow import csv

    text = io.BytesIO()
    csv.write_csv(batch, text, csv.WriteOptions(include_header=False, delimiter="\t", quoting_style=quoting))
    return text.getvalue()
