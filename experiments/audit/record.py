"""The coordinator's record of one plan (rolling: one period), and what it reads from it.

A record is given the public parameters and the link's exchanges, and nothing else. It reads them as they come,
since one plan of admm can send gigabytes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.audit import inversions
from experiments.audit.knowledge import Knowledge
from policies.arrays import Floats
from policies.federation import messages
from policies.federation.connection import Exchange, summed
from policies.federation.masking import OfferKey
from policies.federation.slot_twin import Grade
from policies.pcs import claims
from policies.rounding import smart
from policies.solvers import disclosure
from policies.solvers.admm import messages as admm
from policies.solvers.price import messages as price

FOLLOWED_ROUNDS = 1000
"""The rounds of each admm solve that are worked backwards. Later ones add little."""


@dataclass
class Volume:
    """The answers to one kind of message. `form` is `masked` or `clear`."""

    kind: str
    form: str
    count: int = 0
    bytes: int = 0


def add_volumes(totals: dict[str, Volume], more: dict[str, Volume]) -> None:
    for kind, volume in more.items():
        total = totals.setdefault(kind, Volume(kind, volume.form))
        total.count, total.bytes = total.count + volume.count, total.bytes + volume.bytes


class Overheard:
    """`rebuilt_db`, (users, horizon), has the gains that equations give, or NaN. `clues` hint at the rest."""

    def __init__(self, known: Knowledge, users: int) -> None:
        self.rebuilt_db = np.full((users, known.problem.horizon), np.nan)
        self.clues: dict[str, Floats] = {}
        self.volumes: dict[str, Volume] = {}
        self._known, self._served = known, users
        self._doubt = np.full(self.rebuilt_db.shape, np.inf)
        self._pooled = np.full(known.problem.horizon, np.nan)
        self._enrol = admm.Enrol(0)
        self._shadows: list[inversions.AdmmShadow] = []
        self._followed = self._moves = 0
        self._readers: dict[type, Callable[[Exchange], None]] = {
            disclosure.DiscloseGains: self._disclosed,
            disclosure.DiscloseCosts: self._disclosed,
            price.BandPrices: self._band_prices,
            price.Consider: self._priorities,
            price.Move: self._moved,
            price.SlotPrices: self._slot_prices,
            admm.Enrol: self._enrolled,
            admm.Anchor: self._anchored,
            admm.Iterate: self._iterated,
            claims.Claim: self._claims,
            claims.Contest: self._claims,
            messages.Survey: self._survey,
            messages.ShowPresence: self._presence,
            messages.Choose: self._chosen,
            messages.RequestBand: self._requests,
            messages.Trade: self._trades,
            smart.Expect: self._moments,
            smart.Compare: self._bits,
            messages.SumCall: self._called,
            messages.GatherCall: self._called,
        }

    def __call__(self, exchange: Exchange) -> None:
        kind = type(exchange.messages[0])
        if exchange.answers:
            form = "masked" if exchange.answers[0].dtype == np.uint64 else "clear"
            volume = self.volumes.setdefault(kind.__name__, Volume(kind.__name__, form))
            volume.count += len(exchange.answers)
            volume.bytes += sum(answer.nbytes for answer in exchange.answers)
        if kind in self._readers:
            self._readers[kind](exchange)

    def absorb(self, step: "Overheard", seats: Sequence[int], start: int) -> None:
        """Add the record of a later plan, for the users in `seats` and the slots from `start` on.

        Only answers in the clear say who those users are. What sums say holds for everyone alike.
        """
        named = any(each.form == "clear" and each.kind != OfferKey.__name__ for each in step.volumes.values())
        place = np.s_[list(seats), start:]
        better = step._doubt < self._doubt[place]
        self.rebuilt_db[place] = np.where(better, step.rebuilt_db, self.rebuilt_db[place])
        self._doubt[place] = np.minimum(step._doubt, self._doubt[place])
        for name, clue in step.clues.items():
            whole = self.clues.setdefault(name, np.zeros(self.rebuilt_db.shape))
            if named:
                whole[place] = clue
            else:
                whole[:, start:] = clue[0]
        if named:
            self.clues.setdefault("steps", np.zeros(self.rebuilt_db.shape))[list(seats)] += 1
        add_volumes(self.volumes, step.volumes)

    def _rebuild(self, seat: int, values: Floats, doubt: float = 0.0) -> None:
        """Keep the first reading of each gain, or a later one that is less in doubt."""
        decibels = self._known.decibels(values)
        better = np.flatnonzero(np.isfinite(decibels) & (doubt < self._doubt[seat, : values.size]))
        self.rebuilt_db[seat, better], self._doubt[seat, better] = decibels[better], doubt

    def _clue(self, name: str, values: Any) -> None:
        """Keep the latest of a clue: a number, or an array that covers the first slots or has one column."""
        values = np.atleast_2d(values)
        clue = self.clues[name] = np.zeros(self.rebuilt_db.shape)
        clue[:, : values.shape[1] if values.shape[1] > 1 else None] = values

    def _clear(self, exchange: Exchange) -> list[tuple[int, Floats]]:
        return [] if exchange.answers[0].dtype == np.uint64 else list(enumerate(exchange.answers))

    def _pool(self, values: Floats) -> None:
        """The gains of a user whose answer would be the mean one. For a lone user they are its own."""
        pooled = self._pooled[: values.size]
        pooled[:] = np.where(np.isfinite(pooled) & (pooled > 0), pooled, values)
        decibels = self._known.decibels(self._pooled)
        if (found := np.isfinite(decibels)).any():
            self._clue("pooled", np.where(found, decibels, decibels[found].min()))

    def _disclosed(self, exchange: Exchange) -> None:
        for seat, answer in enumerate(exchange.answers):
            self._rebuild(seat, answer[: exchange.messages[0].slots])

    def _band_prices(self, exchange: Exchange) -> None:
        message = exchange.messages[0]
        for seat, answer in self._clear(exchange):
            self._rebuild(seat, inversions.from_band_prices(self._known, message, answer), answer[price.SOFT])
        mean = summed(exchange.answers, 0) / self._served
        self._pool(inversions.from_band_prices(self._known, message, mean))
        self._clue("price", np.maximum(np.log(message.prices / message.prices.mean()), -5))

    def _priorities(self, exchange: Exchange) -> None:
        self._clue("priorities", np.log1p(np.abs(summed(exchange.answers, 0))))
        if self._clear(exchange):
            self._clue("priority", np.log1p(exchange.answers))

    def _moved(self, _: Exchange) -> None:
        self._moves += 1
        self._clue("moves", self._moves)

    def _slot_prices(self, exchange: Exchange) -> None:
        message = exchange.messages[0]
        for seat, answer in self._clear(exchange):
            self._rebuild(seat, inversions.from_slot_prices(message, answer), answer[price.EXCESS] <= 1e-4)
        total = summed(exchange.answers, 0)
        if not message.prices.any():
            self._pool(inversions.from_slot_prices(message, total / self._served))
            self._clue("wanted", np.log(total[:-2] + 0.01))
        self._clue("price", np.log1p(message.prices / 0.01))
        self._clue("excess", np.log1p(total[price.EXCESS]))

    def _enrolled(self, exchange: Exchange) -> None:
        self._enrol = exchange.messages[0]

    def _anchored(self, exchange: Exchange) -> None:
        enrol, self._shadows, self._followed = self._enrol, [], 0
        if not exchange.messages[0].k and enrol == admm.Enrol(enrol.slots):  # not restated
            self._shadows = [
                inversions.AdmmShadow(self._known, enrol.slots, message.twins, message.block, answer)
                for message, answer in zip(exchange.messages, exchange.answers, strict=True)
            ]

    def _iterated(self, exchange: Exchange) -> None:
        self._followed += 1
        if self._followed <= FOLLOWED_ROUNDS and np.isnan(self.rebuilt_db[:, : self._enrol.slots]).any():
            rows = zip(exchange.seats, self._shadows, exchange.messages, exchange.answers, strict=False)
            for seat, shadow, message, answer in rows:
                self._rebuild(seat, shadow.follow(message.block, answer))

    def _survey(self, exchange: Exchange) -> None:
        served, lowest = messages.Survey.read(summed(exchange.answers, exchange.messages[0].flags))
        self._served = max(served, 1)
        self._clue("weakest", np.log(lowest))

    def _claims(self, exchange: Exchange) -> None:
        message = exchange.messages[0]
        tries = message.tries if isinstance(message, claims.Claim) else len(message.claims)
        self._clue("claims", summed(exchange.answers, 0).reshape(tries, -1)[:, :-1].mean(axis=0))
        if self._clear(exchange):
            self._clue(
                "claimed", np.reshape(exchange.answers, (len(exchange.answers), tries, -1))[..., :-1].mean(axis=1)
            )

    def _presence(self, exchange: Exchange) -> None:
        x = np.array(exchange.answers)
        self._clue("x", x)
        self._clue("logit", np.log((x + 1e-3) / (1 - x + 1e-3)))
        self._clue("undecided", x * (1 - x))
        self._clue("x priced", x * self.clues.get("price", np.zeros(self.rebuilt_db.shape))[:, : x.shape[1]])

    def _chosen(self, exchange: Exchange) -> None:
        self._clue("chosen", [message.chosen for message in exchange.messages])

    def _requests(self, exchange: Exchange) -> None:
        self._clue("request", np.log(np.prod(exchange.answers, axis=1, keepdims=True) + 1e-3))

    def _trades(self, exchange: Exchange) -> None:
        owners = exchange.messages[0].owners
        for grade in (Grade.HARMLESS, Grade.BETTER):
            rows = np.zeros((len(exchange.answers), owners.size))
            for seat, grades in enumerate(exchange.answers):
                if grades.size:  # a slot is good if the twin would move to it, or would not move from it
                    rows[seat] = (grades >= grade).mean(0)
                    rows[seat, owners == seat] = 1 - (grades >= grade).mean(1)
            self._clue(grade.name, rows)
            self._clue(f"any {grade.name}", rows > 0)

    def _called(self, exchange: Exchange) -> None:
        """Of a user's own planner nothing is known, so the first answers to each method are clues as they stand."""
        clear, horizon = self._clear(exchange), self.rebuilt_db.shape[1]
        answers = np.array([answer for _, answer in clear] if clear else [summed(exchange.answers, 0)])
        if (name := f"{type(exchange.messages[0]).__name__} {exchange.messages[0].method}") not in self.clues:
            sizes = np.abs(answers[:, :horizon]) if answers.size else np.ones((1, 1))
            logs = np.log(np.clip(sizes, sizes[sizes > 0].min(initial=1.0), 1e300))
            by_seat = np.full((len(self.rebuilt_db), logs.shape[1]), logs.mean(axis=0))  # for those who sit out
            by_seat[list(exchange.seats)] = logs
            self._clue(name, by_seat)

    def _moments(self, exchange: Exchange) -> None:
        count, first, _ = summed(exchange.answers, 0).reshape(3, 2)
        self._clue("cell mean", (count @ exchange.messages[0].means + first.sum()) / max(count.sum(), 1))

    def _bits(self, exchange: Exchange) -> None:
        edges = np.array([message.edges for message in exchange.messages])
        signs = np.zeros(edges.shape)
        signs[edges] = 2.0 * np.concatenate(exchange.answers) - 1
        self._clue("bit", signs)
        self._clue("vote", np.sign(signs.sum(axis=1, keepdims=True)))
