"""The two level sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context, Operator
from neura_desktop.operators.models.shared import (
    IMAGE_SUFFIXES,
    grey_values,
    masked,
    output_choice,
    read_on_grid,
)
from neura_desktop.operators.parameters import (
    AutoFloat,
    AutoInt,
    AutoPoint,
    Choice,
    Flag,
    Float,
    Floats,
    InputFile,
    Int,
)
from neura_desktop.operators.positions import voxel_index
from neura_desktop.operators.workspace import Workspace
from neura_desktop.volume import Volume

_SAMPLES = "1/160 head width"
_START_SHARE = 0.04
_LEAST_START_VOXELS = 3


class LevelSet(Operator):
    """A front that grows from a start."""

    category = Category.MODEL
    bytes_per_voxel = 56

    start = AutoPoint(unit="voxels", help="A point well inside the object. Automatic: found from the image.")
    start_radius = AutoFloat(
        minimum=1,
        maximum=1e5,
        unit="voxels",
        help="Radius of the ball round the start. Automatic: 4% of the image's width.",
    )
    start_mask = InputFile(
        "",
        suffixes=IMAGE_SUFFIXES,
        help="A mask on the same grid to start from, in place of a ball.",
        advanced=True,
    )
    output = output_choice("mask")

    def validate(self) -> None:
        if self.start is not None and self.start_mask:
            raise NeuraError("give either start or start_mask, not both.")
        if self.start is None and self.start_radius is not None:
            raise NeuraError("start_radius needs a start. Give one, or leave both on auto.")

    def start_region(self, volume: Volume, context: Context) -> np.ndarray | None:
        if self.start is not None:
            return _ball(volume, self.start, self.start_radius)
        if not self.start_mask:
            return None
        region = read_on_grid(self.start_mask, volume, context.progress).read() > 0
        if region.all() or not region.any():
            raise NeuraError(
                f"{self.start_mask} marks nothing or everything. Mark a part of the object in it."
            )
        return region


class ContrastLevelSet(LevelSet):
    """Take the brain out of an MR image of a human or rodent head.

    A front grows from inside the brain until the image just behind it falls dark against the tissue
    further in. Lengths are counted in 160ths of the head's width (about 1 mm in a person), so the same
    values suit any species. The mask includes the ventricles. For research, not for diagnosis.
    """

    name = "contrast_level_set"
    index = 200
    title = "Brain by local contrast"

    target = AutoFloat(
        minimum=0.05,
        maximum=0.95,
        help="The front stops where dark over bright falls to this. Raise it if the front leaks, lower it if "
        "brain is missing. Automatic: where the outline depends on it least.",
    )
    curvature = Float(
        10.0,
        minimum=0,
        maximum=40,
        unit=_SAMPLES,
        help="The tightest bulge, as a radius. Higher is smoother.",
    )
    median = Choice(
        "local",
        ("local", "global"),
        help="Compare with the tissue behind the front (copes with shading), or with that of the start.",
    )
    smooth_along = Int(
        1,
        minimum=0,
        maximum=8,
        unit=_SAMPLES,
        advanced=True,
        help="Radius of a running median along the normal.",
    )
    smooth_across = Flag(True, advanced=True, help="Average five parallel lines along the normal.")
    sharpening = Float(
        0.0,
        minimum=0,
        maximum=20,
        advanced=True,
        help="Steepen weak edges by the variance outward less that inward; 2 is a typical weight.",
    )
    variance_length = Int(
        4,
        minimum=1,
        maximum=20,
        unit=_SAMPLES,
        advanced=True,
        help="Over what length those variances are taken.",
    )
    dark_length = Int(
        3,
        minimum=1,
        maximum=40,
        unit=_SAMPLES,
        advanced=True,
        help="How far inward the darkest value is sought.",
    )
    bright_length = Int(
        10,
        minimum=1,
        maximum=80,
        unit=_SAMPLES,
        advanced=True,
        help="How far inward the brightest is sought.",
    )

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.level_sets.contrast import ContrastSettings, strip_skull

        volume = workspace.require_volume()
        settings = ContrastSettings(
            target=self.target,
            local_median=self.median == "local",
            dark_length=self.dark_length,
            bright_length=self.bright_length,
            median_radius=self.smooth_along,
            smooth_across=self.smooth_across,
            sharpening=self.sharpening,
            variance_length=self.variance_length,
            curvature=self.curvature,
        )
        start = self.start_region(volume, context)
        mask = strip_skull(grey_values(volume), volume.steps, settings, start, context.progress)
        return workspace.replace(volume=masked(volume, mask, self.output))


class AdaptiveLevelSet(LevelSet):
    """Outline a brain in MRI, or a vessel in ultrasound, by the statistics of its grey values.

    The histogram is fitted with Gaussian and shifted Rayleigh classes. Those that are more common inside
    the start than around it belong to the object, and a front takes in the voxels that they explain. The
    brain's outline follows the folds and leaves out fluid that is open to the outside. For research, not
    for diagnosis.
    """

    name = "adaptive_level_set"
    index = 201
    title = "Object by grey-value classes"

    subject = Choice(
        "auto",
        ("auto", "head", "bright", "dark"),
        help="What the image shows: a head whose brain is wanted, or one bright or dark object.",
    )
    convex = Float(
        3.0, minimum=0, maximum=30, help="How strongly bulges are held back. Raise it if the front leaks."
    )
    concave = Float(1.0, minimum=0, maximum=30, help="How strongly folds are filled.")
    classes = AutoInt(
        minimum=2,
        maximum=12,
        help="At most this many classes. Automatic: 7 for a head, 2 for one even object.",
    )
    inside = Floats(
        (),
        unit="grey value",
        help="Typical values of the object; all between them count too. Empty: the start decides.",
    )
    model = Choice(
        "auto",
        ("auto", "gaussian", "rayleigh"),
        advanced=True,
        help="The law of the classes. Automatic: the better fit, for two classes or the darkest of many.",
    )
    fill = Flag(True, advanced=True, help="Include enclosed cavities.")
    seed = Int(0, minimum=0, maximum=2**31, advanced=True, help="Seed of the random draws in the fit.")

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.segmenters.level_sets.adaptive import AdaptiveSettings, adaptive_outline
        from neura_desktop.segmenters.level_sets.membership import ClassModel

        volume = workspace.require_volume()
        families = ("gaussian", "rayleigh") if self.model == "auto" else (self.model,)
        model = ClassModel(self.classes, families, self.inside, self.seed)
        settings = AdaptiveSettings(model, self.convex, self.concave, self.fill, self.subject)
        start = self.start_region(volume, context)
        mask = adaptive_outline(grey_values(volume), volume.steps, settings, start, context.progress)
        return workspace.replace(volume=masked(volume, mask, self.output))


def _ball(volume: Volume, centre: Sequence[float], radius: float | None) -> np.ndarray:
    """`radius` is in voxel widths."""
    if radius is None:
        radius = max(_START_SHARE * max(volume.shape[1:]), _LEAST_START_VOXELS)
    offsets = zip(
        np.indices(volume.shape, sparse=True), voxel_index(centre, volume), volume.steps, strict=True
    )
    z, y, x = (((index - at) * step / volume.steps[2]).astype(np.float32) ** 2 for index, at, step in offsets)
    return z + y + x <= radius**2
