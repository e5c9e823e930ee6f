"""The image as the tracer takes it: bright fibres, with no hot pixel and no blank margin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.median import median
from neura_desktop.kernels.cpu.recording import hot_step, is_dark_on_bright, mend_hot_pixels
from neura_desktop.skeleton.bright_field import absorbed
from neura_desktop.skeleton.fibres.blemishes import without_padding

_MARGIN, _MARGIN_SLICES = 16, 3
"""In voxels: room for the smoothing around a cell on a black ground."""
_POLARITY_PIXELS, _POLARITY_SLICES = 256, 8
"""The side and the depth of the sample that tells bright fibres from dark ones."""
_FIBRE_PERCENT = 0.05
"""Of the pixels: the fewest that a thin cell covers."""
_DARKER_NEARBY, _DARKER_OVERALL = 1.5, 2.0
"""How many times further dark fibres stand out than anything bright: from their sides; from the median."""
_MOST_BLACK = 0.01
"""Of the pixels. More that share the lowest value are blank, and no stain."""


@dataclass(frozen=True)
class Prepared:
    image: np.ndarray
    origin: np.ndarray
    """Where (x, y, z in µm) its first voxel lies in the image that was given."""
    field: np.ndarray | None
    """Its far corner (x, y in µm). A cell on a blank ground was cut out, and has no border to speak of."""
    is_dark: bool
    white: float
    """If the fibres were dark, the grey value that has become 0."""


def prepare(image: np.ndarray, steps: Sequence[float], is_dark: bool | None) -> Prepared:
    """The result is the same however much blank margin the (z, y, x) image has."""
    if not np.isfinite([image.min(), image.max()]).all():
        raise NeuraError("The image holds NaN or infinite values. Replace them before tracing.")
    is_dark = looks_dark(image) if is_dark is None else is_dark
    image, white = absorbed(_unpadded(image), steps) if is_dark else (image, 0.0)
    black = image.min()
    box = _content(image, black)
    inner, first = image[box], np.array([side.start for side in box])
    margins = np.zeros((3, 2), int)
    if is_cut_out := _is_cut_out(inner, black, inner.shape != image.shape):
        margins[0], margins[1:] = (
            np.minimum([box[0].start, len(image) - box[0].stop], _MARGIN_SLICES),
            _MARGIN,
        )
    field = None if is_cut_out else ((np.array(inner.shape) - 1) * steps)[:0:-1]
    image = np.pad(without_padding(inner), margins, constant_values=black)
    mend_hot_pixels(image, hot_step(median(image.max(axis=0)[None], (0, 1, 1)), 100) / 6)
    return Prepared(image, ((first - margins[:, 0]) * steps)[::-1], field, is_dark, white)


def looks_dark(image: np.ndarray) -> bool:
    """Whether the fibres are darker than their ground. A blank margin does not count."""
    inner = image[_content(image, image.min())]
    inner = image if _is_cut_out(inner, image.min(), inner.shape != image.shape) else inner
    stride = -(-max(inner.shape[1:]) // _POLARITY_PIXELS)
    sample = inner[:: -(-len(inner) // _POLARITY_SLICES), ::stride, ::stride].astype(np.float32)
    return is_dark_on_bright(sample, _FIBRE_PERCENT, _DARKER_NEARBY) or _has_long_dark_tail(sample)


def _has_long_dark_tail(sample: np.ndarray) -> bool:
    """Within a dense arbor the gaps stand out as much as the fibres, but not against the whole image."""
    low, middle, high = np.percentile(sample, (_FIBRE_PERCENT, 50, 100 - _FIBRE_PERCENT))
    is_padded = np.mean(sample == sample.min()) > _MOST_BLACK
    return bool(not is_padded and middle - low > _DARKER_OVERALL * (high - middle))


def _unpadded(image: np.ndarray) -> np.ndarray:
    """A black margin would become the brightest thing in the negative."""
    box = _content(image, image.min())
    filled = np.full_like(image, image.max())
    filled[box] = image[box]
    return filled


def _content(image: np.ndarray, blank: float) -> tuple[slice, ...]:
    rows, columns = image.max(axis=2) > blank, image.max(axis=(0, 1)) > blank
    if not columns.any():
        raise NeuraError("No fibre stands out from the background of this image. Check the channel.")
    spans = (np.flatnonzero(each) for each in (rows.any(axis=1), rows.any(axis=0), columns))
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def _is_cut_out(inner: np.ndarray, black: float, had_margin: bool) -> bool:
    """Whether it is an object on a blank ground, rather than an image with a background of its own."""
    rim = np.concatenate([inner[:, [0, -1]].max(axis=0).ravel(), inner[:, :, [0, -1]].max(axis=0).ravel()])
    is_solid = min(inner.shape[1:]) < 2 * _MARGIN or rim.min() == inner.max()
    return bool(np.mean(rim == black) > 0.5 or (had_margin and is_solid))
