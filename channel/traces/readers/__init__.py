"""One reader for each format, by the name that `mobility.format` takes."""

from typing import Protocol

from channel.files.text import Source
from channel.traces.readers import bonnmotion, gpx, kml, ns2, ns3, sumo_csv, sumo_xml, table
from channel.traces.readers.layouts import known_layout
from channel.traces.trace import Options, Reading


class Reader(Protocol):
    @property
    def OPTIONS(self) -> tuple[str, ...]:
        """The options that it uses, among those that only some formats do."""

    def recognises(self, head: str) -> bool:
        """Whether a file that starts so is for this reader."""

    def read(self, source: Source, options: Options) -> Reading: ...


READERS: dict[str, Reader] = {
    "gpx": gpx,
    "kml": kml,
    "sumo-xml": sumo_xml,
    "sumo-csv": sumo_csv,
    "ns2": ns2,
    "ns3": ns3,
    "bonnmotion": bonnmotion,
    "table": table,
}
"""In the order in which they are asked. The last takes anything."""


def recognise(source: Source, options: Options) -> str:
    head = source.head
    if options.format is not None:
        return options.format
    found = next(name for name, reader in READERS.items() if reader.recognises(head))
    return "table" if found == "bonnmotion" and (options.columns or known_layout(head)) else found
