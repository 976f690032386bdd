"""From paths to stored vintages. A file already stored is known by its hash, and not read."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

from schemas.errors import InputError
from schemas.files import FileContents
from schemas.findings import Finding
from schemas.limits import MAX_FILE_BYTES
from warehouse.connection import Warehouse
from warehouse.files import is_stored, refuse_mixing, store_files
from warehouse.releases import Release, assigned_release, release_of
from warehouse.sources.read import UnknownLayoutError, read_file


@dataclass
class Ingested:
    """What became of one file."""

    path: Path
    outcome: Literal["stored", "unchanged", "unknown", "failed"] = "unchanged"
    released: date | None = None
    series: int = 0
    values: int = 0
    error: InputError | None = None
    findings: list[Finding] = field(default_factory=list)


def ingest(
    warehouse: Warehouse,
    paths: Iterable[Path],
    released: date | None = None,
    served: Mapping[Path, date] | None = None,
    on_file: Callable[[Ingested], object] | None = None,
) -> list[Ingested]:
    """Store each file whole or not at all. A bad file is reported, and the rest go on.

    `served` holds the dates that a server gave for the files it sent.
    """
    reports = [Ingested(Path(path)) for path in paths]

    def new_files() -> Iterator[tuple[FileContents, Release]]:
        for report in reports:
            try:
                new = _read_if_new(warehouse, report, released, (served or {}).get(report.path))
            except InputError as error:
                report.outcome = "unknown" if isinstance(error, UnknownLayoutError) else "failed"
                new, report.error = None, error
            if new:
                yield new
            if on_file:
                on_file(report)

    for finding in store_files(warehouse, new_files()):
        stored = [report for report in reports if report.outcome == "stored"]
        named = (report for report in stored if str(report.path) in finding.message)
        next(named, stored[-1]).findings.append(finding)
    return reports


def _read_if_new(
    warehouse: Warehouse, report: Ingested, given: date | None, served: date | None
) -> tuple[FileContents, Release] | None:
    sha256 = _hash_of(report.path)
    assigned = assigned_release(report.path, given)
    report.released = _stored_date(warehouse, sha256, assigned)
    if report.released:
        return None
    contents = read_file(report.path)
    refuse_mixing(warehouse, contents)
    first_seen = warehouse.value("SELECT min(loaded) FROM _store.files WHERE sha256 = ?", sha256)
    release = assigned or release_of(contents, served=served, first_seen=first_seen)
    report.released = release.day
    if is_stored(warehouse, contents.sha256, release.day):
        return None
    flows = 0 if contents.input_output is None else len(contents.input_output)
    report.outcome = "stored"
    report.series, report.values = len(contents.series), len(contents.observations) + flows
    return contents, release


def _stored_date(warehouse: Warehouse, sha256: str, assigned: Release | None) -> date | None:
    """The date that the file would get, if it is known to be stored under that date already."""
    if assigned:
        return assigned.day if is_stored(warehouse, sha256, assigned.day) else None
    self_dated = """
        SELECT min(released) FROM _store.files
        WHERE sha256 = ? AND dated_by NOT IN ('given', 'folder')
    """
    return warehouse.value(self_dated, sha256)


def _hash_of(path: Path) -> str:
    """The hash of a file, or nothing for one that the reader will refuse with the reason."""
    try:
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
