import json

import numpy as np
import tifffile

from tests.cli.running import neura


def test_info_describes_a_hyperstack_with_a_missing_z_step(tmp_path):
    path, metadata = tmp_path / "a.tif", {"axes": "ZCYX", "unit": "nm"}
    tifffile.imwrite(
        path, np.zeros((3, 2, 4, 5), np.uint16), imagej=True, resolution=(0.01, 0.005), metadata=metadata
    )
    facts = json.loads(neura("info", path, "--json").out)
    assert facts["shape"] == {"T": 1, "C": 2, "Z": 3, "Y": 4, "X": 5}
    assert (facts["dtype"], facts["scenes"]) == ("uint16", 1)
    assert facts["voxel_size_um"] == {"x": 0.1, "y": 0.2, "z": None}
    text = neura("info", path).out
    assert "5 x 4 x 3 voxels" in text
    assert "0.1 x 0.2 x unknown µm" in text


def test_info_does_not_pass_a_cut_off_file_as_whole(tmp_path):
    (tmp_path / "a.mha").write_text("DimSize = 9 9 9\nElementType = MET_UCHAR\nElementDataFile = LOCAL\nabc")
    result = neura("info", tmp_path / "a.mha")
    assert (result.code, result.out) == (2, "")
    assert "damaged or incomplete" in result.err
