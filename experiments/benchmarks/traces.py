"""Loading a large floating-car file, beside a pass of the same XML parser that keeps nothing."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from channel.traces.loading import load_trace
from channel.traces.trace import Options
from experiments.benchmarks.timing import Row, Setup, alone, spread

SIZES_MB = (50, 500)
VEHICLES, TRIP_STEPS = 500, 300
VEHICLE = (
    '        <vehicle id="flow.{}" x="{:.2f}" y="{:.2f}" angle="90.00" type="DEFAULT_VEHTYPE" speed="{:.2f}" '
    'pos="{:.2f}" lane="edge{}_0" slope="0.00"/>\n'
)


def measure(setup: Setup) -> Iterator[list[Row]]:
    for megabytes in SIZES_MB:
        with tempfile.TemporaryDirectory() as folder:
            path = _write(Path(folder, "city.fcd.xml"), megabytes)
            pairs = [(alone(_load, path), alone(_visit, path)) for _ in range(setup.repeats)]
        yield [{
            "file_mb": megabytes,
            "load_s": spread(load[0] for load, _ in pairs),
            "bare_pass_s": spread(bare[0] for _, bare in pairs),
            "times_bare_pass": spread(load[0] / bare[0] for load, bare in pairs),
            "peak_memory_mb": pairs[0][0][1],
        }]  # fmt: skip


def _write(path: Path, megabytes: float) -> Path:
    """Vehicles that keep arriving and leaving, with the attributes that SUMO writes by default."""
    with path.open("w", encoding="utf-8") as file:
        file.write("<fcd-export>\n")
        step = 0
        while file.tell() < megabytes * 1e6:
            file.write(f'    <timestep time="{step}.00">\n')
            for lane in range(VEHICLES):
                trip, age = divmod(step + lane, TRIP_STEPS)
                file.write(
                    VEHICLE.format(trip * VEHICLES + lane, 13.89 * age, 3.2 * lane, 13.89, 13.89 * age, lane)
                )
            file.write("    </timestep>\n")
            step += 1
        file.write("</fcd-export>\n")
    return path


def _load(path: Path) -> object:
    return load_trace([path], Options())


def _visit(path: Path) -> object:
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: None
    with path.open("rb") as file:
        while chunk := file.read(1 << 16):
            parser.Parse(chunk)
    return parser.Parse(b"", True)
