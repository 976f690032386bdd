"""What a model is: its equations, the series that stand in for others, and its measures."""

from ozmacro.report.parts import Name, Part, Section, Table, Tag
from ozmacro.report.results import Results, text

_OURS = Tag("ours", "caution")


def equations(results: Results) -> Section:
    tables = [
        _equations(results, "behavioural", "Behavioural equations"),
        _equations(results, "identity", "Identities"),
        _stand_ins(results),
        _measures(results),
    ]
    parts: list[Part] = [table for table in tables if table.rows]
    return Section("Equations and data", parts)


def _equations(results: Results, kind: str, title: str) -> Table:
    rows = results.rows["equations"]
    cells = [
        (
            Name(row["equation"], results.model.describe(row["equation"]).title),
            Name(" ".join(row["form"].split()), text(row["note"])),
            _OURS if row["ours"] is True else text(row["source"]),
        )
        for row in rows[(rows["kind"] == kind) & rows["in_use"]].to_dict("records")
    ]
    any_ours = any(_OURS in row for row in cells)
    note = "Those marked ours are not from the model's papers." if any_ours else ""
    columns = ("Variable", "Equation", "From")
    return Table(title, results.source, columns, cells, note, folded=True)


def _stand_ins(results: Results) -> Table:
    cells = [(results.name(name), why) for name, why in results.stand_ins.items()]
    title = "Series that stand in for unpublished ones"
    return Table(title, results.source, ("Variable", "Why"), cells, folded=True)


def _measures(results: Results) -> Table:
    rows = results.rows["measures"]
    cells = [
        (Name(row["name"], text(row["title"])), row["value"], text(row["unit"]))
        for row in rows[(rows["variant"] == "main") & rows["period"].isna()].to_dict("records")
    ]
    title = "Figures computed from the coefficients"
    return Table(title, results.source, ("Measure", "Value", "Unit"), cells, folded=True)
