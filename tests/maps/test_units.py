import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from figures import areal, colour_at, quick_fit, squares, town, words

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.figures.drawing import map_axes
from mdgm_geo.figures.geometry import polygon_paths


def values(ax):
    return np.ma.filled(ax.collections[0].get_array(), np.nan)


@pytest.mark.parametrize("column", ["p_0", "p_1", "predicted", "predicted_sd"])
def test_each_unit_is_painted_with_its_own_value(st, column):
    ax = mg.plot_posterior(st, column=column)
    for unit in (1, 20, 29):
        expected = ax.collections[0].to_rgba(st.units[column].iloc[unit])[:3]
        assert colour_at(ax, unit % 6 + 0.5, unit // 6 + 0.5) == pytest.approx(expected, abs=0.01)


def test_two_classes_default_to_p_1_on_a_fixed_labelled_scale(st):
    ax = mg.plot_posterior(st)
    assert values(ax) == pytest.approx(st.units["p_1"].to_numpy())
    assert ax.collections[0].get_clim() == (0, 1)
    assert f"higher class, where {st.summary().loc['eta[1]', 'median']:.0%} rate it 4 or 5" in words(ax)
    assert ax.get_title() == "Litter: chance of being in the higher class" and "Model: MDGM-ST." in words(ax)


def test_unrated_units_are_dotted_and_explained(st):
    ax = mg.plot_posterior(st)
    assert ax.lines[0].get_xydata().tolist() == [[1.5, 1.5], [4.5, 4.5]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["No ratings (2)"]


def test_more_classes_show_the_likeliest_and_its_certainty(three_classes):
    ax = mg.plot_posterior(three_classes)
    probabilities = three_classes.units[["p_0", "p_1", "p_2"]].to_numpy()
    best = probabilities.max(axis=1)
    assert (values(ax) // 3).tolist() == probabilities.argmax(axis=1).tolist()
    assert (values(ax) % 3).tolist() == ((best >= 0.6) * 1 + (best >= 0.9)).tolist()
    assert "Most likely class" in words(ax)
    assert f"{three_classes.summary().loc['eta[2]', 'median']:.0%} rate it 4 or 5" in words(ax)
    lightness = ax.collections[0].to_rgba(np.arange(9))[:, :3].reshape(3, 3, 3) @ (0.21, 0.72, 0.07)
    assert (np.diff(lightness) < 0).all() and lightness[:, 0].min() > lightness[:, 2].max()


def test_predicted_stands_beside_its_uncertainty(gaussian):
    left, right = mg.plot_predicted(gaussian).axes[:2]
    assert values(left) == pytest.approx(gaussian.units["predicted"].to_numpy())
    assert values(right) == pytest.approx(gaussian.units["predicted_sd"].to_numpy())
    assert "Estimated mean litter" in words(left)
    assert "assumes one mean for a whole class" in " ".join(right.texts[0].get_text().split())


def test_difference_is_matched_by_id_and_centred(st):
    other = quick_fit(town(np.random.default_rng(1).permutation(36)), model="amrf")
    ax = mg.plot_difference(st, other)
    expected = (st.units["p_1"] - other.units["p_1"]).loc[st.units.index].to_numpy()
    assert values(ax) == pytest.approx(expected)
    assert ax.collections[0].get_clim() == pytest.approx((-abs(expected).max(), abs(expected).max()))
    assert "MDGM-ST minus aMRF" in words(ax)
    assert "No ratings (2)" in words(ax)


def test_classes_of_other_ratings_are_not_subtracted_by_default(st):
    stricter = quick_fit(town(positive=(5,)))
    gaps = values(mg.plot_difference(stricter, st))
    assert gaps == pytest.approx((stricter.units["predicted"] - st.units["predicted"]).to_numpy())
    assert "the class is not the same in both" in words(mg.plot_difference(stricter, st, column="p_1"))


def test_no_difference_is_the_middle_colour(st):
    ax = mg.plot_difference(st, st)
    assert ax.collections[0].norm(0) == 0.5
    assert "MDGM-ST #1 minus MDGM-ST #2" in words(ax)


def test_difference_across_classes_uses_predicted(st, three_classes):
    ax = mg.plot_difference(st, three_classes)
    assert values(ax) == pytest.approx((st.units["predicted"] - three_classes.units["predicted"]).to_numpy())
    assert "MDGM-ST, 2 classes minus MDGM-ST, 3 classes" in words(ax)


def test_fits_that_cannot_be_compared_are_refused(st, three_classes, gaussian):
    renamed = quick_fit(town(ids=["elsewhere", *(f"u{i}" for i in range(1, 36))]))
    moved = quick_fit(town(ids=[f"u{35 - i}" for i in range(36)]))
    for other, options, message in [
        (renamed, {}, "not of the same units.*'elsewhere'"),
        (moved, {}, "same ids to different places"),
        (gaussian, {}, "chance of a positive rating and the other the mean"),
        (three_classes, {"column": "p_1"}, "means different things"),
        (st, {"column": "class"}, "cannot be subtracted"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            mg.plot_difference(st, other, **options)
    assert not plt.get_fignums()


def test_an_unknown_column_lists_the_choices(st):
    with pytest.raises(mg.InputError, match="'p_0', 'p_1', 'class', 'predicted'"):
        mg.plot_posterior(st, column="p_2")


def test_observed_leaves_unrated_units_grey(st):
    ax = mg.plot_observed(st)
    np.testing.assert_allclose(values(ax), st.data.units["observed"])
    assert colour_at(ax, 1.5, 1.5) == pytest.approx([0.85] * 3, abs=0.01)


@pytest.mark.parametrize("value", [-3.0, 0.0, 70_000.0])
def test_a_constant_has_a_scale_that_holds_it(value):
    data = areal(squares(2), ratings=Ratings.tally(4, range(4), [value] * 4))
    low, high = mg.plot_observed(data).collections[0].get_clim()
    assert low <= value <= high and low < high


def test_holes_stay_empty_whichever_way_they_wind(monkeypatch):
    monkeypatch.setattr(polygon_paths, "_BATCH", 2)
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    parts = shapely.force_3d(shapely.MultiPolygon([shapely.box(3, 0, 4, 1), shapely.box(3, 2, 4, 3)]))
    data = areal([ring, parts, shapely.box(4, 0, 5, 3)], ratings=Ratings.tally(3, range(3), [1, 1, 1]))
    ax = mg.plot_observed(data)
    filled = [colour_at(ax, *xy).min() < 0.9 for xy in [(0.5, 1.5), (1.5, 1.5), (3.5, 0.5), (3.5, 1.5)]]
    assert filled == [True, False, True, False]
    assert colour_at(ax, 3.5, 2.5) == pytest.approx(colour_at(ax, 4.5, 1.5))


def test_merging_close_vertices_keeps_the_shapes(monkeypatch):
    monkeypatch.setattr(map_axes, "_MOST_VERTICES", 1000)
    discs = shapely.buffer(shapely.points([[0, 0], [2, 0]]), 1, quad_segs=50_000)
    for path, disc in zip(mg.plot_observed(areal(discs)).collections[0].get_paths(), discs, strict=True):
        assert len(path.vertices) < 50_000
        assert shapely.Polygon(path.vertices).area == pytest.approx(disc.area, rel=1e-6)


def test_large_layers_are_pictures_in_vector_output(monkeypatch):
    def svg():
        out = io.StringIO()
        mg.plot_observed(areal(squares(30))).figure.savefig(out, format="svg")
        return out.getvalue()

    assert svg().count("<path") > 900
    monkeypatch.setattr(map_axes, "MOST_VECTORS", 100)
    assert svg().count("<path") < 100
