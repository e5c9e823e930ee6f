import numpy as np
import pytest

import neura_desktop as neura
from evaluation.phantoms.cells import paper_cell
from neura_desktop.control.controller import Controller
from neura_desktop.errors import NeuraError
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.skeleton.measures.morphometry import summary
from tests.cli.running import neura as command

EDITS = [
    ("add_node", {"point": (-6, 2, 0), "parent": 10}, 37),
    ("insert_node", {"node": 3, "point": (6, 3, 0)}, 39),
    ("move_node", {"node": 11, "point": (-6, 3, 0)}, 40),
    ("move_nodes", {"nodes": [8], "shift": (0, 0, 1)}, 41),
    ("delete_nodes", {"nodes": [12], "reconnect": True}, 39),
    ("delete_edge", {"first": 3, "second": 5}, 35),
    ("add_edge", {"first": 6, "second": 3}, 40),
    ("set_soma", {"node": 2}, 40),
    ("set_radius", {"nodes": [7], "radius": 0.25}, 40),
    ("prune_skeleton", {"length": 2.6}, 37),
    ("choose_dendrite", {}, 37),
    ("mark_uncertain", {"nodes": [5]}, 29),
    ("delete_branch", {"node": 9}, 20),
    ("keep_tree", {"node": 2}, 20),
]


def test_every_edit_undoes_and_replays(tmp_path):
    neura.write(paper_cell(), tmp_path / "cell.swc")
    controller = Controller()
    controller.apply("load_swc", {"path": tmp_path / "cell.swc"})
    for name, values, length in EDITS:
        controller.apply("morphometry")
        assert summary(controller.apply(name, values).skeleton)["total_length_um"] == length, name
        assert controller.workspace.table is None, "the old measures must not outlive an edit"
    controller.apply("save_swc", {"path": tmp_path / "edited.swc"})
    (tmp_path / "edits.nsc").write_text(controller.script())
    edited = (tmp_path / "edited.swc").read_text("utf-8")
    (tmp_path / "edited.swc").unlink()
    assert command("run", tmp_path / "edits.nsc").code == 0
    assert (tmp_path / "edited.swc").read_text("utf-8") == edited
    assert not len(controller.apply("clear_skeleton").skeleton)
    assert summary(controller.go_to(1).skeleton) == summary(paper_cell())


def test_a_note_goes_when_an_edit_makes_it_untrue(tmp_path):
    neura.write(neura.apply(paper_cell(), "delete_edge", first=3, second=4), tmp_path / "cut.swc")
    cut = neura.read(tmp_path / "cut.swc")
    assert cut.notes and not summary(neura.apply(cut, "add_edge", first=3, second=4))["warnings"]


def test_the_user_says_which_unit_an_swc_is_in(tmp_path):
    (tmp_path / "a.swc").write_text("1 3 10 10 2 2 -1\n2 3 90 40 5 2 1\n")
    controller, said = (
        Controller(workspace=Workspace(neura.Volume(np.zeros((8, 50, 100)), (2, 0.5, 0.25)))),
        [],
    )
    progress = Progress(on_message=lambda _, text: said.append(text))
    skeleton = controller.apply("load_swc", {"path": tmp_path / "a.swc", "unit": "voxels"}, progress).skeleton
    assert skeleton.points.tolist() == [[2.5, 5, 4], [22.5, 20, 10]]
    assert (skeleton.radii.tolist(), skeleton.unit, said) == ([0.5, 0.5], "um", [])
    controller.apply("load_swc", {"path": tmp_path / "a.swc"}, progress)
    assert "50% of the nodes lie outside" in said[0]


def test_micrometres_are_never_laid_over_an_uncalibrated_image():
    volume = neura.Volume(np.zeros((8, 50, 100)))
    for name, values in (("fit_radii", {}), ("trace_to", {"points": (1, 1, 1)}), ("trace", {})):
        with pytest.raises(NeuraError, match="voxel size"):
            neura.apply((volume, paper_cell()), name, **values)


def test_the_medial_axis_of_a_stack_is_a_plane():
    stack = np.zeros((3, 21, 60), np.uint8)
    stack[2, 8:13, 5:55] = 200
    axis = neura.apply(neura.Volume(stack, (2, 0.5, 0.5)), "medial_axis")
    assert (axis.shape, axis.steps[2], np.asarray(axis).max()) == ((1, 21, 60), 0.5, 255)
    assert set(np.nonzero(np.asarray(axis))[1]) == {10}


def test_measures_become_tables():
    assert neura.apply(paper_cell(), "morphometry").column("length_um") == [10, 5, 7, 3, 4, 6]
    assert neura.apply(paper_cell(), "sholl", step=5).rows == ((5, 2), (10, 1), (15, 1))
