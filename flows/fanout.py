"""Running a command's own fan-out, such as a backtest, as a Prefect flow."""

from collections.abc import Callable
from pathlib import Path

from flows.runner import Result, Runner
from flows.server import prefect_server
from flows.settings import load_settings, settings_file


def run_as_flow(name: str, work: Callable[[Runner], Result], config: Path | None = None) -> Result:
    """Give the work a runner that fans out to the workers that the settings name."""
    workers = load_settings(settings_file(config)).workers
    with prefect_server():
        from prefect import flow

        from flows.tasks import task_runner

        @flow(name=name, persist_result=False)
        def fanned_out() -> Result:
            with task_runner(workers) as runner:
                return work(runner)

        return fanned_out()
