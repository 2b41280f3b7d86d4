import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from libpysal.graph import Graph
from toy_maps import ORIGIN, edges, frame, pairs, quietly, squares

import mdgm_geo as mg
from mdgm_geo.loading import load_units
from mdgm_geo.loading.polygons import plane, sides
from mdgm_geo.loading.polygons.borders import border_lengths

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")


def exact_edges(shapes, pattern="****1****"):
    """The slow twin: every pair, by DE-9IM, on a perfect map."""
    return {
        frozenset((f"u{i}", f"u{j}"))
        for i, a in enumerate(shapes)
        for j, b in enumerate(shapes[:i])
        if shapely.relate_pattern(a, b, pattern)
    }


def bricks(side):
    """Three staggered rows, whose long borders share no vertex, under two plain rows, which have corners."""
    shifts = [0, 0.5, 0.25, 0, 0]
    return [
        shapely.box((c + s) * side, r * side, (c + s + 1) * side, (r + 1) * side)
        for r, s in enumerate(shifts)
        for c in range(4)
    ]


def assert_graphs(units, perfect, **options):
    rook, queen = load_units(units, **options), load_units(units, contiguity="queen", **options)
    assert edges(rook) == exact_edges(perfect)
    assert edges(queen) == exact_edges(perfect, "****T****")
    assert queen.nug.pairs[~queen.nug.corner].tolist() == rook.nug.pairs.tolist()


@pytest.mark.parametrize("angle", [0, 17, 45, 90.001])
@pytest.mark.parametrize("side", [2, 100, 20_000])
@pytest.mark.parametrize("crs", ["EPSG:32610", "EPSG:4326", "EPSG:2227", "EPSG:3857"])
def test_t_junctions_at_any_rotation_and_after_reprojection(angle, side, crs):
    units = frame(bricks(side))
    assert_graphs(units.set_geometry(units.rotate(angle, origin=ORIGIN)).to_crs(crs), bricks(side))


def test_t_junctions_rounded_to_six_decimals():
    units = frame(bricks(100))
    degrees = units.rotate(31, origin=ORIGIN).to_crs(4326).transform(lambda xy: xy.round(6))
    assert_graphs(units.set_geometry(degrees), bricks(100))


@pytest.mark.parametrize(("shift", "snap"), [(1e-9, None), (1e-3, None), (0.05, None), (1.5, 5)])
def test_gaps_and_overlaps_within_the_tolerance(shift, snap):
    moves = np.random.default_rng(2).uniform(-shift, shift, (20, 2))
    moved = [shapely.affinity.translate(shape, *move) for shape, move in zip(bricks(100), moves, strict=True)]
    assert_graphs(frame(moved), bricks(100), snap=snap)


def test_batches_and_tiles_change_nothing(monkeypatch):
    monkeypatch.setattr(plane, "_VERTICES_AT_ONCE", 30)
    monkeypatch.setattr(sides, "_BOXES_AT_ONCE", 8)
    monkeypatch.setattr(sides, "_PAIRS_AT_ONCE", 3)
    units = frame(shapely.segmentize(bricks(100), 30))
    assert_graphs(units, bricks(100))
    data = load_units(units)
    a, b = data.geometry.to_numpy()[data.nug.pairs.T]
    lengths = border_lengths(data.geometry, data.nug.pairs, data.tolerance)
    np.testing.assert_allclose(lengths, shapely.length(shapely.intersection(a, b)))


@pytest.mark.parametrize("crs", ["EPSG:32610", "EPSG:4326", "EPSG:2227"])
def test_wide_gaps_are_near_misses_until_snapped_in_metres(crs):
    units, perfect = frame(squares(3, 3, gap=2)).to_crs(crs), squares(3, 3)
    with pytest.warns(mg.DataWarning) as caught:
        data = load_units(units, snap=1.9)
    assert "near miss in 12 pairs" in str(caught[0].message)
    assert "2 m apart" in str(caught[0].message)
    assert len(data.edges) == len(quietly(units).edges) == 0
    assert {frozenset(data.units.index[pair]) for pair in data.near_misses} == exact_edges(perfect)
    for snap in (2.1, 60):
        snapped = load_units(units, snap=snap)
        assert (edges(snapped), snapped.tolerance, len(snapped.near_misses)) == (
            exact_edges(perfect),
            snap,
            0,
        )


def test_a_detailed_sea_round_the_map():
    land = squares(3, 3)
    sea = shapely.box(-500, -500, 800, 800) - shapely.union_all(land[1:])
    assert_graphs(frame([shapely.segmentize(sea, 5), *land[1:]]), [sea, *land[1:]])


def test_snap_keeps_short_borders_that_are_exact():
    units = frame([shapely.box(0, 0, 100, 100), shapely.box(97, 100, 200, 200)])
    assert len(load_units(units, snap=10).edges) == 1


def test_wide_overlaps_warn_and_their_corners_stay_corners():
    with pytest.warns(mg.DataWarning, match="overlaps wider"):
        assert_graphs(frame(squares(3, 3, gap=-2)), squares(3, 3))
    with pytest.warns(mg.DataWarning, match="overlaps wider"):
        assert edges(
            load_units(frame([shapely.box(0, 0, 300, 300), shapely.box(100, 100, 200, 200)]))
        ) == pairs("u0 u1")


@pytest.mark.parametrize(
    "shapes",
    [
        [
            [(0, 0), (100, 0), (100, 100), (100, 100), (0, 100)],
            [(100, 100), (100, 100), (200, 100), (200, 200)],
        ],
        [[(0, 0), (100, 0), (0, -100)], [(0, 0), (100, 2), (0, 100)]],
        [[(0, 0), (100, 0), (50, -100)], [(0, 0), (50, 30), (100, 0), (50, 100)]],
        [[(0, 0), (100, 0), (50, -100)], [(50, 0), (100, 100), (0, 100)]],
    ],
    ids=["repeated vertex", "thin wedge", "two points", "tip on a side"],
)
def test_a_corner_is_never_a_rook_edge(shapes):
    units = frame(map(shapely.Polygon, shapes), ["a", "b"])
    assert len(quietly(units).edges) == 0
    assert quietly(units, contiguity="queen").nug.corner.tolist() == [True]


@pytest.mark.parametrize("scale", [1e-5, 1, 1e4])
def test_no_crs_at_any_scale(scale):
    shapes = gpd.GeoSeries(bricks(1)).rotate(20, origin=(0, 0)).scale(scale, scale, origin=(0, 0))
    assert edges(quietly(shapes.set_axis([f"u{i}" for i in range(20)]))) == exact_edges(bricks(1))


def test_the_antimeridian():
    def units(*spans):
        return gpd.GeoSeries([shapely.box(w, 51, e, 52) for w, e in spans], list("abc"), crs=4326)

    split = load_units(units((179, 180), (-180, -179), (-179, -178)))
    assert edges(split) == pairs("a b", "b c")
    assert split.geometry.total_bounds[0] == -180
    with pytest.warns(mg.DataWarning, match="antimeridian"):
        assert edges(load_units(units((178, 179), (179, -179), (-179, -178)))) == pairs("a b", "b c")


def test_border_lengths_are_metres_across_a_continent():
    corners = [(-150, 65), (-80, 25)]
    shapes = [
        shapely.box(x + i, y + j, x + i + 1, y + j + 1)
        for x, y in corners
        for i, j in [(0, 0), (1, 0), (0, 1)]
    ]
    lengths = border_lengths(
        gpd.GeoSeries(shapes, crs=4326), [(0, 1), (2, 0), (3, 4), (3, 5), (1, 2), (0, 3)], 0.0
    )
    geodesic = pyproj.Geod(ellps="WGS84").line_length
    expected = [
        m for x, y in corners for m in (geodesic([x + 1] * 2, [y, y + 1]), geodesic([x, x + 1], [y + 1] * 2))
    ]
    np.testing.assert_allclose(lengths, [*expected, 0, 0], rtol=1e-4)


@pytest.mark.parametrize("snap", [-1, np.nan, "wide", 1e9])
def test_a_bad_snap(snap):
    with pytest.raises(mg.InputError, match="--snap"):
        load_units(frame(squares(1, 2)), snap=snap)


def test_one_unit():
    data = load_units(frame(squares(1, 1)), join_islands=True)
    assert (len(data.edges), data.nug.n_components) == (0, 1)
    assert "No ratings" in repr(data)


def test_libpysal_finds_the_neighbours(monkeypatch):
    build, built = Graph.build_fuzzy_contiguity, []
    monkeypatch.setattr(
        Graph, "build_fuzzy_contiguity", lambda *given: built.append(build(*given)) or built[0]
    )
    units = frame(bricks(100)).reset_index()
    data = mg.load(units.assign(key=units.index, y=units.index % 2), id="key", rating="y", contiguity="queen")
    assert built[0].n_edges == 2 * data.nug.n_edges
