"""Names and numbers as a person reads them."""

from __future__ import annotations

import math
import re

from neura_desktop.errors import NeuraError

_UNITS = {
    "per_um2": "1/µm²", "per_um": "1/µm", "per_mm2": "1/mm²", "per_mm": "1/mm", "um3": "µm³", "um2": "µm²",
    "um": "µm", "mm3": "mm³", "mm2": "mm²", "mm": "mm", "ml": "ml", "deg": "°", "degrees": "°",
    "per_voxel2": "1/voxel²", "per_voxel": "1/voxel", "voxels3": "voxels³", "voxels2": "voxels²",
    "voxels": "voxels",
}  # fmt: skip
# Messages from below name the command line's remedy; these turn it into the window's.
_VOXEL_SIZE_OPTION = r"with --voxel-size( X Y Z)?( \(in a script: .*?\))?"
_REMEDIES = (
    (r"--voxel-size X Y Z", "Image > Voxel size"),
    (r"with --(channel|time|scene)", "under Image > Another channel"),
    (r", or (allow it with --overwrite|raise --memory)", ""),
    (r", lower --memory,", ""),
)


def name_and_unit(name: str) -> tuple[str, str]:
    """`head_diameter_um` as ("Head diameter", "µm")."""
    suffix = next((suffix for suffix in _UNITS if name.endswith(f"_{suffix}")), "")
    words = name.removesuffix(f"_{suffix}").replace("_", " ")
    return words[:1].upper() + words[1:], _UNITS.get(suffix, "")


def heading(name: str) -> str:
    words, unit = name_and_unit(name)
    return f"{words} ({unit})" if unit else words


def cell_text(value: object, digits: int = 3) -> str:
    """A measurement with at least `digits` significant digits, or a dash if there is none."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def without_options(text: str, voxel_size_place: str = "under Image > Voxel size") -> str:
    for pattern, replacement in ((_VOXEL_SIZE_OPTION, voxel_size_place), *_REMEDIES):
        text = re.sub(pattern, replacement, text)
    return text


def error_text(error: Exception) -> str:
    if isinstance(error, NeuraError):
        return without_options(str(error))
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Crop the image or close other programs, and try again."
    return (
        f"Neura met a fault of its own ({type(error).__name__}: {error}). Your work is as it was before. "
        "Please report it with the details from View > Log."
    )
