"""Baselines and fans, after recent history."""

import pandas as pd

from flows.simulate import FAN
from ozmacro.charts import BLUE, INK, ORANGE, Trace, bands, line
from ozmacro.report.parts import Chart, Grid, Part, Section, Table, number
from ozmacro.report.results import Results, StoredPath
from schemas.periods import PERIODS_A_YEAR, format_period, format_periods, frequency_of

_HISTORY_PERIODS = 16
_OUTLOOK_PERIODS = 20
_OUTLOOK_CHARTS = 4
_YEARS_TABLED = (1, 2, 3, 5, 10)


def outlook(models: list[Results]) -> Section:
    """The near future, by the first model that forecasts."""
    for results in models:
        if (path := _central(results)) and _is_forecast(results):
            names = results.headline(path)
            charts = [
                fan_chart(results, path, n, _OUTLOOK_PERIODS) for n in names[:_OUTLOOK_CHARTS]
            ]
            lead = f"From {results.model.name}. {_reading(path)}"
            parts: list[Part] = [lead, Grid(charts, 2), _table(results, path, names)]
            return Section("Outlook", parts, "outlook", simulated=results.source.simulated)
    return Section("Outlook", ["No model has a stored forecast."], "outlook")


def baseline(results: Results) -> Section:
    if not (path := _central(results)):
        return Section("Baseline", [])
    charts = [fan_chart(results, path, name) for name in results.headline(path)]
    reading = _reading(path) if _is_forecast(results) else "A simulation over the past."
    return Section("Baseline", [reading, Grid(charts)])


def fan_chart(results: Results, path: StoredPath, name: str, most: int | None = None) -> Chart:
    values = path.values[name].iloc[:most]
    ahead = values.index
    data = results.data(name, pd.period_range(ahead[0] - _HISTORY_PERIODS, ahead[-1]))
    last_known = data.loc[[ahead[0] - 1]].dropna()

    def joined(future: pd.Series) -> pd.Series:
        return pd.concat([last_known, future.reindex(ahead)])

    traces = bands({level: joined(each[name]) for level, each in path.quantiles.items()})
    traces += _previous(results, name, data.index)
    traces.append(line(joined(values), "Baseline", BLUE))
    traces += [line(data, "Data", INK)] if data.count() else []
    note = _in_a_year(results, path, name) if most else ""
    return Chart(results.title(name), results.unit(name), results.source, traces, note=note)


def a_year_on(index: pd.Index, years: int = 1) -> pd.Period:
    """The period that ends a path's first years, or else its last."""
    return index[min(years * PERIODS_A_YEAR.get(frequency_of(index), 1), len(index)) - 1]


def _central(results: Results) -> StoredPath | None:
    return results.paths.get(FAN) or results.baseline


def _is_forecast(results: Results) -> bool:
    """Whether the baseline runs past the data of most of the variables that it solves for."""
    path = _central(results)
    assert path is not None
    last, names = path.values.index[-1:], results.headline(path)
    return 2 * sum(results.data(name, last).count() for name in names) < len(names)


def _reading(path: StoredPath) -> str:
    start = f"The baseline starts in {format_period(path.values.index[0])} and has no new shocks."
    fan = f" Shading gives the percentiles of simulations with random shocks. {path.title}."
    return (
        f"{start}{fan * bool(path.quantiles)} It is a model's projection, not an official forecast."
    )


def _previous(results: Results, name: str, shown: pd.Index) -> list[Trace]:
    if name not in results.previous:
        return []
    return [
        line(results.previous[name].reindex(shown), "Run before", ORANGE, width=1.5, dash="dot")
    ]


def _in_a_year(results: Results, path: StoredPath, name: str) -> str:
    period = a_year_on(path.values.index)
    digits = 2 if results.model.is_rate(name) else 4
    note = f"{number(path.values[name][period], digits)} in {format_period(period)}"
    if len(path.quantiles) > 1:
        low, high = min(path.quantiles), max(path.quantiles)
        ends = " and ".join(number(path.quantiles[q][name][period], digits) for q in (low, high))
        note += f", with {100 * (high - low):g}% of draws between {ends}"
    return f"{note}."


def _table(results: Results, path: StoredPath, names: list[str]) -> Table:
    index = path.values.index
    ahead = pd.PeriodIndex([a_year_on(index, years) for years in _YEARS_TABLED]).unique()
    last_known = index[:1].shift(-1)
    rows = [
        (results.name(name), *results.data(name, last_known), *path.values[name].reindex(ahead))
        for name in names
    ]
    columns = ["Variable", f"{format_period(last_known[0])} (data)", *format_periods(ahead)]
    return Table("The baseline in figures", results.source, columns, rows)
