import numpy as np
from skimage.measure import approximate_polygon

from neura_desktop.skeleton.polylines import simplified


def test_a_line_is_simplified_as_by_scikit_image_also_if_it_is_closed():
    walk = np.random.default_rng(0).normal(size=(200, 2)).cumsum(axis=0)
    for line in (walk, np.vstack([walk, walk[0]])):
        np.testing.assert_array_equal(simplified(line, 1.5), approximate_polygon(line, 1.5))
