"""Coefficients, published against estimated, block by block."""

import numpy as np
import pandas as pd

from flows.progress import counted
from ozmacro.charts import BLUE, GREEN, GREY, INK, ORANGE, Trace
from ozmacro.report.parts import Chart, Choice, Grid, Name, Part, Section, Table, Tag, number
from ozmacro.report.results import Results, text
from ozmacro.report.rows import row_layout

_NORMAL_95 = 1.96
_BASES = {
    "estimated": ("Estimated", BLUE),
    "prior": ("With a prior", GREEN),
    "bound": ("At a bound", INK),
    "calibrated": ("Calibrated", GREY),
}
_NO_BLOCK = "Not estimated"


def coefficients(results: Results) -> Section:
    rows = results.rows["estimates"]
    main = rows[rows["variant"] == "main"].fillna({"block": _NO_BLOCK})
    # A block that has never passed is shown as it failed, and said not to be in use.
    in_use = main[main["is_current"]]
    shown = pd.concat([in_use, main[~main["block"].isin([*in_use["block"], _NO_BLOCK])]])
    if shown.empty:
        return Section("Coefficients", [])
    order = {name: number for number, name in enumerate(results.model.parameters)}
    shown = shown.sort_values("parameter", key=lambda names: names.map(order), kind="stable")
    blocks = sorted(
        shown.groupby("block", sort=False),
        key=lambda each: (each[0] == _NO_BLOCK, each[1]["published"].isna().all()),
    )
    variants = _variants(results)
    options = {str(name): _block(results, str(name), part, variants) for name, part in blocks}
    return Section("Coefficients", [_summary(in_use), Choice("Block", options)])


def _summary(rows: pd.DataFrame) -> str:
    counts = rows["basis"].value_counts()
    bases = [f"{counts[key]} {name.lower()}" for key, (name, _) in _BASES.items() if key in counts]
    summary = f"{counted(len(rows), 'coefficient')} in use: {', '.join(bases) or 'none'}."
    # A prior is often centred on the published value, so agreement there would prove nothing.
    free = rows[rows["basis"] == "estimated"].dropna(subset=["published", "std_error"])
    if len(free):
        within = (free["value"] - free["published"]).abs() <= _NORMAL_95 * free["std_error"]
        summary += (
            f" The published value lies in the 95% interval for {within.sum()} of the {len(free)}"
            " freely estimated ones that have both. Samples differ, and so may units."
        )
    return summary


def _variants(results: Results) -> dict[tuple[str, str], dict[str, float]]:
    """The values of each named variant's converged blocks, by block and variant."""
    blocks = results.rows["blocks"]
    keys = ["run_id", "block", "variant"]
    named = blocks[blocks["converged"] & ~blocks["variant"].isin(["main", "alternative"])]
    found: dict[tuple[str, str], dict[str, float]] = {}
    for row in results.rows["estimates"].merge(named[keys]).to_dict("records"):
        found.setdefault((row["block"], row["variant"]), {})[row["parameter"]] = row["value"]
    return found


def _block(
    results: Results,
    name: str,
    rows: pd.DataFrame,
    variants: dict[tuple[str, str], dict[str, float]],
) -> list[Part]:
    others = {variant: values for (block, variant), values in variants.items() if block == name}
    cells = [
        (
            Name(
                row["parameter"], ". ".join(filter(None, map(text, (row["title"], row["reason"]))))
            ),
            *(row[column] for column in ("value", "std_error", "published")),
            *(values.get(row["parameter"]) for values in others.values()),
            Tag(row["basis"], "plain" if row["basis"] == "estimated" else "caution"),
        )
        for row in rows.to_dict("records")
    ]
    variant_names = [f"Variant: {variant}" for variant in others]
    columns = ["Coefficient", "Value", "Std error", "Published", *variant_names, "Basis"]
    cited = "; ".join(rows.loc[rows["published"].notna(), "source"].dropna().unique())
    note = f"Published values: {cited}." if cited else ""
    table = Table(f"{name}: values", results.source, columns, cells, note, folded=name != _NO_BLOCK)
    if name == _NO_BLOCK:
        return [table]
    return [_standing(results, name, rows), Grid([_chart(results, name, rows)], 1), table]


def _standing(results: Results, name: str, rows: pd.DataFrame) -> str:
    first, blocks = rows.iloc[0], results.rows["blocks"]
    how = f"Estimated by {first['method']} over {first['sample']}, in run {first['run_id']}."
    latest = blocks[(blocks["block"] == name) & (blocks["variant"] == "main") & blocks["is_latest"]]
    if latest["accepted"].all():
        return how
    why = text(latest["message"].iloc[0]) or "it did not pass its checks"
    if first["is_current"]:
        return f"{how} A later estimate was rejected: {why}."
    return f"{how} NOT IN USE, as it was rejected: {why}."


def _chart(results: Results, name: str, rows: pd.DataFrame) -> Chart:
    """Coefficients differ by orders of magnitude, so each row is scaled to fit, about zero."""
    value, published = rows["value"].to_numpy(float), rows["published"].to_numpy(float)
    margin = _NORMAL_95 * rows["std_error"].to_numpy(float)
    scale = np.fmax(np.abs(value) + np.nan_to_num(margin), np.abs(published))
    scale[scale == 0] = 1
    labels = np.array([_with_interval(*each) for each in zip(value, margin, strict=True)])
    traces = []
    for basis, (legend, colour) in _BASES.items():
        if (at := np.flatnonzero(rows["basis"] == basis)).size:
            bars = {"array": (margin / scale)[at], "color": colour, "width": 0, "thickness": 2}
            points = _points(at, value / scale, labels, legend, {"color": colour, "size": 8})
            traces.append(points | {"error_x": bars})
    if (at := np.flatnonzero(~np.isnan(published))).size:
        marker = {"color": ORANGE, "size": 10, "symbol": "diamond-open", "line": {"width": 2}}
        labels = np.array([number(each) for each in published])
        traces.append(_points(at, published / scale, labels, "Published", marker))
    ticks = {"tickvals": [-0.5, 0, 0.5], "ticktext": ["negative", "0", "positive"]}
    layout = row_layout(list(rows["parameter"]), range=[-1.05, 1.05], showgrid=False, **ticks)
    title = "published against estimated" if at.size else "estimates"
    unit = "value and 95% interval, each row on its own scale"
    return Chart(f"{name}: {title}", unit, results.source, traces, layout)


def _points(
    at: np.ndarray, places: np.ndarray, labels: np.ndarray, name: str, marker: object
) -> Trace:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": places[at],
        "y": at,
        "text": labels[at].tolist(),
        "marker": marker,
        "hovertemplate": "%{text}",
    }


def _with_interval(value: float, margin: float) -> str:
    interval = f" ({number(value - margin, 3)} to {number(value + margin, 3)})"
    return number(value) + interval * bool(np.isfinite(margin))
