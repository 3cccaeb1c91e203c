"""A visit's channel, from the scenario's choice of models."""

from collections.abc import Callable, Iterable
from functools import partial

from channel.fading import FADINGS
from channel.forecasts import FORECASTS
from channel.mobility import Motion
from channel.modelled import ModelledChannel, PathGain
from channel.propagation import PROPAGATIONS, Propagation
from channel.protocol import Channel
from channel.recorded import RecordedChannel
from channel.streams import stream
from policies.arrays import Floats
from simulator.population.visit import Visit
from simulator.scenario.keys import Scenario


def propagation_of(scenario: Scenario) -> Propagation:
    return PROPAGATIONS[scenario.cell.propagation](scenario.cell)


def modelled_channel(
    scenario: Scenario, name: str, first_slot: int, motion: Callable[[], Motion], measured: PathGain | None = None
) -> Channel:
    """Users who are there at time 0 have been there since the first plan was released."""
    fading = FADINGS[scenario.channel.fading](stream(scenario.seed, "fading", name, first_slot))
    forecast, history = FORECASTS[scenario.channel.forecast], scenario.lead_slots if first_slot == 0 else 0
    return ModelledChannel(
        motion(), fading, propagation_of(scenario), forecast, scenario.time.slot_s, first_slot, history, measured
    )


def recorded_visits(scenario: Scenario, gains: Iterable[Floats], slots: int) -> list[Visit]:
    """A user for each row of `gains`, who stays for all the `slots`."""
    channel = partial(
        RecordedChannel, forecast=FORECASTS[scenario.channel.forecast], memory_slots=scenario.time.period_slots
    )
    return [Visit(str(user), user, 0, slots, partial(channel, row)) for user, row in enumerate(gains)]
