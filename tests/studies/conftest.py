import numpy as np
import pytest

from neura_desktop import Volume, write
from tests.spines import drawn


@pytest.fixture
def images(tmp_path):
    """Four stacks with 3, 3, 2 and 2 spines. The last two are saturated."""
    image = np.asarray(drawn.volume())
    for name, width, ceiling in (("a", 201, 9999), ("b", 180, 9999), ("c", 130, 380), ("d", 125, 360)):
        write(
            Volume(np.minimum(image[..., :width], ceiling), drawn.STEPS), tmp_path / "images" / f"{name}.tif"
        )
    (tmp_path / "groups.csv").write_text("file,group,animal\na,wt,1\nb,wt,2\nc,ko,3\nd,ko,4\n")
    return tmp_path / "images"
