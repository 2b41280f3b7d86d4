from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from figures import areal, quick_fit, rook_pairs, squares, survey, town
from scipy import stats

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.posterior import unit_draws

ROWS = pd.Series([f"row {i // 6}" for i in range(36)], [f"u{i}" for i in range(36)], name="row")


@pytest.fixture(scope="module")
def st():
    return quick_fit(town(), draws=1000)


@pytest.fixture(scope="module")
def graded():
    return quick_fit(survey(), model="mdgm-graded")


@pytest.fixture(params=["st", "graded"])
def fit(request, monkeypatch):
    """Either kind of draws, worked through in many small blocks."""
    monkeypatch.setattr(unit_draws, "BLOCK", 500)
    return request.getfixturevalue(request.param)


def draws_of(fit):
    return pd.DataFrame(fit.unit_draws().to_numpy().reshape(-1, 36), columns=fit.units.index)


def test_exceedance_is_the_share_of_draws_above(fit):
    expected = (draws_of(fit) > 0.45).mean().where(fit.units["predicted"].notna())
    pd.testing.assert_series_equal(fit.exceedance(0.45), expected.rename("exceedance"))
    for wrong in ("0.3", np.nan, [0.3]):
        with pytest.raises(mg.InputError, match="one number"):
            fit.exceedance(wrong)


def test_ranks_agree_with_ranking_each_draw(fit):
    draws, ranks = draws_of(fit).dropna(axis=1), fit.ranks()
    expected = {
        "rank": draws.rank(axis=1, ascending=False).median(),
        "rank_q05": draws.rank(axis=1, ascending=False, method="min").quantile(0.05, interpolation="lower"),
        "rank_q95": draws.rank(axis=1, ascending=False, method="max").quantile(0.95, interpolation="higher"),
    }
    pd.testing.assert_frame_equal(ranks, pd.DataFrame(expected).reindex(ranks.index))
    assert fit.units["predicted"].corr(ranks["rank"]) < -0.9


def test_units_that_always_tie_share_their_places():
    ratings = Ratings.tally(4, range(4), [1, 1, 1, 0], count=200)
    ranks = quick_fit(areal(squares(2), rook_pairs(2), ratings=ratings)).ranks()
    assert ranks.to_numpy().tolist() == [[2, 1, 3]] * 3 + [[4, 4, 4]]


def test_an_area_of_a_model_of_classes_comes_from_joint_draws(st, monkeypatch):
    monkeypatch.setattr(unit_draws, "BLOCK", 500)
    fit, weights = st, pd.Series(np.arange(36.0), ROWS.index)
    areas = fit.aggregate(ROWS[::-1], weights=weights[::-1])
    assert areas.index.name == "row" and areas.geometry.area.tolist() == [6] * 6
    draws = draws_of(fit).dropna(axis=1)
    for name, area in areas.iterrows():
        members = draws.columns[ROWS[draws.columns] == name]
        means = np.average(draws[members], 1, weights[members])
        mean = np.average(fit.units["predicted"][members], weights=weights[members])
        assert area.filter(like="predicted").tolist() == pytest.approx(
            [mean, means.std(), *np.quantile(means, [0.05, 0.95])]
        )


def test_units_weigh_by_exposure_and_none_is_left_out_silently():
    ratings = Ratings.tally(4, [0, 0, 1, 2], [3, 1, 9, 2], exposure=[10, 20, 70, 5])
    fit = quick_fit(areal(squares(2), rook_pairs(2), ratings=ratings), family="poisson")
    with pytest.warns(mg.DataWarning) as caught:
        areas = fit.aggregate(pd.Series({"u0": "a", "u1": "a", "u3": "b"}))
    first, second = (str(warning.message) for warning in caught)
    assert "in no area: 'u2'" in first and "no exposure" in second and "'u3'" in second
    assert areas["predicted"]["a"] == pytest.approx(fit.units["predicted"][:2] @ [0.3, 0.7])
    assert areas["n_units"].tolist() == [2, 0] and areas.filter(like="predicted").loc["b"].isna().all()


def test_a_carried_column_names_the_areas(graded):
    with pytest.warns(mg.DataWarning, match="no prediction.*'u7'"):
        wards = graded.aggregate("ward")
    assert wards["n_units"].to_dict() == {"w0": 11, "w1": 12, "w2": 12}


@pytest.mark.parametrize(
    ("by", "weights", "message"),
    [
        ("tract", None, r"columns=\['tract'\]"),
        (ROWS.reset_index(drop=True), None, "indexed by the units' ids"),
        (pd.concat([ROWS, ROWS]), None, "more than one value"),
        (ROWS.tolist(), None, "not a list"),
        (ROWS, pd.Series(1.0, ROWS.index[1:]), "'u0'"),
        (ROWS, pd.Series(-1.0, ROWS.index), "0 or more"),
        (ROWS, pd.Series(0.0, ROWS.index), "0 for every unit"),
    ],
)
def test_bad_areas_and_weights_are_refused(st, by, weights, message):
    with pytest.raises(mg.InputError, match=message):
        st.aggregate(by, weights=weights)


def test_change_pairs_independent_draws_even_of_one_run(fit):
    change = mg.change(fit, fit).dropna()
    assert len(change) == fit.units["predicted"].count() and (change["change"] == 0).all()
    assert change["p_rise"].to_numpy() == pytest.approx(0.5, abs=4 * 0.5 / len(draws_of(fit)) ** 0.5)
    assert (change["change_q05"] < 0).all() and (change["change_q95"] > 0).all()


def test_change_matches_ids_and_takes_any_numbers_of_draws(st):
    after = quick_fit(town(np.random.default_rng(1).permutation(36)), classes=3, chains=3, draws=150)
    change, early, late = mg.change(st, after), draws_of(st), draws_of(after)
    assert change["change"].equals((after.units["predicted"] - st.units["predicted"])[st.units.index])
    for unit in ("u0", "u7", "u35"):
        gaps = np.subtract.outer(late[unit].to_numpy(), early[unit].to_numpy()).ravel()
        chances = [
            (gaps > 0).mean(),
            *stats.ecdf(gaps).cdf.evaluate(change.loc[unit, ["change_q05", "change_q95"]].tolist()),
        ]
        expected = np.array([change.loc[unit, "p_rise"], 0.05, 0.95])
        assert (abs(chances - expected) < 4 * np.sqrt(expected * (1 - expected) / len(early))).all()


def test_change_refuses_different_quantities_and_doubts_different_columns(st):
    for other, message in [
        (quick_fit(town(positive=(5,))), "counts as positive '4', '5' and the other '5'"),
        (quick_fit(town(positive=None), family="gaussian"), "the other the mean"),
        (quick_fit(areal(squares(2))), "not of the same units"),
        ("fit.nc", "not a str"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            mg.change(st, other)
    with pytest.warns(mg.DataWarning, match="'litter' and the other of 'noise'"):
        mg.change(st, quick_fit(town(name="noise")))


def test_a_released_file_gives_answers():
    fit = mg.read_fit(Path(__file__).parents[1] / "fixtures/fit_v1.nc")
    ranks = fit.ranks()
    assert ((ranks["rank_q05"] <= ranks["rank"]) & (ranks["rank"] <= ranks["rank_q95"])).all()
    assert (fit.exceedance(-1e9) == 1).all()
    whole = fit.aggregate(pd.Series("all", ranks.index), weights=pd.Series(1, ranks.index))
    assert whole["predicted"].item() == pytest.approx(fit.units["predicted"].mean())
