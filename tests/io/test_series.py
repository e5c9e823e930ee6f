import numpy as np
import pytest
import tifffile

from neura_desktop.errors import NeuraError
from neura_desktop.io.series import read_series
from neura_desktop.volume import Source
from tests.io.images import makers

SERIES = makers.noise((3, 2, 5, 6), np.uint16)
PLANES = list(np.ndindex(SERIES.shape[:2]))


def slices(folder, planes=PLANES):
    for time, z in planes:
        tifffile.imwrite(folder / f"cell_t{time}_z{z}.tif", SERIES[time, z])
    return folder


def zeiss(folder, planes=PLANES):
    return makers.zeiss_czi(folder / "a.czi", [({"T": time, "Z": z}, SERIES[time, z]) for time, z in planes])


def imaris(folder):
    return makers.imaris_ims(folder / "a.ims", SERIES, (1, 1, 1))


def hyperstack(folder):
    tifffile.imwrite(folder / "a.tif", SERIES, imagej=True, metadata={"axes": "TZYX"}, compression="zlib")
    return folder / "a.tif"


@pytest.mark.parametrize("make", [slices, zeiss, imaris, hyperstack])
def test_each_time_point_has_its_own_voxels(tmp_path, make):
    np.testing.assert_array_equal(list(read_series(Source(str(make(tmp_path))))), SERIES)


@pytest.mark.parametrize("make", [slices, zeiss])
def test_a_later_time_point_that_lacks_a_slice_is_refused(tmp_path, make):
    with pytest.raises(NeuraError, match="time point 2 is missing"):
        list(read_series(Source(str(make(tmp_path, PLANES[:-1])))))
