"""Users' own policies: objects, plug-in files and entry points. A scenario names one, and never loads it."""

import copy
import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from policies.catalogue import CATALOGUE, Entry
from policies.errors import InputError
from policies.federation.connection import Tap
from policies.own.federated import FederatedPlanner, FederatedPolicy
from policies.own.planner import OwnPlanner, rounds_of
from policies.protocols import Planner, PlanningPolicy, SlotPolicy
from policies.settings import PlannerSettings
from policies.view import Scheduler

OwnPolicy = PlanningPolicy | SlotPolicy | FederatedPolicy
REMEDY = (
    "a policy is a class with a method share(slot) or plan(problem, users, rng), or with both a class as its "
    "attribute twin and a method coordinate(problem, twins, rng); see docs/own-policy.md"
)
ENTRY_POINTS = "twinsched.policies"
METRICS = "metrics"
CARRIED = "_carried"
"""In a plug-in that twinsched writes, the list of the policies that it carries to a sweep's workers."""

plugged_in: dict[str, object] = {}
"""The policies of the plug-in files that this process has been told to load."""


class Plugin(NamedTuple):
    """The names of a file's `policies`, and its function `metrics`, if it has one."""

    policies: list[str]
    metrics: Callable[[Any], Any] | None


def load_plugin(path: Path) -> Plugin:
    """Run a Python file, and make the policies that it defines known to this process."""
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
    policies = vars(module).get(CARRIED) or _policies_among(list(classes))
    found = [(name_of(each), each) for each in policies]
    metrics = vars(module).get(METRICS)
    if not callable(metrics) or isinstance(metrics, type):  # such as the module sklearn.metrics
        metrics = None
    if not found and not metrics:
        raise InputError(f"{path} defines no policy, and no function {METRICS}(result); {REMEDY}")
    if len(dict(found)) < len(found):
        raise InputError(f"{path}: two of its policies have the same name; give each class its own `name`")
    plugged_in.update(found)
    return Plugin([name for name, _ in found], metrics)


def _policies_among(classes: list[type]) -> list[type]:
    """Beside a federated planner, a class with `start` is a twin, even if it has a method `share` or `plan`."""
    federated = [each for each in classes if _is_federated(each)]
    return [
        each
        for each in classes
        if each in federated
        or (issubclass(each, PlanningPolicy | SlotPolicy) and not (federated and hasattr(each, "start")))
    ]


def _is_federated(policy: object) -> bool:
    """A class may get its `twin` only as it is made. It is then told from a mere helper by the argument `twins`."""
    if not inspect.isroutine(coordinate := getattr(policy, "coordinate", None)):
        return False
    is_another_kind = hasattr(policy, "plan") or hasattr(policy, "share")
    return hasattr(policy, "twin") or (not is_another_kind and "twins" in inspect.signature(coordinate).parameters)


@contextmanager
def known(policies: Mapping[str, object]) -> Iterator[None]:
    """Within the block, a scenario may name these policies. They, and any loaded there, are forgotten after it."""
    before = dict(plugged_in)
    plugged_in.update(policies)
    try:
        yield
    finally:
        plugged_in.clear()
        plugged_in.update(before)


def name_of(policy: object) -> str:
    name = getattr(policy, "name", None)
    if not isinstance(name, str) or not name:
        name = (policy if isinstance(policy, type) else type(policy)).__name__
    return name


def known_names() -> list[str]:
    """All that `policy.name` may be. Listing them imports nothing."""
    return list(dict.fromkeys([*CATALOGUE, *plugged_in, *sorted(metadata.entry_points(group=ENTRY_POINTS).names)]))


def is_built_in(name: str) -> bool:
    """False if a policy of the user's has taken the name."""
    return name in CATALOGUE and name not in plugged_in and name not in _installed_names()


@cache
def _installed_names() -> frozenset[str]:
    return frozenset(metadata.entry_points(group=ENTRY_POINTS).names)


def entry_of(settings: PlannerSettings, own: object | None = None) -> Entry:
    """The catalogue's entry, or one like it for the policy that the user named or passed. Nothing is built."""
    if own is None and is_built_in(settings.name):
        return CATALOGUE[settings.name]
    policy = _find(settings.name) if own is None else own
    entry = Entry(partial(_set_up, policy), "slot", own=True, federated=_is_federated(policy))
    if not (entry.federated or hasattr(policy, "plan")):
        return entry
    return (
        replace(entry, timing="step", execution="reuse") if settings.step_slots else replace(entry, timing="period")
    )


def line_up(
    settings: PlannerSettings, groups: int, own: object | None = None
) -> tuple[Entry, list[Planner | SlotPolicy | Scheduler]]:
    """The policy's entry, and a planner or scheduler for each group. A user's policy sets its marks itself."""
    entry = entry_of(settings, own)
    if not entry.own:
        return entry, [entry.build(settings, None) for _ in range(groups)]
    if own is not None and groups == 1:  # the user may want to look at the object afterwards
        made: list[Planner | SlotPolicy | Scheduler] = [_set_up(own, settings, None, copying=False)]
    else:
        made = [entry.build(settings, None) for _ in range(groups)]
    first = made[0].policy if isinstance(made[0], OwnPlanner | FederatedPlanner) else made[0]
    private, causal = getattr(first, "private", False) is True, getattr(first, "causal", True) is True
    return replace(entry, declared=private and not entry.federated, causal=causal), made


def check_options(settings: PlannerSettings) -> None:
    """Raise `InputError` if the user's policy of this name does not take its options. Nothing is built."""
    if is_built_in(settings.name):
        return
    try:
        policy = _find(settings.name)
    except InputError:  # an entry point that does not load fails its runs, with that cause
        return
    _check_arguments(policy, settings)


def _check_arguments(policy: object, settings: PlannerSettings) -> None:
    name, options = settings.name, settings.own_options
    if not isinstance(policy, type):
        if options:
            raise InputError(f"policy.options are for a class, but this {name} is made already; pass its class")
        return
    try:
        parameters = inspect.signature(policy).parameters.values()
    except ValueError:  # a compiled class may not say, and then calling it will tell
        return
    named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    taken = [each.name for each in named]
    if not any(each.kind == each.VAR_KEYWORD for each in parameters):
        for option in options:
            if option not in taken:
                is_its_own = option in (settings.options_for or {}).get(name, {})
                key = f"policy.options_for.{name}.{option}" if is_its_own else f"policy.options.{option}"
                remedy = "" if is_its_own else ", or if it is for another policy, use policy.options_for.NAME"
                raise InputError(
                    f"{key} is set, but {name} takes {'only ' + ', '.join(taken) if taken else 'no options'}; "
                    f"remove it{remedy}"
                )
    for each in named:
        if each.default is each.empty and each.name not in options:
            raise InputError(f"{name} needs the option {each.name}; set policy.options_for.{name}.{each.name}")


def copy_of(policy: object | None) -> object | None:
    """For a second run, which must not start from what the first has learnt."""
    with _users_code("the policy cannot be copied for a second run"):
        return copy.deepcopy(policy)


def _find(name: str) -> object:
    """The class or object that a plug-in file or an entry point has under this name."""
    if name in plugged_in:
        return plugged_in[name]
    for entry in metadata.entry_points(group=ENTRY_POINTS, name=name):
        with _users_code(f"the entry point {name} = {entry.value} failed to load"):
            return entry.load()
    raise InputError(f"policy.name is {name!r}, which is not loaded; pass the policy, or its file with --plugin")


def _set_up(
    policy: object, settings: PlannerSettings, tap: Tap | None, copying: bool = True
) -> Planner | SlotPolicy:
    """A class is called with its options, and an object is copied."""
    _check_arguments(policy, settings)
    label, options = getattr(policy, "__name__", type(policy).__name__), copy.deepcopy(settings.own_options)
    with _users_code(f"the policy {label} cannot be set up"):
        made = policy(**options) if isinstance(policy, type) else copy.deepcopy(policy) if copying else policy
        if _is_federated(policy):
            return FederatedPlanner(_with_twin(made), settings, tap)
        if isinstance(made, PlanningPolicy) and not isinstance(made, SlotPolicy):
            rounds_of(made)
            return OwnPlanner(made)
    if isinstance(made, PlanningPolicy) or not isinstance(made, SlotPolicy):
        raise InputError(f"{label} is not one kind of policy: {REMEDY}")
    return made


def _with_twin(policy: object) -> FederatedPolicy:
    if not isinstance(policy, FederatedPolicy):
        raise TypeError("it has a method coordinate but no twin; add twin = YourTwinClass")
    if not callable(twin := policy.twin):
        raise TypeError(f"its twin is a {type(twin).__name__} object, but should be the class itself")
    if isinstance(twin, type) and not hasattr(twin, "start"):
        raise TypeError(f"its twin {twin.__name__} needs a method start(user, problem, rng)")
    return policy


@contextmanager
def _users_code(what: str, file: str | None = None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"{what}{where}: {type(error).__name__}: {error}") from error
