"""Inertia-based anisotropic diffusion (thesis chapter 5)."""

from __future__ import annotations

import math
from types import ModuleType

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Context
from neura_desktop.operators.filters.base import Filter, voxel_sides
from neura_desktop.operators.parameters import Choice, Float, Floats, Int
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Subimage, Volume

_OVERLAP = 12
_SPREADS = 2.75
"""Standard deviations of the distance that brightness diffuses, which a tile's overlap must cover."""


class Diffusion(Filter):
    """Smooth along dendrites or membranes, but not across them.

    Noise fades and small gaps close, while structures keep their width. At every point the direction of the
    structure is found from the moments of inertia of the brightness round it, so structures must be bright
    on a dark background. The total brightness is kept, apart from rounding to the image's number type.
    """

    name = "diffusion"
    index = 46
    title = "Inertia-based diffusion"
    bytes_per_voxel = 48
    gpu_bytes_per_voxel = 58
    blend = 4

    rho = Int(
        5,
        minimum=1,
        maximum=50,
        unit="voxels",
        help="How far to look for the direction: about the structures' diameter, and more than the gaps.",
    )
    tau = Float(1, above=0, maximum=100, help="The length of one time step. Longer steps smooth more.")
    steps = Int(4, minimum=1, maximum=1000, help="The number of time steps. Each finds the directions anew.")
    structure = Choice(
        "linear",
        ("linear", "planar", "isotropic", "auto"),
        help="linear: dendrites and fibres. planar: membranes. isotropic: all directions. "
        "auto: whichever fits best at each point. In a single plane, planar is the same as linear.",
    )
    eigenvalues = Floats(
        (),
        minimum=0,
        maximum=1,
        help="In place of structure: how freely brightness spreads along the longest, the middle and the "
        "shortest axis of the structure. 1,0,0 is linear and 1,1,0 planar. A single plane has no middle "
        "axis.",
    )

    kernel_module = "diffusion"

    def validate(self) -> None:
        if len(self.eigenvalues) not in (0, 3):
            raise NeuraError("give three eigenvalues, as in 1,0.2,0, or none.")
        if self.eigenvalues and self.structure != "linear":
            raise NeuraError("give either structure or eigenvalues.")

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return self.steps * (20 + 40 * math.sqrt(self.tau))

    def prepare(self, volume: Volume, context: Context) -> None:
        from neura_desktop.kernels.diffusion_scheme import Scheme

        sides = voxel_sides(volume.steps, volume.shape)
        darkest, brightest, total = math.inf, -math.inf, 0.0
        for _, slab in volume.slabs():
            context.progress.check()
            darkest, brightest = min(darkest, float(slab.min())), max(brightest, float(slab.max()))
            total += float(slab.sum(dtype=np.float64)) if self.structure == "auto" else 0
        # An even background changes no direction, but it would make every structure look isotropic.
        background = total / volume.size if self.structure == "auto" else darkest
        self._scheme = Scheme(
            self.rho,
            self.tau,
            self.steps,
            self.structure,
            sides,
            darkest,
            brightest,
            background,
            self.eigenvalues,
        )

    def halo(self, volume: Volume) -> Index3:
        spread = math.sqrt(2 * self.tau * self.steps)
        reach = max(self.rho + spread, _SPREADS * spread)
        z, y, x = (
            max(_OVERLAP, math.ceil(reach / side) + self.blend // 2)
            for side in voxel_sides(volume.steps, volume.shape)
        )
        return z, y, x

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        return kernels.diffuse(tile.data, self._scheme, progress)
