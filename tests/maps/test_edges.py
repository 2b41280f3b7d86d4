import numpy as np
import pytest
from figures import areal, colour_at, rook_pairs, squares, words

import mdgm_geo as mg
from mdgm_geo.maps import edges


def drawn_edges(ax):
    """Return the value and the width drawn for each line, keyed by its ends."""
    lines, found = ax.collections[1], {}
    for path, value, width in zip(lines.get_paths(), lines.get_array(), lines.get_linewidths(), strict=True):
        for ends in path.vertices[np.isfinite(path.vertices[:, 0])].reshape(-1, 4):
            found[tuple(ends)] = (value, width)
    return found


def in_table_order(ax, fit):
    drawn = drawn_edges(ax)
    assert len(drawn) == len(fit.edges)
    return np.array([drawn[tuple(np.ravel(line.coords))] for line in fit.edges.geometry]).T


@pytest.mark.parametrize("column", ["inclusion", "prior_inclusion", "lift", "boundary"])
def test_width_is_proportional_to_each_edges_value(st, column):
    values, widths = in_table_order(mg.plot_edges(st, column=column), st)
    assert values == pytest.approx(st.edges[column].to_numpy())
    assert widths / widths.max() == pytest.approx(abs(values) / abs(values).max())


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
    ax = mg.plot_graph(areal(shapes, pairs, _near_misses=np.array([[3, 16]])))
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
