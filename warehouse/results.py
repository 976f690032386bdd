"""Simulations, measures and checks. The latest of each name is current for its model."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from schemas.findings import Finding
from schemas.periods import periods_containing
from schemas.result_tables import FINDINGS, MEASURES, PATHS
from warehouse.connection import Warehouse, WarehouseError
from warehouse.rows import checked, dated, finding_rows, long_rows


def store_simulation(
    warehouse: Warehouse,
    run_id: int,
    scenario: str,
    values: pd.DataFrame | None,
    baseline: pd.DataFrame | None = None,
    quantiles: Mapping[float, pd.DataFrame] | None = None,
    title: str = "",
) -> None:
    """Store one path, or the quantiles of a fan, with the baseline beside each value."""
    paths = dict(quantiles or {}) if values is None else {np.nan: values}
    if baseline is None:
        baseline = values if scenario == "baseline" else None
    rows = pd.concat(
        long_rows(path).assign(quantile=quantile, baseline=_beside(path, baseline))
        for quantile, path in paths.items()
    )
    _store(warehouse, run_id, "paths", checked(rows, PATHS), scenario, title)


def simulation_frame(warehouse: Warehouse, run_id: int, scenario: str = "baseline") -> pd.DataFrame:
    """The path that a run stored for a scenario, with a column for each variable."""
    query = """
        SELECT variable, frequency, date, value
        FROM _store.paths JOIN _store.outputs USING (output_id)
        WHERE run_id = ? AND name = ? AND quantile IS NULL ORDER BY paths.rowid
    """
    rows = warehouse.frame(query, run_id, scenario)
    if rows.empty:
        raise WarehouseError(f"run {run_id} stored no path for the scenario {scenario}")
    wide = rows.pivot(index="date", columns="variable", values="value")[rows["variable"].unique()]
    periods = periods_containing(pd.DatetimeIndex(wide.index), rows["frequency"].iloc[0])
    return wide.set_axis(periods).rename_axis(index=None, columns=None)


def store_measures(warehouse: Warehouse, run_id: int, measures: pd.DataFrame) -> None:
    """Store all of a model's measures. One without a period is a single number."""
    rows = dated(measures if "period" in measures else measures.assign(period=None))
    _store(warehouse, run_id, "measures", checked(rows, MEASURES))


def store_checks(
    warehouse: Warehouse, run_id: int, stage: str, findings: Iterable[Finding]
) -> None:
    """Store what one stage found. Storing no findings clears those of the stage's last run."""
    _store(warehouse, run_id, "findings", checked(finding_rows(findings), FINDINGS), stage)


def _beside(path: pd.DataFrame, baseline: pd.DataFrame | None) -> np.ndarray | float:
    if baseline is None:
        return np.nan
    return baseline.reindex(index=path.index, columns=path.columns).to_numpy(float).ravel("F")


def _store(
    warehouse: Warehouse,
    run_id: int,
    table: str,
    rows: pd.DataFrame,
    name: str = "",
    title: str = "",
) -> None:
    with warehouse.transaction():
        output = {"run_id": run_id, "kind": table, "name": name, "title": title}
        warehouse.append(table, rows, output_id=warehouse.add_row("outputs", "output_id", **output))
