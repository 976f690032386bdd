"""What the warehouse records of a run, so that the run can be found and repeated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

Status = Literal["running", "ok", "partial", "failed", "skipped"]


@dataclass(frozen=True)
class Run:
    """What a run was asked to do."""

    kind: str  # such as "refresh", "estimate" or "simulate"
    model: str | None = None
    model_text: str = ""  # all of the model's files, as JSON
    model_hash: str = ""  # its estimates serve only runs with the same hash
    experiment: bool = False  # its results are stored, and never current
    data_file: str | None = None
    data_hash: str | None = None  # of that file; its estimates serve only runs on the same file
    as_of: date | None = None
    seed: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # anything that JSON can hold
    parent_run_id: int | None = None
    fingerprint: str = ""  # of all that decides its results
    data_version: int | None = None  # None stands for the warehouse's, when the run starts
    # Whether its data are simulated, which follows from the rest. None stands for the warehouse's.
    simulated: bool | None = field(default=None, compare=False)


@dataclass(frozen=True)
class StoredRun:
    """A run, and how it went. Times are in UTC."""

    run_id: int
    run: Run
    status: Status
    message: str
    started: datetime
    finished: datetime | None
    package_version: str
