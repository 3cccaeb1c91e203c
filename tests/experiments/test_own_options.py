"""A study of several policies of the user's, which take different options."""

import shutil
from pathlib import Path

import pytest

from simulator import InputError, load_scenario, simulate
from tests.experiments.sweeping import rows, sweep, write_study
from tests.support import ROOT, scenario

PLUGINS = ("--plugin=dual.py", "--plugin=plugin.py")
STUDY = 'runs = 1\nvary."policy.name" = ["equal", "dual", "my-policy"]\n'


@pytest.fixture
def plugins(made):
    for name in ("dual.py", "plugin.py"):
        shutil.copy(ROOT / "examples" / name, name)


class Noting:
    def __init__(self, first, second=0):
        Noting.given = first, second

    def share(self, slot):
        return slot.ids == slot.ids[0]


def test_a_policys_own_options_stand_over_the_common_ones_and_are_saved(tmp_path):
    own = {"Noting": {"second": 3}, "Notting": {"third": 4}}
    result = simulate(
        scenario(periods=1, policy__options={"first": 1, "second": 2}, policy__options_for=own), Noting
    )
    assert Noting.given == (1, 3)
    assert [each for each in result.summary["warnings"] if "options" in each] == [
        "policy.options_for.Notting.third has no effect, because policy.name is not Notting"
    ]
    result.save(tmp_path)
    assert load_scenario(tmp_path / "scenario.toml", {"policy.name": "fps"}).policy.options_for == own
    with pytest.raises(InputError, match=r"needs the option first; set policy.options_for.Noting.first"):
        simulate(scenario(periods=1), Noting)


def test_each_policy_of_a_study_gets_its_own(plugins):
    write_study(STUDY + 'vary."policy.options_for.dual.patience" = [1, 20]')
    done = sweep(
        *PLUGINS,
        "--set=policy.options_for.my-policy.alpha=0",
        "--set=users={count=6, demand_bits=2e5, energy_j=0.004}",
    )
    assert "alpha" not in done.stderr and "has no effect at 4 of the 6 points" in " ".join(done.stderr.split())
    equal, _, hasty, patient, untilted, _ = rows()
    assert untilted["energy_j"] == equal["energy_j"] and float(hasty["rounds"]) < float(patient["rounds"])
    assert (hasty["coordinator_sees"], hasty["policy_failures"]) == ("sums", "0")


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (
            "policy.options.alpha=1",
            "dual takes only step, patience; remove it, or if it is for another policy, use",
        ),
        (
            "policy.options_for.my-policy.alfa=1",
            "options_for.my-policy.alfa is set, but my-policy takes only alpha",
        ),
    ],
)
def test_an_option_that_is_not_taken_is_refused_before_any_run(plugins, made, key, message):
    write_study(STUDY)
    assert message in " ".join(sweep(*PLUGINS, f"--set={key}", status=2).stderr.split())
    assert not made and not Path("out").exists()


@pytest.mark.parametrize("key", ["policy.options.first", "policy.options_for.Noting.first"])
@pytest.mark.parametrize("value", [[1, None], {"deep": None}])
def test_an_option_that_cannot_be_saved_is_refused(key, value):
    with pytest.raises(InputError, match=f"{key} .*None, which cannot be saved"):
        simulate({key: value}, Noting)
