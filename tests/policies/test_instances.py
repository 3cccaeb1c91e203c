"""The shipped instances, judged by check_plan.py."""

import pytest

from simulator import plan_instance
from tests.check_plan import check
from tests.support import INSTANCES, read_json

pytestmark = pytest.mark.parametrize("path", INSTANCES, ids=lambda path: path.stem)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_default_plans_are_as_good_as_the_reference_asks(path, seed):
    assert check(read_json(path), plan_instance(path, {"seed": seed}).to_dict())[0] == []


@pytest.mark.parametrize("rounding", ["auto", "simple"])
@pytest.mark.parametrize("reoptimize", [True, False])
def test_every_setting_gives_a_valid_plan(path, rounding, reoptimize):
    plan = plan_instance(path, {"policy.rounding": rounding, "policy.reoptimize": reoptimize})
    assert check(read_json(path), plan.to_dict(), quality=False)[0] == []


def test_bounds_agree_with_the_reference_solvers(path):
    bound = plan_instance(path).bound
    for name, value in read_json(path)["reference"]["bound"].items():
        assert bound[name] == pytest.approx(value, rel=0.005 if name != "slots" else 0)
