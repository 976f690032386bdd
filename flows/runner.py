"""How steps are run. This runner is the plain one: `flows.tasks` makes each a Prefect task."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


class Runner:
    """Does the work here, one piece after another."""

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        """Do one named step in this process."""
        return work()

    def map(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """The result of each job, in order.

        Other runners send the jobs elsewhere, so the function must be importable, its jobs and
        results must pickle, and it must not write to the warehouse.
        """
        return [function(job) for job in jobs]


IN_PROCESS = Runner()
