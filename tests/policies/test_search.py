from hypothesis import given
from hypothesis import strategies as st

from policies.rounding.relaxation import Probe
from policies.solvers.search import least_slots


def test_it_doubles_and_then_bisects():
    asked = []
    assert least_slots(lambda slots: asked.append(slots) or Probe(slots >= 73), 1, 100) == 73
    assert asked == [1, 2, 4, 8, 16, 32, 64, 100, 82, 73, 68, 70, 71, 72]


@given(st.integers(1, 120), st.integers(1, 120), st.integers(1, 100), st.data())
def test_guesses_never_change_the_answer(least, lowest, horizon, data):
    guesses = st.none() | st.integers(-5, 500)

    def probe(slots):
        assert lowest <= slots <= horizon
        return Probe(slots >= least, data.draw(guesses))

    answer = max(least, lowest)
    assert least_slots(probe, lowest, horizon, data.draw(guesses)) == (answer if answer <= horizon else None)
