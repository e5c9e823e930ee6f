import os
import threading
from hashlib import sha1
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
REMEMBERED_BYTES = 400 * 10**6


@pytest.fixture(scope="session", autouse=True)
def private_log(tmp_path_factory):
    os.environ["NEURA_LOG"] = str(tmp_path_factory.mktemp("log") / "neura.log")


@pytest.fixture(scope="session", autouse=True)
def stacks_in_turn():
    """Starting a process takes several times as long as measuring a tiny stack."""
    from neura_desktop.control import side_by_side

    usual = side_by_side.process_count
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(side_by_side, "process_count", lambda *_: 1)
        yield usual


@pytest.fixture(scope="session", autouse=True)
def tiles_are_remembered():
    """Many tests analyse the same drawn stack. The network still runs on every input that is new."""
    from neura_desktop.spines.network.inference import Network

    run, known, lock = Network.run_on_cpu, {}, threading.Lock()

    def remembered(network, inputs):
        key = network.graph, *((each.shape, sha1(each.tobytes()).digest()) for each in inputs.values())
        outputs = known.get(key) or run(network, inputs)
        with lock:
            known.pop(key, None)
            known[key] = outputs
            while sum(each.nbytes for own in known.values() for each in own) > REMEMBERED_BYTES:
                del known[next(iter(known))]
        return [each.copy() for each in outputs]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Network, "run_on_cpu", remembered)
        yield


@pytest.fixture(scope="module", autouse=True)
def blank_pages(request):
    """The pages of a PDF report are laid out in all tests, but painted only in those of reports."""
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure

    paint = PdfPages.savefig
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name != "reports":
            patch.setattr(PdfPages, "savefig", lambda file, _: paint(file, Figure()))
        yield


@pytest.fixture
def in_processes(stacks_in_turn, monkeypatch):
    """A study's stacks run side by side, as they do for users."""
    monkeypatch.setattr("neura_desktop.control.side_by_side.process_count", stacks_in_turn)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public images and labels, which is not part of the project."""
    folder = Path(os.environ.get("NEURA_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public data in {folder}; set NEURA_DATA to its folder")
    return folder.resolve()


@pytest.fixture
def small_network_tiles(monkeypatch):
    """So that a tiny stack has several."""
    monkeypatch.setattr("neura_desktop.spines.network.tiles.LARGEST_TILE", 120_000)


@pytest.fixture
def without_pictures(monkeypatch):
    """Drawing reports takes most of the time of a tiny study."""
    from neura_desktop.reports import groups, neuron_files, spine_files, study, timelapse_files

    def nothing(*_):
        return ""

    def empty_file(_, path):
        path.write_text("")

    monkeypatch.setattr(study, "write_report", nothing)
    monkeypatch.setattr(groups.GroupReport, "write_figures", nothing)
    for name in ("report.html", "report.pdf", "spines.xlsx"):
        monkeypatch.setitem(spine_files._WRITERS, name, empty_file)
    for name in ("timelapse_page", "curves_figure", "write_workbook"):
        monkeypatch.setattr(timelapse_files, name, nothing)
    monkeypatch.setattr(timelapse_files, "figures", SimpleNamespace(save_for_print=empty_file))
    for name in ("neuron_page", "dendrogram_figure", "save_for_print"):
        monkeypatch.setattr(neuron_files, name, nothing)


@pytest.fixture
def with_figures_only(request, monkeypatch):
    """As `without_pictures`, but the groups' figures for print are drawn."""
    from neura_desktop.reports.groups import GroupReport

    write_figures = GroupReport.write_figures
    request.getfixturevalue("without_pictures")
    monkeypatch.setattr(GroupReport, "write_figures", write_figures)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Side by side, a file keeps to one worker for its fixtures, and all windows to one for the keys."""
    # The long tests go first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: not {"gui", "studies", "release", "tracking"} & {*item.path.parts[-3:]})
    for item in items:
        item.add_marker(pytest.mark.xdist_group("gui" if "gui" in item.path.parts[-3:] else str(item.path)))
