"""Charts of series, for notebooks and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from schemas.periods import format_periods, last_days

COLOURS = ("#1b4f72", "#d1603d", "#3d8f6f", "#8e6bb0", "#c9a227", "#6b7b8c")
_BAND = "rgba(209, 96, 61, 0.18)"
_PANEL_HEIGHT = 300


@dataclass(frozen=True)
class Panel:
    """One chart: a line for each column, over the bands of a fan if it has quantiles."""

    title: str
    unit: str
    lines: pd.DataFrame
    quantiles: Mapping[float, pd.Series] = field(default_factory=dict)


def plot(data: pd.Series | pd.DataFrame, title: str = "", unit: str = "") -> go.Figure:
    """A line for a series, or for each column of a frame. The index must hold periods."""
    lines = data.to_frame() if isinstance(data, pd.Series) else data
    title, unit = title or data.attrs.get("title", ""), unit or data.attrs.get("unit", "")
    return panels(title, [Panel("", unit, lines)])


def panels(title: str, charts: Sequence[Panel]) -> go.Figure:
    """Several charts in one figure, two abreast."""
    columns = min(2, len(charts))
    rows = -(-len(charts) // columns)
    figure = make_subplots(rows, columns, subplot_titles=[escape(each.title) for each in charts])
    for number, chart in enumerate(charts):
        row, column = number // columns + 1, number % columns + 1
        for trace in traces(chart):
            trace.showlegend = number == 0 and len(chart.lines.columns) > 1 and trace.line.width > 0
            figure.add_trace(trace, row, column)
        figure.update_yaxes(title_text=escape(chart.unit), row=row, col=column)
    height = _PANEL_HEIGHT * rows + 120
    return figure.update_layout(title=escape(title), template="plotly_white", height=height)


def traces(chart: Panel) -> list[go.Scatter]:
    found = []
    levels = sorted(chart.quantiles)
    for low, high in zip(levels[: len(levels) // 2], reversed(levels), strict=False):
        for level, fill in ((low, None), (high, "tonexty")):
            band = _line(chart.quantiles[level], f"{100 * level:g}%", {"width": 0})
            found.append(band.update(fill=fill, fillcolor=_BAND))
    for number, (name, values) in enumerate(chart.lines.items()):
        label = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        found.append(_line(values, label, {"color": COLOURS[number % len(COLOURS)], "width": 2}))
    return found


def _line(values: pd.Series, name: str, line: dict[str, object]) -> go.Scatter:
    return go.Scatter(
        x=last_days(values.index),
        y=values.to_numpy(),
        text=format_periods(values.index),
        name=escape(name),
        mode="lines",
        line=line,
        hovertemplate="%{text}: %{y:,.5~r}",
    )
