import pytest

import mdgm_geo as mg


@pytest.mark.parametrize(
    ("period", "deaths", "births"), [("1974-78", 667, 329_962), ("1979-84", 836, 422_392)]
)
def test_the_counts_and_their_credit(period, deaths, births):
    data = mg.datasets.load_nc_sids(period=period)
    ratings = data.ratings
    assert (len(data.units), ratings.value.sum(), ratings.exposure.sum()) == (100, deaths, births)
    assert "Cressie" in data.notes[0]
    assert not data.simulated


def test_both_periods_are_the_two_side_by_side():
    both = mg.datasets.load_nc_sids(period="both", label="NAME")
    assert both.periods == ["1974-78", "1979-84"] and both.units.loc["37007", "NAME"] == "Anson"
    for t, period in enumerate(both.periods):
        alone = mg.datasets.load_nc_sids(period=period).units
        assert list(alone.columns) == ["n_ratings", "observed", "geometry"]
        assert both.ratings.on([t]).observed.tolist() == alone["observed"].tolist()


def test_another_period_is_refused():
    with pytest.raises(mg.InputError, match="1974-78"):
        mg.datasets.load_nc_sids(period="1974")


def test_a_poisson_fit_finds_the_high_rates_in_the_south_and_north_east():
    data = mg.datasets.load_nc_sids(id="NAME")
    fit = mg.fit(data, model="mdgm-st", family="poisson", seed=1)
    units, means = fit.units, fit.summary()["mean"]
    assert not fit.problems
    assert means["rate[0]"] < 667 / 329_962 < means["rate[1]"]
    assert (units.loc[["Anson", "Robeson", "Halifax", "Northampton"], "p_1"] > 0.9).all()
    assert (units.loc[["Wake", "Forsyth"], "p_1"] < 0.1).all()
    # Expected deaths add up to those seen, to within the Poisson error of the total.
    expected = units["predicted"] @ data.ratings.total(data.ratings.exposure)
    assert expected == pytest.approx(667, abs=667**0.5)
