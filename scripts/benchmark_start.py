"""How long the command takes to start, and the demo with and without compiled kernels."""

import os
import subprocess
import sys
import tempfile
import time

NEURA = (sys.executable, "-m", "neura_desktop")
REPEATS = 9


def seconds(*command: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def main() -> None:
    numpy = min(seconds(sys.executable, "-c", "import numpy") for _ in range(REPEATS))
    usage = min(seconds(*NEURA, "--help") for _ in range(REPEATS))
    print(f"| `neura --help` | {usage:.2f} s, {usage / numpy:.1f} times as long as importing NumPy |")
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        for run in ("The first `neura demo`, which compiles", "Later demos"):
            print(f"| {run} | {seconds(*NEURA, 'demo', '-o', folder, NUMBA_CACHE_DIR=cache):.1f} s |")


if __name__ == "__main__":
    main()
