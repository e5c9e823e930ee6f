import csv
from pathlib import Path

import numpy as np
import pytest

import neura_desktop as neura
from evaluation.phantoms import heads as phantoms
from evaluation.phantoms.heads import dice, run
from neura_desktop.errors import NeuraError
from neura_desktop.io.images import read_image
from neura_desktop.mesh.tetrahedra import TetrahedralMesh
from neura_desktop.volume import Volume
from tests.cli.running import neura as command

EXAMPLES = Path(__file__).parents[2] / "resources" / "examples"
ODD_IMAGES = {
    "blank": np.full((9, 12, 12), 7, np.uint8),
    "one voxel": np.ones((1, 1, 1), np.float32),
    "one bright voxel": np.pad([[[255]]], 5).astype(np.uint8),
    "one row": np.arange(40, dtype=np.uint16).reshape(1, 1, 40),
    "negative noise": np.random.default_rng(0).normal(-50, 5, (2, 9, 9)).astype(np.float32),
}
ACCEPTED = {
    "contrast_level_set": ["negative noise"],
    "adaptive_level_set": ["one bright voxel", "negative noise"],
    "skull_peeling": ["one bright voxel", "negative noise"],
    "axial_correction": ["blank", "one bright voxel", "negative noise"],
    "bias_correction": [],
    "sigma_filter": list(ODD_IMAGES),
    "tissue_classes": ["negative noise"],
    "tube_graph_cut": [],
}


def example(name, source, folder):
    result = command("run", EXAMPLES / f"{name}.nsc", f"INPUT={source}", f"OUTPUT={folder}")
    assert result.code == 0, result.err


def column(path, name):
    return [float(row[name]) for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())]


@pytest.fixture
def head_file(tmp_path):
    image, labels = phantoms.head()
    spoilt = phantoms.rician(image * phantoms.bias(labels > 0, 0.3), 3)
    neura.write(phantoms.scan(spoilt, (3, 3, 3)), tmp_path / "head.nii")
    return tmp_path / "head.nii", labels


def test_the_contrast_example(head_file, tmp_path):
    example("contrast_level_set", head_file[0], tmp_path)
    assert dice(read_image(tmp_path / "brain_mask.nii.gz"), head_file[1]) > 0.97
    assert column(tmp_path / "brain.csv", "volume_ml") == pytest.approx(
        [4 / 3 * np.pi * 5.2 * 6.8 * 5.7], rel=0.04
    )


def test_the_adaptive_example(head_file, tmp_path):
    example("adaptive_level_set", head_file[0], tmp_path)
    assert dice(read_image(tmp_path / "mask.nii.gz"), head_file[1]) > 0.94


def test_the_homogenisation_example(head_file, tmp_path):
    example("tissue_homogenisation", head_file[0], tmp_path)
    true_ml = np.bincount(head_file[1].ravel())[2:] * 0.027
    assert column(tmp_path / "volumes.csv", "volume_ml")[1:] == pytest.approx(true_ml, rel=0.08)


def test_the_tube_example(tmp_path):
    path, truth = phantoms.write_torus_series(tmp_path)
    example("tube_graph_cut", path, tmp_path)
    assert dice(read_image(tmp_path / "tube_mask.nii.gz"), truth) > 0.95
    assert column(tmp_path / "tube.csv", "mean_diameter_mm") == pytest.approx([10], rel=0.05)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("image", ODD_IMAGES)
@pytest.mark.parametrize("operator", ACCEPTED)
def test_an_odd_image_gives_a_finite_result_or_is_refused(operator, image):
    if image in ACCEPTED[operator]:
        result = run(Volume(ODD_IMAGES[image]), operator)[0].volume
        assert result.shape == ODD_IMAGES[image].shape and np.isfinite(result.read()).all()
    else:
        with pytest.raises(NeuraError):
            run(Volume(ODD_IMAGES[image]), operator)


def compare(tmp_path, found, reference, **options):
    neura.write(Volume(np.array([reference], np.uint8)), tmp_path / "reference.tif")
    return neura.apply(
        np.array([found], np.uint8), "compare_masks", reference=tmp_path / "reference.tif", **options
    )


def test_agreement_worked_out_by_hand(tmp_path):
    table = compare(tmp_path, [255, 255, 255, 0, 0, 255, 0, 0, 0, 0], [1, 7, 1, 1, 1, 0, 0, 0, 0, 0])
    expected = {"dice": 2 / 3, "sensitivity": 0.6, "specificity": 0.8, "kappa": 0.4}
    assert table.records() == [pytest.approx(expected | {"voxels": 4, "reference_voxels": 5})]


def test_empty_masks_have_no_dice(tmp_path):
    assert compare(tmp_path, [0, 0], [0, 0]).rows == ((None, None, 1.0, None, 0, 0),)


def test_labels_are_compared_one_by_one_and_together(tmp_path):
    table = compare(tmp_path, [0, 0, 1, 1, 3, 1], [0, 0, 1, 1, 3, 3], labels=True)
    assert table.column("label") == [1, 3, "all"]
    assert table.column("dice") == [0.8, 2 / 3, None]
    assert table.column("kappa")[-1] == pytest.approx(0.75)


def test_another_grid_is_refused(tmp_path):
    with pytest.raises(NeuraError, match="3 x 1 x 1 voxels, but the image has 2 x 1 x 1"):
        compare(tmp_path, [0, 1], [0, 1, 1])


def test_a_mirrored_reference_is_reported(tmp_path):
    mask = np.arange(8).reshape(2, 2, 2) < 3
    neura.write(Volume(mask, affine=np.diag([-1.0, 1, 1, 1])), tmp_path / "reference.nii")
    _, warnings = run(Volume(mask, affine=np.eye(4)), "compare_masks", reference=tmp_path / "reference.nii")
    assert "another orientation" in warnings[0]


@pytest.mark.parametrize(
    ("operator", "length", "values"),
    [
        ("skull_peeling", 1, {}),
        ("tube_graph_cut", 50, {"start": (0, 12, 12), "end": (39, 12, 12), "max_radius": 10}),
    ],
)
def test_a_new_surface_does_not_keep_the_tetrahedra_of_the_old_one(operator, length, values):
    z, y, x = np.indices((24, 24, 40)) - np.reshape((12, 12, 20), (3, 1, 1, 1))
    image = Volume(np.where(z**2 + y**2 + (x / length) ** 2 < 36, 200, 10).astype(np.uint8), (1, 1, 1))
    old = TetrahedralMesh(np.vstack([np.zeros(3), np.eye(3)]), np.array([[0, 1, 2, 3]]))
    result = neura.apply(neura.Workspace(image, tetrahedra=old), operator, **values)
    assert len(result.mesh.triangles) and result.tetrahedra is None
