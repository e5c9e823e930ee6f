"""Refusing an image that shows nothing."""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError

BLANK = "This image is blank, so there is nothing to outline. Check the file and the channel."


def refuse_blank(image: np.ndarray) -> None:
    if image.min() == image.max():
        raise NeuraError(BLANK)
