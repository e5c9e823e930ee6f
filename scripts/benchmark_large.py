"""Time and peak memory of operators on stacks far larger than the memory budget (Linux).

python scripts/benchmark_large.py FOLDER [CASE ...]     FOLDER needs about 7 GB
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

SIDE = 2048
CASES = {
    "median": (512, ["median", "radius=1", "--memory", "500MB"]),
    "diffusion": (128, ["diffusion", "rho=5", "tau=1", "steps=4", "--memory", "500MB"]),
    "ample": (128, ["diffusion", "rho=5", "tau=1", "steps=4"]),
    "thesis": (368, ["diffusion", "rho=5", "tau=1", "steps=4"]),
}


def planes(depth: int) -> Iterator[np.ndarray]:
    """Oblique tubes in photon noise."""
    rng = np.random.default_rng(0)
    y, x = np.indices((SIDE, SIDE), sparse=True)
    pattern = 12 + 150 * (np.cos(x * np.pi / 32) * np.cos(y * np.pi / 32)) ** 16
    noisy = [rng.poisson(pattern).clip(0, 255).astype(np.uint8) for _ in range(7)]
    for z in range(depth):
        yield np.roll(noisy[z % len(noisy)], (64 * rng.integers(32) + z // 2, z), (0, 1))


def anonymous_memory(process: int) -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return sum(int(line.split()[1]) * 1024 for line in status.splitlines() if line.startswith("RssAnon"))


def measure(folder: Path, depth: int, arguments: list[str]) -> tuple[float, int]:
    source = folder / "stack.tif"
    tifffile.imwrite(
        source,
        planes(depth),
        shape=(depth, SIDE, SIDE),
        dtype=np.uint8,
        bigtiff=True,
        metadata={"axes": "ZYX"},
    )
    command = [sys.executable, "-m", "neura_desktop", "apply", source, folder / "result.tif", *arguments]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([*command, "--device", "cpu"]) as process:
        while process.poll() is None:
            peak = max(peak, anonymous_memory(process.pid))
            time.sleep(0.02)
    if process.returncode:
        sys.exit(process.returncode)
    return time.perf_counter() - start, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    options = parser.parse_args()
    print("| Stack (uint8) | Operator | Time, file to file | Peak anonymous memory |\n" + "| --- " * 4 + "|")
    for depth, arguments in (CASES[case] for case in options.cases):
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            seconds, peak = measure(Path(folder), depth, arguments)
        print(
            f"| {depth}x{SIDE}x{SIDE} | `{' '.join(arguments)}` | {seconds:.0f} s | {peak / 1e6:.0f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    main()
