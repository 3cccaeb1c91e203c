"""Whether a study continues the one in its folder: it may have other seeds, values, parts and plug-ins."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping

from channel.plurals import counted, listed
from experiments.studies.identity import Identity
from experiments.studies.record import PartRecord
from experiments.studies.store import Store, version_of
from experiments.studies.study_file import dotted
from policies.catalogue import CATALOGUE
from policies.errors import InputError
from simulator.version import VERSION

REMEDY = "choose another --out, or start over with --force"
MOST_SHOWN = 4


def check_release(parts: Iterable[PartRecord], store: Store) -> None:
    """Raise `InputError` if another release made any of these parts' runs, since its numbers may differ."""
    versions = {
        (name, seed): version_of(point.outcomes[seed]) or "an unknown release"
        for part in parts
        for name in part.points
        if (point := store.points.get(name))
        for seed in point.finished() - point.finished(VERSION)
        if seed in part.seeds
    }
    if versions:
        raise InputError(
            f"{store.folder} holds {counted(len(versions), 'run')} of twinsched "
            f"{listed(sorted(set(versions.values())))}, whose numbers may differ from those of {VERSION}. "
            "Make them again with --redo-old (in Python, redo_old=True), or choose another --out. "
            f"To see them as they are: twinsched report {store.folder}"
        )


def check_continues(
    old: list[PartRecord], new: list[PartRecord], identities: Mapping[str, Identity], store: Store
) -> None:
    """Raise `InputError` if finished runs were made under other settings. `identities` are of the new points.

    The settings of another release's runs are not compared, since its defaults may have been others.
    """
    finished = {name: point.identity for name, point in store.points.items() if point.finished()}
    earlier = {part.name: part for part in old if finished.keys() & part.points}
    kept = [part for part in new if part.name in earlier]
    if earlier and not kept and not finished.keys() & identities.keys():
        raise InputError(f"{store.folder} holds another study, with no part in common; {REMEDY}")
    current = {name: identity for name, identity in finished.items() if store.points[name].finished(VERSION)}
    for part in kept:
        for changes in _changes(earlier[part.name], part, current, identities):
            if changes:
                more = [f"and {len(changes) - MOST_SHOWN} more"] if len(changes) > MOST_SHOWN else []
                where = f" in part {part.name!r}" if len(new) > 1 else ""
                narrower = f"; with --part {part.name} that spares the other parts" if len(new) > 1 else ""
                raise InputError(
                    f"{store.folder} holds runs of another scenario{where}: "
                    f"{'; '.join(changes[:MOST_SHOWN] + more)}. Undo that, {REMEDY}{narrower}"
                )


def _changes(
    old: PartRecord, new: PartRecord, finished: Mapping[str, Identity], identities: Mapping[str, Identity]
) -> Iterator[list[str]]:
    """For each point that is no longer planned, what differs other than the values that are varied."""
    varied = {*old.vary, *new.vary}
    by_values = {json.dumps(values, sort_keys=True): name for values, name in new.combinations()}
    planned = set(new.points)
    for values, name in old.combinations():
        if name in finished and name not in planned:
            same = by_values.get(json.dumps(values, sort_keys=True))
            was = dotted(finished[name].normalised().scenario)
            now = dotted(identities[same or new.points[0]].scenario)
            yield [
                f"{key} was {_shown(was.get(key))} and is now {_shown(now.get(key))}"
                for key in was | now
                if was.get(key) != now.get(key) and (same or key not in varied)
            ]


def edited_plugins(identities: Iterable[Identity], old: list[PartRecord], store: Store) -> list[str]:
    """The policies whose plug-in file is not the one that made their finished runs.

    Raises `InputError` if a name stood for the user's policy and now stands for the built-in one, or the reverse.
    """
    homes = {identity.scenario["policy"]["name"]: identity.plugin for identity in identities}
    stored = (store.points.get(name) for part in old for name in part.points)
    earlier = {
        each.identity.scenario["policy"]["name"]: each.identity.plugin
        for each in stored
        if each and each.finished(VERSION)
    }
    edited = [policy for policy, plugin in earlier.items() if homes.get(policy, plugin) != plugin]
    for policy in filter(CATALOGUE.__contains__, edited):
        if homes[policy] is None:
            raise InputError(
                f"{store.folder} holds runs of your own {policy}, and now the built-in one would run. "
                f"Give its plug-in again, {REMEDY}"
            )
        if earlier[policy] is None:
            raise InputError(
                f"{store.folder} holds runs of the built-in {policy}, and now your own would run. "
                f"Give yours another name, {REMEDY}"
            )
    return edited


def _shown(value: object) -> str:
    if value is None:
        return "not set"
    return re.sub(r"(sha256:[0-9a-f]{8})[0-9a-f]{56}", r"\1", json.dumps(value, ensure_ascii=False))
