"""Colour maps."""

from __future__ import annotations

import numpy as np

# Evenly spaced stops, from the darkest value to the brightest.
COLOUR_MAPS = {
    "Grey": ("#000000", "#ffffff"),
    "Inverted grey": ("#ffffff", "#000000"),
    "Green": ("#000000", "#00ff00"),
    "Magenta": ("#000000", "#ff00ff"),
    "Cyan": ("#000000", "#00ffff"),
    "Red": ("#000000", "#ff0000"),
    "Yellow": ("#000000", "#ffff00"),
    "Blue": ("#000000", "#2060ff"),
    "Fire": ("#000000", "#3b0f70", "#a52c60", "#ed6925", "#fbb61a", "#ffffe0"),
    "Ice": ("#000000", "#14306b", "#2a78b5", "#6cc5d5", "#ffffff"),
}
SATURATION = "Saturation check"
"""Grey, with the black level in blue and the white level in red."""
DIVERGING = ("#2457c5", "#8db4f0", "#ececec", "#f29b7c", "#c0182b")
SEQUENTIAL = ("#34307a", "#2a78b5", "#35b09a", "#a6d854", "#fde74c")
DISTINCT = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442", "#4f6fe0", "#d55e00", "#b8bec8")
QUALITY_COLOURS = {"good": "#35b09a", "fair": "#e6b422", "poor": "#e0603c"}


def rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour.removeprefix("#")))


def blend(stops: tuple[str, ...], gamma: float = 1.0) -> np.ndarray:
    """A table of 256 RGB rows that runs through the stops."""
    positions = np.linspace(0, 1, 256) ** gamma
    channels = np.array([rgb(stop) for stop in stops]).T
    at = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(positions, at, channel) for channel in channels], 1).round().astype(np.uint8)


def lookup_table(name: str, gamma: float = 1.0) -> np.ndarray:
    table = blend(COLOUR_MAPS.get(name, COLOUR_MAPS["Grey"]), gamma)
    if name == SATURATION:
        table[0], table[-1] = (0, 60, 255), (255, 0, 0)
    return table
