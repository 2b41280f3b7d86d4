from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from city import ANSWER_CHANCES, simulate_city

import mdgm_geo as mg
from mdgm_geo.datasets.example import ANSWERS, POLYGONS, RATINGS

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def city():
    return simulate_city()


@pytest.mark.parametrize(
    ("polygons", "ratings"),
    [(POLYGONS, RATINGS), (DATA / "simulated_city.shp", DATA / "simulated_ratings.csv")],
    ids=["the package", "data"],
)
def test_the_files_match_the_generator(city, polygons, ratings):
    units = gpd.read_file(polygons)
    assert units["GEOID"].tolist() == city.units["GEOID"].tolist()
    assert units.crs == city.units.crs
    # Coordinates are rounded to 0.1 m, and another machine's sine may tip one over.
    assert units.normalize().geom_equals_exact(city.units.normalize(), tolerance=0.15).all()
    pd.testing.assert_frame_equal(pd.read_csv(ratings), city.ratings)


def test_the_example_has_the_papers_counts_and_says_that_it_is_simulated():
    data = mg.datasets.load_example()
    counts = data.units["n_ratings"]
    assert (len(counts), counts.sum(), (counts == 0).sum()) == (615, 9469, 34)
    assert counts[counts > 0].quantile([0.5, 0.75, 1]).tolist() == [9, 19, 192]
    assert data.nug.n_components == 1
    assert data.simulated
    assert "simulated" in data.notes[0]
    assert data.units.index.str.startswith("SIM").all()


def test_the_likert_answers_collapse_to_the_binary_ratings():
    binary, likert = (mg.datasets.load_example(rating=name).units for name in ("garbage", "answer"))
    pd.testing.assert_series_equal(binary["observed"], likert["observed"])
    with pytest.raises(mg.InputError, match="'garbage' and 'answer'"):
        mg.datasets.load_example(rating="litter")


def test_units_grow_outward_and_the_field_is_patchy(city):
    outward = city.units.centroid.distance(shapely.Point(0, 0)).rank(pct=True)
    assert city.units.area[outward > 0.8].median() > 4 * city.units.area[outward < 0.2].median()
    ends = city.field[mg.datasets.load_example().nug.pairs]
    assert 0.75 < (ends[:, 0] == ends[:, 1]).mean() < 0.9  # 0.52 if the field were shuffled


def test_answers_follow_the_hidden_class(city):
    hidden = city.ratings["GEOID"].map(dict(zip(city.units["GEOID"], city.field, strict=True)))
    table = pd.crosstab(hidden, city.ratings["answer"])[list(ANSWERS)].to_numpy()
    expected = table.sum(axis=1, keepdims=True) * ANSWER_CHANCES
    assert (np.abs(table - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.filterwarnings("ignore:Found a near miss")  # where the river narrows to nothing
@pytest.mark.parametrize(("n_units", "islands", "seed"), [(50, 0, 1), (300, 40, 2), (3000, 7, 3)])
def test_any_size_is_a_clean_map(n_units, islands, seed):
    units, ratings, _ = simulate_city(n_units, islands=islands, ratings_per_unit=10, seed=seed)
    assert (len(units), len(ratings)) == (n_units, 10 * n_units)
    assert units.is_valid.all()
    assert units.area.sum() == pytest.approx(units.union_all().area, rel=1e-9)
    nug = mg.load(units, ratings, id="GEOID", rating="garbage").nug
    assert (len(nug.islands), nug.n_components) == (islands, islands + 1)


def test_export_to_an_unusable_folder_is_an_input_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(mg.InputError, match="a file is in the way"):
        mg.datasets.load_example(export=tmp_path / "file")


def test_the_files_are_called_simulated_by_their_names():
    files = DATA / "simulated_city.shp", DATA / "simulated_ratings.csv"
    assert mg.load(*files, rating="garbage").simulated
    assert not mg.load(*files, rating="garbage", simulated=False).simulated
    assert not mg.load(files[0], pd.read_csv(files[1]), rating="garbage").simulated
