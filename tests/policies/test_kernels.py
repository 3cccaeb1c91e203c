"""Every kernel can be called from Python, compiled or not, and both ways give the same."""

import ast
import copy
import importlib
import os
import pickle
import subprocess
import sys
from functools import partial
from operator import itemgetter
from types import FunctionType

import numpy as np
import pytest

from policies.catalogue import CATALOGUE
from policies.federation.band_kernels import paid_slots
from policies.jit import kernel
from policies.solvers.price.band_response import Response, respond
from policies.solvers.price.soft_choice import soft_top
from simulator import simulate
from simulator.station import cell
from tests.support import ROOT, scenario

SMALL = {"users.count": 4, "time.period_slots": 12, "time.block_slots": 6, "policy.step_slots": 4, "periods": 2}
SCARCE = SMALL | {"users.demand_bits": 4e5, "users.energy_j": 0.002}
STARVED = SCARCE | {"users.energy_j": [1e-4, 0.002, 5e-4, 1.0], "users.demand_bits": [1.0, 1e9, 4e5, 4e5]}
ADMM = SCARCE | {"policy.solver": "admm", "policy.admm.max_rounds": 20, "periods": 1}
NR = SCARCE | {"link.model": "nr", "time.slot_s": 0.0005, "cell.bandwidth_hz": 20e6, "users.demand_bits": 1e5}
CLASSES = {"a": {"interval_s": 0.002, "bits": 3e4, "deadline_s": 0.008}, "b": {"arrivals": "full-buffer"}}
UPDATES = {
    "a": {"arrivals": "at-will", "bits": 3e4},
    "b": {"interval_s": 0.004, "bits": 3e5, "keep": "newest", "alongside": "a"},
    "c": {"arrivals": "rounds", "bits": 1e5, "training_s": 0.02, "deadline_s": 0.06, "quorum": 0.5, "spread": 2},
}
NETWORK = {
    "network.sites": 7,
    "network.site_distance_m": 20,
    "network.time_to_trigger_s": 0,
    "mobility.speed_kmh": 900,
}
POLICIES = ("fps", "fps-block", "pcs", "rolling")
RUNS = [
    *(keys | {"policy.name": name} for name in POLICIES for keys in (SMALL, SCARCE, STARVED)),
    *(SCARCE | {"policy.name": name, "policy.reliability": 0.9} for name in ("fps", "pcs")),
    SCARCE | {"policy.name": "fps", "policy.max_boost": 4, "policy.rounding": "simple"},
    NR | {"policy.name": "auction", "traffic.classes": CLASSES, "policy.standing": True, "periods": 4},
    SCARCE
    | {"policy.name": "auction", "traffic.classes.a": CLASSES["a"] | {"interval_s": 0.02, "deadline_s": 0.02}},
    *(ADMM | {"policy.name": name} for name in ("fps", "pcs")),
    *(SCARCE | {"policy.name": name} for name, entry in CATALOGUE.items() if entry.timing == "slot"),
    *(SCARCE | {"policy.execution": name, "mobility.speed_kmh": 60} for name in ("adaptive", "own-threshold")),
    SCARCE | {"policy.name": "equal", "policy.decision_lead_slots": 2},
    SMALL | {"policy.name": "max-rate", "latency.model": "measured", "latency.fixed_s": None},
    *(
        keys | {"policy.name": name, "traffic.classes": CLASSES}
        for name in ("rolling", "max-rate")
        for keys in (SMALL, NR)
    ),
    *(
        NR | {"policy.name": name, "channel.report_delay_slots": 4, "mobility.speed_kmh": 60}
        for name in ("fps", "equal")
    ),
    SCARCE | {"policy.name": "pcs", "policy.rounding": "simple", "users.energy_j": 1e-5},
    NR | NETWORK | {"policy.name": "auction", "traffic.classes": CLASSES, "periods": 12},
    *(
        SMALL | {"policy.name": name, "traffic.classes": UPDATES, "periods": 6}
        for name in ("auction", "max-age", "rolling")
    ),
]
RARE = {"afford", "_tidied_sum", "_between_prices", "discard", "renew_nothing"}
"""Kernels that these runs need not reach. Tests of their own do."""


def uploads(keys):
    result = simulate(scenario(**{key.replace(".", "__"): value for key, value in keys.items()}))
    assert not result.summary["policy_failures"], keys
    return [[value for value in row.values() if isinstance(value, int | float)] for row in result.uploads]


def kernels():
    """Each kernel, with every module and name under which it is known."""
    wrapper = kernel(lambda: None).__code__
    files = [path for package in ("channel", "policies", "simulator") for path in (ROOT / package).rglob("*.py")]
    for path in files:
        if "policies.jit import" in path.read_text():
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    modules = [
        module for name, module in sys.modules.items() if name.startswith(("channel", "policies", "simulator"))
    ]
    return [
        (module, name, each)
        for module in modules
        for name, each in vars(module).items()
        if isinstance(each, FunctionType) and each.__code__ is wrapper
    ]


def record_runs():
    """Prints the uploads of the `RUNS`, and each kernel's first call: what it was given, and what came of it."""
    calls = {}

    def recording(function, *args, **kwargs):
        function = function.args[0] if isinstance(function, partial) else function
        if (name := (function.__module__, function.__name__)) in calls:
            return function(*args, **kwargs)
        if any(
            callable(each) or hasattr(each, "values")
            for each in [*args, *(each[0] for each in args if type(each) is list)]
        ):  # whole runs test those
            calls[name] = None
            return function(*args, **kwargs)
        given = copy.deepcopy((args, kwargs))
        answer = function(*args, **kwargs)
        calls[name] = given, copy.deepcopy((answer, args, kwargs))
        return answer

    cell.as_argument = lambda function, *_: partial(recording, function)
    for module, name, each in kernels():
        setattr(module, name, partial(recording, each))
    pickle.dump(([uploads(keys) for keys in RUNS], calls), sys.stdout.buffer)


@pytest.fixture(scope="module")
def in_plain_python():
    script = "from tests.policies.test_kernels import record_runs; record_runs()"
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)


def numbers(value):
    if isinstance(value, tuple | list | dict):
        return [n for each in (value.values() if isinstance(value, dict) else value) for n in numbers(each)]
    if isinstance(value, np.ndarray | np.generic):
        return numbers(value.tolist())
    return [] if value is None else [value]


def test_a_kernel_takes_named_arguments():
    assert paid_slots(3.0, 1.0, 10) == paid_slots(energy_slots=7.0, part=0.5, horizon=10) == 3


@pytest.mark.parametrize("slots", [6, 10, 13])
def test_no_digit_depends_on_how_close_the_arrays_lie_in_memory(slots):
    def answers(gap, seed):
        rows = np.zeros((10, slots + gap))[:, :slots]
        rows[:2] = np.random.default_rng(seed).random((2, slots))
        snr, prices, odds, x, *response = rows
        found = soft_top(snr, 3, 0.1, 0.0, odds, x), respond(snr, prices, 1.3, Response(*response))
        return found, rows.tolist()

    assert all(answers(0, seed) == answers(500, seed) for seed in range(20))


def test_no_vector_kernel_takes_a_power_whose_digits_depend_on_the_order_of_compiling():
    vectorised = [
        node
        for path in (ROOT / "policies").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if "vector_kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))
    ]
    powers = [
        node for each in vectorised for node in ast.walk(each) if isinstance(getattr(node, "op", None), ast.Pow)
    ]
    assert len(vectorised) > 5 and all(isinstance(power.left, ast.Constant) for power in powers)


@pytest.mark.slow
def test_runs_are_the_same_in_plain_python(in_plain_python):
    for keys, plain in zip(RUNS, in_plain_python[0], strict=True):
        assert numbers(uploads(keys)) == pytest.approx(numbers(plain), rel=1e-6, abs=1e-9), keys


@pytest.mark.slow
def test_every_kernel_can_be_called_from_python_and_does_what_its_source_says(in_plain_python):
    calls, every = in_plain_python[1], {(each.__module__, each.__name__): each for *_, each in kernels()}
    assert {name for _, name in every.keys() - calls.keys()} <= RARE
    for name, (given, (answer, *after)) in filter(itemgetter(1), calls.items()):
        args, kwargs = copy.deepcopy(given)
        outcome = numbers((every[name](*args, **kwargs), args, kwargs))
        assert outcome == pytest.approx(numbers((answer, *after)), rel=1e-6, abs=1e-9, nan_ok=True), name
