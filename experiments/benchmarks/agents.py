"""The Gymnasium environment's steps a second, with resets, under an agent that takes no time."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from experiments.benchmarks.runs import silenced
from experiments.benchmarks.timing import Row, Setup, spread
from policies.jit import stopwatch_s
from simulator import InputError, Scenario

STEPS = 4000


def measure(setup: Setup) -> Iterator[list[Row]]:
    if find_spec("gymnasium") is None:
        raise InputError("--part environment needs the extra `rl`; install it with pip install gymnasium")
    scenarios = setup.scenarios({})
    with silenced():
        rates = [max(_steps_a_second(scenario) for _ in range(setup.repeats)) for scenario in scenarios]
    yield [{"users": scenarios[0].users.count, "steps_per_s": spread(rates)}]


def _steps_a_second(scenario: Scenario) -> float:
    from experiments.environment import UplinkEnv

    env, started = UplinkEnv(scenario), stopwatch_s()
    action = np.ones(env.action_space.shape or (), np.float32)
    env.reset()
    for _ in range(STEPS):
        if env.step(action)[2]:
            env.reset()
    return STEPS / (stopwatch_s() - started)
