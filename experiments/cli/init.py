"""`twinsched init`."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import terminal
from experiments.cli.options import reported
from experiments.example_files import examples_folder

STARTS = ("scenario", "study", "plugin", "federated")
EVERYTHING = "examples"


def init(
    name: Annotated[
        str,
        typer.Argument(
            metavar="[NAME]", help="scenario, study, plugin, federated, one example, or examples for all."
        ),
    ] = "scenario",
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="A folder, or a name for the file.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files of the same names.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="Name what it can write.")] = False,
) -> None:
    """Write a commented scenario, study or plug-in to start from, or an example.

    For example: twinsched init urban-macro
    """
    from simulator import InputError
    from simulator.results.result import check_folder
    from simulator.staging import staged, writing

    with reported():
        files = _examples()
        if listing:
            terminal.show_summary(
                "twinsched init NAME writes one of these.", None, {n: _about(p) for n, p in files.items()}
            )
            return
        targets = _targets(name, files, out)
        folder = next(iter(targets)).parent
        check_folder(folder, force=True)
        for target, source in targets.items():
            if target.is_dir() or (os.path.lexists(target) and not force and not _is_copy(target, source)):
                raise InputError(f"{target} already exists; choose another --out, or use --force")
        folder.mkdir(parents=True, exist_ok=True)
        with staged(folder, list(targets)) as place:
            for target, source in targets.items():
                with writing(target):
                    (place / target.name).write_bytes(source.read_bytes())
        _say_what_next(list(targets) if name != EVERYTHING else [folder])


def _examples() -> dict[str, Path]:
    found = {path.name.partition(".")[0]: path for path in sorted(examples_folder().iterdir()) if path.is_file()}
    return {name: found[name] for name in STARTS} | found


def _targets(name: str, files: dict[str, Path], out: Path | None) -> dict[Path, Path]:
    """Each file to write, with its source. An example comes with the files that it names."""
    from simulator import InputError

    if name == EVERYTHING:
        return {(out or Path(EVERYTHING)) / path.name: path for path in files.values()}
    if (source := files.get(name.partition(".")[0].replace("plug-in", "plugin"))) is None:
        raise InputError(f"there is no example {name!r}; choose {', '.join(files)} or {EVERYTHING}")
    target = out if out is not None and out.suffix and not out.is_dir() else (out or Path()) / source.name
    text = re.sub(r"(?m)^\s*#.*", "", source.read_text(encoding="utf-8"))
    return {target: source} | {
        target.parent / p.name: p for p in files.values() if f'"{p.name}"' in text and p != source
    }


def _is_copy(target: Path, source: Path) -> bool:
    return target.is_file() and target.read_bytes() == source.read_bytes()


def _about(path: Path) -> str:
    first = re.search(r'(?m)(?:^# |"""|"# )([^\n"]+?)(?:\\n|"|$)', path.read_text(encoding="utf-8"))
    return first[1] if first and path.suffix != ".xml" else "Twelve cars on a street grid, from SUMO."


def _say_what_next(written: list[Path]) -> None:
    first = written[0]
    terminal.say(f"Wrote {' and '.join(map(str, written))}.")
    if first.is_file() and first.suffix in (".toml", ".py"):
        text = first.read_text(encoding="utf-8")
        command = "run --plugin" if first.suffix == ".py" else "sweep" if "[study" in text else "run"
        plugin = re.search(r"\.toml( --plugin (\w+)\.py)", text)
        if plugin and not Path(f"{plugin[2]}.py").exists():  # it is the user's to edit, so it never comes unasked
            terminal.say(f"It needs a plug-in, which this writes: twinsched init {plugin[2]}")
        terminal.say(f"Edit it, and then: twinsched {command} {first}{plugin[1] if plugin else ''}")
