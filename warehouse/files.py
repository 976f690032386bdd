"""Storing the contents of files under their release dates."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from schemas.errors import InputError
from schemas.files import FileContents
from schemas.findings import Finding
from warehouse.connection import Warehouse
from warehouse.releases import Release, today_in_canberra
from warehouse.runs import data_version
from warehouse.status import data_kind
from warehouse.vintages import rebuild_segments

_ADD_ENTRIES = """
    INSERT INTO _store.entries BY NAME
    SELECT listed.*, first_date, last_date, ? AS file_id
    FROM listed LEFT JOIN (
        SELECT series_id, frequency, min(date) AS first_date, max(date) AS last_date
        FROM observed GROUP BY ALL
    ) USING (series_id, frequency)
"""
_ADD_READINGS = """
    INSERT INTO _store.readings BY NAME
    SELECT entry_id, date, value, status, note
    FROM observed JOIN listed USING (series_id, frequency)
    ORDER BY entry_id, date
"""
_CONFLICTS = """
    WITH pairs AS (
        SELECT used.entry_id AS used_id, other.entry_id AS other_id, used.series_id,
            used.frequency, used.released, used.origin AS used, other.origin AS other
        FROM _store.ranked_entries AS used
        JOIN _store.ranked_entries AS other USING (series_key, frequency, released)
        WHERE used.precedence > other.precedence AND greatest(used.file_id, other.file_id) > ?
    )
    SELECT used, other, released, count(*),
        min(series_id || ' in ' || _store.period(frequency, a.date))
    FROM pairs
    JOIN _store.readings AS a ON a.entry_id = used_id
    JOIN _store.readings AS b ON b.entry_id = other_id AND b.date = a.date
    WHERE abs(a.value - b.value) > 1e-9 * abs(a.value)
    GROUP BY used, other, released ORDER BY ALL
"""


def store_files(
    warehouse: Warehouse, files: Iterable[tuple[FileContents, Release]]
) -> list[Finding]:
    """Store each file that is new under its date, and warn of files that disagree on one day."""
    before = data_version(warehouse)
    try:
        for contents, release in files:
            if not is_stored(warehouse, contents.sha256, release.day):
                _store(warehouse, contents, release)
    except InputError:
        _settle(warehouse, before)
        raise
    return _settle(warehouse, before)


def is_stored(warehouse: Warehouse, sha256: str, released: date) -> bool:
    """Whether a file with this hash is stored under this date."""
    found = "SELECT true FROM _store.files WHERE sha256 = ? AND released = ?"
    return bool(warehouse.value(found, sha256, released))


def refuse_mixing(warehouse: Warehouse, contents: FileContents) -> None:
    """Keep simulated data and real releases apart. A user's own tables may join either."""
    held = data_kind(warehouse)
    if contents.simulated and held == "real":
        cause = f"its data are simulated, and {warehouse.path} holds real releases"
    elif not contents.simulated and contents.publisher != "user" and held == "simulated":
        cause = f"it is a real release, and {warehouse.path} holds simulated data"
    else:
        return
    raise InputError(contents.origin, "", f"{cause}. Name another warehouse with --warehouse")


def _store(warehouse: Warehouse, contents: FileContents, release: Release) -> None:
    refuse_mixing(warehouse, contents)
    with warehouse.transaction():
        file_id = warehouse.add_row(
            "files",
            "file_id",
            sha256=contents.sha256,
            released=release.day,
            dated_by=release.dated_by,
            origin=contents.origin.encode(errors="replace").decode(),
            layout=contents.layout,
            publisher=contents.publisher,
            publication=contents.publication,
            source_table=_labelled(contents.source_table, contents.simulated),
            simulated=contents.simulated,
            loaded=today_in_canberra(),
        )
        if len(contents.series):
            tables = {"listed": _numbered(warehouse, contents), "observed": contents.observations}
            warehouse.change(_ADD_ENTRIES, file_id, **tables)
            warehouse.change(_ADD_READINGS, **tables)
        if contents.input_output is not None:
            warehouse.append("flows", contents.input_output, file_id=file_id)


def _numbered(warehouse: Warehouse, contents: FileContents) -> pd.DataFrame:
    first = warehouse.value("SELECT coalesce(max(entry_id), 0) + 1 FROM _store.entries")
    return contents.series.assign(
        entry_id=range(first, first + len(contents.series)),
        title=[_labelled(title, contents.simulated) for title in contents.series["title"]],
    )


def _labelled(title: str, simulated: bool) -> str:
    unlabelled = simulated and "simulated" not in title.casefold()
    return f"{title} (simulated)".lstrip() if unlabelled else title


def _settle(warehouse: Warehouse, before: int) -> list[Finding]:
    if data_version(warehouse) == before:
        return []
    with warehouse.transaction():
        rebuild_segments(warehouse, before)
    return [
        Finding(
            "same_day_conflict",
            used,
            "warn",
            f"{used} and {other} are both dated {released}, and differ in {count} value(s), such "
            f"as {example}. The first prevails. To use the other, give it a later --released",
        )
        for used, other, released, count, example in warehouse.table(_CONFLICTS, before).rows
    ]
