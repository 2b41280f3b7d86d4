import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import panel_fit, quick_fit, words
from matplotlib.figure import Figure
from simulated import halves

import mdgm_geo as mg
from mdgm_geo.posterior.views import suppressed

SPREAD = np.linspace(0.03, 0.97, 16)
MANY_CLASSES = {
    "bernoulli": {"eta": SPREAD},
    "ordinal": {"prob": np.column_stack([(1 - SPREAD) ** 2, 2 * SPREAD * (1 - SPREAD), SPREAD**2])},
    "gaussian": {"mu": 1e5 * SPREAD, "sigma": 2e4},
    "poisson": {"rate": SPREAD / 10, "exposure": 40},
}


@pytest.fixture(scope="module")
def sids():
    return quick_fit(mg.datasets.load_nc_sids(label="NAME"), family="poisson")


def new_axes():
    return Figure().add_subplot()


def overdispersed(family, n_ratings=15, **options):
    field = np.repeat(np.arange(16), 16)
    lattice = mg.simulate.lattice(16, 16)
    return mg.simulate.ratings(
        lattice, field, family=family, n_ratings=n_ratings, seed=1, **MANY_CLASSES[family] | options
    )


@pytest.mark.parametrize("family", MANY_CLASSES)
def test_it_is_quiet_on_data_from_the_model(family):
    checks = [
        mg.predictive_check(quick_fit(halves(family, seed=seed), family=family, chains=2))
        for seed in range(20)
    ]
    # At a true level of 5%, five alarms in 20 have a chance of 0.003.
    assert sum(check.overdispersed for check in checks) < 5
    assert 0.2 < np.mean([check.p_value for check in checks]) < 0.8
    # A mean of 2,000 squared residuals has a standard error of 0.03.
    assert np.mean([check.dispersion for check in checks]) == pytest.approx(1, abs=0.12)
    for check in checks:
        assert ("no sign" in str(check)) == check.passed == ("the model predicts" not in str(check))


@pytest.mark.parametrize("family", MANY_CLASSES)
def test_it_fails_when_units_differ_within_classes(family):
    check = mg.predictive_check(quick_fit(overdispersed(family), family=family))
    assert check.overdispersed
    assert check.dispersion > 1.3
    assert str(check).startswith("In these simulated ratings, units vary more than 2 classes can explain")


def test_a_failed_check_shows_in_the_printed_fit_and_the_graded_model_passes():
    data = overdispersed("bernoulli")
    fit = quick_fit(data)
    for text in (" ".join(repr(fit).split()), fit._repr_html_()):
        assert "The predictive check fails" in text
    assert mg.predictive_check(quick_fit(data, model="mdgm-graded")).passed


def test_one_unit_far_out_fails_the_check_though_the_dispersion_passes(sids):
    fit = sids
    check = mg.predictive_check(fit)
    assert (check.overdispersed, check.passed) == (False, False)
    worst = check.worst.iloc[0]
    assert worst["observed"] == pytest.approx(0.0096, abs=1e-4)
    assert check.worst["expected"].tolist() == fit.units.loc[check.worst.index, "predicted"].tolist()
    # Anson had 1,570 births.
    assert f"Anson (15 events; the model predicts {1570 * worst['expected']:.1f})" in str(check)
    assert (worst.name, worst["name"]) == ("37007", "Anson")
    assert "no sign" not in str(check)
    assert "check fails: some ratings lie further out" in words(mg.plot_predictive_check(fit, ax=new_axes()))


def test_a_withheld_unit_counts_in_the_verdict_and_shows_nowhere(sids):
    whole, events = mg.predictive_check(sids), sids.data.ratings.value
    for least in (5, 16, 100):
        fit = suppressed(sids, least)
        check, shown = mg.predictive_check(fit), sids.units.index[events >= least]
        assert (check.passed, check.dispersion) == (False, whole.dispersion)
        assert set(check.worst.index) <= set(shown) and len(check.worst) == min(len(shown), 10)
        assert ("Anson" in str(check)) == (least == 5) == ("withheld" not in str(check))
        ax = mg.plot_predictive_check(fit, ax=new_axes())
        assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(len(shown))
        assert "withheld" in words(ax)


def test_a_share_is_told_as_so_many_of_its_ratings():
    fit = quick_fit(overdispersed("bernoulli"))
    check = mg.predictive_check(fit)
    unit = fit.units.loc[check.worst.index[0]]
    told = (
        f"{unit.name} ({15 * unit['observed']:.0f} of 15 ratings; the model predicts {unit['predicted']:.0%})"
    )
    assert told in str(check)


def test_expected_is_the_predicted_of_the_unit_in_that_period():
    fit = panel_fit()
    worst = mg.predictive_check(fit).worst.reset_index().merge(fit.estimates, on=["id", "period"])
    assert worst["expected"].to_numpy() == pytest.approx(worst["predicted"].to_numpy(), rel=1e-9)


def test_one_value_with_a_known_error_is_checked_against_that_error():
    rng, units = np.random.default_rng(1), mg.simulate.lattice(8, 8).units[["geometry"]].reset_index()
    units["error"] = np.exp(rng.normal(0, 0.7, 64))
    units["value"] = np.arange(64) // 8 + rng.normal(0, units["error"])
    data = mg.load(units, id="id", rating="value", standard_error="error", crs=3857, simulated=True)
    fit = quick_fit(data, model="mdgm-graded", family="gaussian")
    check, units = mg.predictive_check(fit), units.set_index("id")
    gaps = (units["value"] - fit.unit_draws().stack(all=["chain", "draw"]).to_pandas().T) / units["error"]
    # The check has 200 of the draws, and each draw's mean square has an sd of about 0.2.
    assert check.dispersion == pytest.approx((gaps**2).to_numpy().mean(), abs=0.06)
    assert check.worst["residual"].to_numpy() == pytest.approx(gaps.mean()[check.worst.index], abs=0.3)


def test_single_counts_can_be_checked():
    fit = quick_fit(overdispersed("poisson", 1, exposure=600), family="poisson")
    assert mg.predictive_check(fit).overdispersed


def test_a_saved_fit_gives_the_same_answer_and_another_seed_does_not(tmp_path):
    fit = quick_fit(halves())
    fit.save(tmp_path / "fit.nc")
    check = mg.predictive_check(fit)
    assert str(mg.predictive_check(mg.read_fit(tmp_path / "fit.nc"))) == str(check)
    assert {mg.predictive_check(fit, seed=seed).p_value for seed in (7, 8, 9)} != {check.p_value}


@pytest.mark.parametrize(("family", "reason"), [("observed", "are the classes"), ("gaussian", "two ratings")])
def test_it_says_when_there_is_nothing_to_check(family, reason):
    fit = quick_fit(halves(family, n_ratings=1), family=family)
    check = mg.predictive_check(fit)
    assert np.isnan(check.p_value)
    assert not check.overdispersed
    assert reason in str(check)
    assert reason in words(mg.plot_predictive_check(fit, ax=new_axes()))


def test_ratings_that_never_vary_raise_no_alarm():
    data = mg.simulate.ratings(mg.simulate.lattice(5, 5), 0, eta=[0, 0], n_ratings=5)
    assert not mg.predictive_check(quick_fit(data)).overdispersed


def test_the_figure_counts_every_unit_and_admits_simulation():
    ax = mg.plot_predictive_check(quick_fit(overdispersed("gaussian"), family="gaussian"))
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(256)
    assert "simulated data" in ax.get_title()
    plt.close(ax.figure)


def test_it_needs_a_fit():
    with pytest.raises(mg.InputError, match="ArealData"):
        mg.predictive_check(halves())
