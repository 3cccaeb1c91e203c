"""The `--plugin` files of a sweep: loaded once in each process, and pinned by their digests."""

import ast
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from experiments.studies.identity import INSTALLED, check_unchanged, digest, fingerprint
from policies.catalogue import CATALOGUE
from policies.errors import InputError
from policies.own.plugins import METRICS, Plugin, is_built_in, load_plugin


@dataclass(frozen=True)
class PluginFiles:
    """`digests` are by path, and `homes` gives the fingerprint of each policy's file.

    `metrics` has a digest of each function of that name, with all that it uses of its file.
    """

    digests: dict[str, str] = field(default_factory=dict)
    homes: dict[str, str] = field(default_factory=dict)
    metrics: list[str] = field(default_factory=list)

    def home_of(self, policy: str) -> str | None:
        """What tells this policy's runs from those of another with its name."""
        return self.homes.get(policy, INSTALLED if policy in CATALOGUE and not is_built_in(policy) else None)


def load_plugins(paths: Iterable[Path], known_metrics: Mapping[Path, str] = {}) -> PluginFiles:
    """The digests of some files' metrics may be known."""
    loaded = PluginFiles()
    for path in dict.fromkeys(path.absolute() for path in paths):
        sha256 = loaded.digests[str(path)] = digest(path)
        plugin = load_pinned(str(path), sha256)
        for policy in plugin.policies:
            if policy in loaded.homes:
                raise InputError(f"{path}: an earlier --plugin has a policy named {policy!r} too; rename one")
            loaded.homes[policy] = fingerprint(str(path), sha256)
        if plugin.metrics:
            loaded.metrics.append(known_metrics.get(path) or metrics_digest(path.read_bytes()))
    return loaded


def load_pinned(path: str, sha256: str) -> Plugin:
    """Raises `InputError` if it is no longer the file with that digest."""
    check_unchanged(path, sha256)
    return load_plugin(Path(path))


def metrics_digest(source: bytes) -> str:
    """Of a file's code, without its comments and the functions and classes that `metrics` never reaches."""
    body = ast.parse(source).body
    defined = [each for each in body if isinstance(each, ast.FunctionDef | ast.ClassDef)]
    used = [each for each in body if each not in defined or getattr(each, "name", None) == METRICS]
    for statement in used:  # which grows
        names = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
        used += [each for each in defined if each.name in names and each not in used]
    return hashlib.sha256("".join(ast.dump(each) for each in body if each in used).encode()).hexdigest()
