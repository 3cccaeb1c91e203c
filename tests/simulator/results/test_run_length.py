"""No score depends on where a run happens to end."""

import pytest

from simulator import load_scenario, simulate
from tests.support import ROOT, scenario, write_fcd

FILES = {"files": {"arrivals": "poisson", "interval_s": 0.1, "bits": 1e5}}


@pytest.mark.parametrize(("periods", "last_s"), [(4, 1.5), (30, 13.5)])
@pytest.mark.parametrize("name", ["equal", "max-rate"])
def test_without_a_deadline_the_last_tenth_or_period_is_unscored_under_any_policy(name, periods, last_s):
    uploads = simulate(scenario(policy__name=name, periods=periods, traffic__classes=FILES)).table("uploads")
    assert ((uploads.arrival_s <= last_s) == uploads.scored).all() and uploads.arrival_s.max() > last_s


def test_the_tenth_is_of_each_users_own_stay(tmp_path):
    nodes = {time: {"bus": (50, 0)} | ({"car": (0, 50)} if 10 <= time <= 20 else {}) for time in range(31)}
    keys = {"mobility__trace": write_fcd(tmp_path / "t.xml", nodes), "cell__position": [0, 0]}
    uploads = simulate(scenario(**keys, policy__name="equal", traffic__classes=FILES)).table("uploads")
    assert ((uploads.arrival_s <= uploads.user.map({"bus": 27, "car": 19})) == uploads.scored).all()


def test_young_files_are_no_failures():
    for periods in range(20, 25):
        result = simulate(load_scenario(ROOT / "examples" / "ftp.toml", {"periods": periods, "seed": 3}))
        assert (result.summary["on_time_pct"], result.summary["satisfied_pct"]) == (100, None)


@pytest.mark.parametrize(
    ("uploads", "threshold", "satisfied"),
    [(99, 99, None), (100, 99, 100), (9, 90, None), (10, 90, 100), (1, 100, 100)],
)
def test_satisfaction_takes_enough_uploads_to_tell_its_threshold_from_all(uploads, threshold, satisfied):
    keys = {"periods": uploads, "time__period_slots": 2, "users__demand_bits": 100, "policy__name": "equal"}
    assert simulate(scenario(**keys, traffic__satisfied_at_pct=threshold)).summary["satisfied_pct"] == satisfied


def test_a_class_with_too_few_uploads_leaves_the_cell_without_a_figure():
    classes = {
        name: {"interval_s": gap_s, "bits": 100, "deadline_s": 0.05} for name, gap_s in (("a", 0.005), ("b", 0.1))
    }
    summary = simulate(
        scenario(periods=2, policy__name="equal", users__energy_j=1, traffic__classes=classes)
    ).summary
    assert [each["satisfied_pct"] for each in (summary, *summary["classes"].values())] == [None, 100, None]
