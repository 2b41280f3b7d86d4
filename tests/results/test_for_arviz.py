import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import panel_fit, quick_fit, survey, town
from scipy import stats

az = pytest.importorskip("arviz")
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.fixture(scope="module")
def st():
    return quick_fit(town(), draws=2000)


def test_the_likelihood_is_each_rated_units_at_the_joint_draws(st):
    given, units = st.to_arviz(), st.units.query("n_ratings > 0")
    chances = st.unit_draws().sel(unit=units.index.to_numpy()).to_numpy()
    hits = (units["observed"] * 8).to_numpy()
    expected = hits * np.log(chances) + (8 - hits) * np.log1p(-chances)
    np.testing.assert_allclose(given["log_likelihood"]["rating"], expected)
    np.testing.assert_allclose(given["observed_data"]["rating"], units["observed"])
    assert given["observed_data"]["unit"].to_numpy().tolist() == units.index.tolist()
    eta = given["posterior"]["eta"].to_numpy()
    assert ((chances == eta[..., :1]) | (chances == eta[..., 1:])).all()
    errors = (given["posterior_predictive"]["rating"].to_numpy() - chances) / stats.binom.std(8, chances) * 8
    assert (errors.mean(), errors.var()) == pytest.approx((0, 1), abs=6 / errors.size**0.5)


def test_compare_prefers_the_model_that_made_the_ratings(st):
    flat = quick_fit(town(), priors={"eta": (5000, 5000)}, draws=2000)
    assert list(az.compare({"flat": flat.to_arviz(), "st": st.to_arviz()}).index) == ["st", "flat"]


@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "poisson", "gaussian"])
def test_loo_and_the_predictive_plot_work_with_covariates_and_weights(family):
    given = quick_fit(survey(family, weights="weight"), model="mdgm-graded", family=family).to_arviz()
    assert np.isfinite(np.asarray(az.loo(given, pointwise=True).pareto_k)).sum() == 34
    observed, simulated = (given[group]["rating"] for group in ("observed_data", "posterior_predictive"))
    low, high = simulated.mean("unit").quantile([0.05, 0.95])
    assert low < observed.mean() < high
    if hasattr(az, "plot_ppc_dist"):
        az.plot_ppc_dist(given, num_samples=5, backend="matplotlib")
    else:
        az.plot_ppc(given, num_pp_samples=5)
    assert len(plt.gcf().axes[0].lines) > 5
    plt.close("all")


def test_the_hamiltonian_statistics_go_with_their_draws(st):
    fit = quick_fit(town(), model="mdgm-graded", draws=4000)
    given = fit.to_arviz()
    draws = given["posterior"]["draw"].to_numpy()
    assert len(draws) < 4000
    expected = fit.trace["sample_stats"]["step_size"].to_numpy()[:, draws]
    np.testing.assert_array_equal(given["sample_stats"]["step_size"], expected)
    assert not hasattr(st.to_arviz(), "sample_stats")


def test_a_view_has_only_its_own_ratings():
    fit = panel_fit()
    years = [fit.at(year).to_arviz() for year in fit.data.periods]
    observed = fit.at(2023).units["observed"].dropna()
    assert (
        years[1]["observed_data"]["unit"].to_numpy().tolist()
        == observed.index.tolist()
        != list(fit.units.index)
    )
    np.testing.assert_allclose(years[1]["observed_data"]["rating"], observed)
    parts = [year["log_likelihood"]["rating"].sum("unit") for year in years]
    np.testing.assert_allclose(sum(parts), fit.to_arviz()["log_likelihood"]["rating"].sum("unit"))
