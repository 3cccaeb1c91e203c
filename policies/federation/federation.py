"""What every federated planner keeps from one plan to the next: its twins' keys, and the way to reach them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from policies.federation.keyring import Keyring
from policies.federation.link import Tap
from policies.federation.twins import Handlers, Masks, Twins
from policies.plan import Traffic
from policies.problem import Problem, User, Users


class Federation:
    """`traffic` is that of the latest plan, also if it failed. A `tap` sees all that the coordinator does."""

    def __init__(self, masking: bool, neighbours: int, tap: Tap | None = None, withholding: bool = False) -> None:
        self.traffic, self.tap = Traffic(), tap
        self.masking, self._withholding = masking, withholding
        self._keyring = Keyring(neighbours)

    @contextmanager
    def planning(self, parallel_twins: bool) -> Iterator[Traffic]:
        """Around one plan. After a broken round some mask streams have moved on, so the keys are dropped."""
        self.traffic = Traffic(parallel=parallel_twins)
        try:
            yield self.traffic
        except BaseException:
            self._keyring.forget()
            raise

    def connect(
        self, problem: Problem, users: Sequence[User], blocks: Sequence[Handlers], served: Callable[[], int]
    ) -> Twins:
        """The twins' end of the link. `served` counts those whose answers are not zeros."""
        return Twins(blocks, self.traffic, len(users), self.masks(problem, users), served, self._withholding)

    def masks(self, problem: Problem, users: Sequence[User]) -> Masks | None:
        """The group agrees on keys first, unless those of the last plan still serve."""
        return (
            self._keyring.masks([*Users.of(users).ids, *problem.idle], self.traffic, self.tap)
            if self.masking
            else None
        )
