"""Runs, tables, figures and studies from Python, and the notebook."""

import pickle
import re
import subprocess
from dataclasses import replace
from importlib.metadata import EntryPoints

import nbformat
import numpy as np
import pytest
from matplotlib.text import Text
from nbclient import NotebookClient

from experiments.cli.run import show_run
from experiments.report import style
from experiments.report.page import Picture
from experiments.report.run import network, outcomes, planning, service, slots
from experiments.report.run.reading import read_run
from experiments.report.run.sections import run_figure, run_page
from simulator.results import overview, wording
from simulator.results.quantities import quantity
from simulator.results.result import facts_about
from tests.experiments.sweeping import start
from tests.support import ROOT, scenario, write_fcd
from twinsched import InputError, load_run, simulate, sweep, write_report

FIXED = {"periods": 3, "latency.model": "fixed", "latency.fixed_s": 0}
STUDY = """
periods = 2
users.count = 4
policy.name = "Tilted"
[study]
runs = 2
[study.vary]
"policy.options.alpha" = [0, 0.5]
"""


def tilted():
    """A class that cannot be imported, as in a notebook."""

    class Tilted:
        def __init__(self, alpha=0.0):
            self.alpha = alpha

        def share(self, slot):
            weights = slot.gains**self.alpha
            return weights / weights.sum()

    return Tilted


@pytest.fixture(scope="module")
def result():
    return simulate(FIXED | {"policy.name": "fps-block", "latency.jitter_s": "2 ms"})


def test_a_path_a_dict_and_a_scenario_are_the_same(tmp_path):
    (tmp_path / "s.toml").write_text("periods = 3\nlatency = { model = 'fixed', fixed_s = 0 }")
    nested = {"periods": 3, "latency": {"model": "fixed"}, "latency.fixed_s": 0}
    expected = simulate(scenario(periods=3)).uploads
    for given in (tmp_path / "s.toml", str(tmp_path / "s.toml"), FIXED, nested):
        assert simulate(given).uploads == expected
    with pytest.raises(InputError, match="policy="):
        simulate(tilted())


def test_a_saved_run_loads_as_it_was(tmp_path, result):
    trace = write_fcd(tmp_path / "t.xml", {time: {"=1+1": (300, 0), "007": (0, 200)} for time in (0, 2)})
    others = simulate(FIXED | {"mobility.trace": trace}), simulate(FIXED, tilted())
    for number, saved in enumerate((result, *others)):
        saved.save(tmp_path / str(number))
        loaded = load_run(tmp_path / str(number))
        for name in ("summary", "plans", "periods", "uploads", "slots"):
            assert getattr(loaded, name) == getattr(saved, name)
    assert load_run(tmp_path / "0").scenario == result.scenario


def test_the_slots_are_one_plain_list_however_the_result_was_made():
    unread = simulate(FIXED | {"cell.groups": 2})
    copied, rows = pickle.loads(pickle.dumps(unread)), unread.slots
    assert type(rows) is list and unread.slots is rows and copied.slots == rows
    assert [(row["period"], row["slot"]) for row in rows] == [
        (period, slot) for period in range(3) for slot in range(100) for _ in range(10)
    ]


@pytest.mark.parametrize("name", ["run-0.1.0", "rolling-0.1.0"])
def test_a_run_of_the_first_release_loads(name):
    loaded = load_run(ROOT / "tests" / "stored" / name)
    assert len(loaded.table("uploads")) == loaded.summary["uploads"]
    assert "Uploads on time" in repr(loaded) and loaded.figure("makespan").axes


def test_tables_and_the_short_view(result):
    assert result.table("uploads")["outcome"].eq("on_time").mean() * 100 == pytest.approx(
        result.summary["on_time_pct"]
    )
    assert list(simulate(FIXED, tilted()).table("plans")) == list(result.plans[0])
    assert len(repr(result).splitlines()) <= 12 and max(map(len, repr(result).splitlines())) <= 80
    assert all(f"  {name}: " in repr(result) for name in ("Energy per upload", "Demand promised", "Plan age"))
    privacy = "private; sums can give away users who came or went; the coordinator saw only sums, the station's"
    assert f"Privacy: {privacy}" in " ".join(repr(result).split())
    policy = tilted()
    policy.name = "<b>x"
    assert "&lt;b&gt;x" in simulate(FIXED, policy)._repr_html_()
    with pytest.raises(InputError, match="plans, periods"):
        result.table("nothing")
    with pytest.raises(InputError, match="it has timeline"):
        result.figure("nothing")


@pytest.mark.slow
def test_figures_of_one_column_are_legible_and_whole(tmp_path, result):
    result.save(tmp_path)
    with style.applied(3.5):
        for picture in run_page(read_run(tmp_path)).pictures:
            picture.figure.draw_without_rendering()
            drawn = picture.figure.get_tightbbox()
            assert picture.figure.get_figwidth() == 3.5 and drawn.x0 > -0.02 and drawn.x1 < 3.52, picture.name
            assert min(each.get_fontsize() for each in picture.figure.findobj(Text) if each.get_text()) >= 7
    assert result.figure("finish", width=3.5).get_figwidth() == 3.5
    with pytest.raises(InputError, match=r"one column of a journal is 3\.5"):
        write_report(tmp_path, width=0.1)


def test_options_reach_the_class():
    equal = simulate(FIXED | {"policy.name": "equal"}).uploads
    assert simulate(FIXED, tilted()).uploads == equal
    given = FIXED | {"policy.options.alpha": 2}
    assert simulate(given, tilted()).uploads == simulate(FIXED, tilted()(2)).uploads != equal
    with pytest.raises(InputError, match="beta"):
        simulate(FIXED | {"policy.options.beta": 2}, tilted())
    with pytest.raises(InputError, match="pass its class"):
        simulate(given, tilted()(2))


@pytest.mark.slow
def test_a_study_varies_the_options_of_a_class_that_cannot_be_imported(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(STUDY)
    frame = sweep(tmp_path / "s.toml", tmp_path / "out", 1, policies=[tilted()], progress=True)
    assert len(frame) == 4 and "Runs: 4 of 4" in capsys.readouterr().err
    keys = {"periods": 2, "users.count": 4, "seed": 2}
    alone = [simulate(keys, tilted()(alpha)).summary["energy_j"] for alpha in (0, 0.5)]
    assert np.allclose(frame[frame["seed"] == 2]["energy_j"], alone, rtol=1e-12, atol=0) and alone[0] != alone[1]
    with pytest.raises(InputError, match="load_results"):
        load_run(tmp_path / "out")
    with pytest.raises(InputError, match="no run uses your policy"):
        sweep(tmp_path / "s.toml", tmp_path / "other", policies=[tilted()], overrides={"policy.name": "equal"})


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in each for each in shown)
    assert any("Uploads on time" in each.get("text/html", "") for each in shown)
    assert {"Periods: 10 of 10", "Runs: 12 of 12"} <= {each.get("text/plain") for each in shown}


def test_one_entry_words_a_field_for_the_prompt_the_terminal_and_the_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(wording.FIELDS, "delay_s", wording.Field("Upload delay", wording.LINE, brief=True))
    monkeypatch.setitem(wording.FIELDS, "retries", wording.Field("Retries", "delay_s", "{} retries", above=0))
    plain = simulate(FIXED | {"periods": 1, "policy.name": "equal"})
    result = replace(plain, summary=plain.summary | {"delay_s": {"p50": 0.012, "max": 0.5}, "retries": 1200})
    said = "12 ms (median; longest 500 ms; 1,200 retries)"
    assert "Upload delay: 12 ms (median; longest 500 ms)" in repr(result) and "Upload delay" in result._repr_html_()
    show_run(result)
    assert f"Upload delay {said}" in " ".join(capsys.readouterr().out.split())
    result.save(tmp_path)
    assert said in [line.text for line in overview.lines(read_run(tmp_path).facts)]
    assert quantity("delay_s.p50", 0.012).label == "Upload delay, median (ms)"


def test_each_field_that_has_words_exists_and_each_detail_has_a_line(result):
    named = {key.partition(".")[0] for key in wording.FIELDS} | set(wording.MARKS)
    assert named - set(facts_about(result)) == {"audit"}  # which only a study adds
    for place in {field.place for field in wording.FIELDS.values()} - {None, wording.LINE, wording.NOTE}:
        assert wording.FIELDS[place].place == wording.LINE


def test_an_infinite_value_is_shown(result):
    assert "Violation: inf%" in repr(replace(result, summary=result.summary | {"violation_pct": np.inf}))


@pytest.mark.slow
def test_a_figure_is_drawn_alone_and_is_the_one_of_that_name(tmp_path, result, monkeypatch):
    made = []
    for module in (planning, slots, outcomes, service, network):
        monkeypatch.setattr(module, "Picture", lambda *parts: made.append(parts[0]) or Picture(*parts))
    result.save(tmp_path)
    names = re.findall(r'"([a-z-]+)"', result.figure.__doc__)
    simulate(scenario(network__sites=7, periods=3)).save(tmp_path / "network")
    for place, name in enumerate(names):
        run_figure(read_run(tmp_path if place < 15 else tmp_path / "network"), name)
    assert made == names and len(names) == 18


@pytest.mark.slow
def test_an_unpickled_result_draws_in_a_process_that_imports_nothing_else(tmp_path, result):
    (tmp_path / "result.pickle").write_bytes(pickle.dumps(result))
    (tmp_path / "experiments.py").write_text("raise SystemExit('this is the user\\'s own')")
    script = "import pickle; print(len(pickle.load(open('result.pickle', 'rb')).figure('finish').axes))"
    with start(["-c", script], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        assert process.stdout.read() == "1\n"


def test_without_the_entry_point_a_figure_asks_for_an_install(result, monkeypatch):
    monkeypatch.setattr("simulator.results.result.entry_points", lambda group: EntryPoints())
    with pytest.raises(InputError, match="pip install -e"):
        result.figure("band")
