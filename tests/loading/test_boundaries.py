"""Common units, where boundaries changed between periods."""

import numpy as np
import pandas as pd
import pytest
import shapely
from published import doubted, flags, refused, warned
from toy_maps import edges, frame, pairs

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")


def cut_at(ids, *ends):
    return frame([shapely.box(a, 0, b, 100) for a, b in zip((0, *ends), ends, strict=False)], list(ids))


# P was split into a and b, and Q and R were joined as c. The old d lay elsewhere, and had a looser border.
OLD = cut_at("PQRSd", 200, 260, 400, 502, 600)
NEW = cut_at("abcde", 120, 200, 400, 500, 600).assign(pop=[100, 200, 300, 400, 500])
COUNTS = pd.DataFrame(
    {"GEOID": [*"PQRSd", *"abcde"], "year": np.repeat([2010, 2020], 5), "cases": range(1, 11)}
)
UNITS = ["a+1", "c", "d", "e"]
SUMS = [[1, 13], [5, 8], [4, 9], [5, 10]]


def load(rows=COUNTS, units=NEW, old=OLD, **options):
    return mg.load(units, rows, **{"id": "GEOID", "period": "year", "boundaries": {2010: old}, **options})


def by_cell(data, column="value"):
    ratings = data.ratings
    return np.bincount(ratings.cell, ratings.count * getattr(ratings, column)).reshape(-1, 2).tolist()


def test_no_rating_is_lost_or_split():
    rows = COUNTS.loc[COUNTS.index.repeat(COUNTS.cases)].assign(y=lambda t: np.arange(len(t)) % 2)
    data = load(rows[["GEOID", "year", "y"]], old=OLD.to_crs(4326).rename(columns={"GEOID": "GEOID10"}))
    assert (data.units.index.tolist(), data.units.n_ratings.tolist()) == (
        UNITS,
        np.sum(SUMS, axis=1).tolist(),
    )
    assert edges(data) == pairs("a+1 c", "c d", "d e") and data.geometry.area.tolist() == [2e4, 2e4, 1e4, 1e4]
    assert data.members.groupby("id").member.sum().tolist() == ["abP", "cQR", "dS", "ed"]
    assert any("slivers: 0.33% of the area" in note for note in data.notes)


def test_counts_and_exposures_add():
    own = load(COUNTS.assign(people=10 * COUNTS.cases + 1), rating="cases", exposure="people")
    assert by_cell(own) == SUMS and by_cell(own, "exposure")[:2] == [[11, 132], [52, 81]]
    assert own.ratings.batch is None and by_cell(load()) == SUMS
    np.testing.assert_allclose(
        by_cell(load(exposure="pop"), "exposure"), [[n, n] for n in (300, 300, 400, 500)]
    )
    both = load(old=OLD.assign(pop=[250, 90, 180, 380, 450]), exposure="pop")
    assert by_cell(both, "exposure") == [[250, 300], [270, 300], [380, 400], [450, 500]]
    events = COUNTS.loc[COUNTS.index.repeat(COUNTS.cases), ["GEOID", "year"]].query("GEOID != 'b'")
    assert by_cell(load(events, events=True)) == [[1, 6], *SUMS[1:]]


def test_events_in_periods_of_different_lengths():
    rows = COUNTS[["GEOID"]].assign(year=np.repeat(["2010-2014", "2020"], 5))
    data = load(rows, events=True, boundaries={"2010-2014": OLD})
    assert (by_cell(data, "exposure"), data.wording.per_time) == ([[5, 1]] * 4, "a year")


def test_a_wide_table_and_the_flag(tmp_path):
    OLD.to_file(tmp_path / "old.gpkg")
    wide = COUNTS.pivot(index="GEOID", columns="year", values="cases").add_prefix("cases_")
    options = flags(
        "--boundaries", f"2010={tmp_path / 'old.gpkg'}", "--period", "2010,2020", "--absent", "zero"
    )
    assert by_cell(load(wide, rating=list(wide), exposure="pop", **options)) == SUMS


def test_hidden_and_absent_counts_add_as_bounds():
    rows = COUNTS.astype({"cases": str}).replace({"cases": {"6": "1-4"}}).query("GEOID != 'Q'")
    ratings = load(rows, exposure="pop", absent=(0, 2)).ratings
    assert np.c_[ratings.least, ratings.most][ratings.hidden].tolist() == [[8, 11], [3, 5]]
    refused("only some of the polygons of 'c'", load, COUNTS.query("GEOID != 'Q'"), absent="unrated")


def test_what_cannot_be_added():
    rows = COUNTS.rename(columns={"cases": "median_income"}).eval(
        "median_income = 30_500 + 1000 * median_income"
    )
    doubted("cannot be added", load, rows)
    refused("cannot be added", load, rows.assign(moe=900), margin_of_error="moe")
    ratings = load(COUNTS.assign(se=[0.3, 0.4] * 5, n=20), standard_error="se", trials="n").ratings
    (row,) = np.flatnonzero(ratings.cell == 1)
    assert (ratings.value[row], ratings.error[row]) == pytest.approx((13 / 40, 0.5 / 40))


def test_columns_labels_and_covariates():
    units = NEW.assign(name=["Ash", "Birch", "Cedar", "Dock", "Elm"], side=[*"wxxyy"], rent=[9.5, 7, 6, 5, 4])
    options = {"label": "name", "columns": ["pop", "side", "rent"], "covariates": "rent"}
    data = warned("differs between the polygons of 1 unit", load, units=units, exposure="pop", **options)[0]
    assert data.units.loc["a+1", ["name", "pop", "side"]].tolist() == ["Ash / Birch", 300, "w"]
    assert data.units.rent.isna().tolist() == [True, False, False, False]
    np.testing.assert_allclose(data.ratings.covariates[0].values, [8.5, 6, 5, 4])
    assert load(units=units, where={"side": "y"}).units.n_ratings.tolist() == [0, 0, 2, 2]
    assert by_cell(load(keep=[*"abc"])) == SUMS[:2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundaries": None}, "boundaries changed.*--boundaries 2010=FILE.$"),
        ({"boundaries": {2000: OLD}}, "'2000', which is no period"),
        ({"boundaries": {2010: OLD, (2010, 2020): OLD}}, "'2010' twice"),
        ({"boundaries": OLD}, "gives periods their polygons"),
        ({"period": None, "rating": "cases"}, "needs period"),
        ({"old": cut_at("PQRSd", 60, 300, 450, 550, 600)}, "too few borders in common"),
        ({"old": cut_at("PQRSd", 200, 400, 500, 600, 700)}, "overlap no unit: 'd'"),
        ({"old": OLD.set_geometry(OLD.translate(9000))}, "lies among the units"),
    ],
)
def test_refusals(options, message):
    refused(message, load, **options)


def test_san_francisco_keeps_every_rating(shared):
    folder = shared / "data" / "sf_tracts"
    options = {
        "ratings_id": "tract",
        "rating": "litter",
        "positive": [4, 5],
        "period": "date",
        "every": "half",
    }
    old = {2022: folder / "tracts_2010.gpkg"}
    data = mg.load(
        folder / "tracts_2020.gpkg", folder / "evaluations.csv", id="GEOID", **options, boundaries=old
    )
    rated = pd.read_csv(folder / "evaluations.csv").litter.count()
    assert (len(data.units), data.units.n_ratings.sum(), len(data.members)) == (193, rated, 195 + 241)
