"""The image behind "Try the sample"."""

from __future__ import annotations

from pathlib import Path

from neura_desktop.io.images import write_image

_NAME = "Sample dendrite.tif"


def sample_file(folder: Path) -> Path:
    """A file that stays, because projects and scripts refer to their image by its path."""
    from neura_desktop.spines.phantom import Recipe, generate

    path = folder / _NAME
    if not path.exists():
        write_image(
            generate(Recipe(seed=3, field=(36.0, 26.0, 10.0), voxel=(0.09, 0.09, 0.4), branches=1)).volume,
            path,
        )
    return path
