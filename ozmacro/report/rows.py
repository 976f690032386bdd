"""Charts with a row for each of several named things."""

from collections.abc import Sequence
from textwrap import wrap
from typing import Any

from ozmacro.charts import plain

_ROW_HEIGHT, _AXIS_HEIGHT = 26, 40
_LABEL_WIDTH = 26


def row_layout(labels: Sequence[str], **xaxis: object) -> dict[str, Any]:
    """Traces give each point's row number as `y`. The first row is at the top."""
    return {
        "height": _ROW_HEIGHT * len(labels) + _AXIS_HEIGHT,
        "hovermode": "y unified",
        "xaxis": {"showgrid": True, "zeroline": True, "showline": False, "ticks": "", **xaxis},
        "yaxis": {
            "tickvals": list(range(len(labels))),
            "ticktext": ["<br>".join(map(plain, wrap(each, _LABEL_WIDTH)[:2])) for each in labels],
            "range": [len(labels) - 0.5, -0.5],
            "zeroline": False,
        },
    }
