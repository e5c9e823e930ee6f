from neura_desktop.control.controller import Controller
from neura_desktop.progress import SILENT
from neura_desktop.project.opening import open_project
from neura_desktop.script.interpreter import run_script
from neura_desktop.script.parser import parse_script
from tests.spines import drawn
from tests.spines.puncta import marked


def test_puncta_are_found_reviewed_blind_corrected_saved_and_replayed(user, tmp_path):
    controller, panel = Controller(), user.window.puncta
    controller.read(marked.write(tmp_path / "cell.ome.tif", width=120), channel=1)
    controller.apply("spines", {})
    user.session.hide_names(["cell"])
    user.session.adopt(controller, title="Stack 1")
    user.settle()
    user.show_task("Puncta")
    user.click(panel.finding.button)

    def sites():
        rows = sorted(panel.table.table.records(), key=lambda row: row["x_um"])
        return [row["site"] for row in rows]

    assert sites() == ["spine", "shaft"] and [each.number for each in user.view.shown_channels] == [0]
    for task in ("Spines", "Puncta"):
        user.show_task(task)
        assert not user.shared_keys()
    user.press("R", "K", "D")
    assert len(sites()) == 1 and not panel.review.active and not user.workspace.spines.rejected
    user.press("Ctrl+Z")
    user.view.fit()
    user.click_at(drawn.HEADS[0])
    user.click(panel.to_shaft)
    assert sites() == ["shaft", "shaft"]
    user.click(panel.to_spine)
    user.click_at(drawn.HEADS[0])
    user.press("A")
    user.click_at(drawn.HEADS[1])
    assert sites() == ["spine", "shaft", "spine"] and not user.errors
    analysis = user.workspace.spines
    assert (analysis.edits.blind_steps, analysis.edits.open_steps) == (4, 0)
    user.session.save_project(tmp_path / "work.neura", SILENT)
    with open_project(tmp_path / "work.neura") as opened:
        assert opened.workspace.spines.table("puncta") == analysis.table("puncta")
    with Controller() as replayed:
        run_script(parse_script(controller.script(), "replay"), replayed)
        assert replayed.workspace.spines.table("puncta") == analysis.table("puncta")
