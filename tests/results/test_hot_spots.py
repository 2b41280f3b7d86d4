from functools import cache

import numpy as np
import pandas as pd
import pytest
from figures import panel_fit
from small_data import quiet_fit

import mdgm_geo as mg

SIDE = 8
# A block in one corner, and a pair that meets it only at a point.
BLOCK, PAIR = {f"r{r}c{c}" for r in range(3) for c in range(3)}, {"r3c3", "r3c4"}


@cache
def patched_fit():
    town = mg.simulate.lattice(SIDE, SIDE)
    field = town.geometry.index.isin(BLOCK | PAIR).astype(int)
    data = mg.simulate.ratings(town, field, eta=[0.2, 0.7], n_ratings=60, seed=1)
    return quiet_fit(data, model="mdgm-graded", chains=2)


def test_regions_are_connected_and_hold_the_numbers_of_their_draws():
    fit = patched_fit()
    spots, draws = fit.hot_spots(), fit.unit_draws()
    assert [set(units) for units in spots["units"]] == [BLOCK, PAIR]
    assert spots["n_units"].tolist() == [9, 2] and spots["n_ratings"].tolist() == [540, 120]
    assert spots.crs == fit.units.crs
    for _, spot in spots.iterrows():
        mean = draws.sel(unit=spot["units"]).mean("unit").to_numpy()
        expected = [mean.mean(), mean.std(), *np.quantile(mean, [0.05, 0.95])]
        assert spot.filter(like="predicted").tolist() == pytest.approx(expected)
        assert spot.geometry.equals(fit.units.geometry[spot["units"]].union_all())
        assert spot["name"] == fit.units["predicted"][spot["units"]].idxmax()


@pytest.mark.parametrize(("threshold", "below"), [(None, True), (0.2, False), (0.2, True), (0.7, False)])
def test_the_units_are_those_of_a_calculation_by_hand(threshold, below):
    fit = patched_fit()
    draws = fit.unit_draws()
    level = draws.mean("unit") if threshold is None else threshold
    chances = ((draws < level) if below else (draws > level)).mean(["chain", "draw"]).to_series()
    wanted = set(chances.index[chances > 0.85])
    found = fit.hot_spots(threshold, false_share=0.15, below=below)
    assert {unit for units in found["units"] for unit in units} == wanted


def test_with_none_the_table_is_empty_but_whole():
    fit = patched_fit()
    assert (none := fit.hot_spots(0.95)).empty and none.dtypes.equals(fit.hot_spots().dtypes)


def test_units_that_all_share_one_value_are_not_above_their_own_mean():
    town = mg.simulate.lattice(7, 7)
    fit = quiet_fit(
        mg.simulate.ratings(town, 0, eta=[0.3, 0.9], n_ratings=400, seed=1), start={"field": [0] * 49}
    )
    assert fit.hot_spots().empty and fit.hot_spots(below=True).empty


def test_hot_spots_are_new_lasting_or_gone():
    fit = panel_fit()  # all start at 0.6; the first row falls to 0.1, and the rest to 0.44
    last, first_row = fit.at(2024), {"u0", "u1", "u2", "u3"}
    cold = last.hot_spots(0.3, below=True, since=2022)
    assert (
        cold["status"].tolist() == ["new"] and set(cold["units"][1]) == first_row and cold["p_rise"][1] < 0.01
    )
    assert last.hot_spots(0.3, since=2022)[["status", "n_units"]].to_numpy().tolist() == [["lasting", 12]]
    gone = last.hot_spots(0.52, since="2022")
    assert gone["status"].tolist() == ["gone"] and gone["units"].equals(fit.at(2022).hot_spots(0.52)["units"])
    assert gone["predicted"][1] == pytest.approx(last.units["predicted"][gone["units"][1]].mean())
    assert last.hot_spots(0.9, since=2022).columns.equals(gone.columns)


def test_bad_options_name_their_cause():
    fit, periods = patched_fit(), panel_fit()
    for call, message in [
        (lambda: fit.hot_spots(false_share=10), "between 0 and 1"),
        (lambda: fit.hot_spots("high"), "one number"),
        (lambda: fit.hot_spots(pd.Series([1])), "one number"),
        (lambda: periods.hot_spots(since=2022), r"fit.at\(2024\)"),
        (lambda: periods.at(2022).hot_spots(since=2024), "before 2022"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            call()
    with pytest.warns(mg.DataWarning, match="give threshold=0.3"):
        fit.hot_spots(30)


@pytest.mark.long
def test_flat_maps_seldom_have_a_hot_spot_or_a_named_place():
    town, named = mg.simulate.lattice(15, 15), 0
    for seed in range(40):
        data = mg.simulate.ratings(town, 0, eta=[0.3], n_ratings=np.resize([0, 2, 5, 30], 225), seed=seed)
        fit = quiet_fit(data, model="mdgm-graded", chains=2, seed=seed)
        named += not fit.hot_spots().empty or "Highest" in fit.findings().sections
    assert named <= 2
