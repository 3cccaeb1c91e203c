"""The one way a function becomes a Numba kernel.

A kernel's machine code holds the constants and the other kernels that it imports, but Numba checks its cache
against the kernel's own file only. So each cache file is named after a digest of all the source that the kernel's
module imports, directly or not.
"""

import ast
import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache beside the source or in the user's cache folder."""
    module = function.__module__
    file = Path(sys.modules[module].__file__ or "")
    digest = _digest(file, root=file.parents[module.count(".") + (file.stem == "__init__")])
    function.__qualname__ += f"_{digest}"  # Numba names the cache file after it
    try:
        compiled = numba.njit(cache=True, **OPTIONS, **options)(function)
        _remove_stale(Path(compiled.stats.cache_path), file.stem, digest)
    except RuntimeError:  # neither place is writable: compile in every process
        compiled = numba.njit(**OPTIONS, **options)(function)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array of its own. It counts no references, which for short rows halves its time."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function, **options: Any) -> Function:
    """A kernel that only other kernels may call, since it has no wrapper for Python. It compiles faster."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS, **options)(function))


def allocating_kernel(function: Function) -> Function:
    """An inner kernel that makes arrays, even where a lean one calls it."""
    return inner_kernel(function, _nrt=True)


def inlined_kernel(function: Function) -> Function:
    """A long inner kernel with one caller, which is then compiled once and not twice."""
    return inner_kernel(function, inline="always")


def vector_kernel(function: Function) -> Function:
    """An inner kernel whose sums may be reordered, so that its loops run on several slots at once."""
    return inner_kernel(function, fastmath={"reassoc", "contract", "nsz"}, forceinline=True)


@cache
def _digest(file: Path, root: Path) -> str:
    files, waiting = set[Path](), [file]
    while waiting:
        if (each := waiting.pop()) not in files:
            files.add(each)
            waiting += _imports(each, root)
    return hashlib.sha256(b"".join(each.read_bytes() for each in sorted(files))).hexdigest()[:12]


@cache
def _imports(file: Path, root: Path) -> list[Path]:
    """The modules under `root` that a file takes names from, other libraries aside."""
    package = file.relative_to(root).parts[0]
    found = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").partition(".")[0] == package:
            found += [
                _source(root, f"{node.module}.{each.name}") or _source(root, node.module) for each in node.names
            ]
        elif isinstance(node, ast.Import):
            found += [_source(root, each.name) for each in node.names if each.name.partition(".")[0] == package]
    return [each for each in found if each is not None]


def _source(root: Path, module: str | None) -> Path | None:
    path = root.joinpath(*(module or "").split("."))
    return next((each for each in (path.with_suffix(".py"), path / "__init__.py") if each.is_file()), None)


@cache
def _remove_stale(folder: Path, stem: str, digest: str) -> None:
    with suppress(OSError):
        for path in folder.glob(f"{stem}.*.nb[ic]"):
            if digest not in path.name:
                path.unlink()
