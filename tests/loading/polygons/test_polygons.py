import gc
import json
import tempfile
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from published import doubted
from toy_maps import IDS, ORIGIN, UTM, edges, frame, noted, pairs, quietly, squares, strip, totals

import mdgm_geo as mg
from mdgm_geo import limits
from mdgm_geo.loading import load_units

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")


@pytest.fixture
def shapefile(tmp_path):
    (tmp_path / "map").mkdir()
    strip().to_file(tmp_path / "map/units.shp")
    return tmp_path / "map/units.shp"


def zip_up(shapefile):
    path = shapefile.parents[1] / "my units.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in shapefile.parent.iterdir():
            archive.write(part, f"map/{part.name}")
        archive.writestr("__MACOSX/map/._units.shp", "junk")
    return path


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet", "fgb"])
def test_formats(tmp_path, suffix):
    path = tmp_path / f"units.{suffix}"
    strip().to_parquet(path) if suffix == "parquet" else strip().to_file(path)
    data = load_units(path)
    assert (edges(data), data.geometry.crs) == (edges(load_units(strip())), UTM)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(mg.InputError, match=path.name):
        quietly(path)


def test_zips_and_folders(shapefile, monkeypatch):
    assert load_units(zip_up(shapefile)).units.index.tolist() == IDS
    assert load_units(shapefile.parent).units.index.tolist() == IDS
    strip(["a", "b"]).to_file(shapefile.with_name("other.shp"))
    with pytest.raises(mg.InputError, match="--layer"):
        load_units(zip_up(shapefile))
    assert load_units(zip_up(shapefile), layer="other").units.index.tolist() == ["a", "b"]
    monkeypatch.setattr(limits, "MAX_UNZIPPED_BYTES", 500)
    with pytest.raises(mg.InputError, match="bytes unzipped"):
        load_units(zip_up(shapefile), layer="other")


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_paths_with_an_exclamation_mark(tmp_path, suffix):
    folder = tmp_path / "wow!"
    folder.mkdir()
    strip().to_file(tmp_path / f"units.{suffix}")
    frame([shapely.Point(150, 50)]).drop(columns="GEOID").assign(y=1).to_file(tmp_path / f"visits.{suffix}")
    for file in tmp_path.glob("*.*"):
        file.rename(folder / f"my;{file.name}")
    assert totals(mg.load(folder / f"my;units.{suffix}", folder / f"my;visits.{suffix}")) == {IDS[1]: (1, 1)}


def test_an_archive_leaves_nothing_behind(shapefile, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    assert len(load_units(zip_up(shapefile)).units) == 4
    gc.collect()
    assert list((tmp_path / "temporary").iterdir()) == []


def test_keys_serve_as_ids_when_named(tmp_path):
    strip().to_file(tmp_path / "units.gpkg")
    strip().to_file(tmp_path / "units.geojson")
    strip().rename_axis("key").to_parquet(tmp_path / "units.parquet")
    assert load_units(tmp_path / "units.gpkg", id="fid").units.index.tolist() == list("1234")
    assert load_units(tmp_path / "units.parquet", id="key").units.index.tolist() == list("0123")
    with pytest.raises(mg.InputError, match="no column 'id'"):
        load_units(tmp_path / "units.geojson", id="id")


def test_layers(tmp_path):
    path = tmp_path / "city.gpkg"
    frame([shapely.Point(0, 0)]).to_file(path, layer="stops")
    strip().to_file(path, layer="groups")
    assert len(load_units(path).units) == 4
    strip(["a"]).to_file(path, layer="tracts")
    assert len(load_units(path, layer="tracts").units) == 1
    for layer in (None, "blocks"):
        with pytest.raises(mg.InputError, match=r"'groups', 'tracts'.*--layer"):
            load_units(path, layer=layer)


@pytest.mark.parametrize("ids", [[7, 3], ["2010-01-05", "2010-01-06"]])
def test_geojson_feature_ids(tmp_path, ids):
    content = json.loads(strip(ids).set_index("GEOID").to_json(to_wgs84=True))
    for feature, id in zip(content["features"], ids, strict=True):
        feature["id"] = id
    (tmp_path / "units.geojson").write_text(json.dumps(content))
    assert load_units(tmp_path / "units.geojson", id="id").units.index.tolist() == list(map(str, ids))


@pytest.mark.parametrize("suffix", [".shx", ".dbf"])
def test_a_missing_part_is_named(shapefile, suffix):
    shapefile.with_suffix(suffix).unlink()
    for path in (shapefile, zip_up(shapefile)):
        with pytest.raises(mg.InputError, match=f"needs units{suffix}"):
            load_units(path)


def test_a_dbf_that_is_cut_short_or_from_another_file_is_refused(shapefile, tmp_path):
    dbf = shapefile.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes()[:-100])
    with pytest.raises(mg.InputError, match=r"units\.(shp|dbf)"):
        load_units(shapefile)
    strip(["a"]).to_file(tmp_path / "other.shp")
    (tmp_path / "other.dbf").replace(dbf)
    with pytest.raises(mg.InputError, match=r"4 shapes but units\.dbf has 1 row"):
        load_units(shapefile)


def test_accents_survive_a_missing_cpg(tmp_path):
    def without_cpg(ids, encoding):
        strip(ids).to_file(tmp_path / "units.shp", encoding=encoding)
        (tmp_path / "units.cpg").unlink()
        return tmp_path / "units.shp"

    assert load_units(without_cpg(["Peñalolén"], "utf-8"), id="GEOID").units.index[0] == "Peñalolén"
    for word, encoding, stated in [("Ñuñoa", "cp1252", None), ("Łódź", "cp1250", "cp1250")]:
        with pytest.warns(mg.DataWarning, match="--encoding"):
            assert load_units(without_cpg([word], encoding), encoding=stated).units.index[0] == word


def test_coordinate_systems(shapefile):
    assert load_units(shapefile, crs=32610).geometry.crs == UTM
    for crs, message in [(4326, "does not reproject"), ("nonsense", "no known")]:
        with pytest.raises(mg.InputError, match=message):
            load_units(shapefile, crs=crs)
    shapefile.with_suffix(".prj").unlink()
    with pytest.warns(mg.DataWarning, match="--crs"):
        assert len(load_units(shapefile).edges) == 3
    assert load_units(shapefile, crs=UTM).geometry.crs == UTM
    mislabelled = strip().set_crs(4326, allow_override=True)
    with pytest.raises(mg.InputError, match="not longitudes"):
        load_units(mislabelled)
    assert load_units(mislabelled, crs=UTM).geometry.crs == UTM
    assert mislabelled.crs == 4326


def test_what_is_not_a_polygon_file(tmp_path):
    (tmp_path / "ratings.csv").write_text("a,b")
    cases = [
        (tmp_path / "ratings.csv", "units come first"),
        (tmp_path / "no.shp", "no file"),
        (5, "not as int"),
    ]
    for units, message in [*cases, (pd.DataFrame({"a": [1]}), "no geometry"), (strip()[:0], "no polygons")]:
        with pytest.raises(mg.InputError, match=message):
            load_units(units)


def test_holes_parts_and_z_values():
    core = shapely.box(100, 100, 200, 200)
    ring = shapely.box(0, 0, 300, 300) - core
    parts = shapely.box(300, 0, 400, 100) | shapely.box(900, 0, 1000, 100)
    units = frame([ring, core, parts, shapely.box(1000, 0, 1100, 100)])
    data = load_units(units.set_geometry(units.force_3d(5)))
    assert edges(data) == pairs("u0 u1", "u0 u2", "u2 u3")
    assert not data.geometry.has_z.any()


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        (shapely.Polygon([(100, 0), (200, 100), (200, 0), (100, 100)]), 5000),
        (shapely.GeometryCollection([shapely.box(100, 0, 200, 100), shapely.Point(0, 0)]), 10000),
    ],
)
def test_invalid_shapes_are_repaired(shape, area):
    units = frame([shapely.box(0, 0, 100, 100), shape])
    before = units.geometry.to_wkb()
    with pytest.warns(mg.DataWarning, match="invalid shapes of 1 unit .'u1'"):
        data = load_units(units)
    assert (data.geometry.area["u1"], edges(data)) == (area, pairs("u0 u1"))
    assert units.geometry.to_wkb().equals(before)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (None, "empty or missing"),
        (shapely.Polygon(), "empty or missing"),
        (shapely.Point(0, 0), "Point"),
        (shapely.LineString([(0, 0), (1, 1)]), "LineString"),
        (shapely.Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
    ],
)
def test_other_shapes_are_refused_unless_left_out(shape, message):
    units = frame([shapely.box(0, 0, 100, 100), shape])
    with pytest.raises(mg.InputError, match=f"{message}.*'u1'"):
        load_units(units)
    assert len(load_units(units, keep=["u0"]).units) == 1


def test_repeated_shapes():
    doubted("same shape", load_units, frame(squares(1, 1) * 2))
    with pytest.raises(mg.InputError, match="one shape is repeated"):
        load_units(frame(squares(1, 1) * 101))


@pytest.mark.parametrize(
    "content", ["GEOID\n{}\n{}\n", "{}\n{}\n", "unit\n{}\n{}", "name,GEOID\nx,{}\ny,{}\n"]
)
def test_keep_from_a_file(tmp_path, content):
    (tmp_path / "keep.csv").write_text(content.format(IDS[2], IDS[1]))
    assert load_units(strip(), keep=tmp_path / "keep.csv").units.index.tolist() == IDS[1:3]


def test_keep_refuses_what_is_no_unit(tmp_path):
    (tmp_path / "keep.csv").write_text(f"060759999991\n{IDS[0]}\n")
    for keep, message in [
        (tmp_path / "keep.csv", "'060759999991'"),
        ([], "no unit"),
        ([True] * 4, "not True"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            load_units(strip(), keep=keep)


def test_a_study_area(tmp_path):
    area = shapely.box(ORIGIN[0] + 80, ORIGIN[1], ORIGIN[0] + 320, ORIGIN[1] + 100)
    gpd.GeoSeries([area], crs=UTM).to_crs(4326).to_file(tmp_path / "area.geojson")
    for within in (area, tmp_path / "area.geojson"):
        assert load_units(strip(), within=within).units.index.tolist() == IDS[1:3]
    with pytest.raises(mg.InputError, match="leaves no unit"):
        load_units(strip(), within=shapely.box(0, 0, 1, 1))


def test_ratings_in_water_are_counted_not_refused():
    data = mg.load(
        strip().assign(ALAND10=[5, 0, 5, 5]), pd.DataFrame({"GEOID": IDS, "y": [0, 1, 2, 3]}), drop_water=True
    )
    assert totals(data) == {IDS[0]: (1, 0), IDS[2]: (1, 2), IDS[3]: (1, 3)}
    assert noted(data, "1 row of ratings in units that are left out")
    with pytest.raises(mg.InputError, match="ALAND"):
        load_units(strip(), drop_water=True)
