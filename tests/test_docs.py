"""The README's and the manual's examples run, and the manual names what the product has."""

import doctest
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import twinsched as package
from experiments.benchmarks.suite import PARTS
from simulator import Scenario, load_scenario, plan_instance, simulate
from simulator.inputs import keys_of
from tests.support import ROOT, scenario, twinsched

PAGES = [ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")] + sorted(ROOT.glob("docs/*.md"))
SLOW_COMMANDS = {"commands.md", "tutorial.md", "deadlines.md", "studies.md"}
"""Their examples draw reports or figures, or start other processes."""


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(language, pages=PAGES):
    found = re.compile(rf"```{language}\n(.*?)```", re.DOTALL).findall
    return [block for page in pages for block in found(page.read_text(encoding="utf-8"))]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("instances", "stored"):
        shutil.copytree(ROOT / "tests" / folder, tmp_path / "tests" / folder)
    shutil.copy(ROOT / "tests" / "check_plan.py", tmp_path / "tests")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.own.plugins.plugged_in", {})
    monkeypatch.setattr("experiments.audit.unnamed.PRACTICE_RUNS", 8)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")


def case(value, page, *, slow):
    return pytest.param(value, id=page.name, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.parametrize(
    "block", [case(block, page, slow=".figure(" in block) for page in PAGES for block in blocks("python", [page])]
)
def test_python_examples(clone, block):
    names = {"__name__": "__main__"}
    exec(block, names)
    if "result" in names:
        assert names["result"].summary["failed_plans"] == names["result"].summary["failed_decisions"] == 0


def test_the_docstrings_examples(clone):
    runner, public = doctest.DocTestRunner(), [getattr(package, name) for name in package.__all__ if name[0] != "_"]
    for each in (package, *public):
        runner.run(doctest.DocTestParser().get_doctest(each.__doc__, {}, each.__name__, None, 0))
    assert runner.failures == 0 and runner.tries > 25


def test_the_manuals_own_policies_are_the_example_file():
    example = (ROOT / "examples" / "my_policies.py").read_text(encoding="utf-8")
    assert example in blocks("python") and example.count("\n") < 30


def commands(page):
    return [line for block in blocks("sh", [page]) for line in block.splitlines() if line.startswith("twinsched")]


@pytest.mark.parametrize(
    "page", [case(page, page, slow=page.name in SLOW_COMMANDS) for page in (PAGES[0], *filter(commands, PAGES[1:]))]
)
def test_command_examples(clone, page):
    assert commands(page)
    for command in commands(page):
        if "|" in command:
            subprocess.run(["bash", "-o", "pipefail", "-c", command], check=True)
        else:  # in this process, which saves each one its start-up
            done = twinsched(*shlex.split(command, comments=True)[1:])
            assert done.exit_code == 0, (command, done.output)


def test_the_tutorials_first_run_prints_what_it_shows(clone):
    assert twinsched("init").exit_code == 0
    done = twinsched("run", "scenario.toml", "--set", "latency.model=fixed", "--set", "latency.fixed_s=0.002")
    printed = " ".join(done.stdout.split())
    for item in re.split(r"\n(?=\S)", blocks("text", [ROOT / "docs" / "tutorial.md"])[0]):
        assert " ".join(item.split()) in printed


def test_the_instance_example(tmp_path):
    (tmp_path / "i.json").write_text(blocks("json")[0])
    assert plan_instance(tmp_path / "i.json").status == "optimal"


def test_the_listed_keys_are_all_the_keys_at_their_defaults(tmp_path):
    listing = re.search(r"```toml\n(.*?)```", text("scenario.md"), re.DOTALL)[1]
    (tmp_path / "s.toml").write_text(listing)
    assert load_scenario(tmp_path / "s.toml") == Scenario()

    def flat(table, prefix=""):
        for key, value in table.items():
            yield prefix + key
            yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else ()

    assert set(flat(tomllib.loads(re.sub(r"(?m)^# ", "", listing)))) == set(keys_of(Scenario))


def test_every_result_field_is_described():
    result = simulate(scenario(periods=3, network__sites=7, mobility__speed_kmh=500))
    described = {
        table: getattr(package.Result, table).__doc__
        for table in ("plans", "periods", "uploads", "slots", "cells", "handovers")
    }
    lists = [(getattr(result, table)[0], own) for table, own in described.items()]
    for names, docstring in (*lists, (result.summary, package.Result.__doc__)):
        assert set(names) <= set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^ +([\w, \n]+): ", docstring))))
    for name in plan_instance(ROOT / "tests" / "instances" / "p2-default.json").to_dict():
        assert name in package.Plan.__doc__ + text("commands.md")


def test_the_papers_map_names_what_exists():
    names = re.findall(r"`((?:channel|policies|simulator)\.[\w.]+)`", text("paper.md"))
    assert len(names) > 25
    for name in names:
        assert callable(pkgutil.resolve_name(name))


def test_the_help_names_every_benchmark():
    assert set(PARTS) <= set(re.findall(r"\w+", twinsched("bench", "--help").stdout))


def test_no_term_is_defined_twice():
    manual = [page for page in PAGES if page.parent.name == "docs" and page.name != "architecture.md"]
    terms = Counter(
        term.lower().removesuffix("s") for page in manual for term in re.findall(r"\*\*(.+?)\*\*", text(page.name))
    )
    assert terms["twin"] and not [term for term, count in terms.items() if count > 1]


def leads_somewhere(target, anchor):
    if not (anchor and target.exists()):
        return target.exists()
    prose = re.sub(r"(?s)```.*?```", "", target.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        assert leads_somewhere(page.parent / target if target else page, anchor), (target, anchor)


def test_the_readme_lists_every_page():
    contents = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert not [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in contents]


def test_messages_and_docstrings_name_pages_that_exist():
    folders = ("channel", "policies", "simulator", "experiments", "twinsched", "examples")
    kinds = (".py", ".toml", ".html", ".ipynb")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.suffix in kinds]
    named = [
        (file, page, anchor)
        for file in files
        for page, anchor in re.findall(r"(docs/[\w-]+\.md)#?([\w-]*)", file.read_text(encoding="utf-8"))
    ]
    assert len(named) > 5
    assert not [(file, page) for file, page, anchor in named if not leads_somewhere(ROOT / page, anchor)]
