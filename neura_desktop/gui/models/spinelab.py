"""What the SpineLab method makes of the projection, quickly enough to follow a slider."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.gui.models.planes import Projection, histogram_of
from neura_desktop.gui.models.view import Preview

_MASK, _AXIS = (30, 100, 255, 170), (255, 225, 77, 255)


class SpineLabStages:
    """Keeps each stage, so that a new zeta does not repeat the threshold, nor that the filters."""

    def __init__(self) -> None:
        self._filtered: tuple[object, Any] = (None, None)
        self._marched: tuple[object, Any] = (None, None)

    def preview(self, projection: Projection, values: dict[str, Any]) -> Preview:
        from neura_desktop.skeleton.medial_axis import march
        from neura_desktop.skeleton.projection import automatic_threshold, project

        filters = (projection, values["median"], values["background_sigma"])
        if self._filtered[0] != filters:
            self._filtered = filters, project(projection.pixels[np.newaxis], *filters[1:])
        plane = self._filtered[1]
        level = automatic_threshold(plane) if values["threshold"] is None else values["threshold"]
        if self._marched[0] != (filters, level):
            self._marched = (filters, level), march(plane > level)
        tint = np.zeros((*plane.shape, 4), np.uint8)
        tint[plane > level] = _MASK
        tint[self._marched[1].axis(values["zeta"])] = _AXIS
        contrast = histogram_of(plane.ravel()).contrast if values["background_sigma"] else None
        return Preview(f"SpineLab: threshold {level:.4g}, zeta {values['zeta']:g}", plane, contrast, tint)
