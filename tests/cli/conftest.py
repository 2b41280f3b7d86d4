import pickle
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from figures import panel_fit

import mdgm_geo as mg
from mdgm_geo.cli import main
from mdgm_geo.figures.drawing import saving
from mdgm_geo.system.files import user_path

ODD_IDS = ["=1+1", "+a", "-3", "@x", "007", "<b>$x$", "é, ü"]


@pytest.fixture
def town(tmp_path, monkeypatch):
    """Work in a folder that holds town.gpkg (25 squares, some oddly named) and ratings.csv."""
    monkeypatch.chdir(tmp_path)
    y, x = np.divmod(np.arange(25), 5)
    ids = np.array([*ODD_IDS, *(f"u{i}" for i in range(len(ODD_IDS), 25))])
    squares = shapely.box(100 * x, 100 * y, 100 * x + 100, 100 * y + 100)
    gpd.GeoDataFrame({"name": ids}, geometry=squares, crs=3857).to_file("town.gpkg")
    rng, unit = np.random.default_rng(1), np.repeat(np.arange(24), 8)
    score = 1 + rng.binomial(4, np.where(x[unit] < 2, 0.25, 0.75))
    columns = {"name": ids[unit], "score": score, "bad": (score > 3) * 1, "side": (x[unit] < 2) * 1}
    pd.DataFrame(columns).to_csv("ratings.csv", index=False)
    return ids.tolist()


@pytest.fixture
def cli():
    """Run a command line, and check its status. An exception that escapes it fails the test."""

    def run(*words, status=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def fit_town(cli, town):
    """Fit the town, by default its `bad` with the paper's two models. `model=None` names none."""

    def run(*more, status=0, model="mdgm-st,amrf"):
        data = ["town.gpkg", "ratings.csv", "--id", "name"]
        for flag, value in {"--rating": "bad", "--model": model}.items():
            data += [flag, value] if value and flag not in more else []
        return cli("fit", *data, "--draws", 60, "--warmup", 40, "--dpi", 30, *more, status=status)

    return run


@pytest.fixture
def without_hdf5(monkeypatch):
    """Save the time that netCDF takes, in tests that are not about a fit's file."""
    monkeypatch.setattr(
        "mdgm_geo.fitted.write_tree", lambda tree, path: user_path(path).write_bytes(pickle.dumps(tree))
    )
    monkeypatch.setattr("mdgm_geo.fitted.read_tree", lambda path: pickle.loads(user_path(path).read_bytes()))


@pytest.fixture
def saved_panel(tmp_path, monkeypatch):
    """Have fit.nc stand for a shared fit with periods, which keeps what it has worked out."""

    def save(**options):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(mg, "read_fit", lambda _: panel_fit(**options))
        Path("fit.nc").touch()
        return panel_fit(**options)

    return save


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(mg, "write_report", lambda _, path, **__: path.touch())


@pytest.fixture
def render_only(monkeypatch):
    """Make every figure, but lay out and render only those whose paths have these endings."""
    render = saving.save_for_last_time

    def choose(*endings):
        def save(figure, path, *more, **options):
            if not isinstance(path, Path) or path.as_posix().endswith(endings):
                render(figure, path, *more, **options)
            else:
                path.touch()

        monkeypatch.setattr(saving, "save_for_last_time", save)

    return choose
