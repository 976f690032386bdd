"""Charts with a row for each of several named things."""

from collections.abc import Sequence
from typing import Any

from ozmacro.charts import plain

_ROW_HEIGHT, _AXIS_HEIGHT = 22, 36
_LABEL_WIDTH = 28


def row_layout(labels: Sequence[str], **xaxis: object) -> dict[str, Any]:
    """Traces give each point's row number as `y`. The first row is at the top."""
    return {
        "height": _ROW_HEIGHT * len(labels) + _AXIS_HEIGHT,
        "hovermode": "y unified",
        "xaxis": {"showgrid": True, "zeroline": True, "showline": False, "ticks": "", **xaxis},
        "yaxis": {
            "tickvals": list(range(len(labels))),
            "ticktext": [plain(_shortened(each)) for each in labels],
            "range": [len(labels) - 0.5, -0.5],
            "zeroline": False,
        },
    }


def _shortened(label: str) -> str:
    """On a phone a longer label would leave no room for the chart."""
    if len(label) <= _LABEL_WIDTH:
        return label
    return label[:_LABEL_WIDTH].rsplit(" ", 1)[0].removesuffix(" and").rstrip(",") + "…"
