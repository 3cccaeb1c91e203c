"""The twins' secret offsets, and the guarantee that rests on them."""

import pickle

import numpy as np
import pytest
from scipy import stats

from channel.true_gains import TrueGains
from policies.federation.connection import summed
from policies.federation.messages import Summed
from policies.own import plugins
from simulator import simulate
from simulator.population import population
from simulator.population.gain_noise import gain_offset
from simulator.population.visit import Visit
from simulator.results.wording import guarantee, privacy_caveat
from simulator.simulation import Simulation
from tests.support import ROOT, scenario


def test_offsets_follow_the_laplace_law_and_are_new_for_each_visit():
    given = scenario(policy__gain_noise_db=3)
    visits = [Visit.in_one_cell(str(user), user, first, 999, None) for user in range(40) for first in range(50)]
    offsets_db = [10 * np.log10(gain_offset(given, visit)) for visit in visits]
    assert len(set(offsets_db)) == len(visits)
    assert stats.kstest(offsets_db, stats.laplace(scale=3).cdf).pvalue > 0.01
    assert gain_offset(scenario(), visits[0]) == 1


def overheard(monkeypatch, keys, louder, offset_by):
    """All that the coordinator sends and can read, and the uploads, if the true gains of the user at 33 km/h are
    `louder` times as high, and its offset `offset_by` times. Powers of two scale a float exactly.
    """
    keys = {"users__count": 4, "mobility__speed_kmh": [10, 33, 10, 10], "users__demand_bits": 2e6} | keys
    given, heard, stretch = scenario(periods=2, policy__gain_noise_db=1, **keys), [], TrueGains._stretch

    def scaled(self, *parts):
        made, factor = stretch(self, *parts), louder if self.motion.at(np.zeros(1))[1][0] > 9 else 1
        return made._replace(gain=made.gain * factor, path_gain=made.path_gain * factor)

    def tap(exchange):
        message = exchange.messages[0]
        if isinstance(message, Summed):
            heard.append(pickle.dumps((message, summed(exchange.answers, message.flags))))
        elif not given.policy.masking:
            heard.append(pickle.dumps((exchange.messages, exchange.answers)))

    with monkeypatch.context() as patch:
        patch.setattr(TrueGains, "_stretch", scaled)
        patch.setattr(
            population,
            "gain_offset",
            lambda s, visit: gain_offset(s, visit) * (offset_by if visit.node == 1 else 1),
        )
        return heard, Simulation(given, plugins.entry_of(given.policy).build(given.policy, tap)).run().uploads


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"policy__reliability": 0.9, "channel__forecast": "history", "channel__report_snr_db": 10},
        {"policy__execution": "own-threshold", "users__energy_j": 0.015, "latency__parallel_twins": True},
        {"policy__masking": False, "policy__rounding": "smart", "users__energy_j": 0.015},
        {"policy__name": "pcs"},
        {"policy__name": "pcs", "policy__reliability": 0.9, "users__max_power_w": 2, "users__rate_bps": 4e7},
    ],
    ids=str,
)
@pytest.mark.parametrize(("seed", "factor"), [(1, 1 / 8), (2, 4)])
def test_the_coordinator_gets_the_same_if_the_offset_undoes_a_change_of_the_gains(monkeypatch, keys, seed, factor):
    keys = keys | {"seed": seed}
    heard, uploads = overheard(monkeypatch, keys, 1, 1)
    undone, other_uploads = overheard(monkeypatch, keys, factor, 1 / factor)
    assert heard == undone and uploads != other_uploads
    assert heard != overheard(monkeypatch, keys, factor, 1)[0]


def test_that_holds_for_your_own_federated_planner_too(monkeypatch):
    with plugins.known({}):
        keys = {"policy__name": plugins.load_plugin(ROOT / "examples" / "dual.py").policies[0]}
        heard, undone, louder = (overheard(monkeypatch, keys, *by)[0] for by in ((1, 1), (4, 1 / 4), (4, 1)))
    assert heard == undone != louder


@pytest.mark.parametrize("name", ["rolling", "fps-block"])
def test_the_bits_that_are_left_give_the_true_gains_away(monkeypatch, name):
    keys = {"policy__name": name}
    heard, undone = overheard(monkeypatch, keys, 1, 1)[0], overheard(monkeypatch, keys, 4, 1 / 4)[0]
    assert heard[0] == undone[0] and heard != undone


def test_your_own_planner_is_handed_the_offset_gains():
    class Keeper:
        def plan(self, problem, users, rng):
            self.gains = np.array([user.gains for user in users])
            return np.zeros((len(users), 1))

    plain, noisy, given = Keeper(), Keeper(), scenario(periods=1, policy__gain_noise_db=3)
    simulate(scenario(periods=1), plain)
    simulate(given, noisy)
    offsets = [[member.gain_offset] for member in population.Population(given).present(0)]
    assert noisy.gains == pytest.approx(plain.gains * offsets, rel=1e-12, abs=0) and np.ptp(offsets) > 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"policy__gain_noise_db": 3}, "odds of at most exp(D / 3)"),
        ({"policy__gain_noise_db": 1.5, "policy__name": "pcs"}, "exp(D / 1.5)"),
        ({}, "none, because policy.gain_noise_db is 0"),
        ({"policy__gain_noise_db": 3, "policy__name": "rolling"}, "none, because plans within a period"),
        ({"policy__gain_noise_db": 3, "policy__name": "fps-block"}, "none, because plans within a period"),
    ],
    ids=str,
)
def test_a_run_states_its_guarantee_or_why_it_has_none(keys, words):
    summary = simulate(scenario(periods=1, **keys)).summary
    assert words in guarantee(summary) and (summary["no_guarantee"] is None) == ("exp" in words)


@pytest.mark.parametrize("noise_db", [0, 1e-9, 3])
def test_a_run_in_which_users_come_or_go_says_so_whatever_the_noise(noise_db):
    result = simulate(scenario(periods=6, traffic__activity=0.9, policy__gain_noise_db=noise_db))
    active = [{row["user"] for row in result.uploads if row["period"] == period} for period in range(6)]
    assert 0 < result.summary["turnover_plans"] == sum(map(set.__ne__, active, active[1:]))
    assert "Privacy: private; sums can give away users who came or went;" in repr(result)
    assert not privacy_caveat(simulate(scenario(periods=6, policy__gain_noise_db=noise_db)).summary)
