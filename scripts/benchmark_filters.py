"""Time the filters beside other libraries, warm and on all cores, and print Markdown tables."""

import argparse
import math
import platform
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import diplib
import numpy as np
import psutil
import SimpleITK as sitk
from scipy import ndimage
from skimage.filters import rank

import neura_desktop as neura
from neura_desktop.kernels.cpu.jit import core_count

LARGE, SMALL = (216, 256, 256), (64, 256, 256)
SIGMAS = (1.0, 2.0, 3.0)
GROWTH = 10
MOST_BYTES_PER_VOXEL = 60
TWELVE_BITS = 16
"""What the 8-bit values are multiplied by in a 16-bit image."""

Job = Callable[[], object]
Peer = Callable[[np.ndarray], Job]
"""Converts the image, which is not timed, and returns the work to time."""


def scipy_gaussian(image: np.ndarray) -> Job:
    return partial(ndimage.gaussian_filter, image.astype(np.float32), 2)


def diplib_gaussian(sigma: float) -> Peer:
    return lambda image: partial(diplib.Gauss, diplib.Image(image, None), [sigma])


def diplib_frangi(image: np.ndarray) -> Job:
    converted = diplib.Image(image, None)
    return lambda: [diplib.FrangiVesselness(converted, [sigma]) for sigma in SIGMAS]


def itk_objectness(image: np.ndarray) -> Job:
    converted = sitk.GetImageFromArray(image.astype(np.float32))
    return lambda: [
        sitk.ObjectnessMeasure(sitk.SmoothingRecursiveGaussian(converted, sigma), objectDimension=1)
        for sigma in SIGMAS
    ]


def itk_median(radius: int) -> Peer:
    return lambda image: partial(sitk.Median, sitk.GetImageFromArray(image), [radius] * 3)


def skimage_otsu(image: np.ndarray) -> Job:
    warnings.filterwarnings("ignore", "Bad rank filter performance")
    return partial(rank.otsu, image, np.ones((5, 5, 5), bool))


@dataclass(frozen=True)
class Case:
    operator: str
    parameters: dict[str, object]
    shape: tuple[int, int, int]
    dtype: str
    peers: dict[str, Peer]
    target: float | None
    """The least speed-up over each peer."""

    def image(self) -> np.ndarray:
        """Oblique tubes in photon noise."""
        depth, height, width = self.shape
        y, x = np.indices((height, width), sparse=True)
        random, image = np.random.default_rng(0), np.empty(self.shape, self.dtype)
        gain = TWELVE_BITS if self.dtype == "uint16" else 1
        for z in range(min(depth, LARGE[0])):
            photons = random.poisson(15 + 150 * (np.cos((x + 2 * z) / 9) * np.cos((y - z) / 7)) ** 16)
            image[z :: LARGE[0]] = photons.clip(0, 255) * gain + random.integers(gain, size=photons.shape)
        return image

    def job(self, image: np.ndarray) -> Job:
        return partial(neura.apply, neura.Volume(image), self.operator, device="cpu", **self.parameters)

    def cells(self) -> list[str]:
        settings = " ".join(f"{name}={value}" for name, value in self.parameters.items())
        return [f"`{self.operator} {settings}`", f"{'x'.join(map(str, self.shape))} {self.dtype}"]


def with_16_bits(case: Case, **changes: object) -> list[Case]:
    return [case, replace(case, dtype="uint16", target=None, **changes)]


# Limits that take in every value, so that no voxel is decided without its window.
_OTSU = {"radius": 2, "low": 0, "high": 65535}
_TUBE_PEERS = {"DIPlib FrangiVesselness": diplib_frangi, "SimpleITK objectness": itk_objectness}
_SCIPY = {"SciPy gaussian_filter, sigma 2, float32": scipy_gaussian}
CASES = [
    *with_16_bits(Case("diffusion", {"rho": 5, "tau": 1, "steps": 4}, LARGE, "uint8", _SCIPY, 0.1)),
    *with_16_bits(Case("sharpen", {"sigmas": "1,2,3"}, SMALL, "float32", _TUBE_PEERS, 10)),
    *with_16_bits(Case("median", {"radius": 1}, SMALL, "uint8", {"SimpleITK": itk_median(1)}, 20)),
    *with_16_bits(Case("median", {"radius": 2}, SMALL, "uint8", {"SimpleITK": itk_median(2)}, 10)),
    *with_16_bits(
        Case("local_otsu", _OTSU, SMALL, "uint8", {"scikit-image rank.otsu": skimage_otsu}, 8),
        shape=(8, *SMALL[1:]),  # the peer's time grows with the number of grey levels
    ),
    *with_16_bits(Case("gaussian", {"sigma": 2}, LARGE, "float32", {"DIPlib": diplib_gaussian(2)}, 1.5)),
    *(
        Case("gaussian", {"sigma": s}, LARGE, "float32", {"DIPlib": diplib_gaussian(s)}, None)
        for s in (10, 100)
    ),
]


@dataclass(frozen=True)
class Stopwatch:
    clock: Callable[[], float]
    seconds: float
    """Repeats stop once they have taken this long."""

    def best(self, job: Job) -> float:
        """The shortest of at least two runs, so that the first, which may compile, never counts alone."""
        times: list[float] = []
        while len(times) < 2 or sum(times[1:]) < self.seconds:
            start = self.clock()
            job()
            times.append(self.clock() - start)
        return min(times)


def speed_rows(cases: list[Case], stopwatch: Stopwatch) -> Iterator[list[str]]:
    for case in cases:
        image = case.image()
        ours = stopwatch.best(case.job(image))
        for name, peer in case.peers.items():
            theirs = stopwatch.best(peer(image))
            missed = " **missed**" if case.target and theirs / ours < case.target else ""
            target = describe(case.target) + missed if case.target else ""
            yield [*case.cells(), f"{ours:.3g}", name, f"{theirs:.3g}", describe(theirs / ours), target]


def describe(speed_up: float) -> str:
    return f"{speed_up:.3g}x faster" if speed_up >= 1 else f"{1 / speed_up:.3g}x its time"


def growth_rows(cases: list[Case], stopwatch: Stopwatch) -> Iterator[list[str]]:
    for case in cases:
        deeper = replace(case, shape=(GROWTH * case.shape[0], *case.shape[1:]))
        small, large = (stopwatch.best(each.job(each.image())) for each in (case, deeper))
        yield [*deeper.cells(), f"{large:.3g}", f"{large / small:.3g}x"]


def memory_rows(cases: list[Case]) -> Iterator[list[str]]:
    for case in cases:
        image = case.image()
        case.job(image[:2])()
        per_voxel = (peak_growth(case.job(image)) + image.nbytes) / math.prod(case.shape)
        missed = " **missed**" if per_voxel > MOST_BYTES_PER_VOXEL else ""
        yield [*case.cells(), f"{per_voxel:.0f}", f"at most {MOST_BYTES_PER_VOXEL}{missed}"]


def peak_growth(job: Job) -> int:
    """Bytes by which the process's resident memory rises while `job` runs."""
    process, worker = psutil.Process(), threading.Thread(target=job)
    before = peak = process.memory_info().rss
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        worker.join(0.002)
    return peak - before


def print_table(headings: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n| {' | '.join(headings)} |\n|{' --- |' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    name = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor()
    )
    versions = ", ".join(
        f"{lib} {version(lib)}" for lib in ("numba", "scipy", "scikit-image", "diplib", "SimpleITK")
    )
    return f"{name}, {core_count()} cores, {platform.system()}; {versions}."


def main() -> None:
    operators = list(dict.fromkeys(case.operator for case in CASES))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("operators", nargs="*", help=f"any of {', '.join(operators)}; by default all")
    parser.add_argument(
        "--table", action="append", choices=("speed", "memory", "growth"), help="by default all"
    )
    parser.add_argument("--seconds", type=float, default=1, help="how long to keep repeating each timing")
    parser.add_argument("--cpu-time", action="store_true", help="sum over the cores, for a busy machine")
    arguments = parser.parse_args()
    if unknown := set(arguments.operators) - set(operators):
        parser.error(f"there is no case for {', '.join(unknown)}; choose from {', '.join(operators)}")
    cases = [case for case in CASES if case.operator in (arguments.operators or operators)]
    tables = arguments.table or ("speed", "memory", "growth")
    stopwatch = Stopwatch(time.process_time if arguments.cpu_time else time.perf_counter, arguments.seconds)
    unit = "CPU s" if arguments.cpu_time else "s"

    print(machine())
    if "speed" in tables:
        headings = ["Operator", "Input", f"Neura, {unit}", "Peer", f"Peer, {unit}", "Neura is", "Target"]
        print_table(headings, speed_rows(cases, stopwatch))
    if "memory" in tables and (diffusions := [case for case in cases if case.operator == "diffusion"]):
        print_table(["Operator", "Input", "Peak bytes per voxel", "Target"], memory_rows(diffusions))
    if "growth" in tables:
        headings = ["Operator", "Input", f"Neura, {unit}", f"Time for {GROWTH}x the voxels"]
        print_table(headings, growth_rows([case for case in cases if case.target], stopwatch))


if __name__ == "__main__":
    main()
