"""Text, tables and progress bars. Users' text is never read as markup."""

import io
import logging
import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

MOST_USERS_SHOWN, WIDTH, LONGEST_NAME = 20, 80, 20
REDRAW_S = 0.2
LOG_S = 30.0


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def tolerate_any_text() -> None:
    """Redirected output on Windows has a code page, which may lack a letter of a user's id."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    _console().print(_wrapped(text), soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(
        Text.assemble(("error: ", "bold red"), _message(f"error: {text}").removeprefix("error: ")), soft_wrap=True
    )


def warn(text: str) -> None:
    print(_message(f"warning: {text}"), file=sys.stderr)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep standard output for the result while a user's code runs, be it Python, C or a child process."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if sys.__stdout__ is not None:
            sys.__stdout__.flush()
        os.dup2(saved, 1)
        os.close(saved)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def show_warnings() -> None:
    logging.getLogger("twinsched").handlers = [_Warnings()]


# Rich redraws from a thread of its own unless told not to, and that thread would add to measured latency.


def _bar_console() -> Console:
    console = _console(stderr=True)
    console.quiet = not console.is_terminal  # older versions of Rich end even a disabled bar with an empty line
    return console


@contextmanager
def starting() -> Iterator[None]:
    console = _bar_console()
    with Progress(
        "{task.description}",
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
    ) as line:
        line.add_task("Starting. The first use compiles the solver, which takes some seconds.")
        line.refresh()
        yield


@contextmanager
def progress(what: str, steps: int, *, long: bool = False) -> Iterator[Callable[[], None]]:
    """A bar on standard error if that is a terminal. Yields the function that marks one step done.

    Where there is no terminal, it prints a line now and then. A `long` job says why its first step may be slow.
    """
    console = _bar_console()
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
        speed_estimate_period=math.inf,  # a step may outlast any shorter memory
    ) as bar:
        task = bar.add_task(f"{what} (the first use compiles for some seconds)" if long else what, total=steps)
        drawn = monotonic()

        def advance() -> None:
            nonlocal drawn
            bar.update(task, advance=1, description=what)
            if monotonic() - drawn > (REDRAW_S if console.is_terminal else LOG_S):
                bar.refresh()
                if not console.is_terminal:
                    done, left_s = bar.tasks[0].completed, bar.tasks[0].time_remaining
                    left = "" if left_s is None else f", about {timedelta(seconds=left_s)} left"
                    print(f"{what}: {done:.0f} of {steps}{left}", file=sys.stderr)
                drawn = monotonic()

        yield advance


def announce(text: str) -> None:
    """News of a job, which is no part of its result."""
    print(_message(text), file=sys.stderr)


def show_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], most_width: int = 1000) -> None:
    table = Table(box=None, pad_edge=False, header_style="cyan")
    for place, heading in enumerate(headings):
        are_names = all(len(row[place]) <= LONGEST_NAME and " " not in row[place] for row in rows)
        whole = are_names and " " not in heading  # such as the policies, which must not be broken
        table.add_column(heading, justify="right" if place else "left", overflow="fold", no_wrap=whole)
    for row in rows:
        table.add_row(*map(printable, row))
    console = _console()
    console.print("", Text(title, "bold"), table, sep="\n", width=min(console.width, most_width))


def show_summary(title: str, verdict: Text | None, rows: dict[str, str]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan")
    table.add_column(overflow="fold")
    for row in rows.items():
        table.add_row(*map(printable, row))
    console = _console()
    console.print(*filter(None, [printable(title), verdict]), "", table, sep="\n", width=min(console.width, WIDTH))


def _message(text: str) -> str:
    """In a log a message stays on its line, where a search finds it."""
    return _wrapped(text) if sys.stderr.isatty() else printable(text)


def _wrapped(text: str) -> str:
    """A path or a key is never broken."""
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, printable(text).split("\n")))


def printable(text: str) -> str:
    """Without the control characters by which a file could steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
