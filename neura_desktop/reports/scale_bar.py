"""The length of a scale bar. Apart from the figures, so that the window need not load Matplotlib."""

import math


def round_length(at_most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that fits."""
    power = 10.0 ** math.floor(math.log10(at_most))
    return max(factor for factor in (1, 2, 5) if factor == 1 or factor * power <= at_most) * power
