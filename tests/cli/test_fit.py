import base64
import shlex
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import mdgm_geo as mg
from mdgm_geo.cli.figure_options import FigureOptions

pytestmark = pytest.mark.usefixtures("without_hdf5")

TABLES = {"summary.csv", "units.csv", "estimates.csv", "edges.csv", "diagnostics.txt", "fit.nc"}
FIGURES = {"posterior.png", "trace.png"}
TOP = {"findings.txt", "report.html", "results.gpkg", "data-notes.txt", "parameters.csv"}
TOP |= {"observed.png"}
EDGE_MAPS = {"mdgm-st/edges.png", "mdgm-st/lift.png", "mdgm-st/boundary.png"}


def files_of(*models):
    return TOP | {f"{model}/{name}" for model in models for name in TABLES | FIGURES}


def test_demo_writes_the_folder_and_calls_itself_simulated(cli, tmp_path, contents, render_only):
    render_only(*(rendered := ["difference.png", "mdgm-graded/predicted.png", "mdgm-graded/highest.png"]))
    result = cli("demo", "--out", tmp_path, "--draws", 100, "--warmup", 100, "--dpi", 30)
    written = contents(tmp_path)
    graded = {f"mdgm-graded/{name}" for name in ("predicted.png", "highest.png", "table.csv")}
    more = {"mdgm-st/edges.png", "difference.png", "withheld.txt"}
    unwritten = {"mdgm-st/estimates.csv", "amrf/estimates.csv", "mdgm-graded/posterior.png"}
    # So short a run has not converged, and so the paper's models have their traces too.
    assert set(written) == (files_of("mdgm-graded", "mdgm-st", "amrf") | graded | more) - unwritten
    assert all(written[name].startswith(b"\x89PNG") for name in rendered)
    for text in (result.stdout, written["report.html"].decode(), written["data-notes.txt"].decode()):
        assert "simulated" in text.lower()
    assert "Also fitted, for the paper's maps: MDGM-ST" in " ".join(result.stdout.split())
    assert "Fitting" in result.stderr
    assert "Fitting" not in result.stdout


def test_the_report_shows_the_folders_own_figures(fit_town, contents, render_only):
    render_only(*(names := ["amrf/posterior.png", "amrf/trace.png"]))
    fit_town("--model", "amrf", "--dpi", 200)
    written = contents()
    for name in names:
        assert written[name].startswith(b"\x89PNG")
        assert base64.b64encode(written[name]) in written["report.html"]


def test_the_files_hold_what_python_gives(fit_town, town, undrawn):
    fit_town("--seed", 3, "--model", "mdgm-st")
    data = mg.load("town.gpkg", "ratings.csv", id="name", rating="bad")
    with pytest.warns(mg.FitWarning):
        fit = mg.fit(data, model="mdgm-st", draws=60, warmup=40, seed=3, progress=False)
    summary = pd.read_csv("results/mdgm-st/summary.csv", index_col="parameter")
    pd.testing.assert_frame_equal(summary, fit.summary())

    for name, table in {"units": fit.units.reset_index(), "edges": fit.edges}.items():
        layer = gpd.read_file("results/results.gpkg", layer=f"mdgm-st_{name}")
        pd.testing.assert_frame_equal(layer, table, check_dtype=False)
        assert layer.crs == table.crs
        plain = pd.read_csv(f"results/mdgm-st/{name}.csv")
        assert list(plain) == list(table)[:-1]
        pd.testing.assert_frame_equal(plain.select_dtypes("number"), table.select_dtypes("number"))
    assert gpd.read_file("results/results.gpkg", layer="mdgm-st_units")["id"].tolist() == town
    assert pd.read_csv("results/mdgm-st/units.csv")["id"][:5].tolist() == [
        "'=1+1",
        "'+a",
        "'-3",
        "'@x",
        "007",
    ]
    assert all(note in Path("results/data-notes.txt").read_text("utf-8") for note in data.notes)


def test_the_reports_command_reproduces_an_unseeded_run(fit_town, cli, undrawn, contents):
    fit_town()
    first = contents()
    name, *words = shlex.split(first["report.html"].decode())
    assert name == "mdgm-geo"
    cli(*words, "--out", "again")
    for table in ("mdgm-st/units.csv", "amrf/summary.csv"):
        assert contents("again")[table] == first[table]


@pytest.mark.parametrize(
    "flags",
    [
        ["--family", "ordinal", "--rating", "score", "--classes", 3],
        ["--family", "gaussian", "--rating", "score"],
        ["--family", "poisson", "--exposure", "score"],
    ],
)
def test_every_family_is_drawn(fit_town, contents, render_only, no_report, flags):
    render_only("posterior.png")
    fit_town("--model", "mdgm-st", *flags)
    assert set(contents()) == files_of("mdgm-st") | EDGE_MAPS
    assert mg.read_fit("results/mdgm-st/fit.nc").family == flags[1]


def test_an_observed_field_with_no_crs_and_no_ratings_file(cli, town, contents, render_only):
    render_only("posterior.png")
    units = gpd.read_file("town.gpkg").assign(side=[0, 0, 1, 1, None] * 5).set_crs(None, allow_override=True)
    units.to_parquet("town.parquet")
    flags = ["--id", "name", "--rating", "side", "--family", "observed", "--draws", 60, "--dpi", 30]
    cli("fit", "town.parquet", "--model", "amrf", *flags)
    assert set(contents()) == files_of("amrf")


def test_options_go_to_the_models_that_they_suit(fit_town, undrawn, contents):
    Path("weights.csv").write_text("id_a,id_b,weight\n@x,007,5\n")
    fit_town("--model", "mdgm-st,amrf,mrf", "--method", "kac-ward", "--edge-weights", "weights.csv")
    extras = EDGE_MAPS | {"difference.png", "parameters.png", "mrf/difference.png"}
    assert set(contents()) == files_of("mdgm-st", "amrf", "mrf") | extras
    assert mg.read_fit("results/mrf/fit.nc").settings["method"] == "kac-ward"
    weights = mg.read_fit("results/mdgm-st/fit.nc").edges.set_index(["id_a", "id_b"])["weight"]
    assert weights[weights != 1].to_dict() == {("@x", "007"): 5}


def test_a_later_run_leaves_nothing_stale(fit_town, undrawn, contents):
    fit_town()
    Path("results/mdgm-st/mine.png").write_text("mine")
    result = fit_town("--model", "amrf")
    assert set(contents()) == files_of("amrf") | {"mdgm-st/mine.png"}
    assert gpd.list_layers("results/results.gpkg")["name"].tolist() == ["amrf_units", "amrf_edges"]
    assert str(Path("results/earlier/1")) in result.stderr


def test_another_analysis_sets_the_first_aside_with_all_that_was_added(fit_town, cli, undrawn, contents):
    fit_town("--model", "amrf", "--seed", 7)
    cli("map", "results", "--format", "pdf")
    gpd.read_file("town.gpkg").to_file("results/results.gpkg", layer="mine")
    first = contents()
    fit_town("--model", "amrf", "--rating", "side")
    assert set(contents()) == files_of("amrf")
    assert contents("results/earlier/1") == first
    cli("map", "results/earlier/1", "--out", "figures")
    assert b"--seed 7" in contents("figures")["report.html"]


@pytest.mark.parametrize("out", ["wow!/res", "a?b;c#d"])
def test_a_folder_whose_name_looks_like_an_address(fit_town, undrawn, contents, out):
    fit_town("--model", "amrf", "--out", out)
    assert set(contents(out)) == files_of("amrf")
    Path(out, "results.gpkg").rename("plain.gpkg")
    assert gpd.list_layers("plain.gpkg")["name"].tolist() == ["amrf_units", "amrf_edges"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "ratings.csv"], "a file is in the way"),
        (["--out", "ratings.csv/below"], "a file is in the way"),
        (["--checkpoint", "ratings.csv"], "Cannot keep checkpoints"),
        (["--model", "amrf", "--model", "car"], "no model 'car'"),
        (["--method", "table"], "only to model 'mrf'"),
        (["--edge-weights", "absent.csv"], "absent.csv"),
        (["--classes", 1], "classes"),
        (["--rating", "absent"], "absent"),
        (["--rating", "score"], "positive"),
        (["--extent", "5000,5000,6000,6000"], "No unit lies inside"),
        (["--basemap", "nonsense"], "names no tiles"),
        (["--by", "ward"], "ward"),
        (["--by", "wards.shp"], "wards.shp"),
        (["--overlay", "wards.shp"], "wards.shp"),
        (["--ci", 95], "0.95 for 95%"),
        (["--standardise", "own"], "nothing to standardise"),
        (["--covariates", "side", "--standardise", "absent.csv"], "absent.csv"),
        (["--area-weights", "people"], "people"),
        (["--threshold", "nan"], "--threshold must be"),
        (["--family", "observed", "--suppress", 5], "cannot protect"),
    ],
)
def test_a_mistake_is_found_before_any_sampling(fit_town, monkeypatch, flags, message):
    monkeypatch.setattr(mg, "fit", lambda *_, **__: pytest.fail("sampled"))
    result = fit_town(*flags, status=2)
    assert message in result.stderr
    assert not result.stdout
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --model amrf --classes 33", "from 2 to 32"),
        ("fit --draws 900000000", "past the limit"),
        ("fit --model amrf --priors eta=1e308,1e308", "prior for eta"),
        ("fit --model amrf --priors eta=1e-320,1", "prior for eta"),
        ("cv --chains 257", "from 1 to 256"),
        ("cv --folds 1", "folds must be"),
        ("cv --workers 0", "workers must be"),
    ],
)
def test_limits_on_options_are_checked_before_any_file_is_read(cli, town, words, message):
    assert message in cli(*words.split(), "absent.shp", status=2).stderr


def test_warnings_are_plain_lines(fit_town, undrawn):
    stderr = fit_town("--model", "mdgm-st", "--no-progress").stderr
    assert any(line.startswith("Warning: MDGM-ST: ") for line in stderr.splitlines())
    assert ".py" not in stderr and "--draws 4000 and --warmup 1000" in stderr


@pytest.mark.parametrize(
    "words",
    [
        ["--basemap", "http://127.0.0.1/{z}/{x}/{y}.png?key=secret"],
        ["--basemap", "http://me:my 'secret'@127.0.0.1/{z}/{x}/{y}@2x.png"],
        ["--basemap=http://127.0.0.1/secret/{z}/{x}/{y}.png#secret"],
    ],
)
def test_no_part_of_a_basemaps_url_is_stored_or_printed(fit_town, undrawn, words):
    printed = fit_town("--model", "amrf", *words).output
    assert "URL" in Path("results/report.html").read_text()
    assert not any(b"secret" in path.read_bytes() for path in Path("results").rglob("*") if path.is_file())
    refused = fit_town(*(word.replace("{z}", "z") for word in words), status=2).output
    assert "secret" not in printed + refused


@pytest.mark.filterwarnings("ignore::mdgm_geo.DataWarning")
def test_carried_columns_may_have_any_name_that_the_results_use(fit_town, cli, monkeypatch):
    monkeypatch.setattr(FigureOptions, "draw", lambda _, path, *__, **___: path.touch())
    names = ["unexplained", "predicted_sd", "p_1", "n_units", "N_Ratings", "rank", "index", "area", "level_0"]
    units = gpd.read_file("town.gpkg")
    units.assign(**dict.fromkeys(names, units.index // 5)).to_file("town.gpkg")
    stderr = fit_town("--model", "mdgm-graded", "--covariates", "side", "--columns", "all").stderr
    assert "'unexplained' is carried as 'unit_unexplained'" in stderr
    table = gpd.read_file("results/results.gpkg", layer="mdgm-graded_units")
    carried = list(table)[3 : 4 + len(names)][1:]
    assert all(table[name].tolist() == list(units.index // 5) for name in carried)
    assert table["unexplained"].nunique() == 25
    cli("answer", "results", "--aggregate", ",".join(carried))
    areas = gpd.read_file("results/mdgm-graded/aggregate-n_units.gpkg")
    assert (areas["unit_n_units"].tolist(), areas["n_units"].tolist()) == ([0, 1, 2, 3, 4], [5] * 5)
