"""Text files as people save them: gzipped or not, in any usual encoding, with any line ending, or as Parquet."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cached_property
from pathlib import Path

from channel.files import parquet
from channel.files.binary_kinds import foreign_kind
from channel.files.how_read import HowRead
from channel.plurals import counted

CHUNK_BYTES = 1 << 16
MOST_BYTES = 20 << 30
MOST_EXPANSION, EXPANSION_FROM_BYTES = 300, 32 << 20
LONGEST_LINE = 32 << 20
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class DataError(ValueError):
    """A data file cannot be used. The message names the file, the cause and the remedy."""


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file starts like one. Without a mark, these files start with an ASCII character."""
    unmarked = ("utf-16-be" if start[0] == 0 else "utf-16-le") if b"\0" in start[:2] else None
    return next((name for mark, name in MARKS.items() if start.startswith(mark)), unmarked)


def most_unpacked(stored_bytes: int) -> int:
    return min(max(EXPANSION_FROM_BYTES, MOST_EXPANSION * stored_bytes), MOST_BYTES)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("twinsched.windows", _as_windows)


class Source:
    """One file, read as a stream, with what was wrong with it and `how_read`, the record of its reading.

    What is not UTF-8 is taken for Windows-1252.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.cut_off, self.how_read = path, False, HowRead(path.name)
        self._warnings: dict[str, None] = {}
        self._skipped = self._first_skipped = 0
        self._reason = ""

    @cached_property
    def head(self) -> str:
        """Enough of the start to tell the format by."""
        text = ""
        with closing(self.chunks()) as chunks:
            for chunk in chunks:
                text = (text + chunk) if text.strip() else chunk
                if len(text) >= 4 * CHUNK_BYTES:
                    break
        if not text.strip():
            raise self.error("the file is empty; check that it was saved")
        if "\0" in text[:256].rstrip("\0"):
            raise self.error("the file is not text, nor of a kind that twinsched knows; save its data as CSV")
        return text

    def check_text(self) -> None:
        """Refuse an empty file, or one that is not text."""
        _ = self.head

    def check_whole(self) -> None:
        """Once it has been read, refuse an archive that is cut off."""
        if self.cut_off:
            raise self.error("the archive is cut off; copy it again")

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers. Of a cut-off archive, only the whole ones."""
        number, length, pieces = 0, 0, []
        for chunk in self.chunks():
            pieces.append(chunk)
            if "\n" not in chunk:
                if (length := length + len(chunk)) > LONGEST_LINE:
                    raise self.error(f"longer than the limit of {LONGEST_LINE >> 20} MB; split it", number + 1)
                continue
            *whole, rest = "".join(pieces).split("\n")
            yield from [(at, line) for at, line in enumerate(whole, number + 1) if line and not line.isspace()]
            number, length, pieces = number + len(whole), len(rest), [rest]
        if self.cut_off:
            self.warn(f"cut off at line {number + 1}; the part before it is used")
        elif (rest := "".join(pieces).rstrip("\x1a")).strip():
            yield number + 1, rest

    def error(self, message: str, line: int | None = None) -> DataError:
        return DataError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def warn(self, message: str) -> None:
        self._warnings[f"{self.path}: {message}"] = None

    def skip(self, line: int, reason: str, count: int = 1) -> None:
        """Count impossible records. One warning names the first."""
        if not self._skipped or line < self._first_skipped:
            self._first_skipped, self._reason = line, reason
        self._skipped += count

    @property
    def warnings(self) -> list[str]:
        skipped = (
            f"skipped {counted(self._skipped, 'record')}, the first at line {self._first_skipped}: {self._reason}"
        )
        return [*self._warnings, f"{self.path}: {skipped}"] if self._skipped else list(self._warnings)

    def chunks(self) -> Generator[str, None, None]:
        decoder = None
        for data in self._bytes():
            if decoder is None:
                if foreign := foreign_kind(data):
                    raise self.error(foreign)
                wide = wide_encoding(data)
                plain = codecs.getincrementaldecoder(wide or "utf-8-sig")(
                    "replace" if wide else "twinsched.windows"
                )
                decoder = io.IncrementalNewlineDecoder(plain, translate=True)
            yield decoder.decode(data)
        if decoder is not None:
            yield decoder.decode(b"", final=True)

    def _bytes(self) -> Iterator[bytes]:
        try:
            if self.path.exists() and not self.path.is_file():
                raise self.error("not a file; name a file, or several with a pattern such as folder/*.gpx")
            with self.path.open("rb") as raw:
                start, size, stored = raw.peek(4), 0, self.path.stat().st_size
                if start.startswith(parquet.MAGIC):
                    yield from parquet.as_text(self.path, most_unpacked(stored), self.how_read)
                    return
                file = gzip.GzipFile(fileobj=raw) if start.startswith(b"\x1f\x8b") else raw
                while data := file.read1(CHUNK_BYTES):
                    size += len(data)
                    if max(size, stored) > MOST_BYTES:
                        raise self.error(f"over the limit of {MOST_BYTES >> 30} GB; cut it to the part you need")
                    if size > max(EXPANSION_FROM_BYTES, MOST_EXPANSION * raw.tell()):
                        raise self.error(f"unpacks to over the limit of {MOST_EXPANSION} times its size; unpack it")
                    yield data
        except EOFError:
            self.cut_off = True
        except parquet.ParquetError as error:
            raise self.error(str(error)) from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self.error(f"the gzip data is damaged ({error}); copy or write the file again") from None
        except OSError as error:
            raise self.error(f"cannot read the file ({error.strerror}); check the path") from None
