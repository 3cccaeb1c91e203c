from dataclasses import dataclass

import numpy as np
import pytest

from policies.federation import link as link_module
from policies.federation.link import Link, Traffic
from policies.federation.messages import Finish
from tests.support import plan_for, random_snr, users_of


@dataclass(frozen=True)
class Ask:
    values: np.ndarray
    factor: float


def test_the_link_counts_rounds_bytes_and_time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(link_module, "perf_counter", lambda: now[0])

    def twin(seconds):
        def answer(message):
            now[0] += seconds
            return message.values * seconds

        return {Ask: answer}

    link, message = Link([twin(1.0), twin(3.0)], Traffic()), Ask(np.ones(4), 2.0)
    assert link.total(message).tolist() == [4] * 4
    assert link.traffic == Traffic(rounds=1, bytes=2 * (40 + 32), twins_s=4, slowest_twins_s=3)
    link.tell(message)
    assert link.traffic == Traffic(rounds=1, bytes=2 * (40 + 32 + 40), twins_s=8, slowest_twins_s=6)


@pytest.mark.parametrize("kind", ["p1", "p2"])
def test_on_the_default_path_the_coordinator_asks_for_sums_only(kind, monkeypatch):
    each, per_user = Link.each, []
    monkeypatch.setattr(Link, "total", lambda link, message: np.sum(each(link, message), axis=0))
    monkeypatch.setattr(Link, "each", lambda link, message: per_user.append(type(message)) or each(link, message))
    plan = plan_for(kind, users_of(random_snr(0, 6, 12), 9, slots=7))
    assert (plan.share == 0).any()
    assert per_user == [Finish]  # the grants, which go to the base station
