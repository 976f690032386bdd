"""Each estimated equation's fit and residuals."""

import numpy as np
import pandas as pd

from ozmacro.charts import BLUE, GREY, INK, ORANGE, line, over_time
from ozmacro.report.parts import Chart, Choice, Grid, Name, Part, Section, Table, number
from ozmacro.report.results import Results, by_period

_STATISTICS = {
    "n_obs": "n",
    "r2": "R²",
    "see": "Std error",
    "durbin_watson": "DW",
    "breusch_godfrey_p": "Breusch-Godfrey p",
}
_HEADROOM = 1.6  # how far the residuals' axis may stretch for periods outside the sample


def fit(results: Results) -> Section:
    statistics = _statistics(results)
    in_use = results.rows["equations"].query("in_use")
    forms = dict(zip(in_use["equation"], in_use["form"], strict=True))
    ours = set(in_use.loc[in_use["ours"].eq(True), "equation"])
    options: dict[str, list[Part]] = {}
    rows = []
    for (equation, block), residuals in results.rows["residuals"].groupby(["equation", "block"]):
        variable = str(equation).partition(":")[0]
        title, found = results.model.describe(variable).title, statistics.get((equation, block), {})
        label = f"{equation}: {title}" if title else str(equation)
        label += f" (in {block})" if label in options else ""
        left, is_equation, _ = forms.get(variable, "").partition("=")
        unit = f"units of {left.strip() if is_equation else variable}"
        whose = " (our equation)" if variable in ours else ""
        subject = variable + whose + results.caveat(variable)
        options[label] = [Grid(_charts(results, subject, unit, residuals, found), 2)]
        rows.append((Name(str(equation), title), block, *map(found.get, _STATISTICS)))
    columns = ["Equation", "Block", *_STATISTICS.values()]
    table = Table("Statistics of every equation", results.source, columns, rows, folded=True)
    return Section("Fit and residuals", [Choice("Equation", options), table] if options else [])


def _statistics(results: Results) -> dict[tuple[object, object], dict[str, float]]:
    rows = results.rows["fit_statistics"]
    rows = rows.loc[rows["statistic"].isin(list(_STATISTICS))].dropna(subset="value")
    found: dict[tuple[object, object], dict[str, float]] = {}
    for equation, block, name, value in rows[
        ["equation", "block", "statistic", "value"]
    ].to_numpy():
        found.setdefault((equation, block), {})[name] = int(value) if name == "n_obs" else value
    return found


def _charts(
    results: Results, subject: str, unit: str, rows: pd.DataFrame, statistics: dict[str, float]
) -> list[Chart]:
    table = by_period(rows, ["actual", "fitted", "residual", "in_sample"])
    sample = np.flatnonzero(table["in_sample"].to_numpy() == 1)
    table = table.iloc[sample[0] :]
    inside = table["in_sample"].to_numpy() == 1
    shown = table.where(np.broadcast_to(inside[:, None], table.shape)).iloc[: np.ptp(sample) + 1]
    traces = [
        line(shown["actual"], "Actual", INK, width=1.5),
        line(shown["fitted"], "Fitted", ORANGE, width=1.5),
    ]
    note = " · ".join(
        f"{label} {number(statistics[key], 3)}"
        for key, label in _STATISTICS.items()
        if key in statistics
    )
    return [
        Chart(f"{subject}: actual and fitted", unit, results.source, traces, note=note),
        _residuals(results, subject, unit, table["residual"], inside),
    ]


def _residuals(
    results: Results, subject: str, unit: str, residual: pd.Series, inside: np.ndarray
) -> Chart:
    within, outside = residual[inside], residual[~inside].dropna()
    traces = [
        over_time(values, name) | {"type": "bar", "marker": {"color": colour}}
        for values, name, colour in ((within, "In sample", BLUE), (outside, "Left out", GREY))
        if len(values)
    ]
    limit = _HEADROOM * np.abs(within.to_numpy()).max()
    cut = bool(0 < limit < np.abs(outside.to_numpy()).max(initial=0))
    layout = {"yaxis": {"range": [-limit, limit]}} if cut else {}
    note = "Some residuals outside the sample run off the scale." if cut else ""
    return Chart(f"{subject}: residuals", unit, results.source, traces, layout, note)
