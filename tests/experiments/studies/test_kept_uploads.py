"""The uploads that a study keeps, and the distributions that are drawn from them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from experiments.report import study_figure
from experiments.report.study import pooling
from experiments.studies import store
from experiments.studies.kept import packed, unpacked
from tests.experiments.sweeping import assert_same_uploads, contents, reference, results, rows, sweep, write_study
from tests.support import ROOT
from twinsched import InputError, load_results, load_scenario, simulate

pytestmark = pytest.mark.usefixtures("made")

POLICIES = 'runs = 3\nvary.policy.name = ["equal", "round-robin"]\n'
KEEPING = POLICIES + 'distributions = ["energy_j", "finish_slots"]\n'


def test_the_rows_are_each_runs_scored_uploads(made):
    write_study(KEEPING)
    sweep("--set", "warm_up_periods=1")
    frame = load_results("out", table="uploads")
    for job in made:
        uploads = [row for row in simulate(load_scenario(overrides=job.scenario)).uploads if row["scored"]]
        own = frame[
            (frame["policy.name"] == job.scenario["policy"]["name"]) & (frame["seed"] == job.scenario["seed"])
        ]
        for column in ("user", "outcome", "energy_j"):
            assert own[column].tolist() == [row[column] for row in uploads]
    assert len(frame) == 6 * 3
    assert frame["finish_slots"].isna().tolist() == (frame["outcome"] == "unfinished").tolist()


def test_a_cdf_is_the_pooled_share_and_ends_below_1_by_what_never_finished():
    write_study(KEEPING)
    sweep()
    times = load_results("out", "uploads").query("`policy.name` == 'round-robin'")["finish_slots"]
    assert 0 < times.isna().mean() < 1
    x, share = study_figure("out", "finish-slots-cdf").axes[0].lines[1].get_data()
    assert share == pytest.approx([(times <= each).mean() for each in x]) and share[-1] == times.notna().mean()
    tail = study_figure("out", "finish-slots-tail").axes[0]
    assert tail.get_yscale() == "log" and tail.lines[1].get_ydata()[-1] == pytest.approx(times.isna().mean())


def test_adding_distributions_reruns_only_what_it_must_and_says_so(made):
    parts = 'runs = 2\n[[study.parts]]\nname = "a"\nset.policy.name = "equal"\n[[study.parts]]\nname = "b"\n'

    def again(distributions):
        made.clear()
        write_study(f'{parts}set.policy.name = "max-rate"\ndistributions = {json.dumps(distributions)}')
        return sweep().stderr, [(job.scenario["policy"]["name"], job.kept) for job in made]

    again([])
    before = results()
    said, runs = again(["energy_j"])
    assert "needs the uploads' energy_j, which 2 stored runs did not keep" in said
    assert runs == [("max-rate", ["energy_j"])] * 2 and results() == before
    assert again(["finish_slots"])[1] == [("max-rate", ["energy_j", "finish_slots"])] * 2
    for distributions in ([], ["energy_j", "finish_slots"]):
        said, runs = again(distributions)
        assert not runs and "did not keep" not in said
    assert len(list(Path("out/store").glob("*/*.npz"))) == 2


def test_a_study_can_gain_distributions(made):
    shutil.copy(ROOT / "tests" / "stored" / "policies-0.2.0" / "study.toml", "s.toml")
    sweep()
    with pytest.raises(InputError, match=r"keeps no uploads; set study\.distributions"):
        load_results("out", "uploads")
    assert "4 stored runs did not keep" in sweep("--set", 'study.distributions=["energy_j"]').stderr
    means = load_results("out", "uploads").groupby(["policy.name", "seed"], observed=True)["energy_j"].mean()
    assert means.tolist() == pytest.approx(load_results(ROOT / "tests/stored/policies-0.2.0")["energy_j"].tolist())


def test_a_sweep_that_dies_between_a_runs_two_files_resumes_to_the_same_uploads(made, monkeypatch):
    write_study(KEEPING)
    reference()
    plain = store.write_whole

    def dying(path, content):
        if path.name == "2.json":
            raise KeyboardInterrupt
        plain(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(store, "write_whole", dying)
        sweep(status=130)
    assert set(load_results("out", "uploads")["seed"]) == {1}
    sweep()
    assert_same_uploads(6 * 6)
    assert len(list(Path("out/store").glob("*/*.npz"))) == 6


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:99])])
def test_a_lost_file_of_uploads_is_named_and_only_its_run_is_made_again(harm, made, caplog):
    write_study(KEEPING)
    reference()
    sweep()
    harm(next(Path("out/store").glob("*/2.*.npz")))
    assert len(load_results("out", "uploads")) == 5 * 6 and "lacks the uploads of 1 run" in caplog.text
    assert json.loads(sweep("--json").stdout)["new_runs"] == 1
    assert_same_uploads(6 * 6)


def test_a_damaged_file_of_uploads_is_named():
    write_study(KEEPING)
    sweep()
    path = next(Path("out/store").glob("*/2.*.npz"))
    path.write_bytes(path.read_bytes()[::-1])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        load_results("out", "uploads")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('distributions = ["enrgy_j"]', "did you mean energy_j?"),
        ('distributions = ["outcome"]', "a column of numbers"),
        ('against = ["energy_j", "delay_s.p50"]', "should be a pair of metrics"),
        ('target = { metric = "on_time_pct" }', "either at_least or at_most"),
        ('target = { metric = "delay_s.p99", at_most = "3 kg" }', "target"),
        ('target = { metric = "on_time_pct", at_least = nan }', "at_least"),
        ("labels = { equal = 3 }", "give a text in quotes"),
        ('labels = { equal = "round-robin" }', "calls two values of policy.name"),
    ],
)
def test_a_bad_choice_of_figures_is_refused_before_anything_runs(line, said):
    write_study(POLICIES + line)
    assert said in " ".join(sweep(status=2).stderr.split()) and not Path("out").exists()


def test_a_target_needs_no_new_run_and_its_crossing_is_printed(made):
    write_study('runs = 2\nvary.policy.name = ["equal"]\nvary.users.count = [1, 12]')
    sweep()
    few, many = load_results("out").groupby("users.count")["on_time_pct"].mean()
    made.clear()
    printed = sweep("--set", 'study.target={ metric = "on_time_pct", at_least = 90 }').stdout
    assert not made and "where each curve crosses it" in printed
    assert f"{1 + 11 * (few - 90) / (few - many):.1f}" in printed.partition("crosses it")[2]


def test_the_users_own_capacity_csv_is_never_replaced():
    write_study(POLICIES)
    sweep()
    Path("out/capacity.csv").write_text("mine\n1\n")
    before = contents()
    said = sweep("--set", 'study.target={ metric = "on_time_pct", at_least = 90 }', status=2).stderr
    assert "capacity.csv that no sweep wrote" in said and contents() == before
    sweep("--force")
    assert rows("out/capacity.csv") == [{"mine": "1"}]


def test_a_sweeps_warning_names_its_policy():
    write_study(POLICIES)
    assert "6 runs of equal and round-robin gave a warning" in sweep("--set", "users.count=40").stderr


def pooled(folder, runs):
    """`runs` are each seed's values."""
    files = {}
    for seed, values in enumerate(runs):
        cells = {"scored": True, "user": "0", "class": None, "outcome": "on_time", "throughput_bps": 1.0}
        uploads = {name: np.full(len(values), cell) for name, cell in cells.items()} | {
            "energy_j": np.array(values)
        }
        kept, data = unpacked(packed(uploads, ["energy_j"]), seed)
        (folder / kept.file).write_bytes(data)
        files[folder / kept.file] = kept.rows
    return pooling.pool(files, "energy_j")


def test_a_thinned_curve_is_exact_where_it_is_drawn_and_keeps_the_far_tail(here, monkeypatch):
    monkeypatch.setattr(pooling, "SAMPLE", 2000)
    runs = [np.random.default_rng(seed).lognormal(size=1000 * seed) for seed in range(6)]
    found, ordered = pooled(here, runs), np.sort(np.concatenate(runs))
    assert found.share == pytest.approx(np.searchsorted(ordered, found.x, "right") / len(ordered))
    assert len(found.x) < 700 and np.diff(found.share).max() < 0.02
    assert {ordered[0], *ordered[-10:]} <= set(found.x)


def test_the_band_is_as_wide_as_the_seeds_differ_however_many_uploads_each_has(here):
    """Within a run all uploads are alike, so a band over uploads would be ten times too narrow."""
    found = pooled(here, [[seed % 2] * 100 for seed in range(40)])
    half = 2.023 * np.std([0, 1] * 20, ddof=1) / np.sqrt(40)
    assert (found.low[0], found.share[0], found.high[0]) == pytest.approx((0.5 - half, 0.5, 0.5 + half), abs=0.02)
