"""What other programs say about the unit in the comments of an SWC file."""

from __future__ import annotations

import re

from neura_desktop.io.images.units import micrometres_per
from neura_desktop.notices import SERIOUS, Notice, own_words

_COMMENT = re.compile(r"^[ \t]*#(.*)", re.MULTILINE)
_STATEMENT = re.compile(
    r"(?:\bunits?\b\W{0,6}(?:(?:are|is|in)\b\W+){0,2}|\b(?:positions?|coordinates?|radii|xyz|values)\s+(?:are\s+)?in\s+)"
    r"(\d+(?:\.\d+)?)?\s*([^\W\d_]+)",
    re.IGNORECASE,
)
_SCALE = re.compile(r"^\s*SCALE\s+([\d.]+)\s+([\d.]+)\s+([\d.]+)")
_COUNTED = ("pixel", "voxel", "px")


def unit_in(text: str) -> tuple[str, float] | None:
    """The unit "um" with the µm in one of the file's units, or "voxels" with 1."""
    for comment in _COMMENT.findall(text):
        for number, word in _STATEMENT.findall(comment):
            if word.lower().removesuffix("s") in _COUNTED:
                return "voxels", 1.0
            if word.lower() != "in" and (factor := micrometres_per(word)):
                return "um", factor * float(number or 1)
    return None


def scale_notes(text: str) -> list[Notice]:
    """Programs disagree on whether it has been applied."""
    scales = (match.groups() for comment in _COMMENT.findall(text) if (match := _SCALE.match(comment)))
    return [
        Notice(
            "scale_not_applied",
            "The header gives a SCALE of {scale}, which is not applied.",
            "If the coordinates count voxels of that size, give it as the voxel size.",
            severity=SERIOUS,
            scale=own_words(" ".join(scale)),
        )
        for scale in scales
        if not all(re.fullmatch(r"1(\.0*)?", factor) for factor in scale)
    ][:1]
