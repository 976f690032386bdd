"""What the warehouse records of a run, so that the run can be found and repeated."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

Status = Literal["running", "ok", "partial", "failed", "skipped"]


def text_hash(model_text: Mapping[str, str]) -> str:
    """The hash that ties estimates to the text of a model's files. No files give no hash."""
    text = json.dumps(dict(model_text), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest() if model_text else ""


@dataclass(frozen=True)
class Run:
    """What a run was asked to do."""

    kind: str  # such as "refresh", "estimate" or "simulate"
    model: str | None = None
    model_text: Mapping[str, str] = field(default_factory=dict)  # by file name
    experiment: bool = False  # its results are stored, and never current
    data_file: str | None = None
    data_hash: str | None = None  # of that file; its estimates serve only runs on the same file
    as_of: date | None = None
    seed: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # anything that JSON can hold
    parent_run_id: int | None = None
    fingerprint: str = ""  # of all that decides its results
    data_version: int | None = None  # None stands for the warehouse's, when the run starts

    @property
    def model_hash(self) -> str:
        """The hash of the model's text."""
        return text_hash(self.model_text)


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
