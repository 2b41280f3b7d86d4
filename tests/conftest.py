import gc
import os
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
os.environ["MDGM_GEO_AHDC_URL"] = "off"
# For the workers of `-n`, which start later and have a core each.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Compiling makes objects by the million, and much of the suite's time is compiling.
gc.set_threshold(50_000)


@pytest.fixture
def file_size_limit():
    """Inside `with file_size_limit(n)`, writing past byte n of any file fails, as it does on a full disk."""
    resource = pytest.importorskip("resource")

    @contextmanager
    def limit(size):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limit


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared, which is not part of the project")
    return folder
