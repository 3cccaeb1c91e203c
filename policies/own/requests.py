"""Asks the twins of a user's planner for their requests, slot by slot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from policies.arrays import ROUNDOFF, Floats, Ints
from policies.federation.messages import PostCall
from policies.own.twins import OwnTwins
from policies.protocols import FadingMemory, GainOutlook, Grant, Slot
from policies.requests import Request, grant_requests
from policies.validation import InvalidPlanError
from policies.view import SEEN

BY_USER = [each.name for each in fields(Slot) if each.type in (Floats, Ints)]


class OwnRequests:
    """It stands where a slot scheduler would. `terms` are those in force, and `asked` has the latest requests.

    `start_twins` is for the ids of users who have something to send before any release has found them. Before
    each slot, `twin_is_away` is set for each of its users.
    """

    def __init__(self, twins: OwnTwins) -> None:
        self._twins, self.terms = twins, tuple[Any, ...]()
        self.asked, self.twin_is_away = np.zeros(0, SEEN), np.zeros(0, np.bool_)
        self.start_twins: Callable[[Sequence[int]], None] = lambda _: None

    @property
    def answerable(self) -> Callable[..., object] | None:
        """The user's method to which a failure is traced."""
        return self._twins.running

    def share(self, slot: Slot) -> Grant:
        users, call = np.zeros(slot.ids.size, SEEN), PostCall("request", self.terms)
        self.asked = users
        users["id"], users["granted_w"], users["twin_is_away"] = slot.ids, slot.power_w, self.twin_is_away
        if newcomers := [user for user in slot.ids[~self.twin_is_away].tolist() if user not in self._twins]:
            self.start_twins(newcomers)
        slot = replace(slot, outlook=cache(slot.outlook), memory=cache(slot.memory))  # each twin reads a row
        columns = {name: getattr(slot, name).tolist() for name in BY_USER}
        for place, user in enumerate(slot.ids.tolist()):
            if user in self._twins and not self.twin_is_away[place]:
                own, rng = self._twins[user]
                me = _for_one(slot, place, rng, {name: column[place] for name, column in columns.items()})
                if (request := self._twins.call(own, call, me)) is not None:
                    _enter(request, users[place], me.max_power_w)
        grant_requests(users, round(slot.time_s / slot.radio.slot_s))
        return Grant(users["share"], users["granted_w"])


def _for_one(slot: Slot, place: int, rng: np.random.Generator, own: dict[str, Any]) -> Any:
    """The slot with one user's numbers in place of the arrays. An equal share would tell how many can send."""
    own |= {
        "usual_power_w": own["power_w"],
        "names": slot.names[place],
        "rng": rng,
        "outlook": lambda: GainOutlook(*(each[place].copy() for each in slot.outlook())),
        "memory": lambda: FadingMemory(*(each[place] for each in slot.memory())),
        "queue": lambda _=0: slot.queue(place),
    }
    return replace(slot, **own)


def _enter(request: object, user: Any, max_power_w: float) -> None:
    if not isinstance(request, Request):
        raise InvalidPlanError(
            f"request answered with a {type(request).__name__}, but should give a Request or None"
        )
    power_w = user["granted_w"] if request.power_w is None else request.power_w
    for name, value, most in (
        ("share", request.share, math.inf),
        ("bid", request.bid, math.inf),
        ("power_w", power_w, max_power_w),
    ):
        if not (isinstance(value, Real) and 0 <= float(value) <= most * (1 + ROUNDOFF)):
            limit = f" to {most:g}" if most < math.inf else ""
            raise InvalidPlanError(f"the {name} of the Request is {value!r}, but should be a number from 0{limit}")
    user["asked_share"], user["bid"] = min(request.share, 1.0) * (power_w > 0), request.bid
    user["is_firm"], user["granted_w"] = bool(request.firm), power_w
