"""Fixtures that tests of every layer share."""

import os

import pytest
from filelock import FileLock


@pytest.fixture(scope="session")
def releases_warehouse(shared, tmp_path_factory):
    """The path of a warehouse that holds every real release. Copy it before writing to it."""
    from warehouse.ingest import ingest
    from warehouse.publish import writing

    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    path = folder / "releases.duckdb"
    with FileLock(folder / "releases.lock"):
        if not path.exists():
            with writing(path) as warehouse:
                reports = ingest(warehouse, sorted(shared.glob("data/releases/*/*")))
                assert [report.error for report in reports if report.outcome == "failed"] == []
    return path
