"""Threads, file systems without locks, and arguments that are mixed up."""

import errno
import logging

import pytest

import twinsched
from experiments.studies.store import editing, sweeping
from tests.support import scenario
from tests.support import twinsched as command


def test_a_run_never_switches_the_logger_off_and_warns_once(caplog):
    """Another thread may be logging at any moment of a run, and of the one that finds the cost of its misses."""
    log, states = logging.getLogger("twinsched"), []

    class Watcher:
        def plan(self, problem, users, rng):
            states.append(log.disabled)
            return [[0.0] * problem.horizon] * len(users)

    keys = {"latency__fixed_s": 0.6, "latency__miss_cost": True, "users__count": 2, "cell__shadowing_distance_m": 9}
    summary = twinsched.simulate(scenario(periods=3, **keys), Watcher, strict=True).summary
    assert len(states) > summary["plans"] and not any(states)
    assert caplog.messages == summary["warnings"] != []


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_folder_without_locks_is_swept_with_a_warning(tmp_path, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with sweeping(tmp_path), editing(tmp_path):
        assert "has no locks" in caplog.text


@pytest.mark.parametrize("function", [twinsched.load_scenario, twinsched.sweep])
def test_a_dict_in_place_of_a_file(function):
    with pytest.raises(twinsched.InputError, match=r"a dict, not a file's path; give keys as .*overrides="):
        function({"users.count": 3})
    with pytest.raises(twinsched.InputError, match="overrides should be a dict"):
        function("a.toml", overrides=["users.count=3"])


def test_a_failed_write_names_its_file_and_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("simulator.results.result.write_table", full_disk)
    done = command("run", "--set", "policy.name=equal", "--set", "periods=1", "--out", tmp_path / "run")
    assert done.exit_code == 1 and ".csv:Nospaceleftondevice" in "".join(done.stderr.split())
    assert not any((tmp_path / "run").glob("*"))


def test_a_class_with_a_dot_in_its_name_is_refused_as_such(tmp_path):
    (tmp_path / "s.toml").write_text('[traffic.classes."h.264"]\nbits = 1e4\n[study.vary]\n"users.count" = [2]\n')
    with pytest.raises(twinsched.InputError, match=r"'h\.264'.*without a dot"):
        twinsched.sweep(tmp_path / "s.toml", out=tmp_path / "out")
