"""From anatomy and microscope to a noise-free image with its truth."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from neura_desktop.spines.simulation import fibres, optics
from neura_desktop.spines.simulation.anatomy import Anatomy
from neura_desktop.spines.simulation.fibres import Fibre
from neura_desktop.spines.simulation.optics import Microscope
from neura_desktop.spines.simulation.protrusions import TrueSpine, grow_spines
from neura_desktop.spines.simulation.solids import Part, Solids

ImagingMode = Literal["stack", "section", "maximum", "sum"]

_LARGEST_CELL = np.array([0.05, 0.04, 0.04])
"""In µm: the thinnest neck is then still a few cells across."""
_SAMPLES_PER_FWHM = 1.7
"""The light is computed this finely before it is binned into voxels."""
_SPECK_CLEARANCE = 1.2
"""In µm from a shaft. Nothing tells a nearer speck from a spine."""


@dataclass(frozen=True, eq=False)
class Phantom:
    """Points count from the centre of the first voxel. In a plane, z counts from the focus."""

    voxel: tuple[float, float, float]
    intensity: np.ndarray
    """(z, y, x), 1 along the middle of the first dendrite."""
    shaft_fraction: np.ndarray
    """How much of each voxel is shaft; of a plane's pixel, how much the shaft's silhouette covers."""
    spine_fraction: np.ndarray
    fibres: tuple[Fibre, ...]
    """Shafts and axons. Like the spines, they go on beyond the field."""
    spines: tuple[TrueSpine, ...]
    fwhm: tuple[float, float]
    """Of the point spread function: axial and lateral."""
    depth_of_field: float
    """How far from z = 0 a plane shows things sharply; infinite for a stack."""

    def shows(self, points: np.ndarray) -> np.ndarray:
        indices = np.reshape(points, (-1, 3)) / self.voxel
        within = (indices >= -0.5) & (indices < np.subtract(self.intensity.shape, 0.5))
        if np.isfinite(self.depth_of_field):
            within[:, 0] = np.abs(indices[:, 0]) * self.voxel[0] <= self.depth_of_field
        return np.asarray(within.all(axis=1))


def simulate(
    anatomy: Anatomy,
    microscope: Microscope,
    shape: tuple[int, int, int],
    seed: int = 0,
    view: ImagingMode = "stack",
    sizes: Sequence[float] = (),
) -> Phantom:
    """A stack of this shape (z, y, x), or its middle section, or its projection along z.

    `sizes` are factors on the volumes of the spines that it has without them; 0 leaves one out.
    """
    rng, voxel = np.random.default_rng(seed), np.array(microscope.voxel)
    axial, lateral = microscope.nominal_fwhm
    samples = np.ceil(voxel * _SAMPLES_PER_FWHM / (axial, lateral, lateral) - 0.05).clip(1, (9, 2, 2))
    samples = samples.astype(int)
    cells = samples * np.ceil(voxel / samples / _LARGEST_CELL).astype(int)
    # Light from beyond the field shines into it, and the transform wraps around.
    margin = np.ceil(np.array([min(1 + axial, 4), 0.4 + lateral, 0.4 + lateral]) / voxel).astype(int)
    padded = np.array([fft.next_fast_len(int(side), real=True) for side in shape + 2 * margin])
    corner = -(margin + 0.5 - 0.5 / cells) * voxel
    solids = Solids(corner, voxel / cells, np.zeros(padded * cells, np.int16))
    extent = np.subtract(shape, 1) * voxel
    grown, spines = _grow(solids, anatomy, extent, rng, sizes)

    claimed = np.concatenate(solids.claims)
    owners = np.repeat(np.arange(len(solids.claims)), [len(claim) for claim in solids.claims])
    dye = _dye(solids, claimed, owners, anatomy, rng)
    concentration = _gathered(claimed // (cells // samples), padded * samples, dye)
    psf = optics.point_spread(microscope, concentration.shape, voxel / samples)
    transfer = optics.transfer_function(microscope, psf, voxel / samples)
    # A voxel is sampled at its centre, which for an even number of samples lies between two.
    shifts = np.ix_(*map(fft.fftfreq, concentration.shape[:2]), fft.rfftfreq(concentration.shape[2]))
    for frequencies, count in zip(shifts, samples, strict=True):
        transfer *= np.exp(1j * np.pi * (count - 1) * frequencies).astype(np.complex64)
    blurred = fft.irfftn(fft.rfftn(concentration) * transfer, concentration.shape)
    field = tuple(slice(low, low + side) for low, side in zip(margin, shape, strict=True))
    intensity = np.maximum(blurred[:: samples[0], :: samples[1], :: samples[2]][field], 0)
    fwhm = optics.widths_at_half_maximum(psf, voxel / samples)
    parts = np.array(solids.parts)[owners]
    if view == "stack":
        shaft, spine = (
            _gathered(claimed[parts == part] // cells, padded)[field] / np.float32(cells.prod())
            for part in (Part.SHAFT, Part.SPINE)
        )
        return _scaled(Phantom(microscope.voxel, intensity, shaft, spine, grown, spines, fwhm, np.inf))

    focus, depth = extent[0] / 2, (extent[0] + fwhm[0]) / 2
    if view == "section":
        middle = (
            grown[0].points[np.linalg.norm(grown[0].points - extent / 2, axis=1).argmin()] if grown else 0
        )
        index = int(np.clip(np.rint(middle / voxel)[0], 0, shape[0] - 1))
        focus, depth, intensity = index * voxel[0], 0.3 + 0.75 * fwhm[0], intensity[index : index + 1]
    intensity = (intensity.sum if view == "sum" else intensity.max)(axis=0, keepdims=True)
    sharp = np.abs(claimed[:, 0] * solids.cell[0] + corner[0] - focus) < depth
    covered = np.zeros((2, *(padded * cells)[1:]), bool)
    for part in (Part.SHAFT, Part.SPINE):
        covered[part][tuple(claimed[sharp & (parts == part), 1:].T)] = True
    covered[Part.SPINE] &= ~covered[Part.SHAFT]
    pixels = covered.reshape(2, 1, padded[1], cells[1], padded[2], cells[2]).mean((3, 5), dtype=np.float32)
    shaft, spine = pixels[:, :, field[1], field[2]]
    for points in (*(fibre.points for fibre in grown), *(p for s in spines for p in (s.head, s.base, s.tip))):
        points[..., 0] -= focus
    return _scaled(Phantom(microscope.voxel, intensity, shaft, spine, grown, spines, fwhm, depth))


def _grow(
    solids: Solids, anatomy: Anatomy, extent: np.ndarray, rng: np.random.Generator, sizes: Sequence[float]
) -> tuple[tuple[Fibre, ...], tuple[TrueSpine, ...]]:
    shafts = fibres.grow_dendrites(anatomy, extent, rng)
    if anatomy.soma_radius and shafts:
        fibres.paint_soma(solids, shafts[0], anatomy.soma_radius, anatomy.soma_inset)
    for shaft in shafts:
        fibres.paint_shaft(solids, shaft, anatomy, rng)
    spines = grow_spines(copy.deepcopy(solids) if len(sizes) else solids, shafts, anatomy, rng)
    if len(sizes):
        regrown = (spine.regrown(solids, size) for spine, size in zip(spines, sizes, strict=True) if size)
        spines = list(filter(None, regrown))
    axons = [fibres.grow_axon(solids, anatomy, extent, rng) for _ in range(anatomy.axons)]
    places = rng.random((anatomy.specks, 3)) * extent
    for shaft in shafts:
        clearance = shaft.radii.max() + anatomy.speck_radius + _SPECK_CLEARANCE
        places = places[KDTree(shaft.points).query(places)[0] > clearance]
    for place in places:
        fibres.paint_speck(solids, anatomy, place, rng)
    return (*shafts, *axons), tuple(spines)


def _dye(
    solids: Solids, cells: np.ndarray, owners: np.ndarray, anatomy: Anatomy, rng: np.random.Generator
) -> np.ndarray:
    waves = (rng.normal(0, 0.9, (3, 3)) * solids.cell[:, None]).astype(np.float32)
    phases = cells.astype(np.float32) @ waves + rng.uniform(0, 6, 3).astype(np.float32)
    dye = np.array(solids.dyes)[owners] * np.exp(0.8 * anatomy.dye_spread * np.sin(phases).sum(axis=1))
    if anatomy.membrane_share and len(cells):
        surface = solids.is_on_surface(cells)
        dye *= 1 - anatomy.membrane_share + anatomy.membrane_share * surface / surface.mean()
    return dye


def _gathered(indices: np.ndarray, shape: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    flat = np.ravel_multi_index(tuple(indices.T), tuple(shape))
    return np.bincount(flat, weights, int(shape.prod())).reshape(shape).astype(np.float32)


def _scaled(phantom: Phantom) -> Phantom:
    shafts = [fibre.points for fibre in phantom.fibres if fibre.dendrite == 1]
    points = np.concatenate([np.empty((0, 3)), *shafts])
    indices = (points[phantom.shows(points)] / phantom.voxel).T
    along = ndimage.map_coordinates(phantom.intensity, indices, order=1, mode="nearest")
    phantom.intensity[...] /= (np.median(along) if len(along) else phantom.intensity.max()) or 1
    return phantom
