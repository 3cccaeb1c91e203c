"""The keys of `[link]`, and what they make of a cell's band."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from policies.arrays import Floats
from policies.keys import KeyTable, Whole
from policies.radio import Radio
from simulator.nr.access import Access
from simulator.nr.blocks import block_bits
from simulator.nr.tables import MCS_TABLES, PRBS, SUBCARRIER_HZ, SUBCARRIERS, SYMBOLS

MEAN_GAP_DB = 2.5
"""From Shannon's bound to the MCS that is chosen: the codes' gap, and half the step between two MCSs."""


class Grid(NamedTuple):
    """One group's part of the channel. Each of its `prbs` has `elements` for data in a slot."""

    prbs: int
    subcarrier_hz: float
    elements: int

    @property
    def prb_hz(self) -> float:
        return SUBCARRIERS * self.subcarrier_hz


class LinkKeys(KeyTable):
    model: Literal["shannon", "nr"] = "shannon"
    mcs_table: Annotated[Whole, Field(ge=1, le=2)] = 1
    mcs: Annotated[Whole, Field(ge=0)] | None = None
    bler_target: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.1
    receiver_loss_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    transmissions: Annotated[Whole, Field(ge=1, le=16)] = 4
    retransmission_slots: Annotated[Whole, Field(ge=1, le=1000)] = 4
    dmrs_symbols: Annotated[Whole, Field(ge=1, le=4)] = 2
    tdd: Annotated[str, Field(max_length=160)] | None = None
    p0_dbm: Annotated[float, Field(ge=-202, le=24)] | None = None
    alpha: Annotated[float, Field(ge=0, le=1)] = 1.0
    request_period_s: Annotated[float, Field(ge=0, le=10)] = 0.01
    access_slots: Annotated[Whole, Field(ge=0, le=1000)] = 10
    grant_slots: Annotated[Whole, Field(ge=0, le=32)] = 2

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self.mcs is not None and self.mcs >= len(self.table):
            raise ValueError(
                f"link.mcs is {self.mcs}, but MCS table {self.mcs_table} ends at {len(self.table) - 1}"
            )
        if self.tdd is not None and ("U" not in self.tdd or set(self.tdd) - set("DSU")):
            raise ValueError(
                f"link.tdd is {self.tdd!r}, but should be of the letters D, S and U with a U, such as 'DDDSU'"
            )
        return self

    @property
    def is_nr(self) -> bool:
        return self.model == "nr"

    @property
    def table(self) -> Floats:
        return MCS_TABLES[self.mcs_table]

    @property
    def top_mcs(self) -> tuple[float, float]:
        """The bits a symbol and the code rate of the highest MCS that is used."""
        symbol_bits, rate = self.table[-1 if self.mcs is None else self.mcs].tolist()
        return symbol_bits, rate

    @property
    def expected_error_rate(self) -> float:
        return self.bler_target if self.mcs is None else 0.0

    def grid(self, slot_s: float, bandwidth_hz: float, groups: int) -> Grid:
        """Raises `ValueError`, with the nearest values that work, for a channel that NR does not have."""
        nearest_s = min(SUBCARRIER_HZ, key=lambda each: abs(math.log(each / slot_s)))
        prbs, megahertz, faults = PRBS[SUBCARRIER_HZ[nearest_s]], round(bandwidth_hz / 1e6, 9), []
        if not math.isclose(slot_s, nearest_s):
            faults.append(f'slots of {slot_s * 1e3:g} ms; set time.slot_s to "1 ms", "0.5 ms" or "0.25 ms"')
        if megahertz not in prbs:
            near = sorted(sorted(prbs, key=lambda each: abs(each - megahertz))[:2])
            faults.append(
                f"channel of {megahertz:g} MHz with slots of {nearest_s * 1e3:g} ms; "
                f'set cell.bandwidth_hz to "{near[0]} MHz" or "{near[1]} MHz"'
            )
        if faults:
            raise ValueError(". ".join(f"NR has no {fault}" for fault in faults))
        if groups > (count := prbs[int(megahertz)]):
            raise ValueError(f"the channel has {count} resource blocks, so cell.groups may be at most that")
        return Grid(count // groups, SUBCARRIER_HZ[nearest_s], SUBCARRIERS * (SYMBOLS - self.dmrs_symbols))

    def access(self, slot_s: float) -> Access:
        """On the paper's link, data may go at once. Raises `ValueError` for a period that is not whole slots."""
        if not self.is_nr:
            return Access()
        slots = round(self.request_period_s / slot_s, 6)
        if not slots.is_integer():
            raise ValueError(
                f"link.request_period_s is {self.request_period_s:g} s, which is not whole slots of {slot_s:g} s; "
                f"set it to {math.ceil(slots) * slot_s:g}, or to 0 for a request in any uplink slot"
            )
        pattern = np.array([each == "U" for each in self.tdd or "U"])
        return Access(max(int(slots), 1), self.access_slots, self.grant_slots, pattern)

    def radio(self, grid: Grid, slot_s: float, noise_dbm_hz: float, noise_figure_db: float) -> Radio:
        """Shannon's formula with NR's overhead, retransmissions and gap, which planners take the link for."""
        for_data = grid.elements / (grid.prb_hz * slot_s)
        useful = 1 / (1 + self.expected_error_rate)
        gap_db = MEAN_GAP_DB + self.receiver_loss_db
        return Radio(slot_s, grid.prbs * grid.prb_hz, noise_dbm_hz, noise_figure_db, gap_db, for_data * useful)

    def top_rate_bps(self, grid: Grid, slot_s: float) -> float:
        """On all of a group's PRBs, in an uplink slot."""
        return block_bits(grid.prbs, grid.elements, *self.top_mcs).item() / slot_s
