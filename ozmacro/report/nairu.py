"""The short-run NAIRUs of the models that measure one, side by side."""

import pandas as pd

from ozmacro.charts import COLOURS, GREY, INK, Trace, curve, line
from ozmacro.report.parts import Chart, Grid, Part, Section, Source
from ozmacro.report.results import Results, by_period

_OVER_TIME, _FROM = "short_run_nairu", r"^short_run_nairu_from_(\d+)$"
_UNEMPLOYMENT = "RNU"
_READING = (
    "The short-run NAIRU is the unemployment rate that would keep next quarter's wage growth on "
    "trend. The more a model lets a change in unemployment matter beside its level, the closer it "
    "stays to the actual rate (Thomson, 2000)."
)
_OVERSHOOT = "The short-run NAIRU divides by the speed limit, whose estimate is too near zero."


def nairus(models: list[Results]) -> Section:
    paths, curves, shown = [], [], list[Results]()
    for results in models:
        rows = results.rows["measures"].query("variant == 'main'")
        colour = COLOURS[len(shown) % len(COLOURS)]
        path = rows[rows["name"] == _OVER_TIME].dropna(subset="period")
        points = rows.assign(start=rows["name"].str.extract(_FROM)[0].astype(float))
        points = points.dropna(subset="start").sort_values("start")
        if len(path):
            paths.append((results, by_period(path, ["value"])["value"], colour))
        if len(points):
            curves.append(curve(points["start"], points["value"], results.model.name, colour))
        shown += [results] if len(path) or len(points) else []
    if not shown:
        return Section("Short-run NAIRUs", [])
    source = _joint_source(shown)
    charts = [_against_unemployment(curves, source)] if curves else []
    charts += [_over_time(paths, source)] if paths else []
    parts: list[Part] = [_READING, Grid(charts, 2)]
    if overshooting := [each.model.name for each in shown if _overshoots(each)]:
        parts.append(f"Don't rely on {' or '.join(overshooting)} here. {_OVERSHOOT}")
    return Section("Short-run NAIRUs", parts, "nairus", simulated=source.simulated)


def _overshoots(results: Results) -> bool:
    breaches = "name == 'speed_limit' and variant == 'main' and outcome == 'warn'"
    return not results.rows["checks"].query(breaches).empty


def _joint_source(models: list[Results]) -> Source:
    names = ", ".join(results.model.name for results in models)
    first = next((each for each in models if each.source.simulated), models[0])
    data = first.source.text.rpartition(", ")[2]
    return Source(f"ozmacro models {names}, {data}", first.source.simulated)


def _over_time(paths: list[tuple[Results, pd.Series, str]], source: Source) -> Chart:
    traces = [line(path, results.model.name, colour, width=1.5) for results, path, colour in paths]
    results, path, _ = paths[0]
    if (unemployment := results.data(_UNEMPLOYMENT, path.index)).count():
        traces.append(line(unemployment, "Unemployment rate", INK, width=1.5, dash="dot"))
    return Chart("The short-run NAIRU over time", "per cent", source, traces)


def _against_unemployment(curves: list[Trace], source: Source) -> Chart:
    starts = pd.Series(curves[0]["x"])
    steady = curve(starts, starts, "No change", GREY, dash="dot", width=1)
    return Chart(
        "The latest short-run NAIRU, by where unemployment starts",
        "per cent",
        source,
        [*curves, steady],
        {"xaxis": {"title": {"text": "Last quarter's unemployment rate, per cent"}}},
        "A curve crosses the dotted line at its model's long-run NAIRU.",
    )
