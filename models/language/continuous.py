"""Differential equations into Wymer's discrete analogue."""

import re
from collections.abc import Callable

from models.language.expressions import Node, lagged

_DIFFERENTIAL = re.compile(r"\s*D\s+((?:ln|log)\s+)?([^\W\d]\w*)\s*=(?!=)", re.IGNORECASE)


def is_differential(text: str) -> bool:
    return _DIFFERENTIAL.match(text) is not None


def discrete_analogue(text: str, parse: Callable[[str], Node]) -> tuple[Node, Node]:
    """The two sides of `D ln x = f`, integrated over one period by the trapezoid rule."""
    head = _DIFFERENTIAL.match(text)
    assert head
    level = parse(f"log({head[2]})" if head[1] else head[2])
    rate = parse(" " * head.end() + text[head.end() :])  # padded, so that positions hold
    return level - lagged(level), (rate + lagged(rate)) / 2
