"""The figures of one tree, and of edges by cut-off."""

import numpy as np
import pytest
from figures import areal, quick_fit, squares, town, words
from matplotlib.quiver import Quiver

import mdgm_geo as mg
from mdgm_geo.figures.plots import graphs


def arrows(ax):
    """Return the (parent, child) of each arrow on the town's squares, for each colour."""
    found = []
    for drawn in (artist for artist in ax.collections if isinstance(artist, Quiver)):
        ends = np.array([[drawn.X, drawn.Y], [drawn.X + drawn.U, drawn.Y + drawn.V]]).astype(int)
        found.append({*map(tuple, (ends[:, 0] + 6 * ends[:, 1]).T.tolist())})
    return found


def test_a_given_dag_is_drawn_from_parent_to_child(st):
    ax = mg.plot_tree(st, mg.graphs.DAG(36, [(1, 0), (1, 7), (7, 8), (35, 0)]), title="Mine")
    assert arrows(ax) == [{(1, 0), (1, 7), (7, 8)}, {(35, 0)}]
    assert ax.get_title() == "Mine\nYour own DAG, as given"
    assert "not neighbours (1)" in words(ax) and "no parent (33)" in words(ax)


def test_a_posterior_tree_spans_the_map_and_marks_where_it_changes_class(st):
    ax = mg.plot_tree(st)
    within, across = arrows(ax)
    dag, tints = mg.graphs.DAG(36, [*within, *across]), ax.collections[0].get_facecolor()[:, 2]
    assert len(dag.arcs) == 35 and len(dag.roots) == 1 and mg.graphs.is_strongly_compatible(dag, st.data)
    assert {(a, b) for a, b in dag.arcs.tolist() if tints[a] != tints[b]} == across
    assert "One draw from the posterior" in ax.get_title()
    assert arrows(mg.plot_tree(st)) == [within, across] != arrows(mg.plot_tree(st, seed=2))


def test_a_draw_from_the_prior_says_so(st):
    ax = mg.plot_tree(st.data, seed=1, title="Mine")
    assert len(*arrows(ax)) == 35 and "from the prior" in ax.get_title()


def test_a_large_tree_has_lines(st, monkeypatch):
    monkeypatch.setattr(graphs, "MOST_VECTORS", 10)
    ax = mg.plot_tree(st.data, seed=1)
    assert not arrows(ax) and np.isfinite(ax.collections[1].get_paths()[0].vertices[:, 0]).sum() == 70


def test_trees_that_cannot_be_drawn_are_refused(st, amrf):
    for given, cause in [
        ((amrf,), "aMRF has no tree"),
        ((st, [(0, 1)]), "must be a mg.graphs.DAG"),
        ((st, mg.graphs.DAG(3, [])), "same units"),
    ]:
        with pytest.raises(mg.InputError, match=cause):
            mg.plot_tree(*given)


@pytest.mark.long
@pytest.mark.parametrize("model", ["mdgm-st", "mdgm-graded"])
@pytest.mark.parametrize("weighted", [False, True])
def test_posterior_trees_hold_each_edge_as_often_as_the_samplers_did(model, weighted):
    data, n = town(), 2000
    weights = data.edges[["id_a", "id_b"]].assign(weight=np.resize([1.0, 4.0, 0.5], 60)) if weighted else None
    fit = quick_fit(data, model=model, draws=5000, warmup=1000, edge_weights=weights, keep_field=True)
    generator = np.random.default_rng(1)
    arcs = np.vstack([fit.draw_dag(seed=generator).arcs for _ in range(n)])
    share = np.bincount(data.nug.find_edges(*arcs.T)) / n
    # The error of these trees, and of the chains, whose 20,000 trees are worth about 4,000.
    error = np.sqrt(share * (1 - share) * (1 / n + 1 / 4000))
    assert np.abs((share - fit.edges["inclusion"]) / error).max() < 4
    assert np.abs((share - fit.edges["prior_inclusion"]) / error).max() > 6


def midpoints(lines):
    ends = np.vstack([np.empty((0, 2)), *(path.vertices for path in lines.get_paths())])
    return {*map(tuple, ends[np.isfinite(ends[:, 0])].reshape(-1, 2, 2).mean(axis=1))}


def test_each_panel_has_the_edges_above_its_cutoff_and_tells_which_the_ratings_raised(st):
    edges, cutoffs = st.edges, [0.3, 0.6, 0.99]
    middle = edges.geometry.map(lambda line: line.centroid.coords[0])
    for cutoff, ax in zip(cutoffs, mg.plot_edge_panels(st, cutoffs=cutoffs).axes, strict=True):
        above, before = edges["inclusion"] > cutoff, edges["prior_inclusion"] > cutoff
        assert [*map(midpoints, ax.collections[1:])] == [
            {*middle[above & before]},
            {*middle[above & ~before]},
        ]
        assert ax.get_title() == f"Above {cutoff}: {above.sum()} of 60 edges"


def test_every_panel_has_the_overlay(st):
    figure = mg.plot_edge_panels(st, cutoffs=[0.4, 0.6], overlay=st.units["p_1"].gt(0.5).rename("side"))
    plain = mg.plot_edge_panels(st, cutoffs=[0.4, 0.6])
    assert all(
        len(a.get_children()) > len(b.get_children()) for a, b in zip(figure.axes, plain.axes, strict=True)
    )


def test_the_default_cutoffs_thin_the_edges_out(st, amrf):
    counts = [int(ax.get_title().split()[2]) for ax in mg.plot_edge_panels(st).axes]
    assert counts == pytest.approx([45, 30, 15, 6], abs=12) and counts == sorted(counts, reverse=True)
    assert "different classes" in words(mg.plot_edge_panels(amrf))


@pytest.mark.parametrize("cutoffs", [[], [50], [0.6, 0.4], "high", [np.nan], [[0.5]]])
def test_bad_cutoffs_are_refused(st, cutoffs):
    with pytest.raises(mg.InputError, match="cutoffs must be"):
        mg.plot_edge_panels(st, cutoffs=cutoffs)


def test_a_graph_with_no_edges_has_a_root_and_no_panels():
    fit = quick_fit(areal(squares(1)))
    assert "no parent (1)" in words(mg.plot_tree(fit))
    with pytest.raises(mg.InputError, match="no edges"):
        mg.plot_edge_panels(fit)
