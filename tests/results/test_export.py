import csv
import errno
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from mdgm_geo.posterior.export import add_layer, write_csv


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_is_no_formula_and_numbers_stay_numbers(tmp_path, dtype):
    ids = pd.Index(["=1+1", "+a", "-3", "@x", "007"], name="id")
    labels = pd.Series(["a=b", None, "\t=1", "é, ü", "=A1"], index=ids, dtype=dtype)
    table = pd.DataFrame({"=label": labels, "lift": [-0.5, np.nan, 1, 2, 3], "n": [-1, 0, 1, 2, 3]})
    write_csv(table, tmp_path / "t.csv")
    assert rows(tmp_path / "t.csv") == [
        ["id", "'=label", "lift", "n"],
        ["'=1+1", "a=b", "-0.5", "-1"],
        ["'+a", "", "", "0"],
        ["'-3", "'\t=1", "1.0", "1"],
        ["'@x", "é, ü", "2.0", "2"],
        ["007", "'=A1", "3.0", "3"],
    ]
    assert table.index[0] == "=1+1"


def test_geometry_and_row_numbers_are_left_out(tmp_path):
    write_csv(gpd.GeoDataFrame({"a": [1]}, geometry=[shapely.Point(0, 0)]), tmp_path / "t.csv")
    assert rows(tmp_path / "t.csv") == [["a"], ["1"]]


def test_a_geopackage_is_whole_or_the_error_names_the_cause(tmp_path, file_size_limit):
    table = gpd.GeoDataFrame({"a": range(2000)}, geometry=shapely.points(range(2000), 0), crs=3857)

    def write(path):
        add_layer(table, path, "first")
        add_layer(table, path, "second")

    write(tmp_path / "whole.gpkg")
    for size in range(1000, (tmp_path / "whole.gpkg").stat().st_size - 4096, 20_000):
        with pytest.raises(OSError, match=f"{size}.gpkg") as caught, file_size_limit(size):
            write(tmp_path / f"{size}.gpkg")
        assert caught.value.errno == errno.EFBIG
    with closing(sqlite3.connect(tmp_path / "whole.gpkg")) as database:
        assert database.execute("SELECT count(*) FROM rtree_second_geom").fetchone() == (2000,)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    class Unwritable:
        def __str__(self):
            raise RuntimeError

    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(RuntimeError):
        write_csv(pd.DataFrame({"a": ["fine", Unwritable()]}), tmp_path / "t.csv")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("t.csv", "old")]


@pytest.mark.parametrize("end", ["\r", "\n", "\r\n"])
@pytest.mark.parametrize("place", ["cell", "id", "header"])
def test_a_line_break_neither_splits_a_row_nor_frees_a_formula(tmp_path, end, place):
    texts = {"cell": "a", "id": "b", "header": "c", place: f"x{end}=1+1"}
    ids = pd.Index([texts["id"], "007"], name="id")
    write_csv(
        pd.DataFrame({texts["header"]: [texts["cell"], f"{end}=2"], "n": [np.nan, -1]}, ids), tmp_path / "t"
    )
    assert rows(tmp_path / "t") == [
        ["id", texts["header"], "n"],
        [texts["id"], texts["cell"], ""],
        ["007", f"'{end}=2", "-1.0"],
    ]
