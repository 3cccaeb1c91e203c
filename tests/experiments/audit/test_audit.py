import json
import re

import numpy as np
import pytest

from experiments.audit.learning import LinearGuess, centre
from experiments.audit.named import audit_named
from experiments.cells import draw_cell
from tests.support import scenario, twinsched

SHORT_ADMM = {"policy__solver": "admm", "policy__admm__max_rounds": 100}


def errors(plans=20, **keys):
    summary = audit_named(scenario(**keys), plans).summary
    return summary["gain_error_db"], summary["blind_error_db"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"policy__masking": False},
        {"policy__masking": False, "users__energy_j": 0.015},
        {"policy__masking": False, "policy__name": "fps-block"},
        {"policy__masking": False, "policy__name": "pcs"},
        {"policy__masking": False, "users__demand_bits": [1e6, 2e6] * 5, "users__energy_j": 1},
        {"users__count": 1},
        SHORT_ADMM,
        SHORT_ADMM | {"policy__name": "fps-block"},
        SHORT_ADMM | {"policy__name": "pcs", "policy__admm__max_rounds": 800},
        {"policy__solver": "optimum", "policy__name": "pcs"},
        {"policy__solver": "central", "policy__name": "fps-block"},
    ],
    ids=str,
)
def test_what_travels_in_the_clear_gives_the_gains_away(keys, little_practice):
    error, blind = errors(plans=3, **keys)
    assert error < 0.1 and blind > 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"policy__name": "fps-block"},
        pytest.param({"policy__name": "pcs"}, marks=pytest.mark.slow),
        pytest.param({"users__energy_j": 0.015}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_masked_sums_are_little_better_than_no_messages(keys):
    error, blind = errors(**keys)
    assert 0.8 * blind < error < 1.1 * blind


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"policy__name": "pcs", "policy__rounding": "simple"},
        {"users__energy_j": 0.015, "policy__rounding": "smart"},
    ],
    ids=str,
)
def test_dependent_rounding_gives_part_away(keys):
    error, blind = errors(**keys)
    assert 1 < error < 0.75 * blind


@pytest.mark.slow
def test_the_blind_error_is_that_of_the_channel_model():
    rng = np.random.default_rng(0)
    decibels = -15 * np.log10(rng.random(200_000)) + 10 * np.log10(rng.exponential(size=200_000))
    least = min(np.median(np.abs(decibels - guess)) for guess in np.arange(-5, 15, 0.25))
    assert np.median(np.abs(decibels - centre(decibels))) == pytest.approx(least, abs=0.02)
    assert errors(plans=100, policy__masking=False)[1] == pytest.approx(least, rel=0.08)


def test_the_regression_is_not_moved_by_outliers():
    rows = np.random.default_rng(0).normal(size=(500, 2))
    target = rows @ [3, -1] + 7 + 100 * (np.arange(500) < 50)
    assert LinearGuess.fit(rows, target, 0)(np.array([[1.0, 1]])) == pytest.approx(9, abs=0.01)


def test_json_lists_the_errors_and_every_kind_of_answer(tmp_path, little_practice):
    done = twinsched(
        "audit", "--json", "--plans=2", "--runs=2", "--set=policy.masking=false", "--plot", tmp_path / "a.png"
    )
    summary = json.loads(done.stdout)
    assert summary["verdict"] == summary["verdicts"]["named"] == summary["verdicts"]["joiner"] == "exposed"
    assert set(summary) <= set(re.findall(r"\w+", twinsched("audit", "--help").stdout))
    assert len(summary["distances"]) == 20
    assert summary["distance_error_m"] < 0.7 * summary["blind_distance_error_m"]
    assert {"kind": "Survey", "form": "clear", "count": 20, "bytes": 20 * 101 * 8} in summary["messages"]
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"]


def test_people_get_a_verdict(little_practice):
    lines = twinsched("audit", "--runs=4").stdout.splitlines()
    assert [line.split(": ")[1] for line in lines[1:5]] == ["hidden", "exposed", "exposed", "exposed"]
    assert [line.split()[0] for line in lines if " clear " in line] == ["OfferKey"]


def test_an_audit_of_empty_plans_says_so(little_practice):
    done = twinsched("audit", "--plans=1", "--runs=3", "--set=users.demand_bits=1e12")
    assert "served nobody" in done.stderr and done.stdout.count("inconclusive") == 3


@pytest.mark.parametrize("name", ["fps", "rolling"])
def test_answers_in_the_clear_give_away_the_offset_gains_alone(name, little_practice):
    keys = {"time__period_slots": 10, "users__demand_bits": 5e4, "policy__masking": False}
    found = audit_named(scenario(policy__name=name, policy__gain_noise_db=3, **keys), 3)
    errors_db = np.concatenate([(a - b)[:, 0] for a, b in zip(found.estimated_db, found.true_db, strict=True)])
    cells = [draw_cell(scenario(policy__gain_noise_db=3), more) for more in range(3)]
    offsets_db = 10 * np.log10([member.gain_offset for cell in cells for member in cell.members])
    assert np.median(np.abs(errors_db - offsets_db)) < 0.01 < 1 < np.median(np.abs(errors_db))


@pytest.mark.parametrize(
    ("name", "message"),
    [("taken.png", "use --force"), ("a.bmp", "should end in"), ("absent/a.png", "folder that exists")],
)
def test_a_picture_that_cannot_be_written_is_refused_first(tmp_path, name, message):
    (tmp_path / "taken.png").write_text("mine")
    done = twinsched("audit", "--plot", tmp_path / name)
    assert (done.exit_code, done.stdout, (tmp_path / "taken.png").read_text()) == (2, "", "mine")
    assert message in done.stderr
