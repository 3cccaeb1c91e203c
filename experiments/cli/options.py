"""What the commands share: their options, and how they end on an error."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal

ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO]", help="A TOML file. Without one, the paper's defaults.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override one key, or with no value unset it. May be repeated."
    ),
]
Replace = Annotated[bool, typer.Option("--force", help="Replace that file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE", help="Run this Python file for its policies and metrics. May be repeated."
    ),
]


@contextmanager
def reported() -> Iterator[None]:
    """Exit with a message and no traceback: status 2 for bad input, 1 for a job that failed.

    Only a strict run shows one: that of the policy.
    """
    from policies.errors import InputError, PolicyError, SolverError
    from policies.federation.masking import MaskingError
    from policies.validation import InvalidPlanError

    try:
        yield
    except BrokenPipeError:
        raise  # the reader has left, which Typer takes quietly
    except InputError as error:
        terminal.complain(str(error))
        raise typer.Exit(2) from None
    except PolicyError as error:
        traceback.print_exception(error.__cause__)
        terminal.complain(f"the policy failed, and --strict stopped the run: {error}")
        raise typer.Exit(1) from None
    except OSError as error:
        terminal.complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        raise typer.Exit(1) from None
    except (MemoryError, InvalidPlanError, MaskingError, SolverError) as error:
        terminal.complain(f"{type(error).__name__}: {error}")
        raise typer.Exit(1) from None
