"""The real provider on a software driver; and, for what that cannot show, the CPU in a GPU's process."""

import os
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np
import psutil
import pytest

import neura_desktop as neura
from neura_desktop.cli.main import main
from neura_desktop.control.controller import Controller
from neura_desktop.control.network import gpus, self_check, tiles
from neura_desktop.control.network.drivers import Adapter
from neura_desktop.control.network.self_check import DeviceVerdict
from neura_desktop.control.settings import GPU_NOT_USED, ComputeSettings
from neura_desktop.control.tasks import Task, TaskList
from neura_desktop.errors import Cancelled
from neura_desktop.progress import Progress
from neura_desktop.spines.network.inference import Network
from neura_desktop.spines.network.model import load_model
from tests.spines import drawn

DRIVERS = sorted((Path(__file__).parents[2] / ".lavapipe").glob("share/vulkan/icd.d/lvp_icd*.json"))
STAND_IN = gpus.NetworkGpu("CPUExecutionProvider", 0, Adapter("Stand-in", "1.0", False))


@cache
def small_stack():
    return drawn.volume()[3:11, 12:68, 16:128]


def analysed(device, volume=None, on_advance=None):
    """The table of spines, and the warnings."""
    said = []
    progress = Progress(on_advance, lambda level, text: level == "warning" and said.append(text))
    with Controller(
        ComputeSettings(device), workspace=neura.Workspace(volume or small_stack())
    ) as controller:
        return controller.apply("spines", progress=progress).spines.table(), said


def gpu_processes():
    commands = (child.as_dict(["cmdline"])["cmdline"] or () for child in psutil.Process().children())
    return [command for command in commands if "neura_desktop.control.network.server" in command]


@pytest.fixture(autouse=True)
def fresh_machine(monkeypatch, tmp_path):
    monkeypatch.setattr(self_check, "verdict_folder", lambda: tmp_path / "verdicts")
    yield
    assert not gpu_processes()


@pytest.fixture(scope="module")
def software_gpu(tmp_path_factory):
    """The home folder of its processes."""
    pytest.importorskip("onnxruntime_ep_webgpu", reason="the extra gpu is not installed")
    if not DRIVERS:
        pytest.skip("there is no software Vulkan driver; scripts/software-gpu installs one with micromamba")
    home, shaders = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("shaders")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gpus, "_found", {})
        for name in {*os.environ} & {"XDG_CACHE_HOME", "CI"}:  # ONNX Runtime is quiet on a build server
            patch.delenv(name)
        variables = {"HOME": home, "MESA_SHADER_CACHE_DIR": shaders, "VK_ICD_FILENAMES": DRIVERS[0]}
        for name, value in (variables | {gpus.SOFTWARE_VARIABLE: 1}).items():
            patch.setenv(name, str(value))
        yield home


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setitem(gpus.PROVIDER_OPTIONS, STAND_IN.provider, {})
    monkeypatch.setattr(tiles, "find_gpus", lambda *_: gpus.GpuInventory((STAND_IN,)))


def test_the_real_provider_finds_the_cpu_s_spines_and_stores_nothing(software_gpu, monkeypatch):
    expected, on_cpu, run = analysed("cpu")[0], [], Network.run_on_cpu
    monkeypatch.setattr(Network, "run_on_cpu", lambda *a: on_cpu.append(len(a[1]["image"])) or run(*a))
    found, warnings = analysed("gpu")
    assert not warnings and on_cpu == [3]  # the slices of the self-check
    assert len(found.rows) == len(expected.rows) > 0
    for theirs, ours in zip(chain(*found.rows), chain(*expected.rows), strict=True):
        assert theirs == (pytest.approx(ours, rel=0.005, abs=1e-4) if isinstance(ours, float) else ours)
    assert not [path for path in software_gpu.rglob("*") if path.is_file()]


def test_a_wrong_layout_is_caught_and_remembered(software_gpu, monkeypatch):
    monkeypatch.setitem(gpus.PROVIDER_OPTIONS, gpus.WEBGPU, {"preferredLayout": "NHWC"})
    found, (warning,) = analysed("gpu")
    assert "llvmpipe" in warning and "wrong values" in warning
    assert found.rows == analysed("cpu")[0].rows
    monkeypatch.setattr(gpus, "GpuProcess", None)
    assert analysed("gpu")[1] == [warning]


@pytest.mark.parametrize("trouble", ["crashed", "failed", "no numbers"])
def test_trouble_half_way_costs_one_notice_and_the_cpu_finishes(
    stand_in, small_network_tiles, monkeypatch, trouble
):
    asked, ask = [], gpus.GpuProcess.ask

    def troubled(process, progress, method, *arguments):
        asked.append(method)
        if asked.count("run") < 2:
            return ask(process, progress, method, *arguments)
        if trouble == "crashed":
            process.child.kill()
        outputs = ask(process, progress, method, *([{}] if trouble == "failed" else arguments))
        return [output * np.nan for output in outputs]

    monkeypatch.setattr(tiles, "remembered_verdict", lambda *_: DeviceVerdict())
    monkeypatch.setattr(gpus.GpuProcess, "ask", troubled)
    found, (warning,) = analysed("gpu", drawn.volume())
    assert warning.code == GPU_NOT_USED and trouble in warning
    assert found.rows == analysed("cpu", drawn.volume())[0].rows


def test_cancel_ends_a_gpu_that_hangs(stand_in, monkeypatch):
    progress, exchange = Progress(), gpus.GpuProcess._exchange

    def hanging(process, *arguments):
        psutil.Process(process.child.pid).suspend()
        progress.cancel()
        return exchange(process, *arguments)

    monkeypatch.setattr(gpus.GpuProcess, "_exchange", hanging)
    with pytest.raises(Cancelled):
        Controller(ComputeSettings("gpu"), workspace=neura.Workspace(small_stack())).apply(
            "spines", {}, progress
        )


@pytest.mark.parametrize(
    ("is_hardware", "verdict", "is_taken"),
    [
        (True, DeviceVerdict("", 0, 1e9, 1e6), True),
        (False, DeviceVerdict("", 0, 1e9, 1e6), False),
        (True, DeviceVerdict("", 0, 1e5, 1e6), False),
        (True, DeviceVerdict("", 5, 1e9, 1e6), False),
        (True, DeviceVerdict("crashed", 0, 1e9, 1e6), False),
    ],
)
def test_auto_takes_only_hardware_that_is_right_and_faster(monkeypatch, is_hardware, verdict, is_taken):
    gpu = replace(STAND_IN, adapter=Adapter("Stand-in", "1.0", is_hardware))
    monkeypatch.setattr(tiles, "find_gpus", lambda *_: gpus.GpuInventory((gpu,)))
    monkeypatch.setattr(tiles, "may_have_hardware", lambda: True)
    monkeypatch.setattr(tiles, "remembered_verdict", lambda *_: verdict)
    job = tiles.NetworkJob(None, [1_500_000] * 2, None, None)
    assert tiles._trusted_gpus(job, ComputeSettings(), Progress()) == ([gpu] if is_taken else [], "")


def test_a_verdict_holds_for_one_driver_and_network_and_a_damaged_one_for_none(
    stand_in, monkeypatch, tmp_path
):
    one, other, _ = load_model().networks.values()
    monkeypatch.setattr(self_check, "_LARGE_TILE", (2, 48, 48))
    card = replace(STAND_IN, adapter=Adapter("Card", "1.0", True))
    verdict = self_check.check(card, one, Progress())
    assert not verdict.problem and verdict.voxels_per_second > 0
    assert self_check.remembered_verdict(card, one) == verdict
    assert self_check.remembered_verdict(card, other) is None
    assert self_check.remembered_verdict(replace(card, adapter=Adapter("Card", "1.1", True)), one) is None
    for damage in ("", "[]", '{"problem": ""}'):
        next((tmp_path / "verdicts").glob("*.json")).write_text(damage)
        assert self_check.remembered_verdict(card, one) is None


def test_without_the_extra_everyone_hears_once_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setattr(gpus, "is_installed", lambda _: False)
    (warning,) = analysed("gpu")[1]
    assert 'pip install ".[gpu]"' in warning and "CuPy" not in warning
    said = []
    study = TaskList(
        [Task("a", None, 0)] * 2, ComputeSettings(), Progress(on_message=lambda *a: said.append(a[1]))
    )
    study.say(0, "warning", warning)
    study.say(1, "warning", warning)
    assert said == [warning]
    with pytest.raises(SystemExit):
        main(["devices"])
    assert "gpu: not available for the spine network. The extra gpu" in capsys.readouterr().out
