"""A study says where its policies were not on equal terms, and only there."""

import json
import re
from pathlib import Path

import pytest

from experiments.report import style
from experiments.report.study.reading import read_study
from experiments.report.study.sections import study_page
from experiments.report.study.terms import HEADING, in_all_parts
from tests.experiments.sweeping import sweep, write_study

pytestmark = pytest.mark.usefixtures("made")
PLAIN = ["policy.max_boost=1", "latency.fixed_s=0"]


def terms(policies, *keys):
    write_study(f'runs = 1\nvary."policy.name" = {json.dumps(policies)}')
    sweep(*(f"--set={key}" for key in (*PLAIN, *keys)))
    return in_all_parts(read_study(Path("out")), ["main"])


@pytest.mark.parametrize(
    ("policies", "keys", "sentences"),
    [
        (["equal", "own-threshold"], [], []),
        (
            ["fps", "fps-block"],
            ["policy.execution=reuse", "latency.fixed_s=0.001", "channel.report_delay_slots=1"],
            [],
        ),
        (["equal", "own-threshold"], ["policy.decision_lead_slots=1", "latency.fixed_s=0.001"], []),
        (["pcs"], [], []),
        (
            ["max-rate", "equal", "own-threshold"],
            [],
            [
                "The station's scheduler saw only who asked to send under equal and own-threshold; "
                "each user's gain and backlog or battery under max-rate."
            ],
        ),
        (
            ["equal", "own-threshold"],
            ["channel.report_delay_slots=1", "channel.report_snr_db=0"],
            ["The old and noisy reports of the gains reached own-threshold, and cost equal nothing."],
        ),
        (
            ["equal", "own-threshold"],
            ["channel.report_delay_slots=1", "link.model=nr", "time.slot_s=1e-3", "cell.bandwidth_hz=1e7"],
            ["The old reports of the gains reached own-threshold, and equal only through link adaptation."],
        ),
        (
            ["equal", "rolling"],
            ["latency.fixed_s=0.001"],
            [
                "The coordinator saw nothing under equal; only sums under rolling.",
                "Compute time and round trips were free for equal, while rolling paid for them.",
            ],
        ),
        (
            ["equal", "rolling"],
            ["latency.fixed_s=0.001", "policy.decision_lead_slots=1"],
            [
                "The coordinator saw nothing under equal; only sums under rolling.",
                "Shares were set 5 ms ahead under equal; 10 ms ahead under rolling.",
            ],
        ),
        (
            ["fps", "clairvoyant"],
            [],
            [
                "The coordinator saw only sums under fps; single users' data under clairvoyant.",
                "Under clairvoyant the gains to come were known, as they never are in a real cell.",
            ],
        ),
        (
            ["fps"],
            ['study.vary.policy.execution=["planned", "reuse"]'],
            [
                "The station's scheduler saw nothing under fps with planned; "
                "only who asked to send under fps with reuse."
            ],
        ),
    ],
)
def test_knowledge_and_time(policies, keys, sentences):
    assert terms(policies, *keys) == sentences


def test_band_and_energy():
    *_, band, energy = terms(
        ["equal", "fps", "pcs"], "policy.max_boost=4", "policy.overdraw=true", "users.demand_bits=2e6"
    )
    assert re.fullmatch(r"More band was used than the cell has: on average [\d.]+. under fps\.", band)
    assert re.fullmatch(r"More energy .* by [\d.]+% of the uploads under pcs, which spent .+J on average\.", energy)


def test_the_sweep_ends_with_them_and_the_page_has_them_in_their_part():
    parts = {"unlike": ["equal", "max-rate"], "alike": ["equal", "own-threshold"]}
    tables = [f'[[study.parts]]\nname = "{name}"\nvary."policy.name" = {json.dumps(parts[name])}' for name in parts]
    write_study("\n".join(["runs = 1", *tables]))
    sentence = "The station's scheduler saw only who asked to send under equal; "
    sentence += "each user's gain and backlog or battery under max-rate."
    assert " ".join(sweep().stdout.split()).endswith(f"{HEADING} - In unlike: {sentence}")
    assert sentence in sweep("--json").stderr and HEADING not in sweep("--part=alike").output
    with style.applied():
        unlike, alike, seen, _ = study_page(read_study(Path("out"))).sections
    assert unlike.remarks[-1].text == f"{HEADING} {sentence}" and HEADING not in str(alike.remarks)
    assert (
        seen.facts["max-rate"]
        == "the coordinator saw nothing, the station's scheduler each user's gain and backlog or battery"
    )


def test_a_wide_table_keeps_each_policys_name_whole():
    metrics = 'metrics = ["on_time_pct", "energy_j", "makespan_slots"]'
    write_study(f'runs = 2\n{metrics}\nvary."mobility.speed_kmh" = [3]\nvary."policy.name" = ["proportional-fair"]')
    assert "proportional-fair" in sweep("--set=users.demand_bits=8e5").stdout
