"""The outcome of one check, wherever in the pipeline it was made."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["pass", "note", "warn", "fail", "skip"]


@dataclass(frozen=True)
class Finding:
    """A row of the `checks` view. A `fail` keeps an estimate from becoming current."""

    name: str  # the check, such as "filled" or "on_bound"
    subject: str  # the variable, parameter, equation or block that it concerns
    outcome: Outcome
    message: str = ""
    period: str | None = None
    value: float | None = None
