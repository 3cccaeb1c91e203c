"""Whole reports: in a browser, for runs of every kind, and beside the user's own files."""

import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from experiments.cli.report import report
from experiments.report import style, write_report
from experiments.report.run import outcomes, planning, slots, users
from experiments.report.run.reading import read_run
from experiments.report.run.sections import run_page
from experiments.report.run.thinning import binned, cumulative
from experiments.report.study.reading import read_study
from simulator import InputError, simulate
from simulator.results.overview import lines
from tests.experiments.sweeping import in_process
from tests.support import ROOT, scenario, twinsched, write_fcd

STORED = ROOT / "tests" / "stored" / "run-0.1.0"
AWKWARD = r"=<img src=x>$\x^$"
RUN_FIGURES = "timeline latency latency-history makespan finish violation energy band progress gains forecast map"
QUIET = "gpu quic background-networking component-update sync"
STUDY = f"""
periods = 2
users = {{ count = 3, demand_bits = 4e5 }}
[study]
title = '{AWKWARD}'
runs = 3
metrics = ["makespan_slots"]
[study.vary]
"mobility.speed_kmh" = [3, 30]
"policy.name" = ["equal", "proportional-fair"]
"""


@pytest.fixture(scope="module")
def run_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    nodes = {html.escape(AWKWARD): (300, 0), "_bus": (0, 400), "車\u202e": (-200, -200)}
    trace = write_fcd(folder / "trace.xml", {0: nodes, 5: nodes})
    simulate(scenario(mobility__trace=str(trace), periods=4, latency__fixed_s=0.6)).save(folder)
    trace.unlink()
    return folder


@pytest.fixture(scope="module")
def study_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "s.toml").write_text(STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("experiments.studies.local.run_locally", in_process)
        patch.setattr("experiments.report.write_report", lambda folder: folder / "report.html")
        assert twinsched("sweep", folder / "s.toml", "--out", folder / "out").exit_code == 0
    return folder / "out"


@pytest.fixture
def empty_cell(tmp_path):
    """The quickest run to report: it has one figure."""
    simulate(scenario(users__count=0, periods=2)).save(tmp_path)
    plans = tmp_path / "plans.csv"
    plans.write_text(plans.read_text().replace("on_time", "failed").replace("idle", ""))
    return tmp_path


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on PATH; install it to open the reports in a browser")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET.split())]
        yield playwright.chromium.launch(executable_path=path, args=flags)


def command(*words):
    app = typer.Typer()
    app.command()(report)
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def text(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.read_text(encoding="utf-8"))).split())


def figures(folder):
    return {path.stem for path in (folder / "figures").iterdir()}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("run_folder", "timeline makespan finish throughput energy band progress gains forecast map"),
        ("study_folder", "makespan-slots makespan-slots-paired"),
    ],
    ids=["run", "study"],
)
def test_it_opens_offline_in_chromium(browser, request, tmp_path, kind, names):
    folder = request.getfixturevalue(kind)
    alone = Path(shutil.copy(write_report(folder), tmp_path))
    page, faults, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(alone.as_uri())
    widths = page.evaluate("Promise.all([...document.images].map(i => i.decode().then(() => i.naturalWidth)))")
    links = [link.get_attribute("href") for link in page.locator("figure a").all()]
    assert links == [f"figures/{name}.pdf" for name in names.split()]
    assert len(widths) == len(links) and min(widths) > 100
    assert all((folder / link).read_bytes().startswith(b"%PDF") for link in links)
    assert not any(b"/Type3" in (folder / link).read_bytes() for link in links)
    assert AWKWARD in page.inner_text("body") and f"'{AWKWARD}" not in page.inner_text("table >> nth=0")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not faults
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]


def test_a_runs_figures_show_its_records(run_folder, monkeypatch):
    for module in (planning, slots, outcomes):
        monkeypatch.setattr(module, "Picture", lambda name, title, caption, figure: figure)
    run = read_run(run_folder)
    with style.applied():
        periods = slots.sampled_periods(run, run.slots)
        timeline, band, progress = planning.timeline(run), slots.band(run, periods), slots.progress(run, periods)
        places = outcomes.cell_map(run).axes[0].lines[1].get_xydata()
    deadlines, late, skipped = (line.get_xydata() for line in timeline.axes[0].lines)
    assert deadlines.tolist() == [[0, 0], [0.5, 1], [1, 2], [1.5, 3]]
    assert late == pytest.approx(np.array([[0.1, 0], [1.1, 2]])) and skipped.tolist() == [[0, 1], [1, 3]]
    own = run.slots.where((run.slots["period"] == 0) & (run.slots["user"] == AWKWARD))
    row = periods[0].users.index(AWKWARD)
    assert band.axes[3].images[0].get_array().filled(0)[row] == pytest.approx(own["bandwidth_hz"] / 1e6)
    assert progress.axes[0].lines[row].get_ydata()[:2] == pytest.approx([1.6, own["remaining_bits"][0] / 1e6])
    assert {AWKWARD, "_bus"} < {label.get_text() for label in progress.legends[0].get_texts()}
    assert places.tolist() == np.c_[run.uploads["x_m"], run.uploads["y_m"]].tolist()


def test_a_folder_of_the_first_release(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    done = command(folder, "--json")
    said = text(folder / "report.html")
    assert json.loads(done.stdout)["report"] == str(folder / "report.html")
    assert {Path(path).stem for path in json.loads(done.stdout)["figures"]} == {
        "timeline",
        "makespan",
        "finish",
        "violation",
        "energy",
    }
    assert "the latency" in said and "for every plan" in said
    assert "3 of 3 plans missed the 500 ms deadline (2 late, 1 skipped)." in said
    assert "Makespan 49.2 slots of 100" in said and "Bandwidth boost 1.000" not in said
    assert "Privacy not recorded" in said and "has no slots.csv" in said and "recorded no places" in said
    assert "0 4 4 4 0 \N{EN DASH} 41.2 20.6 5.2" in said


@pytest.mark.slow
def test_a_policy_without_plans(tmp_path):
    simulate(scenario(policy__name="proportional-fair", users__count=12, periods=1)).save(tmp_path)
    said = text(write_report(tmp_path))
    assert figures(tmp_path) == {"makespan", "finish", "throughput", "energy", "band", "progress", "gains", "map"}
    assert "Not private Causal This policy decides on the spot, so it has no deadline to miss." in said


def test_thinning_keeps_the_extremes():
    values = np.random.default_rng(1).random(300_000)
    values[123_456] = 50
    spans, (steps, shares) = binned(np.arange(len(values)), values), cumulative(values)
    assert (spans.least.min(), spans.most.max()) == (values.min(), 50)
    assert spans.mean.mean() == pytest.approx(values.mean())
    assert len(steps) < 1200 and (steps[-1], shares[-1]) == (50, 100)
    assert shares[500] == pytest.approx(100 * np.mean(values <= steps[500]))


def test_a_killed_sweeps_runs_come_from_its_store(study_folder, tmp_path):
    folder = shutil.copytree(study_folder, tmp_path / "killed")
    lagging = "".join((folder / "results.csv").read_text().splitlines(keepends=True)[:3])
    (folder / "results.csv").write_text(lagging)
    study = read_study(folder)
    assert study.from_store and study.parts[0].finished.tolist() == [[3, 3], [3, 3]]
    assert (folder / "results.csv").read_text() == lagging


def test_drawing_again_gives_the_same_files_and_removes_only_its_own(empty_cell):
    assert "Nobody was in the cell" in text(write_report(empty_cell))
    shutil.copy(empty_cell / "figures" / "timeline.pdf", empty_cell / "figures" / "kept.pdf")
    before = contents(empty_cell)
    assert command(empty_cell).stdout.split()[:4] == ["The", "report", "is", f"{empty_cell / 'report.html'},"]
    assert contents(empty_cell) == before
    simulate(scenario(users__count=0, periods=1)).save(empty_cell, force=True)
    write_report(empty_cell)
    assert figures(empty_cell) == {"kept"}


@pytest.mark.parametrize("name", ["report.html", "figures/timeline.pdf"])
def test_an_edited_file_is_never_overwritten(empty_cell, name):
    write_report(empty_cell)
    with (empty_cell / name).open("ab") as file:
        file.write(b"my note")
    before = contents(empty_cell)
    with pytest.raises(InputError, match=f"{name} was not made by a report, or has been edited"):
        write_report(empty_cell)
    assert contents(empty_cell) == before


def test_a_full_disk_leaves_the_earlier_report(empty_cell, monkeypatch):
    write_report(empty_cell)
    before, write = contents(empty_cell), Path.write_bytes

    def fill(path, data):
        write(path, data[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    done = command(empty_cell)
    assert done.exit_code == 1 and "No space left" in done.stderr
    assert contents(empty_cell) == before


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("summary.json", lambda text: text[:100], "the summary is damaged"),
        (
            "summary.json",
            lambda text: text.replace('"format_version": 1', '"format_version": 2'),
            "format_version is 2",
        ),
        ("summary.json", lambda text: text.replace('"plans": 3', '"plans": "x"'), "plans is 'x'"),
        (
            "summary.json",
            lambda text: text.replace('"energy_boost": 1.0', '"energy_boost": "x"'),
            "energy_boost is 'x'",
        ),
        ("scenario.toml", lambda text: text.replace("slot_s", "slot"), "time.slot_s is missing"),
        ("uploads.csv", lambda text: "".join(text.splitlines(True)[:-1]), "has 11 rows, but summary.json says 12"),
        ("plans.csv", lambda text: text.replace("latency_s", "delay"), "has no column latency_s"),
        ("plans.csv", lambda text: text.replace("skipped", "lost"), "line 3: the outcome is none of"),
        ("periods.csv", lambda text: "", "the file is empty"),
    ],
)
def test_a_damaged_folder_is_bad_input(tmp_path, name, damage, cause):
    folder = shutil.copytree(STORED, tmp_path / "run")
    (folder / name).write_text(damage((folder / name).read_text()))
    done = command(folder, "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert str(folder / name) in done.stderr and cause in done.stderr
    assert {path.name for path in folder.iterdir()} == {path.name for path in STORED.iterdir()}


def test_a_place_with_no_results_is_bad_input(tmp_path):
    for place, cause in ((tmp_path, "neither summary.json nor study.json"), (tmp_path / "no", "No such file")):
        done = command(place)
        assert done.exit_code == 2 and cause in done.stderr


def page_of(folder):
    with style.applied():
        return run_page(read_run(folder))


def test_a_run_of_the_first_release_says_so_and_counts_only_its_due_plans():
    page = page_of(ROOT / "tests" / "stored" / "rolling-0.1.0")
    assert page.verdict.text.startswith("13 of 13 due plans missed the 10 ms deadline (4 late, 9 skipped).")
    assert "Run its scenario.toml again" in page.remarks[0].text and page.badges[0].text == "Privacy not recorded"
    assert {picture.name for picture in page.pictures} == set(RUN_FIGURES.split())


def test_a_run_that_fails_is_marked_in_every_figure_and_table(tmp_path):
    class Crash:
        def plan(self, problem, users, rng):
            raise KeyError

    simulate(scenario(periods=1, users__count=3, users__demand_bits=1e5), Crash).save(tmp_path)
    page = page_of(tmp_path)
    assert page.verdict.tone == "bad" and page.verdict.text.startswith("Crash failed 1 time")
    assert len(page.pictures) > 4 and all("Crash failed" in each.figure.get_suptitle() for each in page.pictures)
    assert "Crash failed" in page.sections[1].tables[0].stamp


def test_a_runs_page_leads_with_what_can_be_trusted(tmp_path):
    simulate(scenario(periods=4)).save(tmp_path / "fps")
    tiles = lines(read_run(tmp_path / "fps").facts)
    assert [tile.name for tile in tiles[:2]] == ["Uploads on time", "Makespan"]
    assert tiles[1].value.startswith("at least") and "periods did not finish" in tiles[1].detail
    simulate(scenario(periods=1, policy__name="pcs", policy__overdraw=True)).save(tmp_path / "pcs")
    page = page_of(tmp_path / "pcs")
    assert page.tiles[0].name == "Makespan" and "Peak power" in [tile.name for tile in page.tiles]
    assert page.verdict.tone == "caution" and "which no handset has" in page.verdict.text


def pictures_of(folder, **keys):
    simulate(scenario(**keys)).save(folder)
    return {picture.name: picture for picture in page_of(folder).pictures}


def legend(picture):
    return [label.get_text() for label in picture.figure.legends[0].get_texts()]


def test_the_figures_draw_the_step_where_that_is_the_limit(tmp_path):
    keys = {"policy__name": "rolling", "policy__lead_slots": 20, "periods": 1}
    pictures = pictures_of(tmp_path, **keys, latency__fixed_s=0.011, latency__jitter_s=1e-4)
    axes = pictures["timeline"].figure.axes[0]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([10] * 20)
    assert axes.lines[0].get_xdata() - axes.lines[1].get_xdata() == pytest.approx([90] * 20)
    assert "next release" in legend(pictures["timeline"])
    for name in ("latency", "latency-history"):
        assert {"step, 10 ms", "deadline, 100 ms"} < set(legend(pictures[name]))
    assert pictures["latency"].figure.axes[0].lines[1].get_xdata() == pytest.approx([10, 10])
    assert re.search(r"where plans promised [\d.]+% of the demand", pictures["violation"].caption)


def test_a_decision_has_its_whole_lead_and_is_never_called_a_plan(tmp_path):
    keys = {"policy__name": "opportunistic", "policy__decision_lead_slots": 3, "periods": 1}
    pictures = pictures_of(tmp_path, **keys, latency__round_trip_s=0.01, latency__jitter_s=0.001)
    assert [bar.get_width() for bar in pictures["timeline"].figure.axes[0].patches] == pytest.approx([15] * 20)
    for each in map(pictures.get, ("timeline", "latency", "latency-history")):
        axes = each.figure.axes[0]
        words = " ".join([each.title, each.caption, axes.get_xlabel(), axes.get_ylabel(), *legend(each)]).lower()
        assert "decision" in words and "plan" not in words and "step" not in words


@pytest.mark.parametrize(
    ("keys", "ending"),
    [
        ({"policy__name": "pcs", "users__max_power_w": 1e-9}, "out of power"),
        ({"policy__name": "equal", "users__energy_j": 0.001}, "out of energy"),
        ({"policy__name": "round-robin", "users__demand_bits": 1e8}, "out of time"),
    ],
)
def test_the_map_and_the_progress_say_why_uploads_failed(tmp_path, keys, ending):
    pictures = pictures_of(tmp_path, **keys, users__count=11, periods=1)
    assert legend(pictures["map"])[2:] == legend(pictures["progress"]) == [ending]
    assert ("Out of power" in users.users_table(read_run(tmp_path)).headings) == (ending == "out of power")
