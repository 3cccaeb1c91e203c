"""XML as a stream, with no entities and a limit on nesting."""

from collections.abc import Callable
from xml.parsers import expat

from channel.files.text import LONGEST_LINE, Source

DEEPEST = 100
OTHER_ROOTS = {
    "TrainingCenterDatabase": "this is a TCX file, so export the track as GPX",
    "osm": "this is an OpenStreetMap map, with no motion, so run SUMO on it with --fcd-output FILE",
    "anim": "this is for NetAnim, so have ns-3 write a trace with MobilityHelper::EnableAsciiAll",
}


class XmlStream:
    """Hands the elements below `root` to the `parser`'s handlers.

    Ends go to `closed`, a list, since a Python handler for them would cost a third of the time.
    """

    def __init__(self, source: Source, root: str, remedy: str) -> None:
        self.parser = expat.ParserCreate()
        self.closed: list[str] = []
        self._source, self._root, self._remedy = source, root, remedy
        self._blank_lines, self._has_root = 0, False

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self._blank_lines

    def run(self, on_start: Callable[[str, dict[str, str]], None], opened: Callable[[], int]) -> None:
        """`opened` is called after each chunk, and gives the number of elements started so far."""
        source, parser, ended, started = self._source, self.parser, 0, False
        index, stalled = -1, 0  # only a change of the index counts, since on Windows it wraps at 2 GiB

        def root(tag: str, _: dict[str, str]) -> None:
            if tag.rpartition(":")[2] != self._root:
                remedy = OTHER_ROOTS.get(tag.rpartition(":")[2], self._remedy)
                raise source.error(f"the root element is <{tag}>, not <{self._root}>; {remedy}")
            self._has_root, parser.StartElementHandler = True, on_start

        parser.StartElementHandler, parser.EntityDeclHandler = root, self._entity
        parser.EndElementHandler = parser.EndElementHandler or self.closed.append
        for chunk in source.chunks("backslashreplace"):  # which keeps ids apart in any code page
            if not started:
                self._blank_lines += chunk.count("\n", 0, len(chunk) - len(chunk.lstrip()))
                chunk = chunk.lstrip()
            self._feed(chunk)
            ended, started = ended + len(self.closed), started or bool(chunk)
            stalled = stalled + len(chunk) if parser.CurrentByteIndex == index else 0
            index = parser.CurrentByteIndex
            self.closed.clear()
            if opened() - ended > DEEPEST:
                raise source.error(f"elements nest deeper than the limit of {DEEPEST}; {self._remedy}", self.line)
            if stalled > LONGEST_LINE // 8:
                raise source.error(f"a tag is over the limit of {LONGEST_LINE >> 23} MB; {self._remedy}", self.line)
        if not self._has_root:
            raise source.error(f"the file holds no XML element; {self._remedy}")
        try:
            parser.Parse("", True)
        except expat.ExpatError:
            source.warn(f"cut off at line {self.line}; the part before it is used")

    def _feed(self, chunk: str) -> None:
        try:
            self.parser.Parse(chunk.rstrip("\0\x1a"))  # a crash can leave zeros at the end
        except expat.ExpatError as error:
            cause = expat.errors.messages[error.code]
            raise self._source.error(f"the XML is broken ({cause}); mend that line", self.line) from None

    def _entity(self, name: str, *_: object) -> None:
        raise self._source.error(f"XML entities such as {name!r} are not read; remove it", self.line)
