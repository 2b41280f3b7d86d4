import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

from mdgm_geo.cli import main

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
    def run(*more, status=0):
        data = ("town.gpkg", "ratings.csv", "--id", "name", "--rating", "bad")
        return cli("fit", *data, "--draws", 60, "--warmup", 40, "--dpi", 30, *more, status=status)

    return run
