"""A curved dendrite with ball-shaped heads, drawn anew for each time without the simulator."""

from functools import cache

import numpy as np
from scipy import ndimage

from neura_desktop import Volume, follow_spines

STEPS, SHAPE, DEPTH = (0.5, 0.1, 0.1), (15, 130, 300), 3.5
ALONG = np.array([3.0, 4.6, 7.4, 8.9, 11.0, 13.6, 15.0, 17.7, 19.2, 21.6, 23.3, 26.0])
OUT = np.array([1.5, -1.3, 1.7, -1.6, -1.3, 1.4, -1.7, 1.3, -1.4, 1.6, -1.5, -1.4])
LOST, GAINED, DOUBLED = 2, 6, 9
SIZES = np.ones((3, len(ALONG)))
SIZES[1:, LOST], SIZES[:2, GAINED], SIZES[1:, DOUBLED] = 0, 0, 2
MOVES = (((0, 0, 0), 0), ((0.9, -0.6, 0.5), 0.05), ((-0.7, 0.8, -0.5), -0.04))
"""For each time the shift x, y, z, and the turn about the middle."""
_MIDDLE = np.array([15, 6.5, DEPTH])


def on_shaft(x):
    return np.column_stack(np.broadcast_arrays(x, 6.5 + np.sin(np.divide(x, 5)), DEPTH))


HEADS = on_shaft(ALONG) + OUT[:, None] * (0, 1, 0)


def moved(points, shift, turn):
    cos, sin = np.cos(turn), np.sin(turn)
    return (points - _MIDDLE) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + _MIDDLE + shift


def fluorescence(sizes=SIZES[0], move=MOVES[0], steps=STEPS, shape=SHAPE, heads=HEADS):
    """Balls of dye on a fine grid, blurred; 1 where the dye is endless."""
    fine = np.divide(steps, (4, 2, 2))
    dye = np.zeros(np.multiply(shape, (4, 2, 2)), np.float32)
    balls = [(point, 0.45) for point in on_shaft(np.arange(-3, 33, 0.1))]
    for head, foot, size in zip(heads, on_shaft(heads[:, 0]), sizes, strict=True):
        if size:
            balls += [(head, 0.3 * size ** (1 / 3)), *((point, 0.1) for point in np.linspace(foot, head, 20))]
    for point, radius in balls:
        centre = moved(point, *move)[::-1]
        box = tuple(
            slice(*np.clip([low, high + 1], 0, n).astype(int))
            for low, high, n in zip(
                (centre - radius) // fine, (centre + radius) // fine + 1, dye.shape, strict=True
            )
        )
        distances = np.sqrt(
            sum(
                (at * step - middle) ** 2
                for at, step, middle in zip(np.ogrid[box], fine, centre, strict=True)
            )
        )
        dye[box] = np.maximum(dye[box], np.clip((radius - distances) / 0.08 + 0.5, 0, 1))
    return ndimage.gaussian_filter(dye, np.array([0.5, 0.15, 0.15]) / fine)[::4, ::2, ::2]


def recorded(clean, seed, photons=700, steps=STEPS):
    return Volume(np.random.default_rng(seed).poisson(photons * clean + 20).astype(np.uint16), steps)


@cache
def volumes():
    """They bleach to 55%."""
    return tuple(
        recorded(fluorescence(SIZES[n], MOVES[n]), n, photons) for n, photons in enumerate((700, 520, 385))
    )


@cache
def hazy():
    """The middle time point, through so much haze that it cannot be aligned unaided."""
    clean = fluorescence(SIZES[1], MOVES[1])
    return recorded(0.03 * clean + ndimage.gaussian_filter(clean, (3, 12, 12)), 7, 150)


def landmarks(move=MOVES[1]):
    """Three spines in the first image and after that move, clicked a little beside their heads."""
    first = HEADS[[0, 5, 11]]
    return first, moved(first, *move) + np.random.default_rng(0).normal(0, (0.1, 0.1, 0.3), (3, 3))


@cache
def history():
    return follow_spines(volumes(), times=[0, 4, 8], time_unit="days")


def ids(found=None):
    """The track of each of `HEADS`."""
    tracks = (found or history()).timelapse.tracks
    distances = np.linalg.norm(HEADS[:, None] - [track.place for track in tracks], axis=2)
    assert distances.min(axis=1).max() < 0.35
    return [tracks[row].id for row in distances.argmin(axis=1)]
