import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import mdgm_geo as mg
from mdgm_geo.cli.figure_options import FigureOptions

pytestmark = pytest.mark.usefixtures("without_hdf5")


@pytest.fixture
def seen(town, monkeypatch):
    """Leave u7 with one rating. Then note whether each figure and report is given its observed value."""
    rows = pd.read_csv("ratings.csv", dtype={"name": str})
    rows[(rows["name"] != "u7") | ~rows["name"].duplicated()].to_csv("ratings.csv", index=False)
    shown = set()

    def note(path, fits):
        shown.update(not fit.data.ratings.withheld[7] for fit in fits if isinstance(fit, mg.Fit))
        path.write_text("Matplotlib")

    monkeypatch.setattr(FigureOptions, "draw", lambda _, path, plot, *fits, **__: note(path, fits))
    monkeypatch.setattr(mg, "write_report", lambda fits, path, **_: note(path, fits))
    return shown


def empty_cells(folder="results"):
    """The units with no observed value, in each table that has that column."""
    tables = [pd.read_csv(path) for path in Path(folder).glob("amrf/*.csv")]
    tables += [gpd.read_file(path, layer="amrf_units") for path in Path(folder).glob("results.gpkg")]
    return [table["id"][table["observed"].isna()].tolist() for table in tables if "observed" in table]


def test_a_run_withholds_and_later_commands_do_so_unasked(fit_town, cli, seen):
    said = " ".join(fit_town("--model", "amrf").stderr.split())
    assert said.endswith("fit.nc still holds every answer: do not share it.")
    assert empty_cells() == [["u7", "u24"]] * 3
    fit, notes = mg.read_fit("results/amrf/fit.nc"), Path("results/data-notes.txt").read_text("utf-8")
    assert fit.units["observed"].notna()["u7"] and {note in notes for note in fit.data.notes} == {False}

    shutil.copytree("results", "copy", ignore=shutil.ignore_patterns(".*"))
    for words in ("map results", "map copy", "answer copy --ranks", "map copy/amrf/fit.nc --figure observed"):
        cli(*words.split())
    assert "fit.nc" not in cli("map", "results", "--out", "public").stderr
    cli("map", shutil.copy("results/amrf/fit.nc", "moved.nc"), "--out", "public")
    assert seen == {False} and empty_cells("public") == [["u7", "u24"]]

    assert "withheld" not in cli("map", "results", "--suppress", 0).stderr
    assert seen == {False, True} and empty_cells() == [["u24"]] * 3
    assert Path("results/withheld.txt").read_text().startswith("Nothing is withheld")

    Path("copy/withheld.txt").write_text("my notes")
    assert "give --suppress N" in cli("map", "copy", status=2).stderr


def test_withholding_afterwards_leaves_no_earlier_file_unmentioned(fit_town, cli, seen, contents):
    fit_town("--model", "amrf", "--format", "pdf", "--seed", 4, "--suppress", 0)
    said = " ".join(cli("answer", "results", "--ranks", "--suppress", 5).stderr.split())
    assert "may also be in the files that `fit` wrote" in said
    before = contents()
    seen.clear()
    assert "may also be in earlier/" in " ".join(cli("map", "results", "--suppress", 5).stderr.split())
    after = contents()
    assert seen == {False} and empty_cells() == [["u7", "u24"]] * 3
    assert after["amrf/fit.nc"] == before["amrf/fit.nc"]
    assert "observed.pdf" in contents("results/earlier/1").keys() - after.keys()
    fit_town("--model", "amrf")
    assert "amrf/fit.nc" in contents("results/earlier/2")
