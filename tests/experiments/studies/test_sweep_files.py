"""Study files, and the options that change them."""

import json
from pathlib import Path

import pytest

from experiments.studies import study_file
from experiments.studies.study import load_study
from simulator import load_scenario
from tests.experiments.sweeping import BASE, sweep, write_study
from tests.support import twinsched

pytestmark = pytest.mark.usefixtures("made")

PARTS = """
runs = 50
metrics = ["violation_pct"]
quick = { runs = 2, parts = ["speed"], set.periods = 1, vary.mobility.speed_kmh = [3, 60] }

[[study.parts]]
name = "speed"
vary = { "mobility.speed_kmh" = [3, 10, 60], "policy.name" = ["fps", "pcs"] }
quick.vary.policy.name = ["pcs"]

[[study.parts]]
name = "crowd"
runs = 7
metrics = ["rounds"]
set.policy.solver = "admm"
vary.users.count = [2, 4]
quick = { runs = 1, set.periods = 3 }
"""


def test_points_are_all_combinations_with_the_last_key_fastest():
    write_study('runs = 3\n[study.vary]\n"users.count" = [4, 2]\npolicy.name = ["pcs", "fps"]', "seed = 7")
    (part,) = load_study("s.toml").parts
    assert [point.scenario for point in part.points] == [
        load_scenario(overrides={"seed": 7, "users.count": count, "policy.name": name})
        for count in (4, 2)
        for name in ("pcs", "fps")
    ]
    assert list(part.seeds) == [7, 8, 9]


def test_parts_inherit_what_they_do_not_give():
    speed, crowd = load_study(write_study(PARTS)).parts
    assert (speed.runs, speed.shown.metrics, len(speed.points)) == (50, ["violation_pct"], 6)
    assert (crowd.runs, crowd.shown.metrics) == (7, ["rounds"])
    assert [part.points[0].scenario.policy.solver for part in (speed, crowd)] == ["price", "admm"]


def test_the_quick_size():
    study = load_study(write_study(PARTS), quick=True)
    speed, crowd = study.parts
    assert study.chosen == ["speed"]
    assert (speed.runs, speed.vary) == (2, {"mobility.speed_kmh": [3, 60], "policy.name": ["pcs"]})
    assert (crowd.runs, [part.points[0].scenario.periods for part in study.parts]) == (1, [1, 3])
    assert load_study("s.toml", quick=True, parts=["crowd"]).chosen == ["crowd"]
    assert load_study(write_study("runs = 100"), quick=True).parts[0].runs == 3


def test_the_command_line_has_the_last_word():
    keys = {"study.runs": 5, "periods": 9, "policy.solver": "central", "policy.name": "fps-block"}
    speed, crowd = load_study(write_study(PARTS), keys | {'study.vary."users.count"': [6]}, quick=True).parts
    assert speed.vary == {"mobility.speed_kmh": [3, 60], "policy.name": ["fps-block"]}
    assert (crowd.vary, crowd.set["policy.solver"]) == ({"users.count": [6]}, "central")
    for part in (speed, crowd):
        scenario = part.points[0].scenario
        assert (part.runs, scenario.periods, scenario.policy.solver) == (5, 9, "central")


def test_a_plain_scenario_can_be_varied_from_the_command_line():
    Path("plain.toml").write_text(BASE)
    (part,) = load_study("plain.toml", {"study.vary.users.count": [1, 2]}).parts
    assert [point.scenario.users.count for point in part.points] == [1, 2]
    assert "no [study] table" in twinsched("sweep", "plain.toml").stderr


def test_the_base_need_not_be_valid_by_itself():
    study = load_study(write_study("vary.latency.fixed_s = [0, 1]", 'latency.model = "fixed"'))
    assert study.scenario == {"latency": {"model": "fixed"}}
    assert [point.scenario.latency.fixed_s for point in study.parts[0].points] == [0, 1]


def test_paths_start_at_the_file_or_for_options_at_the_working_folder(here):
    Path("sub").mkdir()
    name = write_study('vary.mobility.trace = ["a.xml", ["b.xml"]]', name="sub/s.toml")

    def traces(overrides):
        return [point.scenario.mobility.trace for point in load_study(name, overrides).parts[0].points]

    assert traces({}) == [str(here / "sub/a.xml"), [str(here / "sub/b.xml")]]
    assert traces({"mobility.trace": "c.xml"}) == traces({"study.vary.mobility.trace": ["c.xml"]})
    assert traces({"mobility.trace": "c.xml"}) == [str(here / "c.xml")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(encoding):
    Path("s.toml").write_bytes('[study]\r\ntitle = "Étude"\r\nruns = 2\r\n'.encode(encoding))
    assert load_study("s.toml").file.study.title == "Étude"


@pytest.mark.parametrize(
    ("study", "words", "message"),
    [
        ("run = 3", [], "unknown key study.run; did you mean study.runs?"),
        ("runs = 0", [], "study.runs is 0"),
        ("runs = ", [], "not valid TOML"),
        ("vary.users.cont = [1]", [], "did you mean users.count?"),
        ("vary.users.count = 3", [], "give a list"),
        ("vary.users.count = []", [], "give a list"),
        ("vary.users.count = [2, 2.0]", [], "twice"),
        ('vary = { users.count = [1], "users.count" = [2] }', [], "users.count is given twice"),
        ("vary.seed = [1, 2]", [], "seed cannot be varied"),
        ('vary.policy = [{ name = "fps" }]', [], "[[study.parts]]"),
        ("vary.periods = [2026-01-01]", [], "periods is datetime.date"),
        ('vary.latency.model = ["fixed", "measured"]', [], 'at latency.model = "measured": '),
        ('vary.policy.name = ["Probe"]', [], "--plugin"),
        ('vary.mobility.trace = ["gone.xml"]', [], "gone.xml: cannot read"),
        ('vary.mobility.trace = ["gone*.xml"]', [], "no file matches"),
        ('vary.channel.gains = ["."]', [], "not a regular file"),
        ('vary.periods = [1]\nparts = [{ name = "a" }]', [], "not both"),
        ('parts = [{ name = "a" }, { name = "a" }]', [], "two parts are named 'a'"),
        ('parts = [{ name = "a", sett = {} }]', [], "did you mean study.parts.set?"),
        ('parts = [{ name = "a", set.periods = 1, vary.periods = [2] }]', [], "both sets and varies"),
        ('parts = [{ name = "a", set.periods = 0 }]', [], "part 'a': periods is 0"),
        ('parts = [{ name = "a", quick.vary.periods = [2] }]', [], "does not vary periods"),
        ('quick.parts = ["b"]', [], "the parts are main"),
        ("quick.vary.periods = [1]", [], "no part varies periods"),
        ("runs = 1000000\nvary.periods = [1, 2]", [], "over the limit"),
        ("", ["--set", f"seed={2**63 - 1}"], "seed is"),
        ("", ["--part", "b"], "--part is 'b'"),
        ("", ["--set", "study.runs=many"], "study.runs is 'many'"),
        ("", ["--set", "periods=1", "--set", "study.vary.periods=[2]"], "both sets and varies"),
        ("", ["--plugin", "gone.py"], "gone.py: cannot read"),
        ("", ["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"], "remove one option"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(study, words, message):
    write_study(study)
    assert message in sweep(*words, status=2).stderr
    assert not Path("out").exists()


def test_built_in_studies_are_listed_and_run_by_name(here, monkeypatch):
    (here / "shipped").mkdir()
    monkeypatch.setattr(study_file, "BUILT_IN", here / "shipped")
    path = here / write_study('title = "A [small] one"\nruns = 4\nquick.runs = 1', name="shipped/small.toml")
    listed = json.loads(twinsched("sweep", "--list", "--json").stdout)["studies"]
    assert listed == [{"name": "small", "title": "A [small] one", "parts": ["main"], "path": str(path)}]
    assert all(text in twinsched("sweep", "--list").stdout for text in ("small: A [small] one", str(path)))
    Path("small").mkdir()
    done = json.loads(twinsched("sweep", "small", "--quick", "--json").stdout)
    assert (done["folder"], done["finished_runs"]) == (str(Path("results/small-quick")), 1)
    assert "did you mean small?" in twinsched("sweep", "smal").stderr
    assert twinsched("sweep").exit_code == 2
