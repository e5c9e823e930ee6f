"""Files as microscopes and other programs write them, against the answers that come with them."""

import json

import numpy as np
import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import input_files, inspect_image, read_image


def cases(public_data):
    for entry in json.loads((public_data / "formats" / "expected.json").read_text(encoding="utf-8")):
        for scene, facts in enumerate(entry.get("all_scenes", [entry])):
            yield public_data / "formats" / entry["file"], scene, entry.get("scenes", 1), facts


def test_every_file_gives_its_shape_values_and_voxel_size(public_data, subtests):
    for path, scene, scenes, facts in cases(public_data):
        with subtests.test(path.name, scene=scene):
            info, volume = inspect_image(path, scene), read_image(path, scene=scene)
            assert (info.shape._asdict(), info.dtype, info.scenes) == (facts["shape"], facts["dtype"], scenes)
            assert (volume.shape, volume.dtype) == (info.shape[2:], info.dtype)
            expected = facts["voxel_um_zyx"] or [None] * 3
            assert list(info.voxel_size[::-1]) == [
                side and pytest.approx(side, rel=1e-5) for side in expected
            ]
            assert (volume.spacing or (None,) * 3) == info.voxel_size[::-1]
            voxels = np.array(volume)
            sums = [part.sum(dtype=float) for part in (voxels, voxels[0], voxels[:, 0])]
            keys = ("sum_c0_t0", "sum_first_z_plane", "sum_first_row_all_z")
            assert sums == pytest.approx([facts[key] for key in keys], rel=1e-9)


def test_all_channels_and_times_of_a_leica_scene_add_up(public_data):
    path, scene, _, facts = [case for case in cases(public_data) if case[0].suffix == ".lif"][-1]
    volumes = [read_image(path, scene=scene, time=time) for time in range(facts["shape"]["T"])]
    assert sum(int(channel.sum()) for volume in volumes for channel in volume.channels) == facts["sum_all"]


def test_the_chosen_part_of_a_czi_is_the_one_the_library_gives(public_data):
    from pylibCZIrw import czi

    path = public_data / "formats" / "zeiss_tcz.czi"
    volume = read_image(path, time=2, channel=1)
    with czi.open_czi(str(path)) as file:
        planes = [file.read(plane={"T": 2, "C": 1, "Z": z})[..., 0] for z in range(volume.shape[0])]
    np.testing.assert_array_equal(volume, planes)


def test_a_file_of_an_ome_set_opens_the_scene_that_it_belongs_to(public_data):
    import tifffile

    path = public_data / "formats/ome_bruker_multifile/TSeries-camp-005_Cycle00003_Ch2_000002.ome.tif"
    volume = read_image(path, channel=1, time=1)
    assert volume.source.scene == 2
    np.testing.assert_array_equal(volume.data[0], tifffile.imread(path, key=0))
    assert len(input_files(path)) == 24


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_every_file_is_refused_when_cut_off(public_data, tmp_path, subtests, share):
    for path, scene, _, _ in cases(public_data):
        if path.parent.name == "formats" and path.is_file() and not scene:
            data = path.read_bytes()
            (tmp_path / path.name).write_bytes(data[: int(share * len(data))])
            with subtests.test(path.name), pytest.raises(NeuraError, match="damaged"):
                read_image(tmp_path / path.name)


def test_scans_have_their_true_proportions(public_data):
    mouse, human = (
        read_image(public_data / "medical" / name) for name in ("mouse_t1.nii", "human_t1.nii.gz")
    )
    assert (mouse.spacing, mouse.display_unit) == ((750, 125, 125), "mm")
    assert (human.spacing, human.steps) == (None, (1, 1, 1))
    assert "no unit" in human.notes[0]
