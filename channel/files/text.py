"""Text files as people save them: gzipped or not, in Unicode, with any line ending, or as Parquet."""

import codecs
import gzip
import io
import json
import re
import unicodedata
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain
from pathlib import Path

from channel.files import parquet
from channel.files.how_read import HowRead
from channel.plurals import counted

CHUNK_BYTES = 1 << 16
MOST_BYTES = 20 << 30
MOST_EXPANSION, EXPANSION_FROM_BYTES = 300, 32 << 20
LONGEST_LINE = 32 << 20
# Files that are not text, by their first bytes: what each is, and what to do with it.
UNPACK = "unpack it, and name the file inside"
AS_GAINS = "give it as channel.gains if it holds channel gains, or else save the table as CSV"
EXPORT = (
    "export it from Wireshark as CSV, or with tshark -r FILE -T fields -E header=y -e frame.time_epoch -e ip.src "
    "-e ip.dst -e frame.len"
)
KINDS = (
    (rb"PK\x03\x04.{26}[^/]{1,200}?\.npy", "a NumPy archive", AS_GAINS),
    (rb"PK\x03\x04.{26}(doc\.kml)", "a KMZ archive", UNPACK),
    (rb"PK[\x03\x05]", "a zip archive or a workbook", "unpack it, or save a spreadsheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    (rb"\x93NUMPY", "a NumPy array", AS_GAINS),
    (rb"MATLAB 7\.3", "a MATLAB file of version 7.3", "save it again with save(file, name, '-v7')"),
    (rb"MATLAB 5\.0", "a MATLAB file", AS_GAINS),
    (rb"\x89HDF\r\n", "an HDF5 file", "read the array with h5py, and save it with numpy.save or as CSV"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", "save its data with numpy.save or as CSV"),
    (
        rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1|\n\r\r\n.{4}(M<|\x1a\+)",
        "a packet capture",
        EXPORT,
    ),
    (rb"SQLite format 3", "an SQLite database", "export the table as CSV"),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", "export the track as GPX"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive other than gzip", UNPACK),
)


class DataError(ValueError):
    """A data file cannot be used. The message names the file, the cause and the remedy."""


def not_unicode(error: UnicodeDecodeError) -> str:
    """The cause and the remedy. Such a file does not say which code page its letters are from."""
    near = error.object[max(error.start - 20, 0) : error.end + 20].decode("ascii", "replace").replace("\ufffd", "?")
    return f"it is not Unicode text, near {near!r}; save it as UTF-8, which a spreadsheet calls CSV UTF-8"


def composed(text: str) -> str:
    """A letter with an accent has one spelling, though macOS may save it as two characters."""
    return unicodedata.normalize("NFC", text)


def most_unpacked(stored_bytes: int) -> int:
    return min(max(EXPANSION_FROM_BYTES, MOST_EXPANSION * stored_bytes), MOST_BYTES)


class Source:
    """One file, read as a stream, with what was wrong with it and `how_read`, the record of its reading."""

    def __init__(self, path: Path) -> None:
        self.path, self.cut_off, self.how_read = path, False, HowRead(path.name)
        self._warnings: dict[str, None] = {}
        self._skipped = self._first_skipped = 0
        self._reason = ""

    @cached_property
    def head(self) -> str:
        """Enough of the start to tell the format by."""
        text = ""
        with closing(self.chunks("replace")) as chunks:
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

    def lines(self, errors: str = "strict") -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers. Of a cut-off archive, only the whole ones."""
        number, length, pieces = 0, 0, []
        for chunk in self.chunks(errors):
            pieces.append(chunk)
            if "\n" not in chunk:
                if (length := length + len(chunk)) > LONGEST_LINE:
                    raise self.error(f"longer than the limit of {LONGEST_LINE >> 20} MB; split it", number + 1)
                continue
            *whole, rest = composed("".join(pieces)).split("\n")
            yield from [(at, line) for at, line in enumerate(whole, number + 1) if line and not line.isspace()]
            number, length, pieces = number + len(whole), len(rest), [rest]
        if self.cut_off:
            self.warn(f"cut off at line {number + 1}; the part before it is used")
        elif (rest := composed("".join(pieces)).rstrip("\x1a")).strip():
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

    def chunks(self, errors: str = "strict") -> Generator[str, None, None]:
        """`errors` is as for `bytes.decode`. A format whose meaning is all in ASCII need not be strict."""
        decoder = None
        for data in chain(self._bytes(), [b""]):
            if decoder is None:
                if foreign := foreign_kind(data):
                    raise self.error(foreign)
                plain = codecs.getincrementaldecoder(json.detect_encoding(data))(errors)
                decoder = io.IncrementalNewlineDecoder(plain, translate=True)
            try:
                yield decoder.decode(data, final=not data and not self.cut_off)
            except UnicodeDecodeError as error:
                raise self.error(not_unicode(error)) from None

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


def foreign_kind(start: bytes) -> str | None:
    """The cause and the remedy, if a file that starts so is of a known kind."""
    for pattern, kind, remedy in KINDS:
        if re.match(pattern, start, re.DOTALL):
            return f"this is {kind}; {remedy}"
    return None
