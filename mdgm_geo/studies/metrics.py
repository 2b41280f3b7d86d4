"""The paper's measures of a fit against the simulated truth, and their averages over replicates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from ..tasks.runner import derived_seed

MAX_R_HAT = 1.1
_RESAMPLES = 1000
_REFERENCE = "mrf"

# The values of T(z) that were drawn, and how often each was.
Histogram = Sequence[Sequence[int]]


def field_scores(probabilities: NDArray[np.float64], field: NDArray[np.int64]) -> dict[str, float]:
    """Posterior mean accuracy and the Brier score, from (units, classes) probabilities."""
    truth = np.eye(probabilities.shape[1])[field]
    return {
        "accuracy": float((probabilities * truth).sum(axis=1).mean()),
        "brier": float(((probabilities - truth) ** 2).sum(axis=1).mean()),
    }


def match_scores(matches: NDArray[np.int64], true_matches: int) -> dict[str, float]:
    """The RMSE of T(z), with the bias and the posterior spread that it is made of."""
    error = matches.astype(float) - true_matches
    return {
        "rmse": float(np.sqrt((error**2).mean())),
        "matches_true": true_matches,
        "matches_bias": float(error.mean()),
        "matches_sd": float(error.std()),
    }


def histogram(matches: NDArray[np.int64]) -> Histogram:
    return [part.tolist() for part in np.unique(matches.astype(np.int64), return_counts=True)]


def total_variation(first: Histogram, second: Histogram) -> float:
    size = max(first[0][-1], second[0][-1]) + 1
    p, q = (np.bincount(values, counts, size) / sum(counts) for values, counts in (first, second))
    return float(np.abs(p - q).sum() / 2)


def split_r_hat(chain: np.ndarray) -> float:
    """The paper's R-hat: Gelman and Rubin's, on the two halves of one chain, with no ranks taken."""
    half = len(chain) // 2
    halves = np.stack([chain[:half], chain[-half:]]).astype(float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(array_stats.rhat(halves, method="identity"))


def summarise(fits: pd.DataFrame, metrics: Sequence[str], seed: int) -> pd.DataFrame:
    """Average each metric over the converged fits of each scenario and model, with 90% intervals."""
    rows = []
    for (setting, beta), scenario in fits.groupby(["setting", "beta"], sort=False):
        by_model = {
            model: group.set_index("replicate") for model, group in scenario.groupby("model", sort=False)
        }
        bootstrap_seed = derived_seed(seed, f"bootstrap {setting} {beta}")
        for model, model_fits in by_model.items():
            counts = {"fits": len(model_fits), "not_converged": int((~model_fits["converged"]).sum())}
            for metric in metrics:
                kept = _converged(model_fits, metric)
                row = {"setting": setting, "beta": beta, "model": model, "metric": metric, **counts}
                row["averaged"] = len(kept)
                row["mean"], row["low"], row["high"] = _bootstrap(kept, bootstrap_seed)
                row["mean_of_all"] = model_fits[metric].mean()
                paired = pd.Series(dtype=float)
                if _REFERENCE in by_model and model != _REFERENCE:
                    paired = (kept - _converged(by_model[_REFERENCE], metric)).dropna()
                row["minus_mrf"], row["minus_mrf_low"], row["minus_mrf_high"] = _bootstrap(
                    paired, bootstrap_seed
                )
                rows.append(row)
    return pd.DataFrame(rows)


def _converged(fits: pd.DataFrame, metric: str) -> pd.Series:
    kept = fits["converged"]
    if metric == "total_variation":
        kept = kept & fits["mrf_converged"]
    return fits.loc[kept, metric].dropna()


def _bootstrap(values: pd.Series, seed: int) -> tuple[float, float, float]:
    """The mean and its 90% percentile interval. One value has no interval."""
    if len(values) < 2:
        return values.mean(), np.nan, np.nan
    resampled = np.random.default_rng(seed).choice(values.to_numpy(), (_RESAMPLES, len(values)))
    low, high = np.quantile(resampled.mean(axis=1), [0.05, 0.95])
    return values.mean(), low, high
