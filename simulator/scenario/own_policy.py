"""A scenario whose policy is the user's own."""

import logging
from collections.abc import Sequence

from policies.errors import InputError
from simulator.scenario.keys import Scenario


def with_plugin(scenario: Scenario, loaded: Sequence[str]) -> Scenario:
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
    return with_policy_name(scenario, loaded[0])


def with_policy_name(scenario: Scenario, name: str) -> Scenario:
    return scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"name": name})})
