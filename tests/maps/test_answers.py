import numpy as np
import pytest
from figures import colour_at, words

import mdgm_geo as mg


def values(ax):
    return np.ma.filled(ax.collections[0].get_array(), np.nan)


def test_each_map_holds_its_table(graded, st, amrf):
    for ax, column in [
        (mg.plot_posterior(graded), graded.units["predicted"]),
        (mg.plot_posterior(graded, column="predicted_q95"), graded.units["predicted_q95"]),
        (mg.plot_observed(st, column="n_ratings"), st.units["n_ratings"].replace(0, np.nan)),
        (mg.plot_exceedance(graded, 0.4), graded.exceedance(0.4)),
        (mg.plot_ranks(graded, column="rank_q05"), graded.ranks()["rank_q05"]),
        (mg.plot_change(st, amrf), mg.change(st, amrf)["change"]),
        (mg.plot_change(st, amrf, column="p_rise"), mg.change(st, amrf)["p_rise"]),
    ]:
        np.testing.assert_allclose(values(ax), column)


def test_an_exceedance_map_names_its_threshold_and_its_gaps(graded):
    text = words(mg.plot_exceedance(graded, 0.4))
    assert (
        "Litter, share, standardised for tenure: chance of being above 40%" in text
        and "No prediction (1)" in text
    )


@pytest.mark.filterwarnings("ignore::mdgm_geo.DataWarning")
def test_larger_areas_are_painted_whole(graded):
    ax, wards = mg.plot_aggregate(graded, "ward"), graded.aggregate("ward")
    for ward, y in enumerate((1, 3, 5)):
        expected = ax.collections[0].to_rgba(wards["predicted"].iloc[ward])[:3]
        assert colour_at(ax, 3, y) == pytest.approx(expected, abs=0.01)
