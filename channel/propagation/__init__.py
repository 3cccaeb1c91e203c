"""Propagation models, by the name that `cell.propagation` takes."""

from collections.abc import Callable
from dataclasses import replace

from channel.propagation import tr38901
from channel.propagation.model import Condition, KFactor, Propagation, Shadowing, Site, log_distance

PROPAGATIONS: dict[str, Callable[[Site], Propagation]] = {
    "log-distance": log_distance,
    "uma": tr38901.urban_macro,
    "umi": tr38901.urban_micro,
    "rma": tr38901.rural_macro,
}


def adjusted(model: Propagation, site: Site, k_factor_db: float | None) -> Propagation:
    """The model with the keys applied that replace its own line of sight, shadowing and Rician factor."""

    def changed(condition: Condition) -> Condition:
        shadowing = condition.shadowing
        if site.shadowing_db is not None:
            shadowing = Shadowing(site.shadowing_db, shadowing.distance_m)
        if site.shadowing_distance_m is not None:
            shadowing = replace(shadowing, distance_m=site.shadowing_distance_m)
        if k_factor_db is None or condition.line_of_sight is False:
            return replace(condition, shadowing=shadowing)
        return replace(condition, shadowing=shadowing, k_factor=KFactor(k_factor_db))

    conditions = tuple(map(changed, model.conditions))
    if model.sight is None or site.line_of_sight == "auto":
        return replace(model, conditions=conditions)
    blocked, clear = conditions
    return replace(model, conditions=(clear if site.line_of_sight == "always" else blocked,), sight=None)
