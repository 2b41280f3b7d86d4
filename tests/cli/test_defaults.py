"""The command with no options: the graded model's results, the paper's maps, and no one's answer."""

import re
import stat
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import mdgm_geo as mg
from mdgm_geo.models.amrf.model import Amrf

PAPERS_MAPS = {"mdgm-st/posterior.png", "difference.png", "mdgm-st/edges.png"}


@pytest.mark.long
def test_san_franciscos_worst_block_group_gets_its_own_interval(cli, shared, tmp_path, contents, undrawn):
    files = [shared / "data" / "sf_litter" / name for name in ("block_groups.shp", "ratings.csv")]
    flags = "--id GEOID --rating sidewalk_litter --positive 4,5 --seed 1"
    said = cli("fit", *files, *flags.split(), "--out", tmp_path)
    assert "Caution" not in said.stdout and "Warning" not in said.stderr
    assert contents(tmp_path).keys() >= PAPERS_MAPS
    tables = [pd.read_csv(path, dtype={"id": str}) for path in tmp_path.glob("*/*.csv")]
    layers = gpd.list_layers(tmp_path / "results.gpkg")["name"]
    tables += [gpd.read_file(tmp_path / "results.gpkg", layer=name) for name in layers]
    ends = [t.set_index("id")["predicted_q95"]["060750176013"] for t in tables if "predicted_q95" in t]
    assert len(ends) == 3 and min(ends) > 0.72


@pytest.mark.usefixtures("undrawn", "without_hdf5")
def test_the_papers_models_give_class_chances_and_answer_only_by_name(fit_town, cli, contents):
    fit_town("--seed", 1, model=None)
    assert [*pd.read_csv("results/mdgm-st/units.csv")] == ["id", "n_ratings", "observed", "p_0", "p_1"]
    cli("map", "results")
    cli("answer", "results", "--ranks")
    found = {name for name in contents() if name.endswith(("ranks.csv", "estimates.csv", "predicted.png"))}
    assert {name.split("/")[0] for name in found} == {"mdgm-graded"}
    cli("answer", "results/mdgm-st/fit.nc", "--ranks", "--out", "named")
    assert "mdgm-st/ranks.csv" in contents("named")


@pytest.mark.usefixtures("undrawn", "without_hdf5")
def test_a_companion_that_fails_costs_one_line_and_its_own_maps(fit_town, contents, monkeypatch):
    monkeypatch.setattr(Amrf, "posterior_problems", staticmethod(lambda *_: ["Its field collapsed."]))
    said = fit_town(model=None)
    assert said.output.count("collapsed") == 1 and "Its field collapsed. It has no maps." in said.stdout
    assert "Warning: aMRF" not in said.stderr
    figures = {name for name in contents() if name.endswith(".png")}
    assert figures & PAPERS_MAPS == PAPERS_MAPS - {"difference.png"}
    assert not any(name.startswith("amrf/") for name in figures) and "amrf/fit.nc" in contents()


@pytest.mark.usefixtures("undrawn", "without_hdf5")
def test_a_large_panel_gets_the_papers_models_only_by_name(fit_town, contents, monkeypatch):
    monkeypatch.setattr(sys.modules["mdgm_geo.cli.fit"], "_MOST_CELLS_IN_COMPANIONS", 24)
    assert "left out" not in fit_town("--out", "plain", model=None).stderr
    ratings = pd.read_csv("ratings.csv", dtype={"name": str})
    ratings.assign(year=2020 + ratings.index % 2).to_csv("ratings.csv", index=False)
    models = re.search(r"give --model (\S+)\.", fit_town("--period", "year", model=None).stderr)[1]
    assert {name for name in contents() if name.endswith("fit.nc")} == {"mdgm-graded/fit.nc"}
    fit_town("--period", "year", model=models)
    assert contents().keys() >= PAPERS_MAPS | {"mdgm-graded/table.csv"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
@pytest.mark.usefixtures("undrawn")
def test_a_lone_answer_is_withheld_or_else_is_for_the_owner_alone(fit_town):
    def private(folder):
        files = [path for path in Path(folder).rglob("[!.]*.*") if ".mdgm-geo" not in path.parts]
        return {path.name for path in files if not path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)}

    rows = pd.read_csv("ratings.csv", dtype={"name": str})
    rows[(rows["name"] != "u7") | ~rows["name"].duplicated()].to_csv("ratings.csv", index=False)
    fit_town("--model", "amrf")
    table = pd.read_csv("results/amrf/estimates.csv", index_col="id")
    assert table["n_ratings"][["u7", "u8", "u24"]].tolist() == ["under 5", "8", "0"]
    layer = gpd.read_file("results/results.gpkg", layer="amrf_units").set_index("id")
    assert layer.loc["u7", ["n_ratings", "observed"]].isna().all() and pd.isna(table["observed"]["u7"])
    assert private("results") == {"fit.nc"}
    fit_town("--model", "amrf", "--suppress", 0, "--out", "open")
    assert pd.read_csv("open/amrf/estimates.csv", index_col="id")["n_ratings"]["u7"] == 1
    assert private("open") >= {"fit.nc", "estimates.csv", "units.csv", "results.gpkg", "report.html"}


@pytest.mark.usefixtures("undrawn", "without_hdf5")
def test_counts_are_shown_as_they_came(fit_town, town):
    pd.DataFrame({"name": town, "bad": [0, 1, 2, 3, 4] * 5, "asked": 4}).to_csv("ratings.csv", index=False)
    fit_town("--model", "amrf", "--trials", "asked")
    assert pd.read_csv("results/amrf/estimates.csv")["observed"].tolist() == [0, 0.25, 0.5, 0.75, 1] * 5


@pytest.mark.parametrize("flag", ["--weights", "--label", "--family", "--threshold", "--suppress"])
def test_a_flag_of_one_value_is_not_given_twice(fit_town, flag):
    assert f"{flag} takes one value" in fit_town(flag, 1, flag, 2, status=2).stderr


@pytest.mark.usefixtures("undrawn", "without_hdf5")
def test_the_findings_take_the_weights_of_their_table_and_a_dotted_column(fit_town, cli):
    units = gpd.read_file("town.gpkg")
    columns = {
        "ward.name": ["Low"] * 15 + ["High"] * 10,
        "pop": [1000, 1000, 1, 1, 1] * 3 + [1, 1, 9, 9, 9] * 2,
    }
    units.assign(**columns).to_file("town.gpkg")
    fit_town("--model", "mdgm-graded", "--by", "ward.name", "--columns", "pop")
    said = cli("answer", "results", "--findings", "--by", "ward.name", "--weights", "pop").stdout
    fit = mg.read_fit("results/mdgm-graded/fit.nc")
    findings = fit.findings(by="ward.name", weights="pop")
    assert findings.sections["Areas"] in " ".join(said.split())
    low = fit.aggregate("ward.name", weights="pop")["predicted"]["Low"]
    assert low < 0.2 < fit.aggregate("ward.name")["predicted"]["Low"]
    shown = float(re.search(r"\bLow\b\D+([\d.]+)%", findings.sections["Areas"])[1])
    assert shown == pytest.approx(100 * low, abs=0.51)
