"""No state of the kernels' cache may change a result, or cost more than a compilation."""

import ast
import importlib.util
import os
import shutil
import subprocess
import sys
import uuid

import numba
import numpy as np
import pytest
from filelock import FileLock
from numba.core import event

from policies.kernel_cache import PACKAGES, _read_module
from tests.support import ROOT

NESTED = """
from policies.jit import kernel

@kernel
def widened(x):
    return x + 1

@kernel
def twice(x):
    return 2 * widened(x)
"""


def start(script, folder, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": ""} | environment
    command = [sys.executable, "-B", "-c", script]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def printed(process):
    said, _ = process.communicate()
    assert process.returncode == 0
    return said.split()


def counting(imports, call):
    """A script that prints what a call gives, and whether it compiled."""
    return f"""{imports}
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    print({call}, bool(passes.buffer))
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Calls `twice` as a new process would. Gives the result, and whether it compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    name = f"nested_{uuid.uuid4().hex}"
    (tmp_path / f"{name}.py").write_text(NESTED)

    def call(*values):
        spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
        monkeypatch.setitem(sys.modules, name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        with event.install_recorder("numba:run_pass") as passes:
            return [module.twice(value) for value in values], bool(passes.buffer)

    return call


def test_each_type_of_argument_is_compiled_once_and_only_the_archive_stays(fresh, tmp_path):
    assert fresh(20) == ([42], True)
    assert fresh(20, 0.25) == ([42, 2.5], True)
    assert fresh(0.25, 20) == ([2.5, 42], False)
    assert {each.suffix for each in (tmp_path / "__pycache__").iterdir()} <= {".zip", ".lock", ".pyc"}


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


DAMAGES = {
    "empty": lambda _: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "noise": lambda content: np.random.default_rng(0).bytes(len(content)),
    "a bit of the machine code": lambda content: flipped(content, content.index(b"ELF") + 100),
    "a bit of the index": lambda content: flipped(content, content.index(b".nbi") + 20),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_costs_one_compilation(fresh, tmp_path, damage):
    fresh(20)
    (archive,) = tmp_path.glob("__pycache__/*.zip")
    if b"ELF" not in archive.read_bytes():
        pytest.skip("this system's machine code has another format")
    archive.write_bytes(DAMAGES[damage](archive.read_bytes()))
    assert [fresh(20), fresh(20)] == [([42], True), ([42], False)]


@pytest.mark.slow
def test_a_failed_write_costs_a_compilation_and_spoils_nothing(tmp_path):
    """A limit on the size of files acts as a full disk: for the index, the machine code, and last the archive."""
    pytest.importorskip("resource")
    (tmp_path / "nested.py").write_text(NESTED)
    script = """
import importlib, pathlib, resource, nested
nested.twice(20)
(archive,) = pathlib.Path("__pycache__").glob("*.zip")
size = archive.stat().st_size
for stored in (True, False):
    for limit in (0, 3000, size - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        print(importlib.reload(nested).twice(20), nested.twice(0.25))
    assert [*pathlib.Path("__pycache__").glob("*[!k]")] == [archive] * stored
    assert not stored or archive.stat().st_size == size
    archive.unlink(missing_ok=True)
"""
    assert printed(start(script, tmp_path)) == ["42", "2.5"] * 6


@pytest.mark.parametrize("has_home", [True, False])
def test_a_kernel_runs_where_its_source_is_read_only(fresh, tmp_path, monkeypatch, has_home):
    (blocked := tmp_path / "__pycache__").write_text("")  # a file in a folder's place stops even root
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home" if has_home else blocked))
    assert [fresh(20), fresh(20)] == [([42], True), ([42], not has_home)]


def test_kernels_in_a_folder_that_cannot_be_written_are_loaded(fresh, monkeypatch):
    fresh(20)
    monkeypatch.setattr("policies.kernel_cache._first_writable", lambda _: None)  # root could write anywhere
    assert fresh(20) == ([42], False)


def test_a_suspended_process_is_not_waited_for_and_a_killed_one_is_cleared_up(fresh, tmp_path, monkeypatch, caplog):
    fresh(20)
    (lock,) = tmp_path.glob("__pycache__/*.lock")
    (left := lock.with_suffix(".0123456789ab")).mkdir()
    monkeypatch.setattr("policies.kernel_cache.COMPILE_WAIT_S", 0.05)
    with FileLock(lock):
        assert fresh(20) == ([42], False)
    assert "may be suspended" in caplog.text and left.exists()
    fresh(20)
    assert not left.exists()


@pytest.mark.slow
def test_a_kernel_follows_an_edit_in_another_package(tmp_path):
    """The physics is two imports away, and the kernel's own file never changes."""
    (tmp_path / "policies").mkdir()
    for name in ("jit", "kernel_cache", "radio", "arrays"):
        shutil.copy(ROOT / "policies" / f"{name}.py", tmp_path / "policies")
    (station := tmp_path / "simulator").mkdir()
    for package in ("policies", "simulator"):
        (tmp_path / package / "__init__.py").write_text("")
    (station / "link.py").write_text("from policies.radio import Radio, slot_bits\nLINK = Radio(1, 1, 30).link")
    (station / "booking.py").write_text(
        "from . import link\nfrom policies.jit import kernel\n"
        "@kernel\ndef booked(): return link.slot_bits(1.0, 3.0, link.LINK)"
    )
    script = counting("from simulator.booking import booked", "round(booked())")
    assert printed(start(script, tmp_path)) == ["2", "True"]
    radio = tmp_path / "policies" / "radio.py"
    radio.write_text(radio.read_text().replace("np.log1p(", "5 * np.log1p("))
    assert printed(start(script, tmp_path)) == ["10", "True"]
    assert len(list(station.glob("__pycache__/booking.*.zip"))) == 1


def test_every_import_that_pythons_parser_finds_counts_for_the_digest():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    assert len(files) > 100
    for file in files:
        module = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        expected = set()
        for node in ast.parse(file.read_bytes()).body:
            if isinstance(node, ast.Import):
                expected |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                expected |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
        assert expected <= set(_read_module(module, file)[1]), file


@pytest.mark.parametrize(
    "source",
    [
        "import math, own.link as link\n",
        "from . import (\n    cell,  # (see below)\n    link,\n)\n",
        "from own import cell\r\nfrom own.link import bits\r\n",
        '"""Takes bits\nfrom the link."""\n\ndef early(): ...\n\nfrom .link import *\n',
    ],
)
def test_an_import_counts_however_it_is_laid_out(tmp_path, source):
    (file := tmp_path / "booking.py").write_bytes(source.encode())
    assert "own.link" in _read_module("own.booking", file)[1]


@pytest.mark.slow
def test_processes_that_start_together_compile_once(tmp_path):
    (tmp_path / "nested.py").write_text(NESTED)
    racers = [start(counting("from nested import twice", "twice(20)"), tmp_path) for _ in range(3)]
    assert sorted(map(printed, racers)) == [["42", "False"], ["42", "False"], ["42", "True"]]


def test_a_race_without_locks_never_mixes_up_the_machine_code(fresh, monkeypatch):
    """While one compiles for floats, another compiles for whole numbers and stores its work."""

    def no_locks(*_, **__):
        raise NotImplementedError

    class Rival(event.Listener):
        results = None

        def on_start(self, _):
            pass

        def on_end(self, ended):
            if self.results is None and ended.data["dispatcher"].py_func.__name__ == "twice" and passes.buffer:
                self.results = []
                self.results = fresh(20)[0]

    monkeypatch.setattr("policies.kernel_cache.FileLock", no_locks)
    with (
        event.install_recorder("numba:run_pass") as passes,
        event.install_listener("numba:compile", rival := Rival()),
    ):
        assert fresh(0.25)[0] == [2.5]
    assert rival.results == [42]
    assert repr(fresh(20, 0.25)[0]) == "[42, 2.5]"
