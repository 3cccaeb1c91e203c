"""Keeps kernels' machine code from one run to the next. No fault of the cache costs more than a compilation.

Numba's own cache has no lock and no checksum, and it notices edits to the kernel's own file only. So Numba gets a
private folder, which exists only while a kernel loads. Between runs that folder is kept as one zip file, which has
checksums, is replaced in one step, and is named after all the source that the kernel's module imports. An archive
is also read from a folder that cannot be written, as in a container.
"""

import hashlib
import inspect
import logging
import os
import re
import shutil
import tempfile
import threading
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from time import perf_counter
from typing import Any

import numba
from filelock import FileLock, Timeout
from numba.core import event

ROOT = Path(__file__).parents[1]
PACKAGES = ("channel", "policies", "simulator")
"""Those whose code may end up in a kernel, beside the kernel's own package."""
IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\((?:#.*|[^#)])*\)|.*)", re.MULTILINE)
"""An import at the top level of a module. Parsing the modules in full would add a tenth to a command's time."""
COMPILE_WAIT_S = 10
"""For another process that compiles the same kernel, which takes up to about half of that."""


class NotLoadedError(Exception):
    """A kernel has no machine code yet for these types of arguments."""


@dataclass
class Loading:
    """The `seconds` that this process has spent on loading kernels, and the contexts `within` which it loads."""

    seconds: float = 0.0
    within: list[Callable[[], AbstractContextManager[object]]] = field(default_factory=list)

    @contextmanager
    def counted(self) -> Iterator[None]:
        started = perf_counter()
        try:
            yield
        finally:
            self.seconds += perf_counter() - started

    @contextmanager
    def entered(self) -> Iterator[None]:
        with ExitStack() as stack:
            with self.counted():
                for context in self.within:
                    stack.enter_context(context())
            yield


loading = Loading()


class _Gate(event.Listener):  # type: ignore[misc]
    """Stops the `closed` kernels from compiling, so that they look in the cache first."""

    def __init__(self) -> None:
        self.closed: set[object] = set()
        self.lock = threading.RLock()

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in self.closed:
            raise NotLoadedError

    def on_end(self, ended: Any) -> None:
        pass


_gate = _Gate()
event.register("numba:compile", _gate)


class KernelCache:
    """`run` is the compiled function. Where that raises `NotLoadedError`, call `load_and_run`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options, self._file = function, options, Path(inspect.getfile(function))
        self._name, self._digest = f"{self._file.stem}.{function.__name__}", ""
        self._private: Path | None = None
        self.run: Any = numba.njit(**options)(function)
        with suppress(OSError):  # a function without a file is not cached
            self._digest = _digest(function.__module__, self._file)
            _gate.closed.add(self.run)

    def load_and_run(self, *args: Any, **kwargs: Any) -> Any:
        with loading.entered():
            with loading.counted():
                types = tuple(map(numba.typeof, inspect.signature(self._function).bind(*args, **kwargs).args))
                self._load(lambda _: self.run.compile(types))
            return self.run(*args, **kwargs)

    def load_cfunc(self, signature: Any) -> Any:
        with loading.entered(), loading.counted():
            return self._load(lambda cache: numba.cfunc(signature, cache=cache, **self._options)(self._function))

    def _load(self, make: Callable[[bool], Any]) -> Any:
        """`make` is told whether there is a cache."""
        with _gate.lock:
            try:
                with self._unpacked():
                    return make(True)
            except OSError:  # the cache cannot be written
                self.run = numba.njit(**self._options)(self._function)
            return make(False)

    @contextmanager
    def _unpacked(self) -> Iterator[None]:
        """Around a call that may load or compile. Processes take turns, so that one compiles for all."""
        places, stem = _cache_folders(self._file.parent), f"{self._name}.{self._digest}"
        folder = _first_writable(places)
        private = self._private or Path(folder or tempfile.gettempdir(), f"{stem}.{uuid.uuid4().hex[:12]}")
        with ExitStack() as stack:
            if folder and _takes_turn(stack, folder / f"{stem}.lock"):
                for left in filter(Path.is_dir, folder.glob(f"{self._name}.*")):  # by a process that was killed
                    shutil.rmtree(left, ignore_errors=True)
            private.mkdir(0o700)
            stack.callback(shutil.rmtree, private, ignore_errors=True)
            archives = (_read_archive(each / f"{stem}.zip") for each in (folder, *places) if each)
            stored = next(filter(None, archives), {})
            for name, content in stored.items():
                (private / name).parent.mkdir(exist_ok=True)
                (private / "part").write_bytes(content)
                (private / "part").replace(private / name)  # whole at once, since a forked process looks here too
            stack.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
            numba.config.CACHE_DIR = str(private)
            if self._private is None:
                self._private, self.run = private, self._caching_in(private)
            _gate.closed.discard(self.run)
            stack.callback(_gate.closed.add, self.run)
            yield
            with suppress(OSError):
                files = {each.relative_to(private).as_posix(): each.read_bytes() for each in private.glob("*/*")}
                if folder and files != stored:
                    _write_archive(files, private / "new.zip").replace(folder / f"{stem}.zip")
                    self._remove_stale(folder)

    def _caching_in(self, folder: Path) -> Any:
        with suppress(RuntimeError):
            compiled = numba.njit(cache=True, **self._options)(self._function)
            if Path(compiled.stats.cache_path).is_relative_to(folder):  # or else Numba has turned to a shared one
                return compiled
        raise OSError(f"Numba cannot write to {folder}")

    def _remove_stale(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}.*"):
            if path.suffix in (".zip", ".lock") and self._digest not in path.name:
                path.unlink()


def _takes_turn(stack: ExitStack, lock: Path) -> bool:
    """Without a turn, a process may only compile once too often."""
    with suppress(OSError, NotImplementedError):
        try:
            stack.enter_context(FileLock(lock, timeout=COMPILE_WAIT_S))
            return True
        except Timeout:
            logging.getLogger("twinsched").warning(
                f"another process has been compiling for {COMPILE_WAIT_S:g} s and may be suspended, so this one "
                "compiles for itself"
            )
    return False


def _read_archive(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except Exception:  # absent, or damaged in any of many ways
        return {}


def _write_archive(files: dict[str, bytes], path: Path) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@cache
def _cache_folders(source: Path) -> tuple[Path, ...]:
    """Under NUMBA_CACHE_DIR, beside the source, and in the user's cache folder."""
    apart = f"{source.name}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:12]}"
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    chosen = [Path(numba.config.CACHE_DIR, apart)] if numba.config.CACHE_DIR else []
    return tuple(each.absolute() for each in (*chosen, source / "__pycache__", Path(users, "twinsched", apart)))


@cache
def _first_writable(folders: tuple[Path, ...]) -> Path | None:
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _digest(module: str, file: Path) -> str:
    """Of a module's source and all that it imports, directly or not: its constants and kernels are compiled in."""
    own_root = file.parents[module.count(".") + (file.stem == "__init__")]
    roots = dict.fromkeys(PACKAGES, ROOT) | {module.partition(".")[0]: own_root}
    contents, waiting = dict[str, bytes](), [(module, file)]
    while waiting:
        name, path = waiting.pop()
        if name not in contents:
            contents[name], imported = _read_module(name, path)
            for each in imported:
                if (root := roots.get(each.partition(".")[0])) and (found := _source(root, each)):
                    waiting.append((each, found))
    return hashlib.sha256(b"".join(contents[name] for name in sorted(contents))).hexdigest()[:12]


@cache
def _read_module(module: str, file: Path) -> tuple[bytes, list[str]]:
    """Its source, and all names in its imports that may be modules."""
    source, names = file.read_bytes(), []
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    for written_origin, listed in IMPORT.findall(source.decode(errors="replace")):
        imported = re.findall(r"[\w.]+", listed)
        if written_origin:
            origin = resolve_name(written_origin, package)
            names += [origin, *(f"{origin}.{each}" for each in imported)]
        else:
            names += imported
    return source, names


@cache
def _source(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    return next((each for each in (path / "__init__.py", path.with_suffix(".py")) if each.is_file()), None)
