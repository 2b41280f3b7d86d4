"""Summaries of the parameters' draws, with R-hat and effective sample sizes from ArviZ."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special

from .draws import Floats

_FEWEST_DRAWS = 8


def scalar_draws(posterior: xr.DataTree) -> Iterator[tuple[str, Floats]]:
    """Yield each scalar parameter's name, such as `eta[0]`, and its draws, (chain, draw)."""
    for name, variable in posterior.data_vars.items():
        values = variable.to_numpy()
        labels = [variable[dim].to_numpy() for dim in variable.dims[2:]]
        for index in np.ndindex(values.shape[2:]):
            where = ",".join(str(axis[i]) for axis, i in zip(labels, index, strict=True))
            yield f"{name}[{where}]" if index else str(name), values[(..., *index)]


def summarise(posterior: xr.DataTree) -> pd.DataFrame:
    rows = {name: _row(draws) for name, draws in scalar_draws(posterior)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat of (chain, draw); NaN if the draws are too few or never change."""
    return _r_hat(draws, _normal_scores(draws)) if _can_judge(draws) else np.nan


def ess_bulk(draws: Floats) -> float:
    return float(array_stats.ess(_normal_scores(draws)[0], method="mean")) if _can_judge(draws) else np.nan


def _r_hat(draws: Floats, scores: Floats) -> float:
    if len(draws) == 1:
        # ArviZ wants two chains, and splits each again.
        scores = _normal_scores(_even(draws).reshape(2, -1))
    with np.errstate(all="ignore"):
        return max(float(array_stats.rhat(part, method="split")) for part in scores)


def _even(draws: Floats) -> Floats:
    """Leave out any middle draw, as splitting the chains does."""
    return np.delete(draws, draws.shape[1] // 2, axis=1) if draws.shape[1] % 2 else draws


def _normal_scores(draws: Floats) -> Floats:
    return _ranked(draws)[1]


def _ranked(draws: Floats) -> tuple[Floats, Floats]:
    """Return the draws that splitting keeps, sorted; and the normal scores of them and of their distances
    from the median, (2, chain, draw).

    ArviZ would rank them three times over, which takes longer than the aMRF takes to draw them.
    """
    values = _even(draws).ravel()
    order, scores = np.argsort(values), np.empty((2, values.size))
    ordered = values[order]
    distances = np.abs(ordered - ordered[values.size // 2 - 1 : values.size // 2 + 1].mean())
    # These fall and then rise, so a stable sort only merges two runs.
    outward = np.argsort(distances, kind="stable")
    scores[0][order], scores[1][order[outward]] = _in_order(ordered), _in_order(distances[outward])
    return ordered, scores.reshape(2, len(draws), -1)


def _in_order(ordered: Floats) -> Floats:
    """Blom's scores of sorted values; ties share their mean rank."""
    bounds = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    return np.repeat(_scores_by_half_rank(ordered.size)[bounds[:-1] + bounds[1:] - 1], np.diff(bounds))


@lru_cache(maxsize=1)
def _scores_by_half_rank(size: int) -> Floats:
    lower = special.ndtri((np.arange(size) / 2 + 5 / 8) / (size + 1 / 4))
    return np.r_[lower, -lower[-2::-1]]


def _can_judge(draws: Floats) -> bool:
    return draws.shape[1] >= _FEWEST_DRAWS and bool(np.ptp(draws) > 0)


def quantiles_of_sorted(ordered: Floats, shares: list[float]) -> Floats:
    """np.quantile's result along the last axis, without its partition, which is slower than a full sort."""
    last = ordered.shape[-1] - 1
    position = np.array(shares) * last
    below, part = position.astype(int), position % 1
    low, high = ordered[..., below], ordered[..., np.minimum(below + 1, last)]
    return low + part * (high - low)


def _quantiles(ordered: Floats) -> dict[str, float]:
    return dict(zip(("q05", "median", "q95"), quantiles_of_sorted(ordered, [0.05, 0.5, 0.95]), strict=True))


def _row(draws: Floats) -> dict[str, float]:
    sd = draws.std(ddof=1) if draws.size > 1 else np.nan
    row = {"mean": draws.mean(), "sd": sd}
    if not _can_judge(draws):
        unknown = dict.fromkeys(("mcse_mean", "ess_bulk", "ess_tail", "r_hat"), np.nan)
        return row | _quantiles(np.sort(draws, None)) | unknown
    ordered, scores = _ranked(draws)
    row |= _quantiles(ordered if ordered.size == draws.size else np.sort(draws, None))
    with np.errstate(all="ignore"):
        return row | {
            # ArviZ takes draws that span less than 1e-15 for constant, whatever their unit.
            "mcse_mean": sd * float(array_stats.mcse(draws / sd, method="mean")),
            "ess_bulk": float(array_stats.ess(scores[0], method="mean")),
            "ess_tail": min(
                float(array_stats.ess(draws <= row[end], method="mean")) for end in ("q05", "q95")
            ),
            "r_hat": _r_hat(draws, scores),
        }
