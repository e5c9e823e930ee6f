import pytest

from neura_desktop import write
from tests.tracking import drawn


@pytest.fixture(scope="session")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for day, volume in zip((1, 2, 10), drawn.volumes(), strict=True):
        write(volume, folder / f"cell day {day}.tif")
    return [folder / f"cell day {day}.tif" for day in (1, 2, 10)]
