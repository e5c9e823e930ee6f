"""Reading an image between its voxels, from within a kernel."""

from __future__ import annotations

import numpy as np

from neura_desktop.kernels.cpu.jit import inline


@inline
def trilinear(image: np.ndarray, z: float, y: float, x: float) -> float:
    """The edge of the image repeats."""
    depth, height, width = image.shape
    z, y, x = min(max(z, 0.0), depth - 1.0), min(max(y, 0.0), height - 1.0), min(max(x, 0.0), width - 1.0)
    k, j, i = np.uint32(z), np.uint32(y), np.uint32(x)
    k1, j1, i1 = (
        np.uint32(min(k + 1, depth - 1)),
        np.uint32(min(j + 1, height - 1)),
        np.uint32(min(i + 1, width - 1)),
    )
    u, v, w = x - i, y - j, z - k
    near = image[k, j, i] + u * (image[k, j, i1] - image[k, j, i])
    near += v * (image[k, j1, i] + u * (image[k, j1, i1] - image[k, j1, i]) - near)
    far = image[k1, j, i] + u * (image[k1, j, i1] - image[k1, j, i])
    far += v * (image[k1, j1, i] + u * (image[k1, j1, i1] - image[k1, j1, i]) - far)
    return near + w * (far - near)
