"""Pure functions on series with a period index: the same that [data] formulas call."""

from transforms import *  # noqa: F403
from transforms import __all__ as __all__
