import pytest

from neura_desktop.io.images import limits


@pytest.fixture
def all_lazy(monkeypatch):
    """Every image counts as too large to read at once."""
    monkeypatch.setattr(limits, "READ_AT_ONCE_BYTES", 0)
