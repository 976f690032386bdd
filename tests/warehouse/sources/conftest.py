import socket

import pytest

from tests.warehouse.sources.publishers import Publishers


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fail a test before it can look up or reach any host but this one."""
    resolve = socket.getaddrinfo

    def guarded(host, *rest, **options):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture
def publishers():
    with Publishers() as server:
        yield server


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
