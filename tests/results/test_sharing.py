"""Names, the withholding of small counts, and the shuffling of raters' numbers."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import squares
from small_data import quiet_fit

import mdgm_geo as mg
from mdgm_geo.data.areal import names_of
from mdgm_geo.data.group_numbers import with_shuffled_groups
from mdgm_geo.posterior.views import suppressed

UNITS = gpd.GeoDataFrame(
    {"id": list("abcd"), "Observed": ["Govan", "Leith", "Leith", None]}, geometry=squares(2, 2), crs=3857
)


def test_a_label_is_carried_and_namesakes_are_told_apart():
    rows = pd.DataFrame({"id": list("abcd"), "y": [0, 1, 0, 1]})
    with pytest.warns(mg.DataWarning, match="unit_Observed"):
        data = mg.load(UNITS, rows, id="id", rating="y", label="observed")
    assert names_of(data).tolist() == ["Govan", "Leith (b)", "Leith (c)", "d"]
    assert names_of(mg.load(UNITS, rows, id="id", rating="y", label="id")).tolist() == list("abcd")
    for options, message in [({"label": "ward"}, "ward"), ({"title": " "}, "some words")]:
        with pytest.raises(mg.InputError, match=message):
            mg.load(UNITS, rows, id="id", rating="y", **options)


def test_few_ratings_are_withheld_and_cannot_be_had_by_subtraction():
    sizes = {("a", 1): 6, ("a", 2): 5, ("b", 1): 9, ("b", 2): 1, ("c", 1): 3, ("c", 2): 3, ("d", 1): 4}
    rows = pd.DataFrame(
        [(*cell, i % 2) for cell, n in sizes.items() for i in range(n)], columns=["id", "t", "y"]
    )
    whole = quiet_fit(
        mg.load(UNITS, rows, id="id", rating="y", period="t"), model="mdgm-graded", draws=20, warmup=20
    )
    shown = whole.estimates
    fit = suppressed(whole, 5)
    assert fit.estimates["observed"].equals(shown["observed"].where(shown["n_ratings"] >= 5))
    assert fit.estimates.drop(columns="observed").equals(shown.drop(columns="observed"))
    assert fit.units["observed"].notna().tolist() == [True, False, True, False]
    assert fit.at(1).units["observed"].notna().tolist() == [True, True, False, False]
    assert whole.units["observed"].notna().all() and suppressed(whole, None) is whole
    for wrong in (-1, 2.5, True, "5"):
        with pytest.raises(mg.InputError, match="whole number"):
            suppressed(whole, wrong)


@pytest.mark.parametrize("option", ["exposure", "trials"])
def test_counts_are_withheld_by_their_events(option):
    rows = pd.DataFrame({"id": list("abcd"), "y": [0, 4, 5, 60], "n": 1000})
    data = suppressed(mg.load(UNITS, rows, id="id", rating="y", **{option: "n"}), 5)
    assert data.units["observed"].fillna(-1).tolist() == [-1, -1, 0.005, 0.06]


def test_raters_numbers_are_shuffled_and_keep_their_effects(tmp_path):
    # Rater r gives 100 + r ratings, and so can be known again; the odd ones are harsh.
    rater = np.repeat(np.arange(40), 100 + np.arange(40))
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"id": rng.choice(list("abcd"), len(rater)), "rater": rater})
    rows["y"] = rng.binomial(1, 0.1 + 0.8 * (rater % 2))
    data = mg.load(UNITS, rows, id="id", rating="y", groups="rater")
    quiet_fit(data, model="mdgm-graded", draws=50, warmup=100).save(tmp_path / "fit.nc")
    fit = mg.read_fit(tmp_path / "fit.nc")
    ratings = fit.data.ratings
    member = ratings.groups[0].member
    who = np.bincount(member, ratings.count).astype(int) - 100
    assert sorted(who) == list(range(40)) and abs(np.corrcoef(who, np.arange(40))[0, 1]) < 0.6
    assert np.array_equal(np.lexsort([member, ratings.value, ratings.unit]), np.arange(len(member)))
    assert np.array_equal(fit.draws.states[..., 4:].mean(axis=(0, 1)) > 0, who % 2 == 1)
    assert fit.data.units.equals(data.units)
    renamed = mg.load(UNITS, rows.assign(rater=39 - rater), id="id", rating="y", groups="rater")
    assert with_shuffled_groups(renamed.ratings).digest() == ratings.digest()


def test_no_question_gives_a_cell_away_through_the_units_mean():
    cells = {(1, "x"): 3, (2, "x"): 3, (1, "y"): 9, (2, "y"): 1}
    rows = pd.DataFrame([{"id": "a", "t": t, q: i % 2} for (t, q), n in cells.items() for i in range(n)])
    data = mg.load(UNITS, rows, id="id", rating=["x", "y"], period="t")
    assert suppressed(data, 5).ratings.withheld.tolist() == [True, False, False, False]
