"""What a map says that it shows, and what it withholds: titles, ratios, small rates and small counts."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import areal, panel_fit, squares, words

import mdgm_geo as mg
from mdgm_geo.data.areal import reworded
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.data.wording import Wording, described

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning", "error::RuntimeWarning")


def counts(events, exposure, column):
    ratings = Ratings.tally(len(events), range(len(events)), events, exposure=exposure, name="observed")
    wording = Wording(quantity="hospital admissions", exposure=column)
    return areal(squares(3)[: len(events)], ratings=described(ratings, wording), wording=wording)


def observed(data, **options):
    return mg.plot_observed(data, **options).collections[0]


def ticks(drawn):
    bar = drawn.colorbar
    return dict(zip(bar.get_ticks(), [text.get_text() for text in bar.ax.get_yticklabels()], strict=True))


@pytest.fixture(scope="module")
def ratios():
    return counts([0, 5, 8, 10, 12, 20, 30], 10.0, "expected")


def test_the_users_title_heads_the_main_map_and_the_model_is_small_print():
    data = reworded(panel_fit().data, title="Our streets " * 9, quantity="dirty streets")
    view = mg.Fit(panel_fit().trace, data).at(2023)
    ax = mg.plot_posterior(view)
    lines = ax.get_title().splitlines()
    assert " ".join(lines[:2]) == view.data.wording.title and lines[2].startswith("Dirty streets, share")
    assert "MDGM" not in ax.get_title() and ax.texts[0].get_text() == "Model: MDGM-graded."
    assert mg.plot_ranks(view).get_title().startswith("Dirty streets")


def test_a_ratio_is_white_at_1_and_zero_is_no_gap(ratios):
    ax = mg.plot_observed(ratios)
    drawn = ax.collections[0]
    assert ax.get_title() == "Hospital admissions, relative to expected: as observed"
    assert drawn.get_clim() == pytest.approx((1 / 3, 3))
    assert drawn.norm(np.array([0.5, 1, 2])).data - 0.5 == pytest.approx(np.log([0.5, 1, 2]) / np.log(9))
    assert (drawn.to_rgba(drawn.get_array())[0] == drawn.cmap(0.0)).all() and drawn.colorbar.extend == "min"
    assert [*ticks(drawn).values()] == ["0.5", "0.7", "1", "1.5", "2", "3"]
    assert "Zero, in 1 unit" in words(ax)
    drawn.set(clim=(0, 4))
    ax.figure.draw_without_rendering()
    assert drawn.norm(1) == 0.25 and drawn.colorbar.get_ticks().tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "options", [{"limits": (0, 5)}, {"limits": (0.8, 4)}, {"scheme": [0.5, 1, 1.5]}, {"scheme": "quantiles"}]
)
def test_a_ratio_is_blue_below_1_and_red_above_whatever_its_scale(ratios, options):
    red, _, blue, _ = observed(ratios, **options).to_rgba(np.array([0, 0.6, 1.6, 3])).T
    assert (red > blue).tolist() == [False, False, True, True]


def test_small_rates_are_labelled_per_a_round_number_and_options_keep_their_units():
    data = counts([10, 20, 30, 50, 60], 100_000.0, "population")
    drawn = observed(data, limits=(0, 0.0008), scheme=[0.0002, 0.0004])
    assert drawn.colorbar.ax.get_ylabel() == "Observed rate per 100,000" and drawn.get_array()[0] == 0.0001
    assert ticks(drawn) == {0: "0", 0.0002: "20", 0.0004: "40", 0.0008: "80"}
    mine = observed(data, legend_label="Admissions for each person")
    assert ticks(mine)[0.0002] == "0.0002"
    assert ticks(observed(data, per=1000))[0.2] == "0.2"


def test_an_observed_map_is_called_standardised_only_where_it_is(graded):
    assert mg.plot_observed(graded).get_title().startswith("Litter, share: as observed, not standardised\n")
    with pytest.warns(mg.DataWarning, match="no estimate for 2 units"):
        drawn = observed(graded.standardised("expected").data)
    title = " ".join(drawn.axes.get_title().split())
    assert title == "Litter, relative to expected, standardised for tenure: as observed (simulated data)"
    assert drawn.norm(1) == pytest.approx(0.5) and "%" not in "".join(ticks(drawn).values())


def test_a_scale_of_the_users_is_not_shared(st):
    _, axes = plt.subplots(1, 3)
    limited = mg.plot_posterior(st, column="predicted", ax=axes[0], limits=(0.3, 0.4)).collections[0]
    restyled = mg.plot_posterior(st, column="predicted", ax=axes[1]).collections[0]
    assert restyled.get_clim() == pytest.approx(np.quantile(st.units["predicted"], [0, 1]))
    restyled.set_clim(0.2, 0.5)
    mg.plot_observed(st, ax=axes[2])
    assert [limited.get_clim(), restyled.get_clim()] == [(0.3, 0.4), (0.2, 0.5)]


def test_withheld_values_are_marked_and_are_not_the_scales_ends():
    unit, value = [0, 1, *[2] * 4, *[3] * 4], [1, 0, 1, 0, 0, 0, 1, 1, 0, 0]
    ax = mg.plot_observed(areal(squares(3)[:5], ratings=Ratings.tally(5, unit, value)), suppress=3)
    units, hatched = ax.collections
    assert units.get_clim() == (0.25, 0.5) and units.colorbar.extend == "neither"
    assert np.isnan(units.get_array().data[:2]).all()
    assert hatched.get_hatch() and [path.vertices[:, 0].min() for path in hatched.get_paths()] == [0, 1]
    key = [text.get_text() for text in ax.get_legend().get_texts()]
    assert key == ["No ratings (1)", "Withheld: under 3 ratings (2)"]


def test_each_periods_map_withholds():
    figure = mg.plot_periods(panel_fit(), column="observed", suppress=151)
    assert all(ax.collections[0].get_array().mask.all() for ax in figure.axes[:3])
    assert "Withheld: under 151 ratings" in words(figure)
