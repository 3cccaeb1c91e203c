import ast
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

ALLOWED = {
    "channel": set(),
    "policies": set(),
    "simulator": {"channel", "policies"},
    "experiments": {"channel", "policies", "simulator"},
}


def python(script, cwd=ROOT, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, "-c", script], cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("package", ALLOWED)
def test_packages_import_in_one_direction(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
                imported |= {name.split(".")[0] for name in names}
    assert package in imported
    assert imported & set(ALLOWED) - {package} <= ALLOWED[package]


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"]])
def test_help_loads_no_solver(words):
    script = f"""
import sys
from experiments.cli import app
app({words}, standalone_mode=False)
assert not {{"numba", "cvxpy", "numpy"}} & set(sys.modules)
"""
    assert "Usage" in python(script)


@pytest.mark.parametrize("theirs_first", [True, False])
def test_it_runs_beside_a_users_own_modules(tmp_path, theirs_first):
    for name in ("channel", "policies"):
        (tmp_path / f"{name}.py").write_text("OWNER = 'user'")
    imports = ["import channel, policies", "import simulator"][:: 1 if theirs_first else -1]
    script = (
        "; ".join(imports)
        + "; s = simulator.simulate().summary; print(channel.OWNER, policies.OWNER, s['failed_plans'])"
    )
    assert python(script, tmp_path) == "user user 0\n"


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each cache folder stops even root from writing there.
    (tmp_path / "doubling.py").write_text("from policies.jit import kernel\n@kernel\ndef twice(x): return 2 * x")
    blocked = tmp_path / "__pycache__"
    blocked.write_text("")
    environment = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    script = "from doubling import twice; print(twice(21), twice.stats.cache_path)"
    assert python(script, tmp_path, **environment) == "42 None\n"
