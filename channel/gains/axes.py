"""Which axes of an array are its users and slots. Paths, antennas and subcarriers must not pass for either."""

from channel.files.text import DataError, Source
from channel.gains.grid import Axis
from channel.gains.variable import Variable

SIONNA = ("batch", "receivers", "receive antennas", "transmitters", "transmit antennas", "paths or OFDM symbols")
"""Its last axis is the time after paths, and the subcarriers after symbols. Its ray tracer has no batch."""
QUADRIGA = ("receive antennas", "transmit antennas", "paths or subcarriers")
"""Its last axis is the snapshots. An array is one link."""
SYMBOLS_A_SLOT = 14


def rows_of(source: Source, array: Variable) -> Axis | None:
    """What the rows are once all axes of length 1 are dropped, or None if the array does not say."""
    shape = array.shape
    long = [axis for axis, length in enumerate(shape) if length > 1]
    if len(shape) in (6, 7):
        return _sionna(source, array)
    if len(shape) <= 2 or len(long) <= 1:
        return None
    if len(shape) == 4 and long[-1] == 3:
        raise _refusal(
            source,
            array,
            f"axis {long[-2] + 1}, counted from 1, holds {shape[long[-2]]} {QUADRIGA[long[-2]]} in QuaDRiGa",
            "make each user's row with squeeze(sum(coeff(1, 1, :, :), 3)).' from its paths, or with "
            "squeeze(H(1, 1, 1, :)).' from a frequency response, and stack the rows",
        )
    raise _refusal(
        source,
        array,
        "its axes are those of neither Sionna nor QuaDRiGa",
        "sum its paths, choose one antenna and one subcarrier, and save users by slots",
    )


def _sionna(source: Source, array: Variable) -> Axis:
    """The users are the transmitters, or else the receivers, or else the examples of a batch."""
    shape, names = array.shape, SIONNA[7 - len(array.shape) :]
    links = [names.index(name) for name in ("transmitters", "receivers", "batch") if name in names]
    users = next((axis for axis in links if shape[axis] > 1), links[0])
    surplus = [axis for axis in range(len(names)) if shape[axis] > 1 and axis != users]
    if surplus:
        link = ", ".join(":" if axis == users else "0" for axis in range(len(names) - 1))
        recipes = [
            f"h.sum(axis=-2)[{link}] if it ends in (paths, time steps)",
            f"h[{link}, :, 0] if it is a frequency response, which ends in (symbols, subcarriers)",
        ]
        raise _refusal(
            source,
            array,
            " and ".join(f"axis {axis} holds {shape[axis]} {names[axis]}" for axis in surplus) + " in Sionna",
            "save " + ", or ".join(recipes if shape[-2] % SYMBOLS_A_SLOT else recipes[::-1]),
        )
    source.how_read.note(f"Its axes are taken to be Sionna's, with the {names[users]} as the users.")
    return "users"


def _refusal(source: Source, array: Variable, cause: str, remedy: str) -> DataError:
    return source.error(
        f"{array.name} has the shape {array.shape}, and {cause}; {remedy}. "
        "If it holds only users and slots, squeeze it to those two dimensions"
    )
