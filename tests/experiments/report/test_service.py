"""Delay, throughput and energy for the cell and for each class, in a run's report and in a study's."""

from pathlib import Path

import numpy as np
import pytest

from experiments.report import style
from experiments.report.run.reading import read_run
from experiments.report.run.sections import run_page
from experiments.report.study.parts import part_draft
from experiments.report.study.reading import read_study
from tests.experiments.sweeping import sweep, write_study
from tests.support import scenario, write_fcd
from twinsched import load_results, load_scenario, simulate, study_figure

P99 = "Upload delay, 99th percentile (ms)"
KINDS = "results", "uploads"
CLASSES = """
periods = 3
warm_up_periods = 1
time.period_slots = 40
users = { count = 6, energy_j = 1 }
policy.name = "equal"
latency = { model = "fixed", fixed_s = 0 }
traffic.classes.bulk = { arrivals = "full-buffer" }
traffic.classes.Video = { share = 2, interval_s = "40 ms", bits = "90 kbit", deadline_s = "25 ms" }
"""


def page_of(result, folder):
    result.save(folder / "run")
    with style.applied():
        return run_page(read_run(folder / "run"))


def table(section, title):
    (found,) = (each for each in section.tables if each.title == title)
    return [dict(zip(found.headings, map(str, row), strict=True)) for row in found.rows]


def test_a_runs_page_shows_each_class(tmp_path):
    (tmp_path / "s.toml").write_text(CLASSES)
    result = simulate(load_scenario(tmp_path / "s.toml"))
    page, video = page_of(result, tmp_path), result.summary["classes"]["Video"]
    axes = {picture.name: picture.figure.axes[0] for picture in page.pictures}
    assert list(axes) == ["delay", "delay-tail", "age", "throughput", "energy", "band", "gains", "map"]
    delay_ms, percent = axes["delay"].lines[0].get_data()
    assert axes["delay"].get_xlabel() == "Upload delay (ms)" and axes["delay"].lines[1].get_xdata()[0] == 25
    assert 50 < percent[-1] == pytest.approx(video["on_time_pct"]) and percent[-1] < 100
    assert delay_ms[np.argmax(percent >= 50)] == pytest.approx(1e3 * video["delay_s"]["p50"])
    for line, name in zip(axes["throughput"].lines, ("Video", "bulk"), strict=True):
        mean_bps = result.summary["classes"][name]["user_throughput_bps"]["mean"]
        assert 1e6 * line.get_xdata()[2:-1].mean() == pytest.approx(mean_bps)
    cell, frames, bulk = table(page.sections[1], "Classes")
    assert [row["Users"] for row in (cell, frames, bulk)] == ["6", "4", "2"]
    assert (frames[P99], bulk[P99]) == ("unbounded", "\N{EN DASH}")
    assert {row["Scored"] for row in table(page.sections[1], "Users") if row["Class"] == "bulk"} == {"0"}


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"arrivals": "full-buffer"}, ["throughput"]),
        ({"interval_s": 0.1, "bits": 1e9}, ["age", "throughput", "energy"]),
        ({"interval_s": 0.1, "bits": 1e4, "deadline_s": 9}, ["age"]),
    ],
    ids=["only full buffers", "nothing finishes", "nothing is scored"],
)
def test_a_runs_page_says_what_it_cannot_draw(keys, names, tmp_path):
    run = scenario(periods=2, users__count=2, policy__name="equal", traffic__classes={"a": keys})
    section = page_of(simulate(run), tmp_path).sections[1]
    assert [picture.name for picture in section.pictures] == names and len(section.remarks) == 3 - len(
        {*names} - {"age"}
    )


def test_the_papers_traffic_has_its_delay_in_milliseconds_and_its_energy():
    result = simulate(scenario(periods=1, policy__name="equal"))
    assert result.figure("delay").axes[0].lines[0].get_xdata()[2] == pytest.approx(
        5 * min(row["finish_slots"] or 999 for row in result.uploads)
    )
    curve, budget = result.figure("energy").axes[0].lines
    assert curve.get_xdata()[2:-1].mean() == pytest.approx(1e3 * result.summary["energy_j"])
    assert budget.get_xdata()[0] == 40


def test_the_header_counts_the_users_in_the_cell(tmp_path):
    result = simulate(scenario(periods=1, policy__name="equal", traffic__activity=0.3))
    assert 0 < (sending := result.summary["users"]) < 10
    assert page_of(result, tmp_path).text.startswith(f"10 users ({sending} with an upload)")
    steps = {0: {"stays": (50, 0)}, 5: {"stays": (50, 0), "later": (90, 0)}, 9: {"later": (90, 0)}}
    trace = str(write_fcd(tmp_path / "t.xml", steps))
    assert simulate(scenario(periods=1, policy__name="equal", mobility__trace=trace)).summary["users_in_cell"] == 1


def test_a_study_of_classes(made):
    shown = '["delay_s", "throughput_bps", "classes.bulk.user_throughput_bps", "classes.bulk.delay_s"]'
    write_study(f'runs = 2\ndistributions = {shown}\nvary.traffic.classes.Video.bits = ["1 kB", "15 kB"]', CLASSES)
    sweep()
    runs, uploads = (load_results("out", kind).query("`traffic.classes.Video.bits` > 1e4") for kind in KINDS)
    assert uploads["outcome"].eq("endless").sum() == 2 * 2 * 2  # seeds, users and periods after the warm-up

    def curve(name):
        return study_figure("out", name).axes[0].lines[1].get_data()

    assert 100 * curve("delay-s-cdf")[1][-1] == pytest.approx(runs["on_time_pct"].mean(), abs=0.5)
    assert np.diff(np.unique(curve("throughput-bps-cdf")[1])).min() == pytest.approx(1 / len(uploads))
    mean_bps = runs["classes.bulk.user_throughput_bps.mean"].mean()
    assert 1e6 * curve("classes-bulk-user-throughput-bps-cdf")[0][1:-1].mean() == pytest.approx(mean_bps)
    assert study_figure("out", "on-time-pct").axes[0].get_xlabel() == "Upload size, Video (kbit)"
    section, drawings = part_draft(read_study(Path("out")).parts[0], "", "")
    assert {"delay-s-p50", "bits-per-joule", "user-throughput-bps-mean"} < set(drawings)
    assert any("classes.bulk.delay_s is not drawn" in remark.text for remark in section.remarks)
    *_, cell, video, bulk = table(section, "Delay, throughput and energy")
    assert [row["Class"] for row in (cell, video, bulk)] == ["the whole cell", "Video", "bulk"]
    assert video[P99].startswith("unbounded") and bulk[P99] == "\N{EN DASH}"
    shown_mbps = float(bulk["User throughput, mean (Mbit/s)"].split()[0])
    assert shown_mbps == pytest.approx(mean_bps / 1e6, abs=0.5)
