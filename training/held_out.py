"""Which labelled images are kept out of training, so that the shipped weights can be scored on them."""

from pathlib import Path

DAYS = ("rr30a_s0", "rr30a_s1", "rr30a_s2", "rr30a_s3")
HELD_OUT_SEGMENTS = (2, 4)
"""They continue each other, and are the same dendrite on all four days."""


def is_held_out(gong_image: Path) -> bool:
    """Every third by its number, all of which are odd."""
    return int(gong_image.stem.removeprefix("g")) % 3 == 0
