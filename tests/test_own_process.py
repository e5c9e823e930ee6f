import gc
import os
import signal
import sys
import threading
import time

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from neura_desktop import own_process
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.own_process import in_parallel
from neura_desktop.progress import SILENT, Progress
from neura_desktop.reports import spine_files
from neura_desktop.reports.spine_views import SpineViews
from neura_desktop.spines.measurement import measure, spine
from tests.spines import drawn

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only there is a process forked")
HERE = os.getpid()


@pytest.fixture
def claimed(monkeypatch):
    monkeypatch.setattr(own_process, "_claimed", threading.Event())
    thresholds, children = gc.get_threshold(), psutil.Process().children()
    own_process.claim()
    yield
    gc.set_threshold(*thresholds)
    assert set(psutil.Process().children()) <= set(children)


def test_nothing_is_forked_in_a_process_that_is_not_neura_s():
    assert in_parallel([os.getpid] * 2, 2, SILENT) == [HERE, HERE]


def test_each_spare_core_gets_a_copy(claimed):
    assert [pid == HERE for pid in in_parallel([os.getpid] * 3, 2, SILENT)] == [True, False, True]


def test_copies_do_not_each_spread_their_matrices_over_the_cores(claimed):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        assert in_parallel([threads] * 2, 2, SILENT) == [{1}, {1}] and threads() == {2}


@pytest.mark.parametrize("mishap", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(60)])
def test_the_work_of_a_copy_that_dies_or_hangs_is_done_by_the_original(claimed, monkeypatch, mishap):
    monkeypatch.setattr(own_process, "_LEAST_PATIENCE_SECONDS", 0.1)
    assert in_parallel([int, lambda: os.getpid() == HERE or mishap()], 2, SILENT) == [0, True]


def test_errors_and_cancel_arrive_as_without_copies(claimed):
    def refuse():
        raise NeuraError("The disk is full.")

    with pytest.raises(NeuraError, match="full"):
        in_parallel([int, refuse], 2, SILENT)
    progress = Progress()
    with pytest.raises(Cancelled):
        in_parallel([progress.cancel, lambda: time.sleep(60)], 2, progress)


def test_copies_measure_and_report_as_the_original_does(request, monkeypatch, tmp_path):
    def results(folder):
        analysis = measure(drawn.volume(), drawn.centre_line(), drawn.marks())
        spine_files.write_folder(SpineViews(analysis, drawn.volume()), folder, "")
        return {
            path.name: path.read_bytes() for path in folder.iterdir() if path.suffix not in (".xlsx", ".zip")
        }

    alone, forks, fork = results(tmp_path / "alone"), [], os.fork
    request.getfixturevalue("claimed")
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    monkeypatch.setattr(spine, "_FEWEST_FOR_A_CORE", 1)
    for module in (spine, spine_files):
        monkeypatch.setattr(module, "core_count", lambda: 2)
    assert results(tmp_path / "helped") == alone and len(forks) == 2
