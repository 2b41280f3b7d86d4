import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from figures import quick_fit
from published import FOLDER

import mdgm_geo as mg
from mdgm_geo.cli.figure_options import FigureOptions

pytestmark = pytest.mark.usefixtures("without_hdf5")
DRAW = FigureOptions.draw


@pytest.fixture
def wards(town):
    units = gpd.read_file("town.gpkg")
    units.assign(ward=units.index // 5, people=units.index + 1).to_file("town.gpkg")


def test_answers_join_the_folder_and_hold_what_python_gives(
    fit_town, cli, wards, undrawn, contents, monkeypatch, render_only
):
    fit_town("--model", "mdgm-st", "--where", "side=1", "--out", "before")
    fit_town("--columns", "all")
    before = contents()
    monkeypatch.setattr(
        FigureOptions,
        "draw",
        lambda f, path, *a, **k: path.touch() if "amrf" in path.parts else DRAW(f, path, *a, **k),
    )
    render_only("aggregate-ward.png", "/change.png")
    asked = "--exceedance 0.3 --ranks --aggregate ward --weights people --change before --dpi 30"
    result = cli("answer", "results", *asked.split())
    assert "assumes one rate for a whole class" in result.stdout and "no fit of amrf" in result.stderr
    after = contents()
    assert before.items() <= after.items() and "amrf/change.csv" not in after

    fit = mg.read_fit("results/mdgm-st/fit.nc")
    earlier, units = mg.read_fit("before/mdgm-st/fit.nc"), fit.units
    assert "These are the areas' levels" in result.stdout
    for name, table in {
        "exceedance-0.3": fit.exceedance(0.3).to_frame(),
        "ranks": fit.ranks(),
        "aggregate-ward": fit.aggregate("ward", weights="people"),
        "change": mg.change(earlier, fit),
        "change+by-ward+weights-people": mg.change(earlier, fit, by=units["ward"], weights=units["people"]),
    }.items():
        written = pd.read_csv(f"results/mdgm-st/{name}.csv", index_col=0)
        assert written.to_numpy() == pytest.approx(table.select_dtypes("number").to_numpy())
        assert f"mdgm-st/{name}.png" in after
    assert after["mdgm-st/change.png"].startswith(b"\x89PNG")
    assert len(gpd.read_file("results/amrf/aggregate-ward.gpkg")) == 5


def test_a_mistake_writes_nothing(fit_town, cli, undrawn, contents):
    fit_town("--model", "amrf")
    before = contents()
    for words, message in {
        "": "Ask for one or more",
        "--ranks --aggregate ward": "--columns",
        "--ranks --weights people": "--weights goes with",
        "--exceedance nan": "one number",
        "--ranks --cmap reddish": "no colour map",
    }.items():
        assert message in cli("answer", "results", *words.split(), status=2).stderr
    assert contents() == before


def test_a_graded_run_with_covariates_writes_their_table_and_figures(
    fit_town, contents, render_only, no_report
):
    render_only("coefficients.pdf", "unexplained.pdf")
    fit_town("--model", "mdgm-graded", "--covariates", "side", "--format", "pdf")
    written = contents()
    names = ["coefficients", "unexplained"]
    assert all(b"/FontFile2" in written[f"mdgm-graded/{name}.pdf"] for name in names)
    table = pd.read_csv("results/mdgm-graded/coefficients.csv", index_col="coefficient")
    pd.testing.assert_frame_equal(table, mg.read_fit("results/mdgm-graded/fit.nc").coefficients())


def test_figure_flags_reach_the_maps_that_they_suit(fit_town, monkeypatch):
    gpd.GeoSeries([shapely.box(0, 0, 250, 500)], crs=3857).to_file("land.gpkg")
    flags = "--clip land.gpkg --no-scale-bar --per 1000 --cmap Greens --limits 0,900 --scheme 200,400"
    assert "leave nothing" in fit_town(*flags.split(), "--erase", "land.gpkg", status=2).stderr
    assert not Path("results").exists()
    seen = {}
    monkeypatch.setattr(
        FigureOptions, "draw", lambda _, path, *__, **options: seen.update({path.stem: options})
    )
    fit_town("--model", "mdgm-graded,amrf", *flags.split())
    assert seen["observed"] | {"hot_spots": True} == seen["predicted"]
    assert seen["observed"]["scheme"] == [200, 400]
    assert seen["posterior"] == {"clip": seen["observed"]["clip"], "scale_bar": False, "per": 1000}
    assert seen["difference"]["clip"].area == 125_000 and not seen["trace"]
    assert "Clipped away: 10 units" in Path("results/report.html").read_text("utf-8")


def test_columns_whose_names_are_alike_get_a_file_each_in_any_order(fit_town, cli, undrawn, contents):
    sizes = {"ward no": 2, "ward/no": 3, "ward_no": 4, "Ward?no": 5, "w" * 300: 6, "w" * 301: 7}
    units = gpd.read_file("town.gpkg")
    units.assign(**{name: units.index % size for name, size in sizes.items()}).to_file("town.gpkg")
    fit_town("--model", "amrf", "--columns", "all")
    cli("answer", "results", "--aggregate", ",".join(sizes), "--out", "together")
    for name in reversed(sizes):
        cli("answer", "results", "--aggregate", name, "--out", "apart")
    tables = {name: text for name, text in contents("together").items() if name.endswith(".csv")}
    assert tables.items() <= contents("apart").items()
    assert len({name.lower() for name in tables}) == len(sizes)
    read = {name: pd.read_csv(Path("together", name)) for name in tables}
    assert {table.columns[0]: len(table) for table in read.values()} == sizes
    assert read["amrf/aggregate-ward_no.csv"].columns[0] == "ward_no"


def test_advice_on_areas_and_units_works_as_flags(cli, town, undrawn):
    case = FOLDER / "district-name-repeats"
    data = mg.load(
        case / "units.geojson", case / "ratings.csv", id="area", rating="yes", trials="asked", columns="all"
    )
    quick_fit(data).save("fit.nc")
    data.units.dissolve("county")[["geometry"]].to_file("counties.gpkg")
    asked = "--aggregate District --exceedance 30 --limits 0,100"
    said = cli("answer", "fit.nc", "--out", "first", *asked.split()).stderr
    advice = " ".join(re.findall(r"\((--.*?)\)", said))
    assert advice == "--limits=0,1 --exceedance=0.3 --aggregate county:district"
    said = cli(
        "answer", "fit.nc", "--out", "next", *advice.split(), "--aggregate=all", "--aggregate=counties.gpkg"
    ).stderr
    assert "Warning" not in said
    rows = {path.stem: len(pd.read_csv(path)) for path in Path("next").glob("*/aggregate-*.csv")}
    assert rows == {"aggregate-county+district": 4, "aggregate-all": 1, "aggregate-counties.gpkg": 2}
    assert gpd.read_file("next/mdgm-st/aggregate-county+district.gpkg").columns[1] == "district"
