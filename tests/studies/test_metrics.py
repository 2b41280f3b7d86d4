import numpy as np
import pandas as pd
import pytest

from mdgm_geo.experiments.studies import replicate
from mdgm_geo.experiments.studies.result import summarise


def test_field_scores_match_their_definitions_on_draws():
    generator = np.random.default_rng(1)
    truth, fields = generator.integers(3, size=20), generator.integers(3, size=(50, 20))
    shares = np.column_stack([(fields == c).mean(axis=0) for c in range(3)])
    scores = replicate.field_scores(shares, truth)
    assert scores["accuracy"] == pytest.approx(np.mean([(field == truth).mean() for field in fields]))
    brier = sum((shares[i, c] - (truth[i] == c)) ** 2 for i in range(20) for c in range(3)) / 20
    assert scores["brier"] == pytest.approx(brier)


def test_rmse_is_of_the_draws_and_unsigned_counts_do_not_wrap():
    scores = replicate.match_scores(np.array([[7, 11]], np.uint32), 10)
    assert scores == {"rmse": np.sqrt(5), "matches_true": 10, "matches_bias": -1, "matches_sd": 2}


@pytest.mark.parametrize(("other", "distance"), [([1, 1, 2, 3], 0), ([3, 2, 2, 9], 0.5), ([0, 0, 4, 4], 1)])
def test_total_variation(other, distance):
    first, second = (replicate.histogram(np.array(draws)) for draws in ([3, 1, 2, 1], other))
    assert replicate.total_variation(first, second) == distance


def test_r_hat_is_gelman_and_rubins_on_the_two_halves():
    chain = np.random.default_rng(1).standard_cauchy(200) + np.arange(200) / 5
    halves = chain.reshape(2, 100)
    within = halves.var(axis=1, ddof=1).mean()
    expected = np.sqrt((0.99 * within + halves.mean(axis=1).var(ddof=1)) / within)
    assert replicate.split_r_hat(chain) == pytest.approx(expected)
    assert np.isnan(replicate.split_r_hat(np.ones(200)))


def fits(model, values, converged=True, mrf_converged=True):
    columns = {"setting": "s", "beta": 0.1, "model": model, "replicate": range(len(values))}
    scores = {"rmse": values, "total_variation": values}
    return pd.DataFrame({**columns, **scores, "converged": converged, "mrf_converged": mrf_converged})


def test_unconverged_fits_are_left_out_and_counted_and_differences_are_paired():
    settled = [False, True, True, True]
    table = pd.concat(
        [
            fits("amrf", [1.0, 12.0, 23.0, 100.0], [True, True, True, False], settled),
            fits("mrf", [0.0, 10.0, 21.0, 30.0], settled, settled),
        ]
    )
    summary = summarise(table, ["rmse", "total_variation"], 1).set_index(["model", "metric"])
    rmse = summary.loc["amrf", "rmse"]
    assert rmse[["fits", "not_converged", "averaged", "mean", "mean_of_all"]].tolist() == [4, 1, 3, 12, 34]
    assert rmse[["minus_mrf", "minus_mrf_low", "minus_mrf_high"]].tolist() == [2, 2, 2]
    assert summary.loc["amrf", "total_variation"][["averaged", "mean"]].tolist() == [2, 17.5]


def test_the_interval_is_a_90_percent_one():
    values = np.random.default_rng(1).normal(size=400)
    row = summarise(fits("amrf", values), ["rmse"], 1).iloc[0]
    # Two quantiles of 1,000 resamples give the width to 3%; an 80% or 95% interval is 19% away or more.
    assert row["high"] - row["low"] == pytest.approx(2 * 1.645 * values.std() / 20, rel=0.1)
