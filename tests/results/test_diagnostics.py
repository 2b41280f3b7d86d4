import numpy as np
import pytest
import xarray as xr
from scipy import signal

from mdgm_geo.posterior.diagnostics import r_hat, summarise

NOISE = np.random.default_rng(1).normal(size=(4, 20_000))


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_the_summary_of_an_autoregression_is_what_theory_gives(unit):
    draws = unit * signal.lfilter([0.6], [1, -0.8], NOISE)
    row = summarise(xr.Dataset({"x": (("chain", "draw"), draws)})).loc["x"]
    effective = draws.size * 0.2 / 1.8
    assert row["ess_bulk"] == pytest.approx(effective, rel=0.1)
    assert row["mcse_mean"] / unit == pytest.approx(effective**-0.5, rel=0.1)
    assert (row[["q05", "median", "q95"]] / unit).tolist() == pytest.approx([-1.645, 0, 1.645], abs=0.07)


@pytest.mark.parametrize("chains", [1, 4])
def test_r_hat_sees_a_drift_in_the_level_or_the_spread_even_of_one_chain(chains):
    draws, rising = NOISE[:chains, :2001], np.linspace(0, 3, 2001)
    assert r_hat(draws) < 1.01
    assert r_hat(draws + rising) > 1.05
    assert r_hat(draws * rising) > 1.05


def test_draws_that_are_few_or_constant_are_not_judged():
    assert np.isnan([r_hat(NOISE[:, :7]), r_hat(np.ones((4, 100)))]).all()
