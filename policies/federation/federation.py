"""What every federated planner keeps from one plan to the next: its twins' keys, and the way to reach them."""

from collections.abc import Callable, Sequence
from typing import Self

from policies.federation.connection import Tap
from policies.federation.keyring import Keyring
from policies.federation.twins import Handlers, Masks, TwinHost
from policies.plan import Signalling
from policies.problem import Problem, User, Users


class Federation:
    """`signalling` is that of the latest plan, also if it failed. A `tap` sees all that the coordinator does."""

    def __init__(self, masking: bool, neighbours: int, tap: Tap | None = None, withholding: bool = False) -> None:
        self.signalling, self.tap = Signalling(), tap
        self.masking, self.withholding = masking, withholding
        self._keyring = Keyring(neighbours)

    def planning(self, parallel_twins: bool) -> Self:
        """For a `with` around one plan, which gives its signalling."""
        self.signalling = Signalling(parallel=parallel_twins)
        return self

    def __enter__(self) -> Signalling:
        return self.signalling

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is not None:  # after a broken round only some mask streams have moved on
            self._keyring.forget()

    def connect(
        self, problem: Problem, users: Sequence[User], blocks: Sequence[Handlers], served: Callable[[], int]
    ) -> TwinHost:
        """The twins' end of the link. `served` counts those whose answers are not zeros."""
        return TwinHost(blocks, self.signalling, len(users), self.masks(problem, users), served, self.withholding)

    def masks(self, problem: Problem, users: Sequence[User]) -> Masks | None:
        """The group agrees on keys first, unless those of the last plan still serve."""
        return (
            self._keyring.masks([*Users.of(users).ids, *problem.idle], self.signalling, self.tap)
            if self.masking
            else None
        )
