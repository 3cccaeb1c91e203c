"""The shipped instances, judged by check_plan.py."""

import pytest

from simulator import plan_instance
from tests.check_plan import check
from tests.support import INSTANCES, read_json


def instances(*starts):
    paths = [path for path in INSTANCES if path.stem.startswith(starts or "")]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


@instances()
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_default_plans_are_as_good_as_the_reference_asks(path, seed):
    assert check(read_json(path), plan_instance(path, {"seed": seed}).to_dict())[0] == []


@instances()
@pytest.mark.parametrize("rounding", ["auto", "simple", "smart"])
@pytest.mark.parametrize("reoptimize", [True, False])
def test_every_setting_gives_a_valid_plan(path, rounding, reoptimize):
    plan = plan_instance(path, {"policy.rounding": rounding, "policy.reoptimize": reoptimize})
    assert check(read_json(path), plan.to_dict(), quality=False)[0] == []


@instances("p1-low", "p2-low", "p3-averaged")
@pytest.mark.parametrize("solver", ["admm", "central"])
@pytest.mark.parametrize(("rounding", "reoptimize"), [("simple", False), ("smart", True)])
def test_every_solver_gives_a_valid_plan_where_energy_binds(path, solver, rounding, reoptimize):
    keys = {"policy.solver": solver, "policy.rounding": rounding, "policy.reoptimize": reoptimize}
    assert check(read_json(path), plan_instance(path, keys).to_dict(), quality=False)[0] == []


@pytest.mark.slow
@instances("p1")
@pytest.mark.parametrize(
    ("key", "value", "most"), [("solver", "admm", 1.25), ("solver", "central", 1.03), ("rounding", "smart", 1.03)]
)
def test_p1_plans_cost_little_more_than_the_bound(path, key, value, most):
    instance = read_json(path)
    faults, figures = check(instance, plan_instance(path, {f"policy.{key}": value}).to_dict(), quality=False)
    bound = instance["reference"]["bound"]
    assert faults == []
    assert figures["slots"] * figures["boost"] <= most * bound["slots"] * bound["boost"]


@pytest.mark.slow
@instances()
def test_optimum_is_as_good_as_the_reference_asks(path):
    assert check(read_json(path), plan_instance(path, {"policy.solver": "optimum"}).to_dict())[0] == []


@instances()
def test_bounds_agree_with_the_reference_solvers(path):
    bound = plan_instance(path).bound
    for name, value in read_json(path)["reference"]["bound"].items():
        assert bound[name] == pytest.approx(value, rel=0.005 if name != "slots" else 0)
