"""Data freshness, failed checks, and the last runs."""

from flows.progress import counted
from flows.status import status
from ozmacro.report.parts import Fact, Part, Section, Source, Table, Tag, Tone, day
from warehouse.connection import Warehouse
from warehouse.query import read_view
from warehouse.status import failed_checks, freshness, today_in_canberra

_TONES: dict[str, Tone] = {"ok": "good", "failed": "bad"}


def health(wh: Warehouse, source: Source) -> tuple[Fact, Section]:
    """The section, and its gist for the top of the report."""
    tables, failures = _freshness(wh, source), _failures(wh, source)
    overdue = sum(row[-1] == Tag("overdue", "bad") for row in tables.rows)
    runs = _runs(wh, source)
    failed_runs = sum(row[2] == Tag("failed", "bad") for row in runs.rows)
    detail = f"{overdue} of {counted(len(tables.rows), 'table')} overdue"
    detail += f", and {counted(failed_runs, 'run')} failed." if failed_runs else "."
    verdict = f"{len(failures.rows)} failed" if failures.rows else "None failed"
    parts: list[Part] = [f"Checks: {verdict.lower()}. {detail}", failures, tables, runs]
    parts.append(_warnings(wh, source))
    return Fact("Checks", verdict, detail, "health"), Section("Data and checks", parts, "health")


def _freshness(wh: Warehouse, source: Source) -> Table:
    rows = [
        (
            " ".join(filter(None, (row["publisher"], row["publication"], row["source_table"]))),
            *(row[column] for column in ("models", "last_period", "released", "due")),
            Tag("overdue", "bad") if row["overdue"] else row["due"] and Tag("fresh", "good"),
        )
        for row in sorted(freshness(wh).records(), key=lambda row: not row["overdue"])
    ]
    columns = ("Table", "Read by", "Runs to", "Released", "Next due", "State")
    note = "Your own tables, simulated data and discontinued series are never due."
    return Table(f"Freshness on {day(today_in_canberra())}", source, columns, rows, note)


def _failures(wh: Warehouse, source: Source) -> Table:
    return _checks("Failed checks", failed_checks(wh).records(), source, folded=False)


def _warnings(wh: Warehouse, source: Source) -> Table:
    rows = read_view(wh, "checks", is_current=True, outcome="warn")
    rows = rows[rows["variant"].fillna("main") == "main"].sort_values(["model", "stage", "name"])
    return _checks("Warnings", rows.to_dict("records"), source, folded=True)


def _checks(title: str, rows: list[dict], source: Source, folded: bool) -> Table:
    columns = ("name", "model", "stage", "subject", "period", "message")
    cells = [[row[column] for column in columns] for row in rows]
    headings = ("Check", "Model", "Stage", "Subject", "Period", "Finding")
    return Table(title, source, headings, cells, folded=folded)


def _runs(wh: Warehouse, source: Source) -> Table:
    rows = [
        (item.subject, item.model, Tag(item.state, _TONES.get(item.state, "caution")), item.detail)
        for item in status(wh)
        if item.topic in ("run", "missing")
    ]
    columns = ("Subject", "Model", "State", "Detail")
    return Table("Last runs, and missing data", source, columns, rows)
