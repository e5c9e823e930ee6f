import json
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest
import tifffile

from neura_desktop import Volume, write
from neura_desktop.control.settings import ComputeSettings
from neura_desktop.kernels.cpu import jit
from neura_desktop.progress import Progress
from neura_desktop.studies import running
from neura_desktop.studies.inputs import find_stacks
from neura_desktop.studies.kinds import SPINES
from neura_desktop.studies.review import tables_lag, update_tables
from neura_desktop.studies.roster import Roster
from tests.cli.running import neura
from tests.cli.test_spines import rows
from tests.gui.samples import NEURON_LENGTH, neuron
from tests.spines import drawn
from tests.studies.small import ALONE

run_study = partial(running.run_study, SPINES)


def tables(folder):
    return [(folder / f"{name}.csv").read_bytes() for name in ("stacks", "dendrites", "segments", "spines")]


def test_processes_and_dask_workers_give_the_serial_tables_though_a_worker_is_killed(
    images, tmp_path, monkeypatch, in_processes, without_pictures
):
    distributed = pytest.importorskip("distributed")
    run_study([images], tmp_path / "serial", settings=ALONE)

    children, before = set(), set(psutil.Process().children())
    monkeypatch.setattr(jit, "core_count", lambda: 2)
    progress = Progress(lambda *_: children.update(psutil.Process().children()))
    run_study([images], tmp_path / "processes", settings=ComputeSettings("cpu", 8 * 10**9), progress=progress)
    assert len(children - before) >= 2
    assert tables(tmp_path / "processes") == tables(tmp_path / "serial")

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        killed = []

        def kill_one(fraction, _):
            if fraction > 0.2 and not killed:
                killed.extend(psutil.Process(nanny.pid) for nanny in list(cluster.workers.values())[:1])
                killed[0].kill()

        settings = ComputeSettings("cpu", 8 * 10**9, cluster.scheduler_address)
        result = run_study([images], tmp_path / "dask", settings=settings, progress=Progress(kill_one))
    assert killed and not result.failed
    assert tables(tmp_path / "dask") == tables(tmp_path / "serial")


def test_killing_the_program_loses_no_finished_stack(images, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "neura_desktop", "spines", images, "-o", out, "--memory", "700MB"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (out / "b" / "analysis.neura").exists():
            time.sleep(0.02)
        process.kill()
    assert not (out / "stacks.csv").exists()
    result = run_study([images], out, settings=ALONE)
    assert result.reused[0] == "a.tif"
    assert [row["spine_count"] for row in rows(out / "stacks.csv")] == ["3", "3", "2", "2"]


def test_the_report_shows_each_groups_quality_and_counts_only_chosen_segments(images, tmp_path):
    out = tmp_path / "out"
    result = run_study([images], out, sheet=tmp_path / "groups.csv", settings=ALONE)
    assert any("groups differ in the share of dendrite that is saturated" in text for text in result.notices)
    shares = [float(row["saturated_share"]) for row in rows(out / "stacks.csv")]
    assert max(shares[:2]) < 0.05 and min(shares[2:]) > 0.8
    assert "<text" in (out / "distributions.svg").read_text(encoding="utf-8")

    roster = Roster.read(out)
    own = roster.folder_of(roster.stacks[0])
    with own.load() as controller:
        controller.apply("add_segment", {"start": (1, 3.5, 2.8), "end": (6, 3.5, 2.8), "blind": True})
        last = max(controller.workspace.spines.spines, key=lambda spine: spine.head)
        controller.apply("delete_spines", {"ids": [last.id], "blind": True})
        own.save(controller)  # and the program is killed before the tables follow
    assert tables_lag(roster)
    update_tables(roster)
    first = rows(out / "stacks.csv")[0]
    assert (first["spine_count"], first["spines_deleted"], first["blind"]) == ("1", "1", "true")
    assert float(rows(out / "animals.csv")[0]["spines_per_um"]) == pytest.approx(1 / 5, rel=0.01)
    assert "blind" in json.loads((out / "study.json").read_text("utf-8"))["methods"]
    assert run_study([images], out, sheet=tmp_path / "groups.csv").reused == (
        "a.tif",
        "b.tif",
        "c.tif",
        "d.tif",
    )


def test_each_scene_is_a_stack_and_a_default_size_fills_only_gaps(tmp_path):
    image, sizes = (
        np.asarray(drawn.volume()),
        {"PhysicalSizeX": 0.08, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.4},
    )
    (tmp_path / "in").mkdir()
    with tifffile.TiffWriter(tmp_path / "in" / "two.ome.tif", ome=True) as file:
        for width in (201, 130):
            file.write(image[..., :width], metadata={"axes": "ZYX", **sizes})
    write(Volume(image), tmp_path / "in" / "bare.tif")
    tifffile.imwrite(tmp_path / "in" / "two_thumb.tif", image[7, ::4, ::4])
    size = ("--default-voxel-size", 0.1, 0.1, 0.4)
    assert neura("spines", tmp_path / "in", "-o", tmp_path / "out", *size, "--memory", "700MB").code == 0
    lengths = {row["file"]: float(row["dendrite_length_um"]) for row in rows(tmp_path / "out" / "stacks.csv")}
    assert lengths == pytest.approx({"bare.tif": 20, "two.ome.tif#0": 16, "two.ome.tif#1": 10.3}, rel=0.03)
    assert "--all-scenes" in neura("spines", tmp_path / "in" / "two.ome.tif", "-o", tmp_path / "one").err


def test_a_microscopes_reference_pictures_are_no_stacks(public_data, tmp_path):
    stacks = find_stacks([public_data / "awkward" / "prairie_references"], tmp_path)
    assert len(stacks) == 1 and "References" not in stacks[0].name


def test_a_folder_of_neurons_is_traced(tmp_path, in_processes):
    for name in "ab":
        write(neuron(), tmp_path / "in" / f"{name}.tif")
    assert neura("trace", tmp_path / "in", "-o", tmp_path / "out").code == 0
    lengths = [float(row["total_length_um"]) for row in rows(tmp_path / "out" / "stacks.csv")]
    assert lengths == pytest.approx([NEURON_LENGTH] * 2, rel=0.08)
    assert (tmp_path / "out" / "b" / "neuron.swc").is_file()
