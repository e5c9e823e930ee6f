import csv

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from neura_desktop.gui.dialogs.batch import BatchDialog
from neura_desktop.spines.tables import spine_table
from tests.cli.running import neura
from tests.gui.samples import dendrite
from tests.gui.user import SHIFT, click, fill_in


def export_report(user, parent):
    parent.mkdir()
    with user.answering(parent, "Close"):
        user.click(user.window.spines.export)
    return parent / "dendrite_spines"


def tables(folder):
    return [(folder / name).read_bytes() for name in ("spines.csv", "dendrites.csv")]


def ids(user):
    return [spine.id for spine in user.workspace.spines.spines]


def most_lateral(user):
    return max(user.workspace.spines.spines, key=lambda s: np.linalg.norm(np.subtract(s.tip, s.base)[:2]))


def test_window_command_line_and_replayed_script_give_identical_tables(detected, stacks, tmp_path):
    report = export_report(detected, tmp_path / "window")
    from_window = tables(report)
    assert abs(len(from_window[0].splitlines()) - 1 - len(dendrite().spines)) <= 2

    assert neura("spines", stacks / "dendrite.tif", "-o", tmp_path / "command").code == 0
    assert tables(tmp_path / "command") == from_window

    with detected.answering(tmp_path / "history.nsc"):
        detected.click(detected.window.history.save)
    (report / "spines.csv").unlink()
    (report / "dendrites.csv").unlink()
    assert neura("run", tmp_path / "history.nsc").code == 0
    assert tables(report) == from_window


def test_review_goes_from_the_least_confident_spine_and_totals_follow(detected):
    user, panel = detected, detected.window.spines
    order = [spine.id for spine in sorted(user.workspace.spines.spines, key=lambda spine: spine.confidence)]
    user.press("R")
    assert user.view.selected_spines.value == panel.table.selected_keys == (order[0],)

    user.press("K", "D", "4", settle=False)
    user.settle()
    analysis = user.workspace.spines
    assert analysis.spine(order[0]).reviewed
    assert order[1] not in ids(user) and order[1] not in panel.table.keys
    assert analysis.spine(order[2]).type == "filopodium"
    assert panel.summary.figures["spines"] == str(len(order) - 1)
    assert panel.summary.figures["reviewed"] == "3"

    user.press("Ctrl+Z", "Ctrl+Z")
    assert user.view.selected_spines.value == (order[1],)
    user.press("Right")
    assert user.view.selected_spines.value == (order[2],)
    user.press(*["K"] * (len(order) - 1))
    assert not panel.review.active
    assert all(spine.reviewed for spine in user.workspace.spines.spines)


def test_table_and_image_share_one_selection(detected):
    user, table = detected, detected.window.spines.table
    first, *_, last = user.workspace.spines.spines
    user.click_at(first.head)
    user.click_at(last.head, modifier=SHIFT)
    assert table.selected_keys == (first.id, last.id)

    user.click_row(table, 2)
    spine = user.workspace.spines.spine(table.keys[2])
    assert user.view.selected_spines.value == (spine.id,)
    assert user.view.camera.value.centre == pytest.approx(spine.head)
    user.press("Ctrl+C")
    header, row = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    assert float(row[header.index("head_x_um")]) == pytest.approx(spine.head[0], abs=1e-4)


def test_the_table_shows_whole_columns_and_deletes_the_row_that_was_clicked_after_sorting(detected):
    user, table = detected, detected.window.spines.table
    header = table.horizontalHeader()
    assert not table.isColumnHidden(table.table.columns.index("length_um"))
    assert header.length() <= table.viewport().width()

    column = table.table.columns.index("length_um")
    user.click(header.viewport(), QPoint(header.sectionPosition(column) + header.sectionSize(column) // 2, 9))
    by_length = [spine.id for spine in sorted(user.workspace.spines.spines, key=lambda spine: spine.length)]
    assert table.keys == by_length
    user.click_row(table, 0)
    user.press("Del")
    assert table.keys == by_length[1:] and by_length[0] not in ids(user)


def test_corrections_by_mouse_are_saved_reopened_replayed_and_undone(detected, new_user, tmp_path):
    user, original = detected, spine_table(detected.workspace.spines)
    missed = most_lateral(user)
    user.click_at(missed.head)
    user.press("Del", "A")
    assert missed.id not in ids(user)
    user.click_at(missed.tip)
    user.press("Esc")
    added = user.workspace.spines.spine(*user.view.selected_spines.value)
    assert added.confidence is None
    assert added.head == pytest.approx(missed.head, abs=0.5)

    user.turn_wheel(added.head, 4)
    outward = np.subtract(added.tip, added.base) * (1, 1, 0)
    outward *= 0.4 / np.linalg.norm(outward)
    user.drag(added.tip, added.tip + outward)
    user.drag(added.base, added.base + outward / 2)
    moved = user.workspace.spines.spine(added.id)
    assert moved.tip == pytest.approx(added.tip + outward, abs=0.03)
    assert moved.base == pytest.approx(added.base + outward / 2, abs=0.03)
    assert len(user.session.document.done_steps) == 6  # a drag is one step
    corrected = spine_table(user.workspace.spines)

    report = export_report(user, tmp_path / "out")
    exported = tables(report)
    (report / "spines.csv").unlink()
    assert neura("run", report / "replay.nsc").code == 0
    assert tables(report) == exported

    with user.answering(tmp_path / "work"):
        user.press("Ctrl+S")
    later = new_user()
    later.open(tmp_path / "work.neura")
    assert spine_table(later.workspace.spines) == corrected
    later.press(*["Ctrl+Z"] * 4)
    assert spine_table(later.workspace.spines) == original


def test_the_report_is_printed(detected, tmp_path):
    def print_to_file(dialog):
        dialog.printer().setOutputFileName(str(tmp_path / "paper.pdf"))
        dialog.printer().setFromTo(1, 1)
        dialog.done(1)

    with detected.answering(print_to_file):
        detected.press("Ctrl+P")
    assert b"/Subtype /Image" in (tmp_path / "paper.pdf").read_bytes()


def test_a_folder_is_run_as_a_batch_and_a_bad_file_is_named(user, stacks, tmp_path, in_processes):
    folder = tmp_path / "day 1"
    folder.mkdir()
    (folder / "good.tif").write_bytes((stacks / "dendrite.tif").read_bytes())
    (folder / "broken.tif").write_bytes(b"II*\0")
    user.press("Ctrl+B")
    dialog = user.window.findChild(BatchDialog)
    fill_in(dialog.stacks.edit, str(folder))
    with user.answering("Close"):
        click(dialog.accept_button)
    with (tmp_path / "day 1_spines" / "spines.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) > 3
    assert "1 stack analysed" in dialog.state.text()
    assert "broken.tif" in dialog.log.toPlainText()


def test_a_click_in_the_dendrogram_selects_that_spine(detected):
    panel = detected.window.spines
    panel.lists.setCurrentWidget(panel.dendrogram)
    detected.settle()
    drawn = panel.dendrogram.dendrogram
    row = int(np.argmax([spine.length for spine in drawn.spines]))
    place = panel.dendrogram.box.mapViewToScene(QPointF(*drawn.sticks[row, 1]))
    detected.click(panel.dendrogram.viewport(), panel.dendrogram.mapFromScene(place))
    assert tuple(detected.view.selected_spines.value) == (drawn.spines[row].id,)


def test_spinelab_shows_its_mask_while_the_threshold_is_chosen(detected):
    box = detected.window.spines.detection
    detected.click(box.options.heading)
    QTest.keyClicks(box.form.fields["method"].box, "s")
    projection = detected.workspace.volume.read().max(axis=0)
    for level in np.percentile(projection, (90, 96)):
        fill_in(box.form.fields["threshold"].edit, str(level))
        detected.settle()
        assert np.mean(detected.view.preview.value.tint[..., 3] > 0) == pytest.approx(
            np.mean(projection > level), rel=0.2
        )
    detected.click(box.options.heading)
    assert detected.view.preview.value is None
