"""Units of length. Inside, every calibrated length is in µm."""

MICROMETRES_IN = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
CUBIC_MICROMETRES_IN_ML = 1e12

_LENGTH_SYMBOLS = {"um": "µm", "mm": "mm", "voxels": "voxels", "units": "units"}
SYMBOLS = {
    **{
        f"per_{name}{power}": f"1/{symbol}{mark}"
        for name, symbol in (_LENGTH_SYMBOLS | {"voxel": "voxel"}).items()
        for power, mark in (("", ""), ("2", "²"))
    },
    **{
        name + power: symbol + mark
        for name, symbol in _LENGTH_SYMBOLS.items()
        for power, mark in (("", ""), ("2", "²"), ("3", "³"))
    },
    "ml": "ml",
    "deg": "°",
    "degrees": "°",
}
"""By the ending of a column's name. An ending comes before those that it ends in."""
