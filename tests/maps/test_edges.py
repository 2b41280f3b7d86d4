import numpy as np
import pytest
import shapely
from figures import areal, colour_at, rook_pairs, squares, words

import mdgm_geo as mg
from mdgm_geo.figures.geometry.clipping import MapView
from mdgm_geo.figures.plots import edges


def drawn_edges(ax):
    """Return the value and the width drawn for each line, keyed by its ends."""
    lines, found = ax.collections[1], {}
    for path, value, width in zip(lines.get_paths(), lines.get_array(), lines.get_linewidths(), strict=True):
        for ends in path.vertices[np.isfinite(path.vertices[:, 0])].reshape(-1, 4):
            found[tuple(ends)] = (value, width)
    return found


def in_table_order(ax, fit):
    """On a lattice, an edge's link and its border have the same midpoint."""
    drawn = {tuple(np.reshape(ends, (2, 2)).mean(axis=0)): found for ends, found in drawn_edges(ax).items()}
    assert len(drawn) == len(fit.edges)
    return np.array([drawn[line.centroid.coords[0]] for line in fit.edges.geometry]).T


@pytest.mark.parametrize("column", ["inclusion", "prior_inclusion", "lift", "boundary"])
def test_width_is_proportional_to_each_edges_value(st, column):
    values, widths = in_table_order(mg.plot_edges(st, column=column), st)
    assert values == pytest.approx(st.edges[column].to_numpy())
    assert widths / widths.max() == pytest.approx(abs(values) / abs(values).max())


def test_boundaries_lie_on_the_borders_and_inclusion_across_them(st):
    assert all(end % 1 == 0 for ends in drawn_edges(mg.plot_edges(st, column="boundary")) for end in ends)
    assert set(drawn_edges(mg.plot_edges(st))) == {tuple(np.ravel(line.coords)) for line in st.edges.geometry}


def test_borders_are_found_without_shared_vertices_and_across_gaps():
    tall = shapely.Polygon([(0, 0), (1, 0), (1, 0.5), (1, 2), (0, 2)])
    low = shapely.Polygon([(1, 0), (2, 0), (2, 1), (1, 1), (1, 0.5)])
    shapes = [tall, low, shapely.box(1.004, 1, 2, 2), shapely.box(2, 2, 3, 3), shapely.box(5, 2, 6, 3)]
    lines = MapView(areal(shapes, [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)], tolerance=0.005)).clipped.borders
    assert np.bincount(lines.edge, shapely.length(lines.shapes())) == pytest.approx([1, 1, 1, 0, 2], abs=0.03)
    assert lines.xy[np.repeat(lines.edge == 1, lines.sizes), 0] == pytest.approx(1, abs=0.01)


def test_borders_stay_with_their_edges_past_65536_units():
    data = areal(squares(260), rook_pairs(260))
    clipped = MapView(data).clipped
    middles = clipped.points[data.nug.pairs[clipped.borders.edge]].mean(axis=1)
    assert len(middles) == data.nug.n_edges
    np.testing.assert_allclose(clipped.borders.xy.reshape(-1, 2, 2).mean(axis=1), middles)


def test_a_huge_unit_gets_short_lines():
    pairs = [*rook_pairs(4), *((unit, 16) for unit in (3, 7, 11, 15))]
    lines = MapView(areal([*squares(4), shapely.box(4, 0, 40, 4)], pairs)).clipped.links
    assert shapely.length(lines.shapes()).max() <= 1 and (lines.xy[:, 0] > 4).sum() == 4


def test_the_graded_model_says_what_its_boundary_is(graded):
    assert "differ by more than the grades' standard deviation" in words(
        mg.plot_edges(graded, column="boundary")
    )


def test_the_key_has_the_widths_of_the_map(st):
    ax = mg.plot_edges(st)
    values, widths = in_table_order(ax, st)
    for line in ax.get_legend().get_lines():
        assert line.get_linewidth() == pytest.approx(float(line.get_label()) * widths[0] / values[0])


def test_lift_is_centred_on_zero(st):
    assert mg.plot_edges(st, column="lift").collections[1].norm(0) == pytest.approx(0.5)


@pytest.mark.parametrize("column", ["inclusion", "lift"])
def test_large_graphs_keep_every_edge_within_a_shade(st, column, monkeypatch):
    monkeypatch.setattr(edges, "MOST_VECTORS", 10)
    values, _ = in_table_order(mg.plot_edges(st, column=column), st)
    assert values == pytest.approx(st.edges[column].to_numpy(), abs=1 / 500)


def test_a_model_with_no_tree_shows_boundaries(amrf):
    values, _ = in_table_order(mg.plot_edges(amrf), amrf)
    assert values == pytest.approx(amrf.edges["boundary"].to_numpy())
    with pytest.raises(mg.InputError, match=r'aMRF draws no spanning tree.*column="boundary"'):
        mg.plot_edges(amrf, column="inclusion")


def test_the_graph_marks_islands_components_and_near_misses():
    shapes = squares(4) + squares(2, 1, 4.01, 0) + squares(1, 1, 5, 3) + squares(1, 1, -70, 1)
    pairs = np.vstack([rook_pairs(4), 16 + rook_pairs(2)])
    ax = mg.plot_graph(areal(shapes, pairs, near_misses=np.array([[3, 16]])))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "Edges (28)",
        "Component of 4 units",
        "Islands (1)",
        "Islands beyond the frame (1)",
        "Near misses (1)",
    ]
    marks = {line.get_marker(): line.get_xydata().ravel() for line in ax.lines}
    assert marks["o"] == pytest.approx([5.5, 3.5])
    assert marks["X"][0] == pytest.approx(4.005) and 0 <= marks["X"][1] <= 1
    assert marks["<"] == pytest.approx([ax.get_xlim()[0], 1.5])
    assert np.ptp(colour_at(ax, 5.8, 0.2)) > 0.1 > np.ptp(colour_at(ax, 0.2, 0.2))
    assert "22 units, 4 components" in words(ax)


def test_a_sound_graph_has_nothing_marked(st):
    assert [text.get_text() for text in mg.plot_graph(st).get_legend().get_texts()] == ["Edges (60)"]
