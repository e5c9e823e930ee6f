"""The b-values and gradient directions of a diffusion series (bval and bvec files)."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.text import parse_number, read_text, split_fields

MOST_BYTES = 1 << 20
UNWEIGHTED = 50.0
"""Up to this b-value, in s/mm², a volume needs no direction."""
_LONGEST_DIRECTION = 1.1
_UNIT_TOLERANCE = 0.03
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d?[.,]\d{3}(?![\d.,eE])")
_IMAGE_SUFFIX = re.compile(r"(\.nii|\.img|\.hdr)?\.[^.]+$", re.IGNORECASE)


@dataclass(frozen=True)
class Gradients:
    b_values: np.ndarray
    directions: np.ndarray
    """(n, x y z): unit vectors, or zero for an unweighted volume."""


def file_beside(image: str | Path, kind: str) -> Path | None:
    """The "bval" or "bvec" file that belongs to an image, under any of the names that converters give it."""
    image = Path(image)
    stem = _IMAGE_SUFFIX.sub("", image.name).lower()
    try:
        files = {path.name.lower(): path for path in image.parent.iterdir()}
    except OSError:
        return None
    names = (f"{stem}.{kind}", f"{stem}.{kind}s", f"{stem}.{kind}.txt", f"{stem}_{kind}.txt", f"{kind}s")
    return next((files[name] for name in names if name in files), None)


def read_gradients(bval: str | Path, bvec: str | Path, count: int) -> Gradients:
    """For a series of `count` volumes. Either file may hold rows or columns."""
    bval, bvec = Path(bval), Path(bvec)
    b_values = _table(bval, count, 1)[:, 0]
    if not (b_values >= 0).all():
        raise NeuraError(f"{bval} holds a negative or undefined b-value. Check that it is the bval file.")
    _check_thousands(bval, b_values)
    vectors = _table(bvec, count, 3)
    weighted = b_values > min(UNWEIGHTED, b_values.max() / 20)
    vectors[~weighted & np.isnan(vectors).any(axis=1)] = 0
    lengths = np.linalg.norm(np.clip(vectors, -1e6, 1e6), axis=1)
    wrong = np.flatnonzero(weighted & ~((lengths > 0) & (lengths < _LONGEST_DIRECTION)))
    if len(wrong):
        raise NeuraError(
            f"Direction {wrong[0] + 1} in {bvec} has the length {lengths[wrong[0]]:g}, but its b-value is "
            f"{b_values[wrong[0]]:g}. Directions must be unit vectors; remove volumes that have none."
        )
    # Some scanners write the lower shells as shorter vectors under the highest b-value.
    scaled = np.where(weighted & (lengths < 1 - _UNIT_TOLERANCE), lengths**2, 1)
    return Gradients(b_values * scaled, vectors / np.where(lengths > 0, lengths, 1)[:, None])


def _table(path: Path, count: int, width: int) -> np.ndarray:
    rows = _rows(path)
    sizes = [len(numbers) for numbers in rows.values()]
    if width == 1 and sum(sizes) == count:
        return np.concatenate(list(rows.values()))[:, None]
    for line, numbers in rows.items():
        if len(numbers) != sizes[0]:
            raise NeuraError(
                f"Line {line} of {path} has {len(numbers)} numbers, but the first has {sizes[0]}. "
                "Complete it, and part the numbers by spaces."
            )
    table = np.array(list(rows.values()))
    for turned in (table.T, table):
        if turned.shape == (count, width):
            return turned
    wanted = "one b-value" if width == 1 else "three numbers (as three lines or three columns)"
    raise NeuraError(
        f"{path} has {len(rows)} line(s) of {sizes[0]} number(s), but the image has {count} volumes and each "
        f"needs {wanted}. Check that the file belongs to this image."
    )


def _lines(path: Path) -> list[str]:
    return [text.partition("#")[0].strip() for text in read_text(path, MOST_BYTES).split("\n")]


def _rows(path: Path) -> dict[int, list[float]]:
    """The numbers of each line by its number. Comments, and titles above the numbers, are skipped."""
    rows: dict[int, list[float]] = {}
    lines = _lines(path)
    # In a single column, a comma can only be a decimal one.
    one_column = sum(map(bool, lines)) > 2 and all(text.count(",") <= 1 for text in lines)
    for line, text in enumerate(lines, 1):
        fields = split_fields(text.replace(",", ".") if one_column else text)
        if not any(fields):
            continue
        numbers = [np.nan if field.lower() == "nan" else parse_number(field) for field in fields]
        known = [number for number in numbers if number is not None]
        if len(known) == len(fields):
            rows[line] = known
        elif rows or 2 * len(known) > len(fields):
            field = fields[numbers.index(None)]
            what = f"{field[:40]!r}, which is no number" if field else "an empty field"
            raise NeuraError(f"Line {line} of {path} holds {what}. Correct or remove it.")
    if not rows:
        raise NeuraError(f"{path} holds no line of numbers. Check that it is a bval or bvec file.")
    return rows


def _check_thousands(path: Path, b_values: np.ndarray) -> None:
    """A b-value of 1.000 is one or a thousand. That matters if others are written without the separator."""
    if not UNWEIGHTED < b_values.max() < 1000 or not ((b_values >= 1) & (b_values <= UNWEIGHTED)).any():
        return
    for line, text in enumerate(_lines(path), 1):
        if found := _THOUSANDS.search(text):
            raise NeuraError(
                f"In line {line} of {path}, {found[0]} could hold a decimal or a thousands separator. "
                "Write b-values without thousands separators."
            )
