from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from neura_desktop.errors import NeuraError
from neura_desktop.mesh.geometry import area_vectors
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.skeleton.walks import distances_from_root
from neura_desktop.spines import cautions, shapes, tables
from neura_desktop.spines.analysis import FWHM_PER_SIGMA, Mark, Settings
from neura_desktop.spines.measurement import measure, tubes
from neura_desktop.spines.measurement.scene import saturation_level
from neura_desktop.spines.phantom import generate, random_recipe
from neura_desktop.spines.phantom.comparison import Comparison
from neura_desktop.spines.pipeline import analyse
from neura_desktop.volume import Volume
from tests.spines import drawn


def measured(image, settings=None, steps=drawn.STEPS):
    return measure(Volume(image, steps), drawn.centre_line(), drawn.marks(), settings)


def test_spines_have_their_true_size_not_that_of_their_blur():
    for spine, (x, _, length, radius), volume in zip(
        drawn.analysis().spines, drawn.SPINES, drawn.VOLUMES, strict=True
    ):
        assert spine.length == pytest.approx(length, abs=0.07)
        assert spine.fluorescence_volume == pytest.approx(volume, rel=0.08)
        assert spine.head_diameter == pytest.approx(2 * radius, rel=0.06)
        assert spine.position == pytest.approx(x, abs=0.15)
        assert spine.type == "mushroom"
        assert volume < spine.volume < 4 * volume
        assert spine.area > (36 * np.pi * spine.volume**2) ** (1 / 3)
    assert drawn.analysis().spine(1).neck_diameter == pytest.approx(2 * drawn.NECK, rel=0.15)


def test_the_shaft_and_the_blur_are_recovered():
    analysis = drawn.analysis()
    (dendrite,) = tables.dendrite_table(analysis).records()
    assert dendrite["length_um"] == pytest.approx(drawn.LENGTH, rel=0.005)
    assert dendrite["mean_diameter_um"] == pytest.approx(2 * drawn.RADIUS, rel=0.02)
    assert dendrite["volume_um3"] == pytest.approx(np.pi * drawn.RADIUS**2 * drawn.LENGTH, rel=0.04)
    assert np.abs(analysis.dendrites.points[:, 1:] - (drawn.AXIS_Y, drawn.AXIS_Z)).max() < 0.06
    assert (analysis.optics.lateral, analysis.optics.axial) == pytest.approx(
        (drawn.BLUR, drawn.AXIAL_BLUR), rel=0.05
    )


def test_totals_leave_a_steep_spine_out_of_the_lengths_only():
    analysis = drawn.analysis()
    totals, rows = tables.summary(analysis), tables.spine_table(analysis)
    assert rows.column("in_length_analysis") == [True, True, False]
    assert "steep" in rows.column("warnings")[2]
    assert totals["spines_per_um"] == pytest.approx(3 / drawn.LENGTH, rel=0.01)
    assert totals["total_spine_length_um"] == pytest.approx(2.8, abs=0.1)
    assert totals["mean_spine_length_um"] == pytest.approx(1.4, abs=0.05)
    assert rows.column("nearest_neighbour_um")[0] == pytest.approx(np.hypot(5, 3.2), abs=1e-3)


@pytest.mark.parametrize("dtype", ["uint32", "int16", "float32", "float64"])
def test_the_number_type_changes_nothing(dtype):
    other = measured(np.asarray(drawn.volume()).astype(dtype))
    assert tables.spine_table(other) == tables.spine_table(drawn.analysis())


@pytest.mark.parametrize("gain", [1e-6, 1e5])
def test_gain_and_offset_change_nothing(gain):
    other = measured((np.asarray(drawn.volume()) - 500.0) * gain)
    for name in ("length_um", "fluorescence_volume_um3", "head_diameter_um"):
        expected = tables.spine_table(drawn.analysis()).column(name)
        assert tables.spine_table(other).column(name) == pytest.approx(expected, rel=0.01)


def test_a_saturated_shaft_is_measured_from_its_flanks_and_flagged():
    analysis = measured(np.minimum(np.asarray(drawn.volume()), 400))
    assert all("shaft_saturated" in spine.flags for spine in analysis.spines)
    assert any("saturated at 400" in text for text in cautions.warnings(analysis))
    assert analysis.spine(1).fluorescence_volume == pytest.approx(drawn.VOLUMES[0], rel=0.15)
    assert "saturated" in measured(np.minimum(np.asarray(drawn.volume()), 200)).spine(1).flags
    assert saturation_level(np.asarray(drawn.volume())) is None


def test_a_halo_around_the_shaft_is_not_taken_for_the_spines():
    halo = ndimage.gaussian_filter(drawn.clean_image(), np.divide((1.2, 0.6, 0.6), drawn.STEPS))
    analysis = measured(np.asarray(drawn.volume()) + 400 * np.roll(halo, 3, axis=1))
    assert [spine.length for spine in analysis.spines[:2]] == pytest.approx([1.6, 1.2], abs=0.12)
    assert analysis.spine(1).base[0] == pytest.approx(3, abs=0.15)


def said(analysis, words):
    return any(words in text for text in cautions.warnings(analysis))


def test_dim_spines_do_not_thin_the_shaft_and_are_called_dim():
    analysis = measured(np.random.default_rng(2).poisson(4000 * drawn.clean_image(0.3, 0.6) + 30))
    true = np.pi * 0.3**2 * drawn.LENGTH
    assert tables.summary(analysis)["dendrite_volume_um3"] == pytest.approx(true, rel=0.06)
    assert said(analysis, "about 60% as bright")
    assert said(analysis, "shafts are thin")


def test_a_label_that_gathers_in_spines_is_noticed():
    image = np.random.default_rng(2).poisson(2000 * drawn.clean_image(dye=1.8) + 30)
    assert said(measured(image), "brighter than the shaft")


def test_a_good_image_raises_no_doubt_about_itself():
    assert all(map(cautions.is_about_single_spines, cautions.warnings(drawn.analysis())))


def test_a_black_level_that_cuts_off_light_is_told_from_a_dark_background():
    assert said(measured(np.maximum(np.asarray(drawn.volume()), 110)), "faint light")
    for photons in (10, 50, 800):
        assert not said(
            measured(np.random.default_rng(0).poisson(photons * drawn.clean_image())), "faint light"
        )


@pytest.mark.parametrize(("given", "words"), [(0.02, "softer"), (0.25, "softer"), (0.6, "sharper")])
def test_a_wrong_resolution_is_doubted(given, words):
    assert said(measured(drawn.volume().data, Settings(resolution_xy=given)), words)


def test_a_head_too_large_for_a_spine_is_flagged():
    steps = np.multiply(drawn.STEPS, 2.4)
    line = drawn.centre_line()
    line = line.replace(points=2.4 * line.points, radii=2.4 * line.radii)
    analysis = measure(Volume(drawn.volume().data, steps), line, drawn.marks(np.multiply(drawn.HEADS, 2.4)))
    assert ["oversized" in spine.flags for spine in analysis.spines[:2]] == [True, False]


def test_a_plane_has_lengths_but_no_volumes():
    plane = Volume(np.asarray(drawn.volume())[7], drawn.STEPS[1:])
    analysis = measure(plane, drawn.centre_line(0), drawn.marks([(x, y, 0) for x, y, _ in drawn.HEADS[:2]]))
    rows = tables.spine_table(analysis)
    assert rows.column("length_um") == pytest.approx([1.6, 1.2], abs=0.1)
    assert {
        *rows.column("volume_um3"),
        *rows.column("fluorescence_volume_um3"),
        *rows.column("area_um2"),
    } == {None}
    assert tables.summary(analysis)["dendrite_volume_um3"] is None
    assert not analysis.dendrites.points[:, 2].any()


def test_a_spine_at_the_border_is_flagged_and_shafts_stay_inside():
    cut = measured(np.asarray(drawn.volume())[:, :55])
    assert ["cut_by_border" in spine.flags for spine in cut.spines] == [True, False, False]
    assert not cut.spine(1).in_length_analysis
    shallow = measure(Volume(np.asarray(drawn.volume())[:6], drawn.STEPS), drawn.centre_line(2.0), [])
    assert shallow.dendrites.points[:, 2].max() <= 5.5 * drawn.STEPS[0] + 1e-9
    assert any("top or bottom" in text for text in cautions.warnings(shallow))


def test_no_size_is_invented_where_there_is_no_spine():
    (spine,) = measure(drawn.volume(), drawn.centre_line(), [Mark(id=1, head=(6, 5.5, 2.8))]).spines
    assert "faint" in spine.flags
    assert (spine.fluorescence_volume or 0) < 0.005


@pytest.mark.parametrize("noise", [0, 5])
def test_a_tracing_over_nothing_is_called_so(noise):
    image = 50 + noise * np.random.default_rng(0).standard_normal(drawn.volume().shape)
    assert any("hardly stands out" in text for text in cautions.warnings(measured(image)))
    assert not any("hardly stands out" in text for text in cautions.warnings(drawn.analysis()))


def test_a_mask_has_no_fluorescence_to_measure():
    assert any("only two" in text for text in cautions.warnings(measured(drawn.clean_image() > 0.08)))


@pytest.mark.parametrize("factor", [np.nan, 1e20])
def test_values_that_cannot_be_computed_with_are_refused(factor):
    with pytest.raises(NeuraError, match="grey values"):
        measured(np.asarray(drawn.volume()) * factor)


def test_coarse_voxels_are_called_so():
    coarse = measured(np.asarray(drawn.volume())[1::3, ::3, ::3], steps=np.multiply(drawn.STEPS, 3))
    assert sum("too coarse" in text for text in cautions.warnings(coarse)) == 2
    assert not any("too coarse" in text for text in cautions.warnings(drawn.analysis()))


def test_a_given_resolution_is_kept():
    analysis = measured(drawn.volume().data, Settings(resolution_xy=0.4))
    assert analysis.optics.lateral * FWHM_PER_SIGMA == pytest.approx(0.4)


def test_missing_voxels_are_ignored():
    image = np.asarray(drawn.volume(), np.float32)
    image.ravel()[::37] = np.nan
    assert measured(image).spine(1).fluorescence_volume == pytest.approx(drawn.VOLUMES[0], rel=0.08)


def test_every_channel_is_averaged_over_the_spine():
    image = np.asarray(drawn.volume())
    volume = replace(drawn.volume(), channels=(np.full_like(image, 7), image))
    analysis = measure(volume, drawn.centre_line(), drawn.marks())
    rows, labels = tables.spine_table(analysis), shapes.label_volume(analysis)
    assert rows.column("mean_intensity_ch0") == [7, 7, 7]
    assert rows.column("mean_intensity_ch1") == pytest.approx(
        ndimage.mean(image, labels, [1, 2, 3]), rel=1e-5
    )


def test_labels_outlines_and_meshes_lie_on_the_spines():
    analysis = drawn.analysis()
    labels = shapes.label_volume(analysis)
    for spine, head in zip(analysis.spines, drawn.HEADS, strict=True):
        assert labels[tuple(np.rint(drawn.volume().to_indices(head)).astype(int))] == spine.id
        assert shapes.outline(spine, analysis).mean(axis=0) == pytest.approx(head[:2], abs=0.12)
        assert spine.surface.vertices.mean(axis=0) == pytest.approx(head, abs=0.2)


def test_the_stalk_of_a_mesh_is_as_wide_as_the_neck_and_faces_outward():
    spine = drawn.analysis().spine(1)  # it points along y
    mesh, own = shapes.spine_mesh(spine), slice(len(spine.surface.triangles), None)
    outward = (mesh.vertices[mesh.triangles[own, 0]] - spine.knee) * (1, 0, 1)
    assert np.linalg.norm(outward, axis=1).mean() == pytest.approx(spine.neck_diameter / 2, rel=0.15)
    assert ((area_vectors(mesh)[own] * outward).sum(axis=1) > 0).all()


def test_even_spacing_keeps_branches_and_length():
    points = [(0, 0, 0), (3, 0, 0), (6, 0, 0), (3, 4, 0), (9, 9, 9), (3, 4, 0)]
    spaced = tubes.evenly_spaced(Skeleton.build(points, [-1, 0, 1, 1, -1, 3], 0.5))
    assert (len(spaced.roots), len(spaced.branch_points), len(spaced.tips)) == (1, 1, 2)
    assert spaced.edge_lengths.sum() == pytest.approx(10)
    assert distances_from_root(spaced).max() == pytest.approx(7)


@pytest.mark.parametrize("seed", [2000, 2001])
def test_generated_dendrites_meet_the_targets(seed):
    truth = generate(random_recipe(seed, field=(22, 14, 10), dendrites=1, branches=seed % 2, density=1))
    found = Comparison.of(truth, analyse(truth.volume))
    assert found.f1 > 0.85
    assert np.median(np.abs(found.errors("length_um"))) < 0.12
    assert np.median(np.abs(found.errors("fluorescence_volume_um3"))) < 0.25
    assert np.divide(*found.total("length_um")) == pytest.approx(1, abs=0.03)
    assert np.divide(*found.total("volume_um3")) == pytest.approx(1, abs=0.15)
