"""The `twinsched` command. Each subcommand has a file, and imports the simulator only when it runs,
so that `--help` loads no solver.
"""

from typing import Annotated

import typer

from experiments.cli import audit, bench, init, plan, report, run, sweep, terminal, trace

app = typer.Typer(
    help="Simulate real-time, privacy-preserving uplink scheduling with digital twins.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from simulator.version import VERSION

        print(f"twinsched {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    terminal.show_warnings()


for command in (init.init, run.run, sweep.sweep, trace.trace, report.report, plan.plan, audit.audit, bench.bench):
    app.command()(command)


def main() -> None:
    terminal.tolerate_any_text()
    app(prog_name="twinsched")
