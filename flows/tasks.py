"""The runner that makes every step, and every batch of a fan-out, a Prefect task.

A batch's task stays in the flow's process and waits on a worker. So workers need no route to the
Prefect server, which may be a temporary one on loopback, and never pay for importing Prefect.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property, partial
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.logging.handlers import APILogHandler
from prefect.task_runners import ThreadPoolTaskRunner

from flows.progress import log
from flows.runner import IN_PROCESS, Job, Result, Runner
from flows.settings import WorkerSettings
from flows.workers import DaskWorkers, LocalWorkers, WorkerLostError, Workers

_RETRIES = 3
_SECONDS_TO_START = 2.0
# Jobs travel in batches, so that what they share is sent once, yet a slow one delays few others.
_BATCHES_A_WORKER = 2


def _lost_its_worker(_task: Task, _run: TaskRun, state: State) -> bool:
    return isinstance(state.data, WorkerLostError)


@task(cache_policy=NO_CACHE, persist_result=False)
def _perform(work: Callable[[], Any]) -> Any:
    return work()


class TaskRunner(Runner):
    """Runs steps as tasks of the current flow run, and fans jobs out to workers."""

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings

    @cached_property
    def _workers(self) -> Workers:
        address = self._settings.dask
        return DaskWorkers(address) if address else LocalWorkers(self._settings.processes)

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        return _perform.with_options(name=name, task_run_name=name)(work)

    def map(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        done: list[Result] = []
        deadline = time.monotonic() + self._patience()
        while len(done) < len(jobs) and (time.monotonic() < deadline or len(jobs) == len(done) + 1):
            done.append(function(jobs[len(done)]))
        return done + (self._fan_out(function, jobs[len(done) :]) if len(done) < len(jobs) else [])

    def _patience(self) -> float:
        """How long to work here first. Most fan-outs end sooner than a worker could start."""
        settings = self._settings
        if settings.processes == 1 and not settings.dask:
            return math.inf
        return 0 if settings.model_fields_set or "_workers" in vars(self) else _SECONDS_TO_START

    def _fan_out(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        workers = self._workers
        count = min(len(jobs), workers.size * _BATCHES_A_WORKER)
        batches = [partial(IN_PROCESS.map, function, jobs[first::count]) for first in range(count)]
        batch_task = _perform.with_options(
            name=getattr(function, "func", function).__name__.strip("_"),
            retries=_RETRIES,
            retry_condition_fn=_lost_its_worker,
        )
        results: list[Any] = [None] * len(jobs)
        with ThreadPoolTaskRunner[Any](max_workers=count) as threads:
            futures = [
                threads.submit(batch_task, {"work": partial(workers.run, batch)})
                for batch in batches
            ]
            for first, future in enumerate(futures):
                results[first::count] = future.result()
        return results

    def close(self) -> None:
        if "_workers" in vars(self):
            self._workers.close()


@contextmanager
def task_runner(settings: WorkerSettings) -> Iterator[Runner]:
    """The runner for the body of a flow, whose progress then goes to Prefect's log too."""
    handler = APILogHandler()
    log.addHandler(handler)
    try:
        with closing(TaskRunner(settings)) as runner:
            yield runner
    finally:
        log.removeHandler(handler)
