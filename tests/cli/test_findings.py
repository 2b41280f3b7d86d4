"""What `fit`, `map` and `answer` print, and the words and marks in their files."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import quick_fit, survey

import mdgm_geo as mg
from mdgm_geo.answers.findings import findings_of
from mdgm_geo.answers.inquiry import Inquiry
from mdgm_geo.cli.findings import carrying

pytestmark = pytest.mark.usefixtures("undrawn", "without_hdf5")


def test_the_screen_has_the_findings_and_verbose_has_the_rest(fit_town, contents):
    with Path("ratings.csv").open("a") as file:
        file.write("nowhere,1,0,0\n")
    flags = "--model", "amrf", "--unmatched", "drop", "--seed", 1, "--no-progress"
    brief, full = fit_town(*flags), fit_town(*flags, "--verbose", "--out", "full")
    fit, written = mg.read_fit("results/amrf/fit.nc"), contents()
    assert brief.stdout == f"{findings_of(Inquiry(fit, command=written['report.html'].decode()))}\n"
    assert brief.stdout == Path("results/findings.txt").read_text("utf-8")
    assert f"{fit}\n" == Path("results/amrf/diagnostics.txt").read_text("utf-8")
    assert repr(fit) in full.stdout and "match_share " not in brief.stdout

    warned = [note for note in fit.data.notes if f"Warning: {note}" in brief.stderr]
    hidden = [note for note in fit.data.notes if note not in brief.stderr]
    assert any("nowhere" in note for note in warned) and len(warned + hidden) == len(fit.data.notes)
    assert f"{len(hidden)} notes" in brief.stderr and all(note in full.stderr for note in hidden)
    assert "estimates.csv" in brief.stderr and "--label" in brief.stderr


def test_of_several_fits_the_graded_one_is_told(fit_town, cli):
    fit_town("--model", "amrf,mdgm-graded")
    said = " ".join(cli("map", "results").stdout.split())
    assert "These are MDGM-graded's findings. Also fitted: aMRF (its estimates correlate" in said


def test_areas_names_and_titles_reach_the_findings_and_the_tables(fit_town, cli, monkeypatch):
    units, reports = gpd.read_file("town.gpkg"), []
    units = units.assign(
        half=np.where(units.index % 5 < 2, "West", "East"), place=units.index.map("P{}".format)
    )
    units.to_file("town.gpkg")
    units.dissolve("half")[["geometry"]].buffer(30).to_file("halves.gpkg")
    said = fit_town("--model", "amrf", "--by", "half", "--label", "place", "--title", "Our survey")
    assert said.stdout.startswith("Our survey") and "East" in said.stdout and "--label" not in said.stderr
    assert pd.read_csv("results/amrf/estimates.csv")["place"].tolist() == units["place"].tolist()

    monkeypatch.setattr(mg, "write_report", lambda fits, path, **given: reports.append(given))
    said = cli("map", "results", "--by", "halves.gpkg", "--threshold", 0.3, "--title", "Again")
    assert said.stdout.startswith("Again") and "East" in said.stdout and "above 30%" in said.stdout
    assert (reports[0]["by"], reports[0]["threshold"]) == ("halves.gpkg", 0.3)

    said = cli("answer", "results", "--findings", "--ranks", "--by", "halves.gpkg", "--quantity", "mess")
    assert said.stdout.startswith(Path("results/amrf/findings+by-halves.gpkg.txt").read_text("utf-8"))
    assert "mess" in said.stdout and said.stderr.count("cut across") <= 1
    assert pd.read_csv("results/amrf/ranks.csv")["name"].tolist() == units["place"].tolist()


@pytest.mark.parametrize(
    ("columns", "areas", "carried"),
    [
        (None, ["county:ward", "county"], ["county", "ward"]),
        (["a:b"], ["a:b", "c"], ["a:b", "c"]),
        ("all", ["ward"], "all"),
        (None, ["all", "wards.shp:name", r"C:\wards.shp", None], None),
    ],
)
def test_the_columns_of_larger_areas_are_carried(columns, areas, carried):
    assert carrying({"columns": columns} if columns else {}, *areas).get("columns") == carried


@pytest.mark.filterwarnings("ignore::mdgm_geo.DataWarning")
def test_standardised_tables_say_so_and_each_standard_has_a_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (fit := quick_fit(survey(groups=None, incomplete="drop"), model="mdgm-graded", chains=2)).save("fit.nc")
    pd.DataFrame({"tenure": ["owns", "rents"], "weight": [9, 1]}).to_csv("standard.csv", index=False)
    cli("map", "fit.nc", "--out", "out")
    assert set(pd.read_csv("out/mdgm-graded/estimates.csv")["standardised"]) == {"standardised for tenure"}
    for standard, words in {"standard.csv": "given standard", "expected": "relative to", "own": None}.items():
        said = cli("answer", "fit.nc", "--out", "out", "--standardise", standard, "--by", "ward").stdout
        view = fit.standardised(standard)
        for name, table in {"estimates": view.estimates, "aggregate-ward": view.aggregate("ward")}.items():
            written = pd.read_csv(f"out/mdgm-graded/standardised-{standard}/{name}.csv")
            assert written["predicted"].to_numpy() == pytest.approx(table["predicted"], nan_ok=True)
            assert words in written["standardised"][0] if words else "standardised" not in written
    assert "own make-up" in " ".join(said.split())
    flags = "--standardise standard.csv --ci 0.95 --per 100 --by ward --top 1 --out direct"
    assert "the given mix of tenure" in " ".join(cli("map", "fit.nc", *flags.split()).stdout.split())
    view = fit.standardised("standard.csv")
    for name, table in {
        "table": view.table(per=100, ci=0.95),
        "table+by-ward": view.table(by="ward", per=100, ci=0.95),
        "ranks+by-ward": view.ranks(by="ward", top=1),
    }.items():
        written, numbers = pd.read_csv(f"direct/mdgm-graded/{name}.csv"), table.select_dtypes("number")
        assert written[numbers.columns].to_numpy() == pytest.approx(numbers.to_numpy(float), nan_ok=True)
