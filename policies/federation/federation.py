"""What every federated planner keeps from one plan to the next: its twins' keys, and the way to reach them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from policies.federation.keyring import Keyring
from policies.federation.link import Tap
from policies.federation.masking import Masker
from policies.federation.twins import Handlers, Traffic, Twins
from policies.problem import Problem, User


class Federation:
    """`traffic` is that of the latest plan, also if it failed. A `tap` sees all that the coordinator does."""

    def __init__(self, masking: bool, neighbours: int, tap: Tap | None = None, withholding: bool = False) -> None:
        self.traffic, self.tap = Traffic(), tap
        self._masking, self._withholding = masking, withholding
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
        self, problem: Problem, users: Sequence[User], handlers: Sequence[Handlers], served: Callable[[], int]
    ) -> Twins:
        """The twins' end of the link. `served` counts those whose answers are not zeros."""
        return Twins(handlers, self.traffic, self.maskers(problem, users), served, self._withholding)

    def maskers(self, problem: Problem, users: Sequence[User]) -> list[Masker]:
        """The group's maskers. It agrees on keys first, unless those of the last plan still serve."""
        if not self._masking:
            return []
        return self._keyring.maskers([*(user.id for user in users), *problem.idle], self.traffic, self.tap)
