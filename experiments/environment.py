"""The simulation as a Gymnasium environment. docs/own-policy.md describes it."""

from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats, Record, Singles
from policies.jit import kernel
from policies.own.agent import Seats, features_for, observation, shares
from policies.protocols import Slot
from simulator import InputError
from simulator.results.tables import Columns, UploadRow, rows_of
from simulator.scenario.files import ScenarioLike, as_scenario
from simulator.simulation import Simulation
from simulator.station.group import Group
from simulator.station.state import CellState, Terms

NO_SEATS = np.zeros(0, dtype=np.int64)
MOST_IDLE_PERIODS, MOST_STUCK_PERIODS = 10_000, 100
"""An environment that has never had a step gives up after so many periods in all, or so many that had uploads."""


class _Relay:
    """The base station's scheduler, which passes on the agent's latest action."""

    name = "agent"
    shares: Floats | None = None

    def share(self, slot: Slot) -> Floats:
        return np.zeros(slot.ids.size) if self.shares is None else self.shares


class UplinkEnv(gymnasium.Env[Singles, Singles]):
    """A step is one slot, an episode is one period, and the action weighs the users' shares of the band.

    `users` fixes the size N of the spaces. By default it is the most that are in the cell at once.

    The observation has five lists of N numbers, nine with queues or ten with updates, and ends with the part of the
    period that is left. All are clipped to the range from 0 to 1, and a user who cannot send has only zeros.
    For each user:
        1. 1 if it has bits left and the energy for this slot. This list is also `info["action_mask"]`.
        2. Its reported SNR on the whole band, after the SNR gap. 0 stands for -40 dB, and 1 for 40 dB.
        3. The part of its upload that is left.
        4. The part of a period that this rest would take, on the whole band at the present SNR.
        5. The part of a period for which its energy would last.
        6, 7. The parts of a period until its first upload is due, and for which that has waited.
        8. As list 4, for its whole backlog.
        9. w / (1 + w), for the weight w of its class.
        10. a / (1 + a), for its age of information a in periods.
    `info` also has the slot's `time_s` and each user's `age_s`, as in a `Slot`.
    """

    def __init__(self, scenario: ScenarioLike = None, users: int | None = None, render_mode: None = None) -> None:
        self._scenario, self._relay = as_scenario(scenario), _Relay()
        if (latency := self._scenario.latency).model == "measured":  # the agent's own time is not seen from here
            instant = latency.model_copy(update={"model": "fixed", "fixed_s": 0.0})
            self._scenario = self._scenario.model_copy(update={"latency": instant})
        if self._scenario.cell.groups > 1:
            raise InputError("an agent shares out one band, so cell.groups must be 1")
        trial = Simulation(self._scenario, policy=self._relay)
        if trial.scenario.network.cells > 1:
            raise InputError(
                "an agent learns in one cell, so remove the network; AgentPolicy can run it on one afterwards"
            )
        most, self._has_queues = trial.most_users, trial.scenario.has_queues
        self._lists = features_for(self._has_queues, trial.scenario.has_updates)
        # The agent carries whole periods. The trial has warned that a planner's steps do nothing for it.
        unstepped = self._scenario.policy.model_copy(update={"step_slots": None})
        self._scenario = self._scenario.model_copy(update={"policy": unstepped})
        if not 0 < most <= (count := users or most):
            raise InputError(f"the cell has up to {most} users at once, and the agent needs room for them all")
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (self._lists * count + 1,), np.float32)
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, (count,), np.float32)
        self._count, self._periods_left = count, 0
        self._has_begun = self._is_playable = False
        self._slot: Slot | None = None
        self._seats, self._seen = NO_SEATS, observation(None, NO_SEATS, count, self._lists)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """A `seed` starts the run of that seed. Otherwise the next period starts, or after the last a new run."""
        if seed is None and not self._has_begun and "seed" in self._scenario.model_fields_set:
            seed = self._scenario.seed
        super().reset(seed=seed)
        if seed is not None:
            self._start_run(seed)
        elif self._slot is not None:  # the rest of an unfinished episode passes in silence
            self._end_period()
        self._find_episode()
        self._progress = self._progress_so_far()
        return self._seen, self._info()

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        if self._slot is None:
            raise gymnasium.error.ResetNeeded("the episode is over, so call reset")
        self._relay.shares = shares(action, self._seats, self._count)
        self._scheduling.decide()
        is_over = not self._look()
        before, self._progress = self._progress, self._progress_so_far()
        info: dict[str, Any] = {}
        if is_over:
            info["uploads"] = self._end_period()
        is_truncated = is_over and self._has_queues  # the queues go on, so a learner needs the state that follows
        if is_truncated and self._periods_left:
            self._look()
            self._slot = None
        info |= self._info()
        return self._seen, self._progress - before, is_over and not is_truncated, is_truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Who can send in this slot."""
        return self._seen[: self._count] > 0

    def _info(self) -> dict[str, Any]:
        cell = self._group.cell
        time_s = (cell.origin + cell.now) * cell.radio.slot_s
        return {"action_mask": self.action_masks(), "time_s": time_s, "age_s": self._age_s}

    def _find_episode(self) -> None:
        """Pass over the periods and runs in which nobody can send. If anyone ever could, someone will again."""
        idle = stuck = 0
        while not self._periods_left or not self._look():
            if self._periods_left:
                idle, stuck = idle + 1, stuck + bool(self._end_period())
            elif self._is_playable or (idle < MOST_IDLE_PERIODS and stuck < MOST_STUCK_PERIODS):
                self._start_run(None)
            else:
                raise InputError(
                    f"in {idle:,} periods nobody could send; see the users, their traffic and their energy"
                )
        self._is_playable = True

    def _start_run(self, seed: int | None) -> None:
        """It is quiet, since its warnings were given when the environment was made."""
        if seed is None or seed >= 1 << 64:  # Gymnasium's seeds have no limit
            seed = int(self.np_random.integers(1 << 62))
        scenario = self._scenario.model_copy(update={"seed": seed})
        simulation = Simulation(scenario, policy=self._relay, strict=True, quiet=True)
        self._periods: Iterator[tuple[Group, Columns]] = simulation.period_by_period()
        self._group, self._periods_left, self._has_begun = next(self._periods)[0], simulation.periods, True
        assert self._group.scheduling is not None
        self._scheduling, self._seating = self._group.scheduling, Seats(self._count)

    def _end_period(self) -> list[UploadRow]:
        self._relay.shares, self._slot, self._periods_left = None, None, self._periods_left - 1
        return rows_of("uploads", next(self._periods)[1])

    def _look(self) -> bool:
        """Observe the period's next slot in which anyone can send. Returns whether there is one."""
        self._slot = self._scheduling.slot() if self._scheduling.advance(self._group.cell.slots) else None
        self._seats = NO_SEATS if self._slot is None else self._seating.of(self._slot)
        self._seen = observation(self._slot, self._seats, self._count, self._lists)
        self._age_s = np.zeros(self._count)
        self._age_s[self._seats] = 0.0 if self._slot is None else self._slot.age_s
        return self._slot is not None

    def _progress_so_far(self) -> float:
        """The worth of the period's uploads, for each user. Only its change from step to step matters."""
        cell = self._group.cell
        return _worth(cell.state) / (self._count if self._has_queues else len(cell.ids))


@kernel
def _worth(cell: CellState) -> float:
    """Of the uploads that have closed in this period, and of those that are first in their queues."""
    worth = 0.0
    for row in cell.closed[: cell.status[0].closed]:
        worth += _points(cell.uploads[row], cell.queues[cell.uploads[row].queue], cell.terms)
    for user_id in cell.senders:
        for queue in cell.queues[cell.users[user_id].first_queue : cell.users[user_id].end_queue]:
            worth += _points(cell.uploads[queue.first], queue, cell.terms) if queue.first < queue.coming else 0.0
    return worth


@kernel
def _points(upload: Record, queue: Record, terms: Terms) -> float:
    """Half the part that is sent, and a half more if it is on time. A full buffer has 1 for 1 nat/s/Hz."""
    if queue.is_endless:
        return float(queue.weight * upload.sent_bits / (terms.link[0] * terms.bandwidth_hz * terms.period_slots))
    is_on_time = not upload.remaining_bits and upload.closed <= upload.due_slot
    return float(queue.weight * (upload.sent_bits / upload.bits + is_on_time) / 2)
