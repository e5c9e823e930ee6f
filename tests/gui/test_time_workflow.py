import numpy as np
import pytest
from PySide6.QtCore import QPointF

from neura_desktop import write
from neura_desktop.gui.dialogs.series import SeriesDialog
from tests.cli.running import neura
from tests.cli.test_spines import rows
from tests.gui.user import SHIFT, click, fill_in, picture_of, wait_until
from tests.tracking import drawn


@pytest.fixture
def days(tmp_path):
    paths = [tmp_path / "cell" / f"day{day}.tif" for day in range(3)]
    for path, volume in zip(paths, drawn.volumes(), strict=True):
        write(volume, path)
    return paths


@pytest.fixture
def followed(user, days):
    def answer(dialog: SeriesDialog):
        dialog.add(days[::-1])
        fill_in(dialog.form.fields["interval"].edit, "4")
        assert not dialog.accept_button.isEnabled()
        dialog.form.fields["time_unit"].set_value("days")
        wait_until(dialog.accept_button.isEnabled)
        assert dialog.verdict.text() == "3 time points, from 0 days to 8 days."
        click(dialog.accept_button)

    user.open(days[0])
    with user.answering(answer):
        user.press("Ctrl+Shift+T")
    return user


def position(pane, point):
    return QPointF(*pane.screen_map.to_pixels(np.array(point))).toPoint()


def figures(user):
    return tuple(user.window.time.summary.figures[name] for name in ("gained", "lost", "to review"))


def test_the_times_line_up_and_the_slider_moves_through_them(followed):
    user, panes = followed, followed.window.viewer.times.panes

    def brightness(pane, spine):
        at = position(pane, drawn.HEADS[spine])
        return picture_of(pane)[at.y(), at.x()].mean()

    assert [pane.caption for pane in panes] == ["0 days", "4 days"]
    assert brightness(panes[1], drawn.LOST) < brightness(panes[0], drawn.LOST) / 3
    user.press("Shift+Right")
    assert [pane.caption for pane in panes] == ["4 days", "8 days"]
    for spine in (0, 11):  # moved, turned and bleached
        assert brightness(panes[1], spine) == pytest.approx(brightness(panes[0], spine), rel=0.3)
    assert brightness(panes[1], drawn.GAINED) > 3 * brightness(panes[0], drawn.GAINED)


def test_a_review_with_corrections_exports_what_its_script_replays(followed, tmp_path):
    user, review, panel = followed, followed.window.track_review, followed.window.time
    panes = user.window.viewer.times.panes
    assert figures(user) == ("1", "1", "2")
    user.press("R")
    assert [change.certainty for change in review.queue] == sorted(
        change.certainty for change in review.queue
    )
    for _ in range(2):
        user.press("K" if review.change.is_gain else "N")
    assert not review.active and figures(user) == ("1", "0", "0")

    user.click(panes[1], position(panes[1], drawn.HEADS[0]))
    assert user.view.selected_tracks.value == (drawn.ids()[0],)
    user.click(panel.decisions.unlink)
    assert figures(user)[:2] == ("2", "1")
    user.view.select(tracks=[drawn.ids()[0], panel.table.keys[-1]])
    user.click(panel.decisions.link)
    assert figures(user)[:2] == ("1", "0")

    user.choose("Fit")
    user.view.select()
    for spine in (3, 4):
        user.click(panes[0], position(panes[0], drawn.HEADS[spine]), SHIFT)
    user.press("D")
    assert len(user.workspace.tracks.tracks) == 10
    user.press("A")
    user.click(panes[1], position(panes[1], drawn.HEADS[3]))
    assert user.workspace.tracks.tracks[-1].place == pytest.approx(drawn.HEADS[3], abs=0.35)
    user.press("Ctrl+Z", "Ctrl+Shift+Z")
    with user.answering(tmp_path, "Close"):
        user.click(panel.export)
    folder = tmp_path / "day0_timelapse"
    assert neura("run", folder / "replay.nsc", f"OUTPUT={tmp_path / 'again'}").code == 0
    assert rows(tmp_path / "again" / "tracks.csv") == rows(folder / "tracks.csv")
    assert len(rows(folder / "tracks.csv")) == 33


def test_a_blind_decision_in_a_study_of_series_reaches_its_tables(user, days, tmp_path, in_processes):
    assert neura("timelapse", days[0].parent, "--each", "-o", tmp_path / "study").code == 0
    with user.answering(tmp_path / "study", "Blind"):
        user.choose("Open a study")
    assert user.window.viewer.times.isVisible()
    user.press("R", "N", "N", "Ctrl+S")
    (series,) = rows(tmp_path / "study" / "stacks.csv")
    assert (series["gained_count"], series["lost_count"], series["corrected"]) == ("0", "0", "true")
    assert "All manual steps were made blind" in (tmp_path / "study" / "report.html").read_text("utf-8")


def test_no_two_commands_that_are_available_together_share_a_key(followed):
    for select in (lambda: None, lambda: followed.press("R")):
        select()
        assert not followed.shared_keys()


def test_the_review_steps_through_the_slices_of_both_times(followed):
    user, panes = followed, followed.window.viewer.times.panes
    user.click(panes[0], position(panes[0], drawn.HEADS[0]))
    user.press("P")
    assert user.window.viewer.bar.isVisible()
    assert [pane.caption for pane in panes] == ["0 days, z = 7", "4 days, z = 8"]  # it has sunk by a slice

    def brightness():
        places = [position(pane, drawn.HEADS[0]) for pane in panes]
        return np.array(
            [picture_of(pane)[at.y(), at.x()].mean() for pane, at in zip(panes, places, strict=True)]
        )

    in_focus = brightness()
    user.press(*["PgUp"] * 4)
    assert panes[0].caption == "0 days, z = 3" and (brightness() < in_focus / 3).all()
    user.press("R")
    assert user.view.cursor.value[2] == 7


def test_a_hazy_day_is_passed_over_listed_and_aligned_by_clicks(user, days):
    write(drawn.hazy(), days[1])
    user.open(days[0])

    def follow(dialog):
        dialog.add(days)
        wait_until(dialog.accept_button.isEnabled)
        click(dialog.accept_button)

    with user.answering(follow):
        user.press("Ctrl+Shift+T")
    panel, panes = user.window.time.days, user.window.viewer.times.panes
    assert "could not be aligned" in user.warnings.pop() and figures(user)[:2] == ("1", "1")
    assert panel.isVisible() and panel.table.table.column("quality") == ["good", "not found", "good"]
    assert "could not be aligned" in panes[1].caption and panes[1].picture.rgb.any()
    user.click_row(panel.table, 2)
    assert user.window.track_review.times.value == (0, 2)
    user.click_row(panel.table, 1)

    def match(dialog):
        def mark(side, point):
            wait_until(lambda: user.session.idle)
            click(side.pane, position(side.pane, point))
            wait_until(lambda: user.session.idle)

        first, later = drawn.landmarks()
        for pair in zip(first, [*later[:2], np.add(later[1], (3, 0, 0))], strict=True):
            for side, point in zip(dialog.sides, pair, strict=True):
                mark(side, point)
        verdicts.append((dialog.verdict.text(), dialog.accept_button.isEnabled()))
        click(dialog.take_back)
        mark(dialog.sides[1], later[2])
        click(dialog.accept_button)

    verdicts = []
    with user.answering(match):
        click(panel.align)
    assert "do not fit each other" in verdicts[0][0] and not verdicts[0][1]
    errors = user.workspace.tracks.alignment(1)(drawn.HEADS) - drawn.moved(drawn.HEADS, *drawn.MOVES[1])
    assert (np.abs(errors).max(axis=0) < (0.5, 0.5, 1)).all()
    assert (
        panel.table.table.column("alignment")[1] == "by hand"
        and panel.table.table.column("quality")[1] == "poor"
    )
    user.click(panel.leave_out)
    assert panel.table.table.column("quality")[1] == "left out"
    user.press("Ctrl+Z")
    assert user.workspace.tracks.aligned == [0, 1, 2]
