import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog

from neura_desktop import Plan, open_study
from neura_desktop.gui.dialogs.batch import BatchDialog
from tests.gui.user import click, fill_in, wait_until
from tests.studies.arbors import write_two_by_two
from tests.studies.test_comparing import texts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def click_entry(entries, key, x=12):
    """At 12 pixels is its tick box."""
    item = entries.item(entries.keys.index(key))
    entries.scrollToItem(item)
    click(entries.viewport(), QPoint(x, entries.visualItemRect(item).center().y()))


def test_a_factorial_study_is_designed_and_drawn_in_the_window(
    user, tmp_path, monkeypatch, with_figures_only
):
    write_two_by_two(tmp_path)
    window, out, seen = user.window, tmp_path / "study", {}
    user.click(window.welcome.study)
    batch = window.findChild(BatchDialog)
    batch.kind.setCurrentText("Whole neurons")
    for field, path in ((batch.stacks, "cells"), (batch.results, "study"), (batch.groups, "sheet.csv")):
        fill_in(field.edit, str(tmp_path / path))
    assert batch.design_words.text().startswith("2 x 2, Genotype by Treatment, 12 mice, 1 stack each.")

    def before_the_run(dialog):
        click_entry(dialog.design_page.factors, "Treatment")
        seen["one factor"] = dialog.words.text(), dialog.notes.text()
        click_entry(dialog.design_page.factors, "Treatment")
        click_entry(dialog.design_page.primary, "sholl_area_um")
        click(dialog.accept_button)

    with user.answering(before_the_run):
        click(batch.design)
    assert seen["one factor"][0].startswith("2 groups by Genotype") and "pooled" in seen["one factor"][1]
    with user.answering("Review the stacks", "Blind"):
        click(batch.accept_button)

    def with_the_results(dialog):
        page = dialog.figure_page
        wait_until(lambda: not dialog.preview.drawing.isNull())
        narrow = dialog.preview.drawing.width()
        dialog.tabs.setCurrentWidget(page)
        click_entry(page.groups, "WT, drug")
        click_entry(page.groups, "KO, drug", x=150)
        click(page.moves[page.groups][0])
        click(page.colour)
        click(page.columns["double"])
        wait_until(lambda: dialog.preview.drawing.width() > 2 * narrow)
        click(dialog.accept_button)

    monkeypatch.setattr(QColorDialog, "getColor", lambda *_: QColor("#123456"))
    with user.answering("Show names", with_the_results):
        click(window.stacks.design)
    assert open_study(out).plan == Plan(
        ["Genotype", "Treatment"],
        primary=["total_length_um"],
        figure_groups=["WT, vehicle", "KO, drug", "KO, vehicle"],
        colours={"KO, drug": "#123456"},
        figure_width_mm=178,
    )
    assert [text for text in texts_of(out / "figure.svg") if text.isalpha()][:3] == [
        "vehicle",
        "drug",
        "vehicle",
    ]
