"""Telling a real change of unit or base from a change of wording or an ordinary revision."""

import re
from functools import cache

import numpy as np

_STATED_BASE = re.compile(r"[^,;(]*(?==\s*100)")
# A year counts by its last two digits, so that 2011/12 and 2011-2012 are one base.
_BASE_PERIOD = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|\d{1,2}(?!\d)")
_SYNONYMS = {
    r"per ?cent( per annum)?|%": "percent",
    r"^index( numbers?)?$": "index",
    r"\bmillions?|\bm\b": "million",
    r"\bbillions?|\bbn?\b": "billion",
    r"\bthousands?": "000",
    r"\ba?\$a?": "$",
}
_FEWEST_OVERLAPPING = 4
_SMALLEST_REBASING = 0.005


@cache
def unit_changed(old: str, new: str) -> bool:
    """Whether two units differ in kind, scale or stated base. What isn't stated is unchanged."""
    return any(a and b and a != b for a, b in zip(_parts(old), _parts(new), strict=True))


def has_unstated_base(unit: str, description: str) -> bool:
    """Whether a series is an index or a chain volume whose unit doesn't name its base."""
    kind, base = _parts(unit)
    return not base and (kind == "index" or "chain volume" in description.casefold())


def rescaled(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether new values for the same periods are the old ones times nearly one factor."""
    ratios = new[old != 0] / old[old != 0]
    if len(ratios) < _FEWEST_OVERLAPPING:
        return False
    low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    return bool(abs(middle - 1) > max(_SMALLEST_REBASING, 4 * (high - low)))


@cache
def _parts(unit: str) -> tuple[str, str]:
    """A unit's kind and base, each in one spelling."""
    text = unit.casefold()
    if stated := _STATED_BASE.search(text):
        return "index", " ".join(_BASE_PERIOD.findall(stated[0]))
    for spelling, standard in _SYNONYMS.items():
        text = re.sub(spelling, standard, text)
    return re.sub(r"[^\w$]", "", text), ""
