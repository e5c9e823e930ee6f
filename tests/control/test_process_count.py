import sys

import pytest

from neura_desktop.control.side_by_side import process_count


@pytest.mark.parametrize(("system", "count"), [("win32", 61), ("linux", 128)])
def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch, system, count):
    with monkeypatch.context() as patched:
        patched.setattr(sys, "platform", system)
        found = process_count(128, 200, 300), process_count(128, 200, 5)
    assert found == (count, 5)
