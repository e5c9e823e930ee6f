"""`neura devices`."""

from typing import Annotated

import typer


def devices(
    check: Annotated[
        bool, typer.Option("--check", help="Compare each GPU's results and speed with the CPU's.")
    ] = False,
) -> None:
    """List the CPU and the GPUs, and say why one cannot be used."""
    from neura_desktop.control.devices import gpu_reports
    from neura_desktop.control.settings import default_memory
    from neura_desktop.kernels.cpu.jit import core_count
    from neura_desktop.volume.storage import format_bytes

    print(f"cpu: {core_count()} cores, memory budget {format_bytes(default_memory())}")
    reports = gpu_reports()
    for report in reports:
        if report.index is None:
            print(f"cuda: not available. {report.problem}")
        else:
            state = f"cannot be used. {report.problem}" if report.problem else "ready"
            print(f"cuda:{report.index}: {report.name}, {format_bytes(report.memory_bytes)}, {state}")
    if not check:
        return
    usable = [report.index for report in reports if report.index is not None and not report.problem]
    if not usable:
        print("There is no usable GPU, so nothing was compared.")
    passed = [_check(index) for index in usable]
    if not all(passed):
        print("A GPU differs from the CPU. Use --device cpu until that is mended.")
        raise typer.Exit(1)


def _check(index: int) -> bool:
    from neura_desktop.control.device_check import compare_with_cpu

    print(f"\ncuda:{index} against the CPU")
    passed = True
    for result in compare_with_cpu(index):
        detail = result.problem or f"{result.agreement:.3%} of voxels agree, {result.speed_up:.1f}x as fast"
        print(f"  {result.operator:<24} {'ok' if result.passed else 'FAILED':<7} {detail}", flush=True)
        passed &= result.passed
    return passed
