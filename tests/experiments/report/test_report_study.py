"""What a study's report says, on folders whose numbers the tests choose."""

import csv

import numpy as np
import pytest
from scipy import stats

from experiments.report.page import PageCell
from experiments.report.study.keys import Key
from experiments.report.study.layout import arrange
from experiments.report.study.parts import main_results
from experiments.report.study.reading import read_study
from experiments.report.study.statistics import estimate, paired
from simulator import InputError
from simulator.results.quantities import amount, quantity
from tests.experiments.report.made_up import curves, legend, remarks, write_study

SPEEDS_AND_POLICIES = {"mobility.speed_kmh": [30, 3], "policy.name": ["fps", "equal"]}


def makespan(speed, policy, seed):
    """Seeds differ by much, and policies by about 2."""
    return {"makespan_slots": 40 + speed / 2 + seed**2 + (policy == "equal") * (2 + 0.1 * np.sin(seed))}


@pytest.mark.parametrize("seeds", [2, 5, 100])
def test_intervals_and_pairs_agree_with_scipy(seeds):
    values = np.random.default_rng(seeds).lognormal(size=(3, 2, seeds + 2))
    values[:, 0, 0] = values[:, 1, 1] = np.nan
    means, (reference, differences) = estimate(values), paired(values, [1])
    pairs = estimate(differences)
    assert reference == {1: 0}
    for point in range(3):
        own = values[point, 0, 1:]
        low, high = stats.t.interval(0.95, len(own) - 1, own.mean(), stats.sem(own))
        assert means.mean[point, 0] + np.array([-1, 1]) * means.half[point, 0] == pytest.approx([low, high])
        assert means.median[point, 0] == np.median(own)
        low, high = stats.ttest_rel(values[point, 1, 2:], values[point, 0, 2:]).confidence_interval()
        assert pairs.mean[point, 1] + np.array([-1, 1]) * pairs.half[point, 1] == pytest.approx([low, high])
        assert pairs.count[point].tolist() == [0, seeds]


def test_curves_and_tables_hold_the_means_and_intervals(drawn):
    page, figures = drawn(SPEEDS_AND_POLICIES, makespan)
    slow = [makespan(3, "fps", seed)["makespan_slots"] for seed in range(1, 7)]
    low, high = stats.t.interval(0.95, 5, np.mean(slow), stats.sem(slow))
    fps, equal = curves(figures["makespan-slots"])
    assert fps.get_xydata() == pytest.approx(np.array([[3, np.mean(slow)], [30, np.mean(slow) + 13.5]]))
    assert (fps.get_marker(), fps.get_linestyle()) != (equal.get_marker(), equal.get_linestyle())
    axes = figures["makespan-slots"].axes[0]
    assert axes.collections[0].get_segments()[0][:, 1] == pytest.approx([low, high])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Speed (km/h)", "Makespan (slots)")
    means, differences = page.sections[0].tables
    assert means.rows[2][:2] + means.rows[2][-1:] == ["3", "fps", PageCell("57", "± 14")]
    assert differences.rows[1] == ["3", "equal", "6", PageCell("+1.998", "± 0.083", strong=True)]
    assert page.verdict.text == "All 24 runs finished."


def test_a_half_finished_study_says_so_and_pairs_only_shared_seeds(drawn):
    def result(speed, policy, seed):
        if policy == "equal" and seed > 3:
            return "SolverError: stuck" if (speed, seed) == (3, 4) else None
        return {"makespan_slots": seed**2 + 2 * (policy == "equal")}

    page, figures = drawn(SPEEDS_AND_POLICIES, result)
    assert page.verdict.text == "Incomplete: 18 of 24 runs finished, 1 failed and 5 not run."
    assert curves(figures["makespan-slots-paired"])[0].get_ydata().tolist() == [2, 2]
    assert page.sections[0].tables[0].rows[1][4].text == "3 of 6"
    failures, gaps = page.sections[1].tables
    assert failures.rows == [
        ["main", "SolverError: stuck", "mobility.speed_kmh = 3, policy.name = equal, seed 4", "1"]
    ]
    assert gaps.rows == [["30", "equal", "3", "0", "3"], ["3", "equal", "3", "1", "2"]]


def test_a_study_with_no_finished_run(drawn):
    page, figures = drawn(SPEEDS_AND_POLICIES, lambda *_: None)
    assert page.verdict.text == "Incomplete: 0 of 24 runs finished, 0 failed and 24 not run."
    assert not figures


def test_one_seed_gives_no_interval(drawn):
    page, _ = drawn(SPEEDS_AND_POLICIES, makespan, runs=1)
    assert page.sections[0].tables[1].rows[0][-1] == PageCell("+2.08")
    assert "no interval" in page.pictures[0].caption


def test_the_bound_is_each_seeds_tightest_and_is_never_shared_between_problems(drawn):
    def result(demand, policy, rounding, seed):
        bound = 1 + (policy == "fps-block") + (0.2 if (rounding == "smart") == (seed % 2 == 0) else 0.1)
        return {"bandwidth_boost": 3 + seed / 10, "bandwidth_boost_bound": bound}

    vary = {
        "users.demand_bits": [1e6, 2e6],
        "policy.name": ["fps", "fps-block"],
        "policy.rounding": ["simple", "smart"],
    }
    page, figures = drawn(vary, result, metrics=["bandwidth_boost", "bandwidth_boost_bound"])
    (figure,) = figures.values()
    assert legend(figure)[4:] == ["lower bound, fps", "lower bound, fps-block"]
    assert [line.get_ydata()[0] for line in figure.axes[0].lines[-2:]] == pytest.approx([1.2, 2.2])
    assert [row[-1].text for row in page.sections[0].tables[0].rows[:4]] == ["1.200", "1.200", "2.200", "2.200"]


def test_violation_under_pcs_comes_with_its_median(drawn):
    def result(policy, seed):
        violation = {"equal": None, "fps": 10, "pcs": 9000 if seed == 1 else 30}[policy]
        return {"policy": policy, "violation_pct": violation}

    page, figures = drawn({"policy.name": ["equal", "fps", "pcs"]}, result, metrics=["violation_pct"])
    means, differences = page.sections[0].tables
    assert [row[-1].below for row in means.rows] == ["", "", "median 30.0"]
    assert differences.headings[-1] == "Violation (% points), against fps"
    assert differences.rows[0][-1].below == "median 20.0" and not differences.rows[0][-1].strong
    assert curves(figures["violation-pct"])[1].get_ydata()[2] == 30
    assert "a t interval misleads" in remarks(page)


def test_the_energy_that_pcs_spent_comes_with_its_median(drawn):
    def result(policy, seed):
        return {"policy": policy, "energy_j": 90 if (policy, seed) == ("pcs", 1) else 2}

    page, _ = drawn({"policy.name": ["fps", "pcs"]}, result, metrics=["energy_j"])
    assert [row[-1].below for row in page.sections[0].tables[0].rows] == ["", "median 2.00"]


def test_the_boost_follows_the_makespan(drawn):
    def result(policy, seed):
        traits = {"policy": policy, "private": policy == "fps", "causal": policy == "fps"}
        plans = {"plans": 20, "due_plans": 8, "deadline_miss_pct": 25} if policy == "fps" else {"due_plans": 0}
        return traits | plans | {"makespan_slots": 50, "bandwidth_boost": 1.5}

    page, _ = drawn(
        {"policy.name": ["fps", "clairvoyant"]}, result, metrics=["deadline_miss_pct", "makespan_slots"]
    )
    table = page.sections[0].tables[0]
    assert [heading.split(" (")[0] for heading in table.headings[4:]] == [
        "Deadlines missed",
        "Makespan",
        "Bandwidth boost",
    ]
    assert [(*row[1:3], row[4].text) for row in table.rows] == [("yes", "yes", "25"), ("no", "no", "\N{EN DASH}")]
    assert [badge.text for badge in page.badges] == ["fps: private, causal", "clairvoyant: not private, not causal"]


@pytest.mark.parametrize("latency", ["measured", "fixed"])
def test_timing_from_several_hosts_is_cautioned(drawn, latency):
    page, figures = drawn({}, lambda seed: {"makespan_slots": seed, "host.name": f"n{seed % 2}"}, latency=latency)
    assert ("measured on 2 hosts" in remarks(page)) == (latency == "measured")
    assert page.sections[-1].facts["Seeds"] == "1 to 6"
    assert figures["makespan-slots"].axes[0].lines[0].get_ydata().tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1, 10, 100], "log"), ([0, 1, 10, 100], "symlog"), ([10, 50, 100], "linear"), ([5], "linear")],
)
def test_the_x_axis_suits_its_values(drawn, values, scale):
    _, figures = drawn({"latency.scale": values}, lambda scale, seed: {"makespan_slots": scale + seed})
    assert figures["makespan-slots"].axes[0].get_xscale() == scale


def test_a_key_with_one_value_is_not_the_x_axis():
    layout = arrange([Key("mobility.speed_kmh", [10]), Key("policy.name", ["equal", "fps"])])
    assert (layout.x, layout.lines, layout.panels, layout.compared) == (1, [0], [], [1])


def test_too_many_lines_become_panels_and_policies_keep_the_lines():
    keys = [Key("users.count", [5, 10]), Key("mobility.speed_kmh", [3, 10, 30]), Key("policy.name", list("abc"))]
    layout = arrange(keys)
    assert (layout.lines, layout.panels, layout.compared) == ([2], [1], [2])


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("True", "TRUE").replace("9000000.0", "9.00E+06").encode("utf-8-sig"),
        lambda text: "".join(
            ";".join(c.replace(".", ",") if c[:1].isdigit() else c for c in row) + "\n"
            for row in csv.reader(text.splitlines())
        ).encode("utf-16"),
        lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1], ",,,"]).encode(),
    ],
    ids=["respelled", "semicolons", "sorted"],
)
def test_a_table_saved_by_a_spreadsheet_gives_the_same_report(drawn, tmp_path, saved):
    vary = {"cell.bandwidth_hz": [4.5e6, 9e6], "policy.reoptimize": [True, False], "users.power_w": [[0.1, 0.2]]}
    before, _ = drawn(vary, lambda band, again, _, seed: {"makespan_slots": 1e8 / band + seed / 3 + again})
    assert before.verdict.text == "All 24 runs finished."
    (tmp_path / "results.csv").write_bytes(saved((tmp_path / "results.csv").read_text()))
    assert drawn()[0] == before


def test_rows_that_fit_no_point_are_left_out_and_counted(drawn, tmp_path):
    write_study(tmp_path, SPEEDS_AND_POLICIES, makespan)
    with (tmp_path / "results.csv").open("a") as file:
        file.write("main,99,fps,1,1000\nother,3,fps,1,1000\n")
    page, _ = drawn()
    assert "2 rows of results.csv" in remarks(page)
    assert page.verdict.text == "All 24 runs finished."


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("main,3,fps,1,50", "the same run is in an earlier line"),
        ("main,3,fps,7,#VALUE!", "makespan_slots is '#VALUE!'"),
        ("main,3,fps,,50", "seed is empty"),
        ("main,3,fps", "3 cells under 5 headings"),
        ('main,3,fps,7,"1,234"', "different decimal marks"),
    ],
)
def test_a_damaged_row_is_named(tmp_path, row, cause):
    write_study(tmp_path, SPEEDS_AND_POLICIES, makespan)
    with (tmp_path / "results.csv").open("a") as file:
        file.write(row + "\n")
    with pytest.raises(InputError, match=rf"results\.csv, line 26: .*{cause}"):
        read_study(tmp_path)


@pytest.mark.parametrize(
    ("key", "largest", "label", "size"),
    [
        ("users.demand_bits", 1.6e6, "Demand per user (Mbit)", 1e6),
        ("cell.bandwidth_hz", 9e6, "Bandwidth (MHz)", 1e6),
        ("cell.noise_dbm_hz", -174, "Noise (dBm/Hz)", 1),
        ("users.energy_j", 0.04, "Energy budget (mJ)", 1e-3),
        ("latency_s.p99", 0.007, "Plan latency, 99th percentile (ms)", 1e-3),
        ("cell.path_loss_exponent", 3, "Path loss exponent", 1),
    ],
)
def test_units_come_from_the_key(key, largest, label, size):
    found = quantity(key, [0, largest])
    assert (found.label, found.size) == (label, size)


@pytest.mark.filterwarnings("error")
def test_a_metric_that_no_run_has_still_gets_a_unit():
    assert quantity("delay_s.p99", [float("nan")]).unit == "ms"


def test_rounding_hides_neither_a_boost_nor_a_loss():
    assert amount("bandwidth_boost", 1.00004).startswith("1.00004")
    assert amount("on_time_pct", 99.998) == "99.998%"
    assert amount("deadline_s", 0.5) == "500 ms"


@pytest.mark.parametrize(("censored", "first"), [(0, "makespan-slots"), (5, "makespan-slots"), (60, "on-time-pct")])
def test_a_makespan_comes_with_its_censoring_and_yields_to_the_uploads_on_time(drawn, censored, first):
    def result(speed, policy, seed):
        own = censored * (policy == "equal")
        return makespan(speed, policy, seed) | {"censored_pct": own, "on_time_pct": 100 - own / 2}

    page, figures = drawn(SPEEDS_AND_POLICIES, result)
    assert page.pictures[0].name == first and ("censored-pct" in figures) == bool(censored)
    captions = [picture.caption for picture in page.pictures if picture.name.startswith("makespan")]
    assert [f"Up to {censored}% of a point's periods" in caption for caption in captions] == [bool(censored)] * 2
    assert ("Censored periods (%)" in page.sections[0].tables[0].headings) == bool(censored)


def test_peaks_are_drawn_where_the_mean_hides_them(drawn):
    def result(policy, seed):
        peaks = {
            "peak_bandwidth_boost": 4 if policy == "rolling" else 1,
            "peak_power_w": 0.1 + 900 * (policy == "pcs"),
        }
        return {"policy": policy, "bandwidth_boost": 1 + 0.03 * (policy == "rolling")} | peaks

    _, figures = drawn({"policy.name": ["rolling", "pcs"]}, result, metrics=["bandwidth_boost"])
    assert {"peak-bandwidth-boost", "peak-power-w"} < set(figures)
    page, figures = drawn({"policy.name": ["fps", "equal"]}, result, metrics=["bandwidth_boost"])
    assert not figures and "in every run that has it, so it is not drawn" in remarks(page)


def test_a_policy_that_failed_is_marked_in_every_figure_and_table(drawn):
    def result(speed, policy, seed):
        return makespan(speed, policy, seed) | {"policy": policy, "policy_failures": 9 * (policy == "Mine")}

    page, figures = drawn({"mobility.speed_kmh": [30, 3], "policy.name": ["equal", "Mine"]}, result)
    assert page.verdict.tone == "bad" and "Mine failed" in page.verdict.text and len(figures) == 2
    for figure in figures.values():
        assert "Mine (failed)" in legend(figure) and "Mine failed in 12 of 12 runs" in figure.get_suptitle()
    for table in page.sections[0].tables:
        assert "Mine failed" in table.stamp and {row[1] for row in table.rows} <= {"equal", "Mine (failed)"}


@pytest.mark.parametrize(("effect", "named"), [(0, True), (1e-9, False)])
def test_a_varied_key_that_changed_nothing_is_named_at_the_top(drawn, effect, named):
    page, _ = drawn(SPEEDS_AND_POLICIES, lambda speed, policy, seed: makespan(effect * speed, policy, seed))
    assert [remark.text.split(":")[1] for remark in page.remarks] == [" mobility.speed_kmh had no effect"] * named


def test_intervals_end_where_values_can_and_stand_at_their_true_values(drawn):
    def result(speed, policy, seed):
        return {"on_time_pct": 100 - 30 * (seed == 1)}

    _, figures = drawn(SPEEDS_AND_POLICIES, result, metrics=["on_time_pct"])
    figure = figures["on-time-pct"]
    figure.draw_without_rendering()
    bars = figure.axes[0].collections
    assert max(segment[:, 1].max() for each in bars for segment in each.get_segments()) == 100
    true_x = figure.axes[0].transData.transform([3, 0])[0]
    assert [each.get_transform().transform(each.get_segments()[0])[0, 0] for each in bars] == [true_x] * 2
    assert [line.get_transform().transform(line.get_xydata())[0, 0] for line in curves(figure)] == [true_x] * 2


@pytest.mark.parametrize(
    ("metric", "beside", "caption"),
    [
        ("violation_pct", ["promised_pct"], "Read it with the demand promised (60% to 100%)."),
        ("promises_kept_pct", ["promised_pct"], "Read it with the demand promised (60% to 100%)."),
        ("energy_boost", ["energy_j", "over_budget_pct"], "2 J) and with the uploads over budget (0% to 90%)."),
    ],
)
def test_a_number_that_flatters_never_stands_alone(drawn, tmp_path, metric, beside, caption):
    def result(chance, seed):
        columns = ("promised_pct", "energy_j", "over_budget_pct")
        others = dict(zip(columns, (100, 0.02, 0) if chance == 0.5 else (60, 2, 90), strict=True))
        return dict.fromkeys(("on_time_pct", "lost_bits_pct", metric), 1 + seed) | others

    page, figures = drawn(
        {"policy.reliability": [0.5, 0.9]}, result, metrics=["on_time_pct", "lost_bits_pct", metric]
    )
    assert list(figures)[2:] == [each.replace("_", "-") for each in (metric, *beside)]
    assert page.pictures[2].caption.endswith(caption)
    assert main_results(read_study(tmp_path).parts[0]).headings[-1].startswith(quantity(beside[0]).name)


def test_a_figure_of_latency_marks_the_step_where_that_is_the_limit(drawn):
    def result(policy, seed):
        times = {"latency_s.p50": seed / 1e3, "deadline_s": 0.1, "step_s": 0.01}
        return times | {"policy": policy, "decisions": 50 * (policy == "equal")}

    _, figures = drawn({"policy.name": ["rolling", "equal"]}, result, metrics=["latency_s.p50"])
    assert legend(figures["latency-s-p50"]) == ["step, 10 ms (rolling)", "deadline, 100 ms (equal)"]


@pytest.mark.parametrize(("share", "text"), [(3.98e-4, "under 0.01%"), (0.0398, "0.04%"), (0.5, "0.5%"), (0, "0%")])
def test_a_small_share_is_short_and_never_none(share, text):
    assert amount("lost_bits_pct", share) == text
