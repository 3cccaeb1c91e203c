"""The numeric arrays of a MAT-file of versions 5 to 7.

SciPy's reader trusts the sizes and type codes in a file, so a damaged one can take any memory or crash Python.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.gains.variable import Variable

MAGIC, HEADER_BYTES = b"MATLAB 5.0", 128
MATRIX, COMPRESSED = 14, 15
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
NUMERIC_CLASSES, IS_COMPLEX = range(6, 16), 0x800
DESCRIPTION_BYTES = 1024
"""More than an array's flags, dimensions and name take."""


def variables(path: Path) -> Iterator[Variable]:
    """Raises `ValueError`, `KeyError`, `struct.error` or `zlib.error` for a damaged file."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}[file.read(HEADER_BYTES)[-2:]]
        while tag := file.read(8):
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            if kind not in (MATRIX, COMPRESSED) or start + size > path.stat().st_size:
                raise ValueError("it is cut off, or holds something that is no array")
            content = partial(_content, path, start, size, kind == COMPRESSED)
            parts = _parts(content(DESCRIPTION_BYTES), order)
            flags = struct.unpack_from(f"{order}I", next(parts)[1])[0]
            if flags & 0xFF in NUMERIC_CLASSES:
                shape = tuple(np.frombuffer(next(parts)[1], f"{order}u4").tolist())
                name, width = bytes(next(parts)[1]).decode("latin-1"), 16 if flags & IS_COMPLEX else 8
                size_bytes = width * math.prod(shape)
                load = partial(
                    _numbers, partial(content, DESCRIPTION_BYTES + size_bytes), order, shape, width == 16
                )
                if name:  # MATLAB keeps its objects' data in an array without one
                    yield Variable(name, shape, size_bytes, load)
            file.seek(start + size)


def _content(path: Path, start: int, size: int, compressed: bool, most: int) -> memoryview:
    """An array's parts, up to `most` bytes of them."""
    with path.open("rb") as file:
        file.seek(start)
        stored = file.read(min(size, 2 * most))
    if not compressed:
        return memoryview(stored)
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(stored, most + 8)
    if most > DESCRIPTION_BYTES and not unpacker.eof:  # only at its end is the checksum tested
        raise ValueError("an array is cut off")
    return memoryview(content)[8:]


def _parts(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each part's type and bytes. One of up to four bytes shares eight with its tag."""
    at = 0
    while True:
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:
            yield kind & 0xFFFF, content[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        else:
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + -(-size // 8) * 8


def _numbers(content: partial[memoryview], order: str, shape: tuple[int, ...], is_complex: bool) -> NDArray[Any]:
    parts = _parts(content(), order)
    for _ in ("flags", "dimensions", "name"):
        next(parts)

    def part() -> NDArray[Any]:
        kind, data = next(parts)
        return np.frombuffer(data, order + TYPES[kind]).reshape(shape, order="F")

    if not is_complex:
        return part()
    values = part().astype(np.complex128)
    values.imag = part()
    return values
