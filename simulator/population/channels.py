"""A visit's channel, from the scenario's choice of models."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from channel.fading import FADINGS
from channel.forecasts import FORECASTS
from channel.forecasts.measurements import Measuring
from channel.forecasts.reports import Reporting
from channel.mobility import Motion
from channel.modelled import CHUNK_SLOTS, ModelledChannel
from channel.propagation.antenna import Sector
from channel.protocol import Channel
from channel.recorded import RecordedChannel
from channel.streams import stream
from channel.true_gains import PathGain, Surveyed, TrueGains
from policies.arrays import Floats
from simulator.population.visit import Visit
from simulator.scenario.keys import Scenario


def modelled_channel(
    scenario: Scenario,
    name: str,
    first_slot: int,
    motion: Callable[[], Motion],
    measured: PathGain | None = None,
    surveyed: Surveyed | None = None,
    antenna: Sector | None = None,
    likely_end: int | None = None,
) -> Channel:
    """Users who are there at time 0 have been there since the first plan was released."""
    fading = FADINGS[scenario.channel.fading](stream(scenario.seed, "fading", name, first_slot))
    measuring = _measuring(scenario, name, first_slot)
    history = scenario.lead_slots + (measuring.slots if measuring else 0) if first_slot == 0 else 0
    history += scenario.report_age_slots
    surroundings = partial(stream, scenario.seed, "surroundings", name, first_slot)
    propagation = replace(scenario.propagation, antenna=antenna) if antenna else scenario.propagation
    source = TrueGains(motion(), fading, propagation, surroundings, scenario.time.slot_s, measured, surveyed)
    forecast, reporting = FORECASTS[scenario.channel.forecast], _reporting(scenario, name, first_slot)
    # Long chunks are faster, but take memory.
    is_small = scenario.mobility.trace is None and scenario.users.count <= 1000
    return ModelledChannel(
        source,
        forecast,
        first_slot,
        history,
        measuring,
        reporting,
        CHUNK_SLOTS * (4 if is_small else 1),
        likely_end,
    )


def recorded_visits(scenario: Scenario, names: Sequence[str], gains: Iterable[Floats], slots: int) -> list[Visit]:
    """A user for each name and its row of `gains`, who stays for all the `slots`."""

    def channel(name: str, row: Floats) -> Channel:
        forecast, measuring = FORECASTS[scenario.channel.forecast], _measuring(scenario, name, 0)
        return RecordedChannel(row, forecast, scenario.time.period_slots, measuring, _reporting(scenario, name, 0))

    return [
        Visit.in_one_cell(name, user, 0, slots, partial(channel, name, row))
        for user, (name, row) in enumerate(zip(names, gains, strict=True))
    ]


def _measuring(scenario: Scenario, name: str, first_slot: int) -> Measuring | None:
    if not FORECASTS[scenario.channel.forecast].measuring:
        return None
    keys = scenario.channel.history
    return Measuring(keys.slots, keys.snr_db, stream(scenario.seed, "measuring", name, first_slot))


def _reporting(scenario: Scenario, name: str, first_slot: int) -> Reporting:
    delay_slots, snr_db = scenario.report_delay_slots, scenario.channel.report_snr_db
    if snr_db is None:
        return Reporting(delay_slots)
    return Reporting(delay_slots, Measuring(1, snr_db, stream(scenario.seed, "reporting", name, first_slot)))
