"""Gains from the arrays of NumPy and MATLAB. Sizes are checked before loading, and no pickle is loaded."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from channel.files.headers import DECIBELS, Role, locate, name_and_unit
from channel.files.text import MOST_EXPANSION, DataError, Source, most_unpacked
from channel.gains import matlab
from channel.gains.axes import rows_of
from channel.gains.grid import (
    GAIN,
    PATH_GAIN,
    PATH_LOSS,
    SLOT,
    TIME,
    GainGrid,
    GainOptions,
    Index,
    check_count,
    linear_path_gain,
)
from channel.gains.variable import Variable

HEADER_BYTES, MOST_VARIABLES = 1 << 16, 10_000
PLAIN_ARRAY = "save the numbers as a plain array, with numpy.save or MATLAB's save(file, name, '-v7')"


def _npy_variable(name: str, opened: Callable[[], IO[bytes]]) -> Iterator[Variable]:
    with opened() as file:
        start = io.BytesIO(file.read(HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(start)

    def load() -> NDArray[Any]:
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    if dtype.kind in "fiuc":
        yield Variable(name, shape, dtype.itemsize * math.prod(shape), load)


def _npy(path: Path) -> Iterator[Variable]:
    return _npy_variable("the array", lambda: path.open("rb"))


def _npz(path: Path) -> Iterator[Variable]:
    def member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)

    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")][:MOST_VARIABLES]
    for name in names:
        yield from _npy_variable(name.removesuffix(".npy"), partial(member, name))


FORMATS: dict[bytes, tuple[str, Callable[[Path], Iterator[Variable]]]] = {
    b"\x93NUMPY": (".npy array", _npy),
    b"PK\3\4": (".npz archive", _npz),
    matlab.MAGIC: (".mat file", matlab.variables),
}


def format_of(path: Path) -> bytes | None:
    """Its key in `FORMATS`. Of zip archives, only those of arrays count."""
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            start = file.read(300)
    except OSError:
        return None  # reading it as text names the cause
    found = next((magic for magic in FORMATS if start.startswith(magic)), None)
    return None if start.startswith(b"PK") and b".npy" not in start else found


def read(source: Source, magic: bytes, options: GainOptions) -> GainGrid:
    kind, list_variables = FORMATS[magic]
    source.how_read.format = f"gains in a {kind}"
    with _undamaged(source, kind):
        variables = list(list_variables(source.path))
        chosen = _chosen(source, variables, options.variable, kind)
        rows = rows_of(source, chosen)
        values = np.atleast_2d(_loaded(source, chosen))
        decibels = name_and_unit(chosen.name, GAIN)[1] in DECIBELS
        source.how_read.take(
            "gain",
            chosen.name,
            "complex" if np.iscomplexobj(values) else "dB" if decibels or options.decibels else "linear",
        )
        others = [each for each in variables if each is not chosen]
        grid = GainGrid(values, rows, decibels, _index(source, others, values), _path_gain(source, others))
    taken = {each["column"] for each in source.how_read.columns}
    source.how_read.ignore(each.name for each in others if each.name not in taken)
    return grid


@contextmanager
def _undamaged(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged header raises whatever its parser meets
        raise source.error(f"not a whole {kind} of numbers ({str(error)[:80]}); copy or save it again") from None


def _chosen(source: Source, variables: Sequence[Variable], wanted: str | None, kind: str) -> Variable:
    """The one that is asked for, or that has a usual name, or else the largest."""
    if not variables:
        raise source.error(
            f"not a whole {kind} of numbers: it holds only objects, structs, cells or text; {PLAIN_ARRAY}"
        )
    if wanted is not None:
        fitting = [each for each in variables if each.name == wanted]
    else:
        arrays = [each for each in variables if math.prod(each.shape) > 1] or variables
        own = [each for each in arrays if not any(_has(each, role) for role in (SLOT, TIME, PATH_GAIN, PATH_LOSS))]
        fitting = [each for each in own if _has(each, GAIN)] or own or list(arrays)
        most = max(math.prod(each.shape) for each in fitting)
        fitting = [each for each in fitting if math.prod(each.shape) == most]
    if len(fitting) != 1:
        held = ", ".join(f"{each.name[:40]} {each.shape}" for each in variables[:12])
        raise source.error(f"it holds {held}; set channel.gains_variable to the name of the gains")
    return fitting[0]


def _loaded(source: Source, variable: Variable) -> NDArray[Any]:
    """As doubles, without its dimensions of length 1 unless it has only two."""
    check_count(source, math.prod(variable.shape))
    if variable.size_bytes > most_unpacked(source.path.stat().st_size):
        raise source.error(
            f"{variable.name} is cut off, or over {MOST_EXPANSION} times the file's size; save it uncompressed"
        )
    if not math.prod(variable.shape):
        raise source.error(f"{variable.name} is empty; give a gain for each user and slot")
    values = variable.load()
    with np.errstate(all="ignore"):
        values = values.astype(np.complex128 if np.iscomplexobj(values) else np.float64, copy=False)
    return values.squeeze() if values.ndim > 2 else values


def _has(variable: Variable, role: Role) -> bool:
    return locate([variable.name], role) is not None


def _index(source: Source, others: Sequence[Variable], values: NDArray[Any]) -> Index | None:
    for each in others:
        if (column := locate([each.name], TIME)) and math.prod(each.shape) == max(values.shape) > 1:
            source.how_read.take("time", each.name, column.unit)
            return Index(each.name, _loaded(source, each).real.ravel(), True, column.scale)
    return None


def _path_gain(source: Source, others: Sequence[Variable]) -> NDArray[np.float64] | None:
    for each in others:
        for role in (PATH_GAIN, PATH_LOSS):
            if column := locate([each.name], role):
                linear, unit = linear_path_gain(source, _loaded(source, each).real, role is PATH_LOSS, column.unit)
                source.how_read.take("path loss" if role is PATH_LOSS else "path gain", each.name, unit)
                return linear
    return None
