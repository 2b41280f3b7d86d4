import gc
import os
import signal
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


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job with Ctrl-C ignored. With a handler here, children hear it too."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def undrawn(monkeypatch):
    """Save the time that a command's figures take, in tests that are not about them."""
    monkeypatch.setattr(
        "mdgm_geo.cli.figure_options.FigureOptions.draw",
        lambda _, path, *__, **___: path.write_text("figure"),
    )
    monkeypatch.setattr("mdgm_geo.write_report", lambda _, path, command, **__: path.write_text(str(command)))


@pytest.fixture
def contents():
    """Read every file under a folder, bar the hidden ones and those of earlier runs."""

    def read(folder="results"):
        files = {path.relative_to(folder).as_posix(): path for path in Path(folder).rglob("*")}
        return {
            name: path.read_bytes()
            for name, path in files.items()
            if path.is_file() and "/." not in f"/{name}" and not name.startswith("earlier/")
        }

    return read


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
