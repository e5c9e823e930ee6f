import json
import re

import numpy as np
import pytest
from PySide6.QtGui import QDesktopServices

from neura_desktop import Volume, run_study, write
from neura_desktop import open_study as study_at
from neura_desktop.gui.dialogs.batch import BatchDialog
from neura_desktop.gui.window import MainWindow
from neura_desktop.spines.network.inference import Network
from neura_desktop.studies.stack_folder import StackFolder
from tests.cli.running import neura
from tests.cli.test_spines import rows
from tests.gui.user import click, fill_in, hold_up, texts_in, wait_until
from tests.spines import drawn
from tests.studies import small

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SECRETS = re.compile(r"wildtype|knockout|mouse|cell\d")
NAMES = [
    f"{group}/cell{n}.tif" for group, numbers in (("knockout", "123"), ("wildtype", "456")) for n in numbers
]


def on_shaft(x):
    return x, drawn.AXIS_Y, drawn.AXIS_Z


def write_images(folder, names):
    """A wild type has spines at 3 and 8 µm, and a knockout only the second. Each has a width of its own."""
    for number, name in enumerate(names):
        clean = drawn.clean_image().copy()
        if name.startswith("knockout"):
            clean[..., 15:60] = clean[..., 68:69]
        image = np.random.default_rng(number).poisson(800 * clean[..., : 135 + number] + 30)
        write(Volume(image.astype(np.uint16), drawn.STEPS), folder / "images" / name)
    members = (f"{name},{name.partition('/')[0]},mouse{n}" for n, name in reversed(list(enumerate(names))))
    (folder / "groups.csv").write_text("\n".join(["file,group,animal", *members]))


def secrets_in(window):
    return [text for text in texts_in(window) if SECRETS.search(text)]


@pytest.fixture
def opened_reports(monkeypatch):
    urls = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: urls.append(url.toLocalFile()))
    return urls


@pytest.fixture
def study(tmp_path, without_pictures):
    write_images(tmp_path, NAMES[2:4])
    run_study([tmp_path / "images"], tmp_path / "study", groups=tmp_path / "groups.csv")
    return tmp_path / "study"


def open_study(user, folder, *replies):
    with user.answering(folder, *replies):
        user.press("Ctrl+Shift+O")


def delete_a_spine(user):
    user.click_at(user.workspace.spines.spines[-1].head)
    user.press("D", settle=False)


def test_a_blind_study_from_the_folder_to_the_comparison_and_its_replay(
    user, tmp_path, opened_reports, without_pictures
):
    write_images(tmp_path, NAMES)
    window, out = user.window, tmp_path / "study"
    user.click(window.welcome.study)
    dialog = window.findChild(BatchDialog)
    for field, path in ((dialog.stacks, "images"), (dialog.results, "study"), (dialog.groups, "groups.csv")):
        fill_in(field.edit, str(tmp_path / path))
    with user.answering("Review the stacks", "Blind"):
        click(dialog.accept_button)

    widths = []
    for number in range(1, 7):
        assert window.windowTitle().startswith(f"Stack {number}")
        assert not [step for step in user.session.document.done_steps if step.title == "Export spine report"]
        widths.append(user.workspace.volume.shape[2])
        user.press("G")
        user.click_at(on_shaft(1))
        user.click_at(on_shaft(9))
        user.press("R")
        user.press(*["2"] + ["K"] * (len(window.spines.review.queue) - 1))
        assert window.stacks.table.table.column("to_review")[number - 1] == "done"
        assert secrets_in(window) == []
        user.press("Ctrl+PgDown")
    assert sorted(widths) == list(range(135, 141))
    delete_a_spine(user)

    with user.answering("Show names"):
        click(window.stacks.report)
    user.settle()
    assert opened_reports == [str(out / "report.html")]
    assert window.stacks.table.table.column("stack") == NAMES and secrets_in(window)
    expected = [
        (2 if name.startswith("wild") else 1) - (135 + n == widths[-1]) for n, name in enumerate(NAMES)
    ]
    assert [int(row["spine_count"]) for row in rows(out / "stacks.csv")] == expected
    density = rows(out / "comparisons.csv")[0]
    assert density["reference"] == "wildtype"
    assert float(density["difference"]) == pytest.approx(
        np.mean(expected[:3]) / 8 - np.mean(expected[3:]) / 8, abs=0.005
    )
    methods = json.loads((out / "study.json").read_text("utf-8"))["methods"]
    assert "blind" in methods and "1 deleted" in methods

    for row in rows(out / "stacks.csv"):
        assert neura("run", out / row["folder"] / "replay.nsc", f"OUTPUT={tmp_path / 'again'}").code == 0
        for name in ("spines.csv", "segments.csv", "dendrites.csv"):
            assert (tmp_path / "again" / name).read_bytes() == (out / row["folder"] / name).read_bytes()


def test_a_review_is_taken_up_where_a_crash_left_it_and_closing_completes_the_tables(new_user, study):
    user = new_user()
    open_study(user, study, "Blind")
    user.press("Ctrl+PgDown")
    width, count = user.workspace.volume.shape[2], len(user.workspace.spines.spines)
    other = new_user()
    open_study(other, study)
    assert "open in another window" in other.errors.pop()
    delete_a_spine(user)
    user.settle()
    user.window.close_without_asking()
    assert len(rows(study / "spines.csv")) == 3

    open_study(other, study)
    assert len(rows(study / "spines.csv")) == 2
    assert other.window.windowTitle().startswith("Stack 2")
    assert (other.workspace.volume.shape[2], len(other.workspace.spines.spines)) == (width, count - 1)
    other.press("Ctrl+Z")
    other.window.close()
    other.settle()
    assert other.window not in MainWindow.all
    assert len(rows(study / "spines.csv")) == 3


def test_an_edit_on_its_way_is_saved_before_the_next_stack_comes(user, study):
    open_study(user, study, "With names")
    user.click_at(user.workspace.spines.spines[0].head)
    with hold_up(user.session.jobs):
        user.press("D", "Ctrl+PgDown", "Ctrl+PgUp", settle=False)
    user.settle()
    assert user.window.windowTitle().startswith(NAMES[2])
    assert user.workspace.spines.spines == ()
    assert rows(study / "stacks.csv")[0]["blind"] == "false"


def test_a_pause_prepares_corrections_and_the_next_stack(user, study, monkeypatch):
    open_study(user, study, "With names")
    wait_until(lambda: user.window.study.lookahead.is_done)
    spine, loaded, load = user.workspace.spines.spines[0], [], StackFolder.load
    with monkeypatch.context() as patch:
        patch.setattr(Network, "run_on_cpu", None)
        user.session.edit("move_spine_tip", {"id": spine.id, "point": spine.tip})
        user.settle()
    assert user.workspace.spines.spines[0].reviewed
    following = user.window.study.roster.folder_of(user.window.study.order[1])
    monkeypatch.setattr(StackFolder, "load", lambda own, *a: loaded.append(own.path) or load(own, *a))
    for is_stale in (False, True):
        wait_until(lambda: user.window.study.lookahead.is_done)
        loaded.clear()
        if is_stale:
            (following.path / "stack.json").touch()
        user.press("Ctrl+PgDown")
        assert user.window.windowTitle().startswith(NAMES[3]) and (following.path in loaded) == is_stale
        user.press("Ctrl+PgUp")


def test_work_that_cannot_be_saved_is_not_dropped_unasked(user, study):
    open_study(user, study, "With names")
    project = study / "knockout_cell3" / "analysis.neura"
    project.unlink()
    project.mkdir()
    delete_a_spine(user)
    user.settle()
    assert user.errors.pop() and "not saved" in user.window.stacks.state.text()
    with user.answering("Cancel"):
        user.press("Ctrl+PgDown", settle=False)
    project.rmdir()
    user.press("Ctrl+S")
    assert rows(study / "stacks.csv")[0]["spine_count"] == "0"


def test_an_export_into_a_study_becomes_part_of_it(user, study):
    user.open(study.parent / "images" / NAMES[3])
    user.press("Ctrl+D")
    delete_a_spine(user)
    with user.answering(study, "Replace", "Close"):
        user.press("Ctrl+E")
    assert [row["spine_count"] for row in rows(study / "stacks.csv")] == ["1", "1"]


def test_a_blind_reviewer_locates_the_images_excludes_a_stack_and_changes_the_classes(user, study):
    images = (study.parent / "images").rename(study.parent / "mouse data")
    (images / NAMES[2]).rename(images / "knockout" / "cell9.tif")
    open_study(user, study, "Blind", "Locate the images", images)
    assert user.window.windowTitle().startswith("Stack 1")

    def give_reason(dialog):
        dialog.box.setCurrentText("too dim")
        click(dialog.accept_button)

    with user.answering(give_reason):
        click(user.window.stacks.exclude)
    assert user.window.stacks.table.table.column("quality")[0] == "excluded"
    user.press("Ctrl+PgDown")
    delete_a_spine(user)
    user.settle()
    count = len(user.workspace.spines.spines)

    def change_a_threshold(dialog):
        dialog.form.fields["thin_ratio"].set_value(7)
        click(dialog.accept_button)

    with user.answering(change_a_threshold):
        user.window.menus.actions["Classes of the study"].trigger()
    assert user.window.windowTitle().startswith("Stack 2") and secrets_in(user.window) == []
    assert (len(user.workspace.spines.spines), user.workspace.spines.settings.rules.thin_ratio) == (count, 7)
    methods = study_at(study).summary()["methods"]
    assert "1 stack was excluded, blind: too dim." in methods and "1 deleted" in methods
    user.press("Ctrl+PgUp")
    user.click(user.window.stacks.exclude)
    user.press("Ctrl+S")
    assert study_at(study).summary()["excluded"] == {}


def test_a_study_of_neurons_is_started_and_reviewed_blind(user, tmp_path):
    for number in range(2):
        small.make("neurons", number, tmp_path / "images", f"cell{number}")
    user.click(user.window.welcome.study)
    dialog = user.window.findChild(BatchDialog)
    dialog.kind.setCurrentText("Whole neurons")
    fill_in(dialog.stacks.edit, str(tmp_path / "images"))
    with user.answering("Review the stacks", "Blind"):
        click(dialog.accept_button)
    user.session.edit("delete_nodes", {"nodes": [int(user.workspace.skeleton.ids[-1])]})
    user.settle()
    user.press("Ctrl+S")
    assert secrets_in(user.window) == []
    study = study_at(tmp_path / "images_neurons")
    assert "in 1 of the 2 tracings. All manual steps were made blind" in study.summary()["methods"]
    assert (study.folder / "report.pdf").is_file()
