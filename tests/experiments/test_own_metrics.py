"""A user's own metrics in runs and sweeps, metrics that do not exist, and keys that are unset."""

import json

import numpy as np
import pytest

import twinsched as package
from experiments.studies.plugin_files import metrics_digest
from simulator import InputError, load_scenario, simulate
from simulator.scenario.files import parse_overrides
from tests.support import scenario, twinsched

PLUGIN = """import numpy as np

PRICE = 2


class Evenly:
    def share(self, slot):
        return np.full(slot.ids.size, 1 / slot.ids.size)


def joules(result):
    return result.table("uploads").energy_j.sum()


def metrics(result):
    return {"cost": PRICE * joules(result)}
"""
STUDY = """periods = 2
latency = { model = "fixed", fixed_s = 0 }
[study]
runs = 2
metrics = ["own.cost"]
vary."policy.name" = ["max-rate", "Evenly"]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.own.plugins.plugged_in", {})
    (tmp_path / "p.py").write_text(PLUGIN)
    (tmp_path / "s.toml").write_text(STUDY)
    return tmp_path


def test_a_run_has_them_from_python_and_from_a_plug_in(folder):
    def metrics(result):
        result.summary["uploads"] = 0
        return {"rows": np.int64(len(result.uploads)), "none": np.nan}

    summary = simulate(scenario(periods=2), metrics=metrics).summary
    assert summary["own"] == {"rows": 20, "none": None} and summary["uploads"] == 20
    done = twinsched("run", "--plugin", "p.py", "--set", "periods=2", "--out", "r")
    stored = package.load_run("r")
    assert stored.summary["own"] == {"cost": pytest.approx(2 * stored.table("uploads").energy_j.sum())}
    assert "own.cost" in done.stdout and "own.cost" in (folder / "r" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("3", "should return a dict"),
        ('{"a.b": 1}', "without a dot"),
        ('{"a": [1]}', "one number"),
    ],
)
def test_an_error_names_its_line_and_loses_no_run(folder, answer, cause):
    (folder / "m.py").write_text(f"\n\ndef metrics(result):\n    return {answer}\n")
    summary = json.loads(twinsched("run", "--plugin", "m.py", "--set", "periods=2", "--json").stdout)
    (warning,) = summary["warnings"]
    assert summary["uploads"] == 20 and summary["own"] == {} and cause in warning
    assert warning.endswith("(m.py, line 4)" if answer == "1 / 0" else "(m.py, line 3)")


def test_only_code_that_the_metrics_reach_counts_as_an_edit():
    def after(old, new):
        return metrics_digest(PLUGIN.replace(old, new).encode())

    assert after("", "") == after("1 / slot", "0.5 / slot") == after("def metrics", "# a note\ndef metrics")
    assert (
        len({after("", ""), after("PRICE = 2", "PRICE = 3"), after(".sum()", ".max()"), after("cost", "bill")}) == 4
    )


@pytest.mark.slow
def test_a_sweep_makes_again_only_what_an_edit_touches(folder):
    def sweep(old="", new=""):
        (folder / "p.py").write_text((folder / "p.py").read_text().replace(old, new))
        done = twinsched("sweep", "s.toml", "--plugin", "p.py", "--out", "r", "--jobs", 1, "--json")
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)["new_runs"], package.load_results("r")

    made, first = sweep()
    assert made == 4 and list(first["own.cost"]) == pytest.approx(list(2 * 20 * first.energy_j))
    assert (folder / "r" / "figures" / "own-cost-paired.pdf").exists()
    assert sweep()[0] == 0 and sweep("1 / slot", "0.9 / slot")[0] == 2
    made, broken = sweep("PRICE *", "PRIZE *")
    assert (
        made == len(broken) == 4
        and "own.cost" not in broken
        and broken.warnings.str.contains("p.py, line 16").all()
    )
    made, mended = sweep("PRIZE *", "2 * PRICE *")
    assert made == 4 and list(mended["own.cost"][:2]) == pytest.approx(list(2 * first["own.cost"][:2]))


@pytest.mark.slow
def test_a_function_from_python_is_known_by_its_code_and_its_values(folder):
    def sweep(price, blank_lines=0):
        names = {"__name__": "__main__", "price": price}
        exec(
            "\n" * blank_lines + "def metrics(result):\n    return {'cost': price * result.summary['uploads']}",
            names,
        )
        return package.sweep("s.toml", "r", 1, overrides={"policy.name": "equal"}, metrics=names["metrics"])

    first, moved, dearer = sweep(1), sweep(1, 5), sweep(3)
    assert moved.equals(first) and list(first["own.cost"]) == [20, 20] and list(dearer["own.cost"]) == [60, 60]
    without = package.sweep("s.toml", "r", 1, overrides={"policy.name": "equal", "study.metrics": ["energy_j"]})
    assert "own.cost" not in without and without.wall_s.equals(dearer.wall_s)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ('study.metrics=["on_time"]', "did you mean on_time_pct"),
        ('study.metrics=["age_s"]', "age_s.mean or age_s.peak"),
        ('study.metrics=["policy"]', "no number in a run's summary"),
        ('study.metrics=["own.cost"]', "with --plugin FILE"),
        ('study.metrics=["classes.vidoe.on_time_pct"]', "its classes are video"),
        ('study.metrics=["classes.video.makespan_slots"]', "no number"),
        ('study.against=[["energy_j", "delay"]]', "the metric delay"),
        ('study.distributions=["classes.vidoe.delay_s"]', "its classes are video"),
    ],
)
def test_what_does_not_exist_is_refused_before_any_run(folder, key, cause):
    keys = ["policy.name=equal", "traffic.classes.video.bits=1e4", "study.metrics=[]", key]
    done = twinsched("sweep", "s.toml", "--out", "r", *(word for each in keys for word in ("--set", each)))
    assert done.exit_code == 2 and cause in " ".join(done.output.split()) and not (folder / "r").exists()


def test_a_misspelt_metric_of_your_own_stops_the_sweep_after_one_run(folder):
    done = twinsched(
        "sweep", "s.toml", "--plugin", "p.py", "--out", "r", "--jobs", 1, "--set", 'study.metrics=["own.cots"]'
    )
    assert done.exit_code == 2 and "did you mean own.cost" in done.output and len(package.load_results("r")) == 1


def test_a_key_with_no_value_is_unset(folder):
    (folder / "a.toml").write_text(
        "users.count = 3\n[traffic.classes.a]\ndeadline_s = 1\n[policy]\nreliability = 0.9\n"
    )
    keys = parse_overrides(
        ["users.count=", "traffic.classes.a.deadline_s=", "policy.reliability=", "network.sites="]
    )
    found = load_scenario("a.toml", keys)
    assert (found.users.count, found.policy.reliability, found.traffic.classes["a"].deadline_s) == (10, None, None)
    assert load_scenario("a.toml", parse_overrides(["traffic.classes="])).traffic.classes is None
    with pytest.raises(InputError, match=r"unknown key users\.cont"):
        load_scenario("a.toml", parse_overrides(["users.cont="]))


@pytest.mark.slow
def test_a_study_varies_a_key_to_unset(folder):
    (folder / "s.toml").write_text("policy.reliability = 0.5\n" + STUDY)
    frame = package.sweep(
        "s.toml",
        "r",
        1,
        overrides={
            "study.vary.policy.reliability": ["", 0.9],
            "policy.name": "fps",
            "study.metrics": ["promised_pct"],
        },
    )
    assert frame.promised_pct[0] == simulate(scenario(periods=2)).summary["promised_pct"] != frame.promised_pct[2]
    ticks = package.study_figure("r", "promised-pct").axes[0].get_xticklabels()
    assert [each.get_text() for each in ticks] == ["unset", "0.9"]
