"""The commands, with periods and questions."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import mdgm_geo as mg

pytestmark = pytest.mark.usefixtures("without_hdf5")
CHANGE = "change-2022-to-2023"


@pytest.fixture
def saved(saved_panel):
    return saved_panel(questions=True)


def assert_written(folder, tables):
    for name, table in tables.items():
        numbers = table.select_dtypes("number")
        written = pd.read_csv(Path(folder, "mdgm-graded", f"{name}.csv"))[numbers.columns]
        assert written.to_numpy() == pytest.approx(numbers.to_numpy(float), nan_ok=True), name


def test_fit_writes_the_tables_and_says_what_changed(fit_town, cli, undrawn, contents):
    rows = pd.read_csv("ratings.csv")
    rows.assign(year=2022 + rows.index % 2).to_csv("ratings.csv", index=False)
    result = fit_town("--period", "year", "--model", "mdgm-graded", "--suppress", 0)
    assert "\nChange: " in result.stdout
    fit = mg.read_fit("results/mdgm-graded/fit.nc")
    changes = mg.change(fit.at(2022), fit.at(2023))
    assert_written("results", {"estimates": fit.estimates, "trend": fit.trend(), CHANGE: changes})
    written = {*contents()}
    assert {f"mdgm-graded/{name}.png" for name in ("periods", "trend", CHANGE, f"{CHANGE}-local")} < written
    cli("answer", "results", "--trend", "--change", 2022)
    assert {*contents()} - written == {f"mdgm-graded/{CHANGE}-p_rise.png"}


def test_map_writes_the_tables_of_its_figures(saved, cli, undrawn, contents):
    cli("map", "fit.nc", "--out", "figures")
    lines = pd.concat([saved.at(question=question).trend() for question in ("litter", "glass")])
    assert_written(
        "figures", {"estimates": saved.estimates, "trend": saved.trend(), "trend-questions": lines}
    )
    assert {"mdgm-graded/questions.png", "mdgm-graded/reliability.png"} < {*contents("figures")}


def test_each_view_has_files_of_its_own(saved, cli, undrawn):
    for words in (
        "--ranks --change 2022",
        "--ranks --period 2023 --change 2022 --aggregate ward --trend",
        "--annual-change --table --exceedance 0.5 --period 2023 --by ward",
        "--ranks --period 2023 --question glass --change 2022 --trend",
    ):
        cli("answer", "fit.nc", "--out", "answers", *words.split())
    glass = saved.at(question="glass")
    tables = {
        "ranks": saved.ranks(),
        "period-2023/ranks": saved.at(2023).ranks(),
        "period-2023/aggregate-ward": saved.at(2023).aggregate("ward"),
        "period-2023+question-glass/ranks": glass.at(2023).ranks(),
        "change-2022-to-2024": mg.change(saved.at(2022), saved.at(2024)),
        "change-2022-to-2023+by-ward": mg.change(saved.at(2022), saved.at(2023), by="ward"),
        "question-glass/change-2022-to-2023": mg.change(glass.at(2022), glass.at(2023)),
        "annual-change+by-ward": saved.annual_change(by="ward"),
        "period-2023/table+by-ward": saved.at(2023).table(by="ward"),
        "period-2023/exceedance-0.5+by-ward": saved.at(2023).exceedance(0.5, by="ward").to_frame(),
        "trend+by-ward": saved.trend("ward"),
        "question-glass/trend": glass.trend(),
    }
    assert_written("answers", tables)
    assert len(gpd.read_file("answers/mdgm-graded/change-2022-to-2023+by-ward.gpkg")) == 2


def test_hot_spots_say_which_are_new_lasting_or_gone(saved_panel, cli, render_only):
    fit = saved_panel()
    render_only()
    for words in ("--below", "--threshold 0.55 --period 2023", "--threshold 0.99 --period 2022"):
        said = cli("answer", "fit.nc", "--out", "answers", "--hot-spots", *words.split()).stdout
    assert "No region is credibly above 0.99" in said
    tables = {
        "cold-spots": fit.hot_spots(below=True),
        "period-2024/cold-spots+since-2022": fit.at(2024).hot_spots(below=True, since=2022),
        "period-2023/hot-spots-0.55+since-2022": fit.at(2023).hot_spots(0.55, since=2022),
    }
    assert_written("answers", tables)
    layers = [gpd.read_file(f"answers/mdgm-graded/{name}.gpkg") for name in tables]
    assert sorted(layers[0]["units"][0].split(",")) == ["u0", "u1", "u2", "u3"]
    assert set(layers[2]["status"]) == {"gone"}
    assert pd.read_csv("answers/mdgm-graded/period-2022/hot-spots-0.99.csv").empty


def test_a_mistake_names_its_cause_and_writes_nothing(saved, cli, undrawn):
    for words, message in {
        "--period 2023": "Ask for one or more",
        "--ranks --period 2030": "no period '2030'",
        "--ranks --question noise": "no question 'noise'",
        "--change 2021": "The periods are '2022'",
        "--change 2024": "must be a period before 2024",
        "--change 2024 --period 2022": "must be a period before 2022",
        "--change fit.nc --period 2024": "has several periods",
        "--trend --weights people": "--columns",
        "--ranks --threshold 0.3": "use --exceedance",
        "--ranks --below": "go with --hot-spots",
        "--hot-spots --false-share 10": "between 0 and 1",
        "--standardise own": "covariate",
    }.items():
        assert message in cli("answer", "fit.nc", "--out", "answers", *words.split(), status=2).stderr
    assert not Path("answers").exists()
