"""Targets, one metric against another, classes and labels, on folders whose numbers the tests choose."""

import json

import numpy as np
import pytest

from experiments.report import study_figure, write_report
from experiments.report.study.capacity import capacity_csv, capacity_table
from experiments.report.study.reading import read_study
from simulator import InputError
from tests.experiments.report.made_up import curves, legend, remarks, write_study
from tests.experiments.sweeping import rows

LOADS = {"policy.name": ["equal", "max-rate", "fps"], "users.count": [20, 5, 10]}
TARGET = {"metric": "on_time_pct", "at_least": 90}
EIGHT = [
    "equal",
    "proportional-fair",
    "round-robin",
    "max-rate",
    "own-threshold",
    "opportunistic",
    "fps",
    "rolling",
]


def loaded(policy, users, seed):
    """On average equal crosses 90% at 12 users, max-rate is always below it, and fps always above."""
    return {"on_time_pct": {"equal": 102 - users, "max-rate": 50, "fps": 96}[policy] + (seed - 3.5) / 2}


def test_capacity_csv_has_a_row_for_each_curve_and_extrapolates_none(tmp_path):
    write_study(tmp_path, LOADS, loaded, metrics=["on_time_pct"], target=TARGET)
    page = write_report(tmp_path).read_text(encoding="utf-8")
    equal, never, always = rows(tmp_path / "capacity.csv")
    assert (equal["policy.name"], float(equal["users.count"]), equal["finding"]) == ("equal", 12, "crosses")
    half = 2.571 * np.std(np.arange(6) / 2, ddof=1) / np.sqrt(6)  # the slope is 1, so this is the t interval
    assert (float(equal["low"]), float(equal["high"])) == pytest.approx((12 - half, 12 + half), abs=0.08)
    for row, finding in ((never, "never met"), (always, "always met")):
        assert (row["users.count"], row["low"], row["high"], row["finding"]) == ("", "", "", finding)
        assert finding in page


def test_the_figure_has_the_target_and_runs_along_the_numbers(drawn):
    _, figures = drawn(LOADS, loaded, metrics=[], target=TARGET, labels={"max-rate": "Max C/I"})
    figure = figures["on-time-pct"]
    assert legend(figure) == ["equal", "Max C/I", "fps", "target, 90%"]
    assert figure.axes[0].get_xlabel() == "Number of users" and figure.axes[0].lines[-1].get_ydata()[0] == 90
    assert curves(figure)[0].get_xydata().tolist() == [[5, 97], [10, 92], [20, 82]]


def delays(users, seed):
    """At 20 users one run's percentile falls among the uploads that never finished."""
    delay_s = None if (users, seed) == (20, 1) else users / 1e3
    return {"delay_s.p99": delay_s, "scored_uploads": 50, "station_sees": "gains", "energy_j": 1 / users}


def test_an_unbounded_percentile_misses_its_target_and_has_no_mean(drawn, tmp_path):
    target = {"metric": "delay_s.p99", "at_most": 0.03}
    page, figures = drawn({"users.count": [5, 10, 20]}, delays, metrics=[], target=target)
    assert curves(figures["delay-s-p99"])[0].get_ydata() == pytest.approx([5, 10, np.nan], nan_ok=True)
    assert "At 1 point" in page.pictures[0].caption and legend(figures["delay-s-p99"]) == ["target, 30 ms"]
    (row,) = capacity_table(read_study(tmp_path).parts[0]).rows
    assert row[-2:] == ["10", "20"]


def test_a_target_with_no_numbers_to_cross_is_only_drawn(drawn, tmp_path):
    _, figures = drawn(
        {"policy.name": ["equal", "fps"]}, lambda policy, seed: loaded(policy, 5, seed), target=TARGET
    )
    assert "target, 90%" in legend(figures["on-time-pct"])
    assert len(capacity_csv(read_study(tmp_path)).splitlines()) == 1


def test_one_metric_against_another_has_a_curve_for_each_policy(drawn):
    def result(policy, users, seed):
        return {"energy_j": (users + (policy == "fps")) / 1e3, "delay_s.p50": users / 100} | loaded(
            policy, users, seed
        )

    page, figures = drawn(LOADS, result, against=[["energy_j", "delay_s.p50"], ["energy_j", "rounds"]])
    figure = figures["energy-j-against-delay-s-p50"]
    axes, (equal, _, fps) = figure.axes[0], curves(figure)[::2]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Upload delay, median (ms)", "Energy per upload (mJ)")
    assert equal.get_xydata() == pytest.approx(np.array([[50, 5], [100, 10], [200, 20]]))
    assert fps.get_ydata() == pytest.approx([6, 11, 21]) and legend(figure)[-1] == "at 5 users"
    assert "uploads on time (50% to 97%)" in page.pictures[-1].caption
    assert "No point has a mean of both energy_j and rounds" in remarks(page)


def test_a_curve_whose_first_point_has_no_mean_starts_at_the_next(drawn):
    def result(users, seed):
        return delays(25 - users, seed)

    _, figures = drawn({"users.count": [5, 10, 20]}, result, metrics=[], against=[["energy_j", "delay_s.p99"]])
    figure = figures["energy-j-against-delay-s-p99"]
    assert curves(figure)[1].get_xdata() == pytest.approx([15]) and legend(figure)[-1] == "start of a curve"


def test_a_metric_of_one_class_has_its_unit_and_its_label(drawn):
    def result(users, seed):
        return {"classes.XR.v2.delay_s.p50": users / 1e3, "delay_s.p50": 7}

    metric = "classes.XR.v2.delay_s.p50"
    _, figures = drawn({"users.count": [5, 10]}, result, metrics=[metric], labels={"XR.v2": "headsets"})
    (figure,) = figures.values()
    assert " ".join(figure.axes[0].get_ylabel().split()) == "Upload delay, median, headsets (ms)"
    assert curves(figure)[0].get_ydata().tolist() == [5, 10]


def test_eight_policies_fit_one_column(tmp_path):
    def result(users, policy, seed):
        return {"on_time_pct": 100 - users * EIGHT.index(policy) / 3 - seed}

    vary = {"users.count": [4, 5, 10, 20], "policy.name": EIGHT}
    write_study(tmp_path, vary, result, metrics=["on_time_pct"], target=TARGET, namesakes=[])
    before = set(tmp_path.iterdir())
    figure = study_figure(tmp_path, "on-time-pct", width=3.5)
    box, axes = figure.legends[0].get_window_extent(), figure.axes[0]
    assert figure.get_figwidth() == 3.5 and figure.get_figheight() < 3
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.height < 0.2 * figure.bbox.height
    assert box.y1 <= axes.get_tightbbox().y0
    assert len({(line.get_marker(), line.get_color()) for line in curves(figure)}) == 8
    assert max(bars.get_zorder() for bars in axes.collections) < min(line.get_zorder() for line in curves(figure))
    assert set(tmp_path.iterdir()) == before
    with pytest.raises(InputError, match="no figure 'delay'; it has on-time-pct, on-time-pct-paired"):
        study_figure(tmp_path, "delay")


def test_a_point_that_ran_without_plans_is_shown_for_what_it_is(drawn, tmp_path):
    def result(policy, users, seed):
        fallback_pct = 97 if (policy, users) == ("fps", 20) else 0
        return loaded(policy, users, seed) | {"policy": policy, "fallback_pct": fallback_pct}

    page, figures = drawn(LOADS, result, metrics=["on_time_pct"], target=TARGET)
    for name, height in (("on-time-pct", 96), ("on-time-pct-paired", 14)):
        (ring,) = [line for line in figures[name].axes[0].lines if line.get_fillstyle() == "none"]
        assert ring.get_xydata().tolist() == [[20, pytest.approx(height)]]
        assert "over 10% of slots had no plan" in legend(figures[name])
        assert "1 point of fps, up to 97%" in figures[name].get_suptitle()
    assert "fallback-pct" in figures
    for table in page.sections[0].tables:
        (row,) = [row for row in table.rows if "97% without a plan" in " ".join(map(str, row))]
        assert str(row[0]) == "fps"
    (tmp_path / "capacity.csv").write_text(capacity_csv(read_study(tmp_path)))
    assert [float(row["fallback_pct"]) for row in rows(tmp_path / "capacity.csv")] == [0, 0, 97]


@pytest.mark.parametrize(
    "target",
    [
        {"metric": "delay_s.mean", "at_most": 1},
        {"metric": "energy_j", "at_most": 1},
        {"metric": "bits_per_joule", "at_least": 0.01},
    ],
    ids=lambda target: target["metric"],
)
def test_a_policy_that_finishes_a_fifth_meets_no_target_that_failing_flatters(tmp_path, target):
    def result(policy, users, seed):
        percentile = None if policy == "fps" else 0.2
        known = {"scored_uploads": 100, "station_sees": "all", "delay_s.p50": percentile, "delay_s.p95": percentile}
        return known | {target["metric"]: 0.1}

    write_study(tmp_path, LOADS, result, metrics=[target["metric"]], target=target)
    table = capacity_table(read_study(tmp_path).parts[0])
    assert [str(row[1]) for row in table.rows] == ["always met", "always met", "never met"]
    assert "too many uploads never finished" in table.note


def test_a_policy_that_is_unbounded_everywhere_stays_in_the_figure_and_its_legend(drawn):
    vary = {"users.count": [5, 10], "policy.name": ["equal", "fps"]}
    _, figures = drawn(
        vary, lambda _, policy, seed: delays(*(20, 1) if policy == "equal" else (5, 1)), metrics=["delay_s.p99"]
    )
    axes = figures["delay-s-p99"].axes[0]
    (above,) = [line for line in axes.lines if not line.get_clip_on()]
    assert legend(figures["delay-s-p99"]) == ["equal", "fps"] and above.get_xdata().tolist() == [5, 10]
    assert above.get_transform().transform((5, 1))[1] > axes.bbox.y1


def test_a_policy_has_one_look_in_all_parts(drawn, tmp_path):
    write_study(tmp_path, LOADS, loaded, metrics=[], target=TARGET)
    study, table = json.loads((tmp_path / "study.json").read_text()), (tmp_path / "results.csv").read_text()
    study["parts"].append(study["parts"][0] | {"name": "two", "vary": LOADS | {"policy.name": ["fps", "equal"]}})
    (tmp_path / "study.json").write_text(json.dumps(study))
    again = [line.replace("main", "two") for line in table.splitlines(True)[1:] if "max-rate" not in line]
    (tmp_path / "results.csv").write_text(table + "".join(again))
    first, second = (
        {
            name: (line.get_color(), line.get_marker())
            for name, line in zip(legend(each)[:-1], curves(each), strict=True)
        }
        for name, each in drawn()[1].items()
        if name.endswith("on-time-pct")
    )
    assert len(set(first.values())) == 3 and second == {name: first[name] for name in ("fps", "equal")}


def test_varied_files_are_ticked_by_as_much_of_their_paths_as_tells_them_apart(drawn):
    for paths, ticks in (
        (["/a/long/way/lan.txt", "/a/long/way/wan.txt", ""], ["lan.txt", "wan.txt", "unset"]),
        (["/a/long/lan/ping.txt", "/a/long/wan/ping.txt"], ["lan/ping.txt", "wan/ping.txt"]),
    ):
        _, figures = drawn(
            {"latency.round_trip_file": paths}, lambda path, seed: {"makespan_slots": len(path) + seed}
        )
        assert [tick.get_text() for tick in figures["makespan-slots"].axes[0].get_xticklabels()] == ticks


def test_a_figures_file_is_named_after_its_class_in_any_script(drawn):
    metrics = [f"classes.{name}.on_time_pct" for name in ("видео", "视频")]
    _, figures = drawn({"users.count": [5, 10]}, lambda users, _: dict.fromkeys(metrics, users), metrics=metrics)
    assert list(figures) == ["classes-видео-on-time-pct", "classes-视频-on-time-pct"]
