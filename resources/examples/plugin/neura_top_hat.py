"""An example plugin: a white top-hat filter."""

import numpy as np

from neura_desktop.plugin import Category, Int, Progress, Subimage, TiledOperator, Volume


class TopHat(TiledOperator):
    """Keep only the bright details that are narrower than a square, slice by slice."""

    name = "top_hat"
    index = 1001
    title = "Top hat"
    category = Category.FILTER
    bytes_per_voxel = 20

    radius = Int(5, minimum=1, maximum=100, unit="voxels", help="Half the side of the square.")

    def halo(self, volume: Volume) -> tuple[int, int, int]:
        # An opening is two passes, and each reaches one radius.
        return 0, 2 * self.radius, 2 * self.radius

    def cpu(self, tile: Subimage, progress: Progress) -> np.ndarray:
        from scipy import ndimage

        side = 2 * self.radius + 1
        return ndimage.white_tophat(tile.data.astype(np.float32), size=(1, side, side))
