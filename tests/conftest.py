import os
from pathlib import Path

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


@pytest.fixture(scope="session", autouse=True)
def private_log(tmp_path_factory):
    os.environ["NEURA_LOG"] = str(tmp_path_factory.mktemp("log") / "neura.log")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public images and labels, which is not part of the project."""
    folder = Path(os.environ.get("NEURA_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public data in {folder}; set NEURA_DATA to its folder")
    return folder.resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Side by side, a file keeps to one worker for its fixtures, and all windows to one for the keys."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("gui" if "gui" in item.path.parts[-3:] else str(item.path)))
