"""The `--plugin` files of a sweep: loaded once in each process, and pinned by their digests."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from experiments.studies.identity import INSTALLED, check_unchanged, digest, fingerprint
from policies.catalogue import CATALOGUE
from policies.errors import InputError
from policies.own.plugins import is_built_in, load_plugin


@dataclass(frozen=True)
class PluginFiles:
    """`digests` are by path, and `homes` gives the fingerprint of each policy's file."""

    digests: dict[str, str] = field(default_factory=dict)
    homes: dict[str, str] = field(default_factory=dict)

    def home_of(self, policy: str) -> str | None:
        """What tells this policy's runs from those of another with its name."""
        return self.homes.get(policy, INSTALLED if policy in CATALOGUE and not is_built_in(policy) else None)


def load_plugins(paths: Iterable[Path]) -> PluginFiles:
    loaded = PluginFiles()
    for path in dict.fromkeys(path.absolute() for path in paths):
        sha256 = loaded.digests[str(path)] = digest(path)
        for policy in load_pinned(str(path), sha256):
            if policy in loaded.homes:
                raise InputError(f"{path}: an earlier --plugin has a policy named {policy!r} too; rename one")
            loaded.homes[policy] = fingerprint(str(path), sha256)
    return loaded


def load_pinned(path: str, sha256: str) -> list[str]:
    """The file's policies. Raises `InputError` if it is no longer the file with that digest."""
    check_unchanged(path, sha256)
    return load_plugin(Path(path))
