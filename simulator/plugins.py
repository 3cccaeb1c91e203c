"""Users' own policies: objects, plug-in files and entry points. A scenario names one, and never loads it."""

import copy
import hashlib
import logging
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from types import ModuleType

from policies import names
from policies.protocols import PlanningPolicy, SlotPolicy
from policies.shares import rounds_of
from simulator.inputs import InputError
from simulator.scenario import Scenario

OwnPolicy = PlanningPolicy | SlotPolicy
REMEDY = "a policy is a class with a method plan(problem, users, rng) or share(slot); see docs/policies.md"


def load_plugin(path: Path) -> list[str]:
    """Run a Python file, and make the policies that it defines known to this process. Returns their names."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the plug-in ({error.strerror}); check the path") from None
    module = ModuleType(f"twinsched_plugin_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    with _users_code(f"{path}: the plug-in failed to load", str(path)):
        exec(compile(source, str(path), "exec"), vars(module))
    classes = dict.fromkeys(
        each
        for key, each in vars(module).items()
        if isinstance(each, type) and each.__module__ == module.__name__ and not key.startswith("_")
    )
    found = [(name_of(each), each) for each in classes if issubclass(each, PlanningPolicy | SlotPolicy)]
    if not found:
        raise InputError(f"{path} defines no policy; {REMEDY}")
    if len(dict(found)) < len(found):
        raise InputError(f"{path}: two of its policies have the same name; give each class its own `name`")
    names.plugged_in.update(found)
    return [name for name, _ in found]


def choose(scenario: Scenario, loaded: Sequence[str]) -> Scenario:
    """The scenario with the one policy that was just loaded, unless it names a policy itself."""
    if twice := [name for name in loaded if loaded.count(name) > 1]:
        raise InputError(f"two plug-ins define {twice[0]!r}; rename one, or give only one of the files")
    if not loaded or scenario.policy.name in loaded:
        return scenario
    remedy = f"set policy.name to {' or '.join(map(repr, loaded))}"
    if "name" in scenario.policy.model_fields_set:
        logging.getLogger("twinsched").warning(
            f"{scenario.policy.name} runs, and not the plug-in; for that, {remedy}"
        )
        return scenario
    if len(loaded) > 1:
        raise InputError(f"there are several policies to choose from; {remedy}")
    return renamed(scenario, loaded[0])


def renamed(scenario: Scenario, name: str) -> Scenario:
    return scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"name": name})})


def name_of(policy: object) -> str:
    name = getattr(policy, "name", None)
    if not isinstance(name, str) or not name:
        name = (policy if isinstance(policy, type) else type(policy)).__name__
    if name in names.BUILT_IN:
        raise InputError(f"{name!r} is the name of a built-in policy; give yours another `name`")
    return name


def find(name: str) -> object:
    """The class or object that a plug-in file or an entry point has under this name."""
    if name in names.plugged_in:
        return names.plugged_in[name]
    for entry in metadata.entry_points(group=names.ENTRY_POINTS, name=name):
        with _users_code(f"the entry point {name} = {entry.value} failed to load"):
            return entry.load()
    raise InputError(f"policy.name is {name!r}, which is not loaded; pass the policy, or its file with --plugin")


def instances(policy: object, count: int, shared: bool) -> list[OwnPolicy]:
    """One for each group. A class is called. An object is copied, unless it is the only one and not `shared`."""
    label = getattr(policy, "__name__", type(policy).__name__)
    with _users_code(f"the policy {label} cannot be set up"):
        if isinstance(policy, type):
            made = [policy() for _ in range(count)]
        else:
            made = [copy.deepcopy(policy) for _ in range(count)] if shared or count > 1 else [policy]
        if isinstance(made[0], PlanningPolicy):
            rounds_of(made[0])
    if isinstance(made[0], PlanningPolicy) == isinstance(made[0], SlotPolicy):
        raise InputError(f"{label} should have one of the two methods: {REMEDY}")
    return made


@contextmanager
def _users_code(what: str, file: str | None = None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"{what}{where}: {type(error).__name__}: {error}") from error
