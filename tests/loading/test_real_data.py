import warnings

import geopandas as gpd
import pandas as pd
import pytest
from toy_maps import edges, noted

import mdgm_geo as mg
from mdgm_geo.loading import load_units

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")


@pytest.mark.parametrize(
    ("path", "keep", "counts"),
    [
        ("sf_litter/block_groups.shp", None, (581, 1562, 1875)),
        ("columbus/tl_2010_39049_bg10.zip", None, (887, 2424, 2763)),
        ("columbus/tl_2010_39049_bg10.zip", "columbus/inside_i270.csv", (615, 1685, 1883)),
    ],
)
def test_edge_counts(shared, path, keep, counts):
    options = {"units": shared / "data" / path, "keep": keep and shared / "data" / keep}
    rook, queen = load_units(**options), load_units(**options, contiguity="queen")
    assert (len(rook.units), len(rook.edges), len(queen.edges)) == counts
    assert queen.nug.pairs[~queen.nug.corner].tolist() == rook.nug.pairs.tolist()
    assert len(rook.near_misses) == 0


def test_san_francisco_by_id_and_by_point(shared):
    files = [shared / "data/sf_litter" / name for name in ("block_groups.shp", "ratings.csv")]
    by_id = mg.load(*files, id="GEOID", rating="sidewalk_litter", positive=[4, 5])
    units = by_id.units
    assert (units.n_ratings.sum(), (units.n_ratings > 0).sum()) == (4601, 529)
    assert (units.n_ratings * units.observed).sum() == pytest.approx(1165)
    assert units.index[by_id.nug.islands].tolist() == ["060759804011"]
    assert "581 units, 1,562 rook edges, 2 components" in repr(by_id)
    assert not noted(by_id, str(shared))
    by_point = mg.load(*files, lon="lon", lat="lat", rating="sidewalk_litter", positive=["4", "5"])
    pd.testing.assert_frame_equal(by_point.units, units)


def test_san_francisco_without_water_or_islands(shared):
    data = load_units(shared / "data/sf_litter/block_groups.shp", drop_water=True, join_islands=True)
    assert "060759901000" not in data.units.index
    assert (len(data.units), data.nug.n_components) == (580, 1)


def test_san_francisco_with_vertices_missing_on_one_side(shared):
    clean = load_units(shared / "data/sf_litter/block_groups.shp")
    thinned = clean.geometry.to_crs("EPSG:32610").simplify(0.01).to_crs("EPSG:2227")
    assert edges(load_units(thinned)) == edges(clean)


def test_columbus_is_one_call(shared):
    folder = shared / "data/columbus"
    data = mg.load(
        folder / "tl_2010_39049_bg10.zip",
        folder / "simulated_ratings.csv",
        keep=folder / "inside_i270.csv",
        simulated=True,
    )
    counts = data.units.n_ratings
    assert (len(counts), counts.sum(), (counts == 0).sum(), counts.max()) == (615, 9469, 34, 192)
    assert repr(data).startswith("Simulated")


@pytest.mark.long
def test_the_reference_cases_load_with_no_doubt_about_their_values(shared):
    cases = pd.read_csv(shared / "reference/prediction.csv", dtype=str, keep_default_na=False)
    more = {"sf-litter-adjusted": {"groups": "route_id"}, "king-obesity-adjusted": {"weights": "weight"}}
    for case in cases.itertuples():
        files = [shared / "data" / case.data / name for name in ("units.gpkg", "ratings.csv")]
        options = {"positive": case.positive.split() or None, "exposure": case.exposure or None}
        options |= {"covariates": case.covariates.split(), **more.get(case.case, {})}
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Dropped the incomplete|There is no coordinate|Found a near miss"
            )
            data = mg.load(*files, id="id", rating=case.rating, incomplete="drop", **options)
        table = pd.read_csv(files[1], dtype={"id": str}).merge(gpd.read_file(files[0]))
        used = [case.rating, *case.covariates.split(), *more.get(case.case, {}).values()]
        assert data.units.n_ratings.sum() == len(table[used].dropna())
