"""Summaries of the parameters' draws, with R-hat and effective sample sizes from ArviZ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from .draws import Floats

#: With fewer draws in a chain, there is no R-hat or effective sample size.
MIN_DRAWS = 8


def scalar_draws(posterior: xr.DataTree) -> Iterator[tuple[str, Floats]]:
    """Yield each scalar parameter's name, such as `eta[0]`, and its draws, (chain, draw)."""
    for name, variable in posterior.data_vars.items():
        values = variable.to_numpy()
        labels = [variable[dim].to_numpy() for dim in variable.dims[2:]]
        for index in np.ndindex(values.shape[2:]):
            where = ",".join(str(axis[i]) for axis, i in zip(labels, index, strict=True))
            yield f"{name}[{where}]" if index else str(name), values[(..., *index)]


def summarise(posterior: xr.DataTree) -> pd.DataFrame:
    rows = {name: _summary_row(draws) for name, draws in scalar_draws(posterior)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat of (chain, draw); NaN if the draws are too few or never change."""
    if not _can_diagnose(draws):
        return np.nan
    if len(draws) == 1:
        # ArviZ wants two chains, and splits each again.
        half = draws.shape[1] // 2
        draws = np.array([draws[0, :half], draws[0, -half:]])
    with np.errstate(all="ignore"):
        return float(array_stats.rhat(draws))


def ess_bulk(draws: Floats) -> float:
    return float(array_stats.ess(draws, method="bulk")) if _can_diagnose(draws) else np.nan


def _can_diagnose(draws: Floats) -> bool:
    return draws.shape[1] >= MIN_DRAWS and bool(np.ptp(draws) > 0)


def _summary_row(draws: Floats) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    diagnosed = _can_diagnose(draws)
    # ArviZ takes draws that span less than 1e-15 for constant, whatever their unit.
    sd = draws.std(ddof=1) if draws.size > 1 else np.nan
    with np.errstate(all="ignore"):
        return {
            "mean": draws.mean(),
            "sd": sd,
            "q05": low,
            "median": median,
            "q95": high,
            "mcse_mean": sd * float(array_stats.mcse(draws / sd, method="mean")) if diagnosed else np.nan,
            "ess_bulk": ess_bulk(draws),
            "ess_tail": float(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
            if diagnosed
            else np.nan,
            "r_hat": r_hat(draws),
        }
