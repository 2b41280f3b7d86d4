import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal import graph, weights
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from toy_maps import IDS, edges, frame, pairs, quietly, squares, strip

import mdgm_geo as mg
from mdgm_geo.loading import load_units

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

ROW = strip(list("abcd"))


def test_joining_scattered_islands_gives_the_shortest_tree():
    centres = shapely.points(np.random.default_rng(3).uniform(0, 1e5, (60, 2)))
    shapes = shapely.buffer(centres, 50)
    tree = minimum_spanning_tree(shapely.distance(shapes[:, None].copy(), shapes))
    expected = pairs(*(f"u{a} u{b}" for a, b in zip(*tree.nonzero(), strict=True)))
    assert edges(load_units(frame(shapes), join_islands=True)) == expected


def test_nearest_is_on_the_ground_not_in_degrees():
    # At latitude 70, two degrees east is nearer than one degree north.
    boxes = [(0, 70, 0.1, 70.1), (2.1, 70, 3, 71.1), (0, 71.1, 3, 72)]
    units = gpd.GeoSeries([shapely.box(*box) for box in boxes], ["island", "east", "north"], crs=4326)
    assert edges(load_units(units, join_islands=True)) == pairs("east north", "island east")


def test_equally_near_units_are_chosen_by_id():
    units = frame([*squares(1, 2), shapely.box(50, 500, 150, 600)], ["b", "a", "z"])
    for rows in (units, units[::-1]):
        assert edges(load_units(rows, join_islands=True)) == pairs("a b", "a z")


@pytest.mark.parametrize("content", ["d,a\n", "from,to\nd,a\n", "id_a,id_b,lift\nd,a,0.2\n", None])
def test_adding_and_removing(tmp_path, content):
    added = [("d", "a")]
    if content:
        added = tmp_path / "add.csv"
        added.write_text(content)
    assert edges(load_units(ROW, add_edges=added, remove_edges=[("c", "b")])) == pairs("a b", "c d", "a d")
    assert edges(load_units(ROW, add_edges=added, keep=["b", "c", "d"])) == pairs("b c", "c d")


def test_removing_an_edge_that_is_not_there_is_noted():
    data = load_units(ROW, remove_edges=[("a", "d")])
    assert len(data.edges) == 3 and any("Could not remove" in note for note in data.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"add_edges": [("a", "x")]}, "'x'"),
        ({"add_edges": [("a", "a")]}, "itself"),
        ({"add_edges": ("a", "b")}, "pairs of ids"),
        ({"add_edges": [("a", "c")], "remove_edges": [("c", "a")]}, "Both"),
        ({"contiguity": "bishop"}, "'bishop'"),
        ({"contiguity": graph.Graph.build_contiguity(ROW)}, "no entry.*set_index"),
        ({"contiguity": weights.W({"a": ["b"], "b": ["a"]})}, "no entry.*'c', 'd'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mg.InputError, match=message):
        load_units(ROW, **options)


@pytest.mark.parametrize("form", ["Graph", "W", "gal"])
def test_own_graphs_are_aligned_by_id(tmp_path, form):
    units = frame([*squares(2, 2), shapely.box(900, 0, 1000, 100)], [*IDS, "060759804011"])
    own = graph.Graph.build_contiguity(units.set_index("GEOID").iloc[[4, 2, 0, 3, 1]], rook=False)
    own.to_gal(tmp_path / "own.gal")
    given = {"Graph": own, "W": own.to_W(), "gal": tmp_path / "own.gal"}[form]
    for keep in (None, IDS[1:]):
        data = load_units(units, contiguity=given, keep=keep)
        assert data.contiguity == "custom"
        assert data.nug == load_units(units, contiguity="queen", keep=keep).nug


def test_one_way_links_become_edges():
    nearest = weights.W({"a": ["b"], "b": ["a"], "c": ["a"], "d": ["c"]})
    with pytest.warns(mg.DataWarning, match="2 one-way links"):
        assert edges(load_units(ROW, contiguity=nearest)) == pairs("a b", "a c", "c d")


def test_gal_files_are_checked(tmp_path):
    path, units = tmp_path / "own.gal", strip(["01", "02", "03"])
    path.write_text("0 3 units GEOID\n3 1\n1\n2 0\n\n1 1\n3\n")
    assert edges(quietly(units, contiguity=path, accept="unrelated-graph")) == pairs("01 03")
    for content in ["3\n01 2\n03\n02 0\n\n03 1\n01\n", "3\n01 1\n09\n02 0\n03 0\n", "not a graph"]:
        path.write_text(content)
        with pytest.raises(mg.InputError, match=r"own\.gal"):
            load_units(units, contiguity=path)


def test_a_matrix_or_a_nug_is_in_the_polygons_order_and_a_frame_is_by_id():
    ids, nug = ["d", "b", "c", "a"], mg.graphs.NUG(4, [(0, 1), (2, 3)])
    units, matrix = frame(squares(1, 4), ids).assign(y=[0, 1, 0, 1]), nug.adjacency().toarray()
    shuffled = pd.DataFrame(matrix, ids, ids).loc[sorted(ids), ids[::-1]]
    for given in (nug, matrix, matrix.tolist(), sparse.coo_array(matrix), pd.DataFrame(matrix), shuffled):
        assert mg.load(units, id="GEOID", rating="y", contiguity=given).nug == nug
    for given, message in [(np.eye(3), "has 3 units"), (matrix[:, :2], "square"), (-matrix, "negative")]:
        with pytest.raises(mg.InputError, match=message):
            mg.load(units, id="GEOID", rating="y", contiguity=given)
