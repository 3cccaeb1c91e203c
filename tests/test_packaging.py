import importlib
import json
import os
import subprocess
import sys

import pytest

from experiments import report
from simulator.version import VERSION
from tests.support import ROOT


def python(script, cwd=ROOT, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, "-c", script], cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_one_name_gives_all_that_the_packages_export():
    import twinsched

    packages = [importlib.import_module(name) for name in ("channel", "policies", "simulator", "experiments")]
    exported = {name: getattr(each, name) for each in (*packages, report) for name in each.__all__}
    assert {name: getattr(twinsched, name) for name in twinsched.__all__} == exported | {"__version__": VERSION}
    assert all(value.__doc__ for value in exported.values()) and not hasattr(twinsched, "Simulation")


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"]])
def test_help_loads_no_solver(words):
    script = f"""
import sys
from experiments.cli import main
sys.argv[1:] = {words}
try:
    main()
finally:
    assert not {{"numba", "cvxpy", "numpy"}} & set(sys.modules)
"""
    assert "Usage: twinsched" in python(script)


@pytest.fixture
def their_folder(tmp_path):
    (tmp_path / "experiments").mkdir()
    for name in ("channel", "policies", "experiments/__init__"):
        (tmp_path / f"{name}.py").write_text("OWNER = 'user'")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("theirs_first", [True, False])
def test_the_first_releases_import_runs_beside_a_users_own_modules(their_folder, theirs_first):
    imports = ["import channel, policies", "import simulator"][:: 1 if theirs_first else -1]
    script = (
        "; ".join(imports)
        + "; s = simulator.simulate().summary; print(channel.OWNER, policies.OWNER, s['failed_plans'])"
    )
    assert python(script, their_folder) == "user user 0\n"


@pytest.mark.slow
@pytest.mark.parametrize("theirs_first", [True, False])
def test_twinsched_runs_and_reports_beside_a_users_own_modules(their_folder, theirs_first):
    (their_folder / "simulator.py").write_text("OWNER = 'user'")
    imports = ["import channel, experiments, policies, simulator", "from twinsched import *"]
    script = (
        "\n".join(imports[:: 1 if theirs_first else -1])
        + f"""
simulate(load_scenario(overrides={{"users.count": 0}})).save("out")
print(write_report("out").name, len(load_results({str(ROOT / "tests/stored/study-0.1.0")!r})))
import channel, experiments, policies, simulator
print({{each.OWNER for each in (channel, experiments, policies, simulator)}})
"""
    )
    assert python(script, their_folder) == "report.html 1\n{'user'}\n"


@pytest.mark.slow
def test_a_run_and_a_plan_never_import_a_users_own_modules(their_folder):
    for name in ("channel", "policies", "simulator"):
        (their_folder / f"{name}.py").write_text("raise SystemExit('imported')")
    script = f"""
import twinsched
print(twinsched.plan_instance({str(ROOT / "tests/instances/p1-default.json")!r}).problem)
keys = {{"periods": 2, "policy.reliability": 0.9, "policy.execution": "adaptive"}}
print(twinsched.simulate(twinsched.load_scenario(overrides=keys)).summary["policy_failures"])
"""
    assert python(script, their_folder) == "p1\n0\n"


@pytest.mark.slow
def test_the_module_sweeps_beside_a_users_own_modules(their_folder):
    (their_folder / "s.toml").write_text(
        "periods = 1\npolicy.name = 'equal'\nstudy.runs = 1\nstudy.metrics = ['seed']"
    )
    command = [sys.executable, "-m", "twinsched", "sweep", "s.toml", "--json", "--jobs=1"]
    done = subprocess.run(
        command, cwd=their_folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True
    )
    assert json.loads(done.stdout)["finished_runs"] == 1
