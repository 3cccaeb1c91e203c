"""The search for the least number of slots T."""

from collections.abc import Callable

from policies.rounding.relaxation import Probe

MOST_GUESSES = 6


def least_slots(probe: Callable[[int], Probe], lowest: int, horizon: int, first: int | None = None) -> int | None:
    """The least T in [lowest, horizon] that is enough, or None if even the horizon is too short.

    T doubles until it is enough, and the last interval is bisected. The first few guesses are tried in
    place of those steps. They change the number of probes and never the answer.
    """
    short, enough = lowest - 1, horizon + 1
    guess: int | None = lowest if first is None else first
    probes = 0
    while enough - short > 1:
        if guess is None or probes >= MOST_GUESSES:
            guess = 2 * short if enough > horizon else (short + enough) // 2
        slots = min(max(guess, short + 1), enough - 1)
        found = probe(slots)
        short, enough = (short, slots) if found.enough else (slots, enough)
        guess, probes = found.guess, probes + 1
    return enough if enough <= horizon else None
