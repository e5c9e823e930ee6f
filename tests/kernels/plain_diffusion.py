"""Inertia-based diffusion the slow way: moments summed window by window, and an assembled matrix."""

import itertools

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from neura_desktop.kernels.diffusion_scheme import EPSILON, LEAST_ANISOTROPY, LEAST_DAMPING

CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))


def covariance(mass, cell, half_width, sides):
    """Of the mirrored image, taken as constant within each voxel, in a cube round the cell's centre."""
    axes = []
    for index, size, side in zip(cell, mass.shape, sides, strict=True):
        reach = int(np.ceil(half_width / side))
        edges = np.clip(np.arange(-reach, reach + 1) * side, -half_width, half_width)
        voxels = np.pad(np.arange(size), reach, "symmetric")[index : index + 2 * reach]
        axes.append((voxels, (edges[1:] + edges[:-1]) / 2, np.diff(edges)))
    voxels, centres, lengths = (np.meshgrid(*values, indexing="ij") for values in zip(*axes, strict=True))
    weights = (mass[tuple(voxels)] * np.prod(lengths, axis=0)).ravel()
    own = np.average(np.reshape(lengths, (3, -1)) ** 2 / 12, axis=1, weights=weights)
    return np.cov(np.reshape(centres, (3, -1)), aweights=weights, bias=True) + np.diag(own)


def tensor(moments, half_width, structure):
    if structure == "isotropic":
        return np.eye(3)
    values, vectors = np.linalg.eigh(moments[1:, 1:] if structure == "plane" else moments)
    if structure == "plane":
        values, vectors = values[[0, 0, 1]], np.block([[1, np.zeros(2)], [np.zeros((2, 1)), vectors]])
    standard = (values - values.mean()) / (np.sqrt(values.var() / 2) + LEAST_ANISOTROPY * half_width**2)
    if not isinstance(structure, str):
        along, across = ((2 + sign * standard) ** 64 for sign in (1, -1))
        along, across = along / along.sum(), across / across.sum()
        return vectors * (np.array(structure) @ [along, 1 - along - across, across]) @ vectors.T
    shares = (2 + (-standard if structure == "planar" else standard)) ** 64
    shares /= shares.sum()
    rates = 1 - (1 - EPSILON) * shares if structure == "planar" else EPSILON + (1 - EPSILON) * shares
    return vectors * rates @ vectors.T


def element_matrix(diffusivity):
    gradient = CORNERS / 4
    matrix = gradient @ diffusivity @ gradient.T
    damping = max(np.linalg.det(diffusivity) / np.prod(np.diag(diffusivity)), LEAST_DAMPING)
    for axes in ([0, 1], [0, 2], [1, 2], [0, 1, 2]):
        pattern = CORNERS[:, axes].prod(axis=1) / 4
        matrix += damping * np.diag(diffusivity)[axes].sum() * np.outer(pattern, pattern)
    return matrix


def assemble(mass, rho, structure, sides):
    shape = np.array(mass.shape)
    matrix = np.zeros((mass.size, mass.size))
    for cell in np.ndindex(*(shape + 1)):
        diffusivity = tensor(covariance(mass, cell, rho + 0.5, sides), rho + 0.5, structure) / np.outer(
            sides, sides
        )
        corners = np.ravel_multi_index((cell + (CORNERS - 1) // 2).T, mass.shape, mode="clip")
        share_inside = 0.5 ** np.sum((np.array(cell) == 0) | (np.array(cell) == shape))
        np.add.at(matrix, np.ix_(corners, corners), share_inside * element_matrix(diffusivity))
    return sparse.csc_array(matrix)


def above(values, limit):
    """What lies below `limit` is raised to it, at the cost of the 5 x 5 x 5 voxels round it."""
    room, debt = np.maximum(values - limit, 0), np.maximum(limit - values, 0)
    return limit + room * (1 - ndimage.uniform_filter(debt / ndimage.uniform_filter(room, 5), 5))


def diffuse_plainly(image, rho, tau, steps, structure, sides):
    structure = "plane" if len(image) == 1 and structure != "isotropic" else structure
    values = image.astype(float)
    for _ in range(steps):
        matrix = assemble(np.maximum(values - image.min(), 0), rho, structure, sides)
        system = sparse.eye_array(image.size, format="csc") + tau * matrix
        values = spsolve(system, values.ravel()).reshape(image.shape)
    return -above(-above(values, image.min()), -float(image.max()))
