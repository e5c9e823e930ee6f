"""Images whose right segmentation is known. The evaluation script uses them too."""

import nibabel
import numpy as np
from scipy import ndimage

from neura_desktop.control.controller import Controller
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

FLUID, GREY, WHITE = 30.0, 80.0, 115.0
TORUS_RADIUS, TORUS_SECTION = 25.0, 10.0


def run(data, operator, **parameters):
    """The next workspace, and the warnings on the way."""
    warnings = []
    progress = Progress(on_message=lambda level, text: warnings.append(text) if level == "warning" else None)
    with Controller(workspace=data if isinstance(data, Workspace) else Workspace(data)) as controller:
        return controller.apply(operator, parameters, progress), warnings


def coarser(image, sides):
    """An image of unit voxels as a scan with these (z, y, x) would show it."""
    blurred = ndimage.gaussian_filter(image.astype(np.float32), 0.45 * np.array(sides))
    return ndimage.zoom(blurred, 1 / np.array(sides), order=1)


def dice(found, truth):
    found, truth = np.asarray(found) > 0, np.asarray(truth) > 0
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def scan(array, millimetres=(1, 1, 1)):
    return Volume(array, spacing=tuple(1000.0 * side for side in millimetres), display_unit="mm")


def positions(shape, steps):
    return [
        (index - (size - 1) / 2) * step
        for index, size, step in zip(np.indices(shape), shape, steps, strict=True)
    ]


def rician(image, deviation, seed=0):
    real, imaginary = (
        np.random.default_rng(seed).standard_normal((2, *image.shape), dtype=np.float32) * deviation
    )
    return np.hypot(image + real, imaginary).astype(np.float32)


def bias(brain, amount, kind="wave"):
    """A smooth field that spans 1 - amount / 2 to 1 + amount / 2 over the brain."""
    z, y, x = np.meshgrid(
        *(np.linspace(-1, 1, size, dtype=np.float32) for size in brain.shape), indexing="ij"
    )
    field = {
        "wave": np.sin(1.3 * z + 0.4) + 0.8 * np.cos(1.7 * y - 0.6) + 0.6 * x + 0.5 * x * y,
        "ramp": z,
        "dome": -(x * x + y * y + z * z),
    }[kind]
    return np.maximum(1 + amount * ((field - field[brain].min()) / np.ptp(field[brain]) - 0.5), 0.3)


def head(steps=(3.0, 3.0, 3.0), gap=0.0):
    """A T1 head in mm and its labels. `gap` is the radius of a hole in the skull, plugged with tissue."""
    shape = tuple(round(side / step) for side, step in zip((156, 192, 168), steps, strict=True))
    z, y, x = positions(shape, steps)
    depth = (1 - np.sqrt((z / 52) ** 2 + (y / 68) ** 2 + (x / 57) ** 2)) * 58
    folds = np.sin(x / 6) * np.sin(y / 6) * np.sin(z / 6)
    labels = np.where(depth > 0, 2 + (depth > 9 + 10 * folds), 0)
    labels[(z / 8) ** 2 + (y / 20) ** 2 + ((x - 6) / 10) ** 2 < 1] = 1
    image = np.select([depth > 0, depth > -7, depth > -16, depth > -20], [0, 15, 78, 190], 0.0)
    image[(depth > -8) & (x > 0) & (np.hypot(z, y) < gap)] = GREY
    image = np.where(labels > 0, np.array([0, FLUID, GREY, WHITE])[labels], image)
    return ndimage.gaussian_filter(image, 1.2 / np.array(steps)).astype(np.float32), labels


def speckled_tube(shape=(48, 40, 40), radius=7.0, dark=True, grain=0.0, seed=0):
    """A bent vessel: Rayleigh speckle in the tissue and Gaussian noise in the blood, or a bright tube."""
    z, y, x = positions(shape, (1, 1, 1))
    tube = np.hypot(y - 4 * np.sin(z / 12), x) <= radius
    random = np.random.default_rng(seed)
    echoes = ndimage.gaussian_filter(random.normal(size=(2, *shape)), (0, grain, grain, grain))
    speckle = np.hypot(*echoes) / echoes.std()
    image = (
        np.where(tube, random.normal(25, 8, shape), 15 + 45 * speckle) if dark else speckle * (25 + 45 * tube)
    )
    return np.clip(image, 0, 255).astype(np.uint8), tube


def torus(step=2.0):
    """The share of each voxel that the torus fills, and its direction (x, y, z) there."""
    shape = tuple(round(side / step) for side in (24, 76, 76))
    z, y, x = positions(shape, (step,) * 3)
    distance = np.hypot(np.hypot(x, y) - TORUS_RADIUS, z)
    direction = np.stack([-y, x, 0 * z], axis=-1) / np.maximum(np.hypot(x, y), 1e-9)[..., None]
    return np.clip((TORUS_SECTION / 2 - distance) / step + 0.5, 0, 1), direction


def gradient_table(count=20):
    height = 1 - (np.arange(count) + 0.5) / count
    angle = 2.4 * np.arange(count)
    directions = np.column_stack([np.sqrt(1 - height**2) * f(angle) for f in (np.cos, np.sin)] + [height])
    return np.array([0] + [1000.0] * count), np.vstack([np.zeros(3), directions])


def write_torus_series(folder, step=2.0, signal_to_noise=15, signs=(1, 1, 1)):
    """A diffusion series with its bval and bvec, and the true mask. Diffusivities are 1.7, 0.3 and 0.3."""
    share, direction = torus(step)
    b_values, gradients = gradient_table()
    along = np.moveaxis(direction @ gradients.T, -1, 0)
    b = b_values[:, None, None, None] * 1e-3
    signal = 1000 * (share * np.exp(-b * (0.3 + 1.4 * along**2)) + (1 - share) * np.exp(-b * 0.8))
    image = nibabel.Nifti1Image(rician(signal, 1000 / signal_to_noise).T, np.diag([step] * 3 + [1]))
    image.header.set_xyzt_units("mm")
    image.to_filename(folder / "torus.nii")
    np.savetxt(folder / "torus.bval", b_values[None], "%g")
    np.savetxt(folder / "torus.bvec", (gradients * signs).T, "%.6f")
    return folder / "torus.nii", share >= 0.5


def fading_stack(per_slice=0.95, offset=100.0, seed=0):
    """Beads of equal brightness at all depths, dimmed slice by slice; and the same without fading."""
    random = np.random.default_rng(seed)
    beads = np.zeros((30, 96, 96))
    beads[:, 4::12, 4::12] = random.random((30, 8, 8)) < 0.04
    beads[np.arange(30), 10 + 12 * (np.arange(30) % 7), 10 + 12 * (np.arange(30) // 7)] = 1
    light = 20 + 20000 * ndimage.gaussian_filter(beads, (0.6, 1.5, 1.5), mode="constant")
    faded = light * per_slice ** np.arange(30)[:, None, None]
    return (random.poisson(faded) + offset).astype(np.uint16), light + offset
