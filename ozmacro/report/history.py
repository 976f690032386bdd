"""Simulations over history, beside the data."""

from ozmacro.charts import BLUE, INK, ORANGE, line
from ozmacro.report.parts import Chart, Choice, Grid, Part, Section
from ozmacro.report.results import Results

WHOLE, ALONE = "history", "history-alone"
_LINES = {WHOLE: ("Whole model", BLUE), ALONE: ("Equation alone", ORANGE)}
_READING = (
    "Dynamic simulations with no residuals, so errors build up. The whole model is given only its "
    "exogenous variables. An equation alone is given the data of every other variable. Both lie "
    "within the sample, so they test the dynamics and are not forecasts."
)


def history(results: Results) -> Section:
    options: dict[str, list[Part]] = {}
    if whole := results.paths.get(WHOLE):
        options["Headline variables"] = [_charts(results, results.headline(whole))]
    if alone := results.paths.get(ALONE):
        options["Each behavioural equation"] = [_charts(results, list(alone.values.columns))]
    return Section(
        "Simulations over history", [_READING, Choice("Show", options)] if options else []
    )


def _charts(results: Results, names: list[str]) -> Grid:
    return Grid([_chart(results, name) for name in names])


def _chart(results: Results, name: str) -> Chart:
    paths = {
        kind: results.paths[kind].values[name]
        for kind in _LINES
        if kind in results.paths and name in results.paths[kind].values
    }
    kind, first = next(iter(paths.items()))
    data = results.paths[kind].baseline[name].fillna(results.data(name, first.index))
    traces = [line(data, "Data", INK, width=1.5)]
    traces += [line(values, *_LINES[kind], width=1.5) for kind, values in paths.items()]
    return Chart(results.title(name), results.unit(name), results.source, traces)
