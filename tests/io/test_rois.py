import numpy as np
from roifile import ROI_TYPE, roiread

from neura_desktop.io.rois import Outline, write_rois


def test_outlines_read_back_in_imagejs_coordinates_and_slices(tmp_path):
    around_one_voxel = [(2.5, 4.5), (3.5, 4.5), (3.5, 5.5), (2.5, 5.5)]
    write_rois(tmp_path / "a.zip", [Outline("a/b", around_one_voxel, 0), Outline("a/b", [(3.25, 5)])])
    polygon, point = roiread(tmp_path / "a.zip")
    assert (polygon.name, polygon.roitype, polygon.position) == ("a/b", ROI_TYPE.POLYGON, 1)
    np.testing.assert_array_equal(polygon.coordinates(), [(3, 5), (4, 5), (4, 6), (3, 6)])
    assert (point.roitype, point.position, point.coordinates().tolist()) == (ROI_TYPE.POINT, 0, [[3.25, 5]])
