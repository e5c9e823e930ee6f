"""Remedies that the command line and the window offer in different places.

A message holds the command line's words, since it may be stored with a result. The window puts in its own.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum

_VOXEL_SIZE_DIALOG, _IMAGE_DIALOG = "under Image > Voxel size", "under Image > Another channel"


class Remedy(Enum):
    """The words for the command line, and for the window. A phrase comes before those that it begins with."""

    VOXEL_SIZE_ANYWHERE = (
        "with --voxel-size X Y Z (in a script: voxel_size X Y Z; in the window: Image > Voxel size)",
        _VOXEL_SIZE_DIALOG,
    )
    VOXEL_SIDES = "with --voxel-size X Y Z", _VOXEL_SIZE_DIALOG
    VOXEL_SIZE = "with --voxel-size", _VOXEL_SIZE_DIALOG
    CHANNEL = "with --channel", _IMAGE_DIALOG
    TIME = "with --time", _IMAGE_DIALOG
    SCENE = "with --scene", _IMAGE_DIALOG
    PLANES_ARE_TIME = "with --planes-are time", _IMAGE_DIALOG
    PLANES_ARE_Z = "with --planes-are z", _IMAGE_DIALOG
    OR_OVERWRITE = ", or allow it with --overwrite", ""
    OR_MORE_MEMORY = ", or raise --memory", ""
    LESS_MEMORY = ", lower --memory,", ""

    def __str__(self) -> str:
        return self.value[0]

    def in_the_window(self, at_hand: Iterable[Remedy] = ()) -> str:
        """`at_hand` are the remedies whose fields stand above the text, in its own dialog."""
        return "above" if any(other.value[1] == self.value[1] for other in at_hand) else self.value[1]


def for_the_window(text: str, *at_hand: Remedy) -> str:
    """`at_hand` are the remedies whose fields stand above the text, in its own dialog."""
    places = {remedy.value[1] for remedy in at_hand}
    for remedy in Remedy:
        command, window = remedy.value
        text = text.replace(command, "above" if window in places else window)
    return text
