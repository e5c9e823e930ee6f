"""What the evaluations share: the public data, clocks and tables."""

import os
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NEURA_DATA", ROOT.parent / "shared" / "data"))
NO_DATA = f"There is no public data in {DATA}. Set NEURA_DATA to its folder."


def seconds(work):
    """By the wall clock, and of CPU in this process and its children."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - wall, sum(os.times()[:4]) - cpu


def table(*columns):
    print("\n| " + " | ".join(columns) + " |\n|" + " --- |" * len(columns))


def row(*cells):
    shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(shown) + " |", flush=True)
