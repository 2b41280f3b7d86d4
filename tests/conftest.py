import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
os.environ["MDGM_GEO_AHDC_URL"] = "off"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared, which is not part of the project")
    return folder
