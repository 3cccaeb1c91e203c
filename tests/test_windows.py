"""What Windows does differently, with mocks."""

import os
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.parsers import expat

import pytest

from channel.traces.readers import xml_stream
from experiments.studies.process import WorkerProcess
from policies import child_process
from simulator import InputError, simulate
from simulator.results import result as results
from simulator.staging import staged
from tests.support import load, scenario, write_fcd


def test_xml_is_read_on_when_the_parsers_byte_index_wraps(tmp_path, monkeypatch):
    class Wrapped:
        def __init__(self):
            vars(self)["parser"] = expat.ParserCreate()

        def __getattr__(self, name):
            value = getattr(self.parser, name)
            return value - 2**31 if name == "CurrentByteIndex" else value

        def __setattr__(self, name, value):
            setattr(self.parser, name, value)

    monkeypatch.setattr(xml_stream, "expat", SimpleNamespace(ParserCreate=Wrapped, ExpatError=expat.ExpatError))
    assert load(write_fcd(tmp_path / "t.xml", {t: {"a": (500 + t, 0, 1)} for t in range(3000)})).end_s == 2999


def test_workers_start_where_ctrl_c_does_not_reach_them(monkeypatch):
    started = {}
    fake = SimpleNamespace(Popen=lambda _, **keys: started.update(keys), PIPE=-1, CREATE_NEW_PROCESS_GROUP=512)
    monkeypatch.setattr(child_process, "subprocess", fake)
    monkeypatch.setattr(child_process, "sys", SimpleNamespace(platform="win32", executable="python"))
    WorkerProcess()._running()
    assert started["creationflags"] == 512 and "start_new_session" not in started


@pytest.mark.parametrize("locked", results.FILES)
def test_a_file_that_is_open_elsewhere_leaves_the_old_run_whole(tmp_path, monkeypatch, locked):
    old, new = (simulate(scenario(periods=1, policy__name="equal", seed=seed)) for seed in (1, 2))
    old.save(tmp_path)
    before, replace = {path: path.read_bytes() for path in tmp_path.iterdir()}, Path.replace

    def as_windows(start, end):
        if tmp_path / locked in (start, end):
            raise PermissionError(13, "in use by another process")
        return replace(start, end)

    monkeypatch.setattr(Path, "replace", as_windows)
    with pytest.raises(PermissionError, match=f"{locked} cannot be replaced.*close any program"):
        new.save(tmp_path, force=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_that_is_open_elsewhere_is_named_before_the_run(tmp_path, monkeypatch):
    def in_use(*_):
        raise PermissionError

    (tmp_path / "plans.csv").touch()
    monkeypatch.setattr(results, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "open", in_use)
    with pytest.raises(InputError, match=r"plans\.csv is open in another program"):
        results.check_folder(tmp_path, force=True)


def test_files_are_staged_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with staged(tmp_path, []) as place:
        assert stat.S_IMODE(place.stat().st_mode) == stat.S_IMODE((tmp_path / "ordinary").stat().st_mode)
    assert not place.exists()


@pytest.mark.slow
def test_an_id_outside_the_code_page_does_not_crash_redirected_output(tmp_path):
    trace = write_fcd(tmp_path / "t.xml", {0: {"Ł2": (500, 0)}, 1: {"Ł2": (501, 0)}})
    command = [sys.executable, "-m", "twinsched", "trace", trace, "--at", "0"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert (done.returncode, rb"\u01412" in done.stdout) == (0, True)
