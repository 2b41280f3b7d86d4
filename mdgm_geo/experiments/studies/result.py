"""The result of a simulation study: its fits' metrics, and their averages over replicates."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from ...errors import counted
from ..tasks.runner import derived_seed, describe_failures
from .designs import DESIGNS
from .replicate import MAX_R_HAT

_RESAMPLES = 1000
_REFERENCE = "mrf"


class StudySettings(TypedDict):
    replicates: int
    seed: int
    models: list[str]
    draws: int
    warmup: int


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `study` returns. Print it to see the mean of each metric.

    Attributes
    ----------
    name : str
        The study's name.
    fits : pandas.DataFrame
        A row for each fit: its ``setting``, ``beta``, ``model`` and ``replicate``, its metrics, and whether
        it ``converged``. docs/reference/tables.md lists every column.
    settings : dict
        The ``replicates``, ``seed``, ``models``, ``draws`` and ``warmup`` that were used.
    failures : dict
        Why each failed fit failed.
    complete : bool
        Whether every fit was made.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> part = {"replicates": 2, "betas": 0.4, "models": "mdgm-st", "draws": 500}
    >>> result = mg.study("complete-data", seed=1, workers=1, progress=False, **part)
    >>> result.fits[["setting", "beta", "model", "replicate"]]
        setting  beta    model  replicate
    0   eta=0.2   0.4  mdgm-st          1
    1   eta=0.2   0.4  mdgm-st          2
    2  eta=0.05   0.4  mdgm-st          1
    3  eta=0.05   0.4  mdgm-st          2
    """

    name: str
    fits: pd.DataFrame
    settings: StudySettings
    failures: dict[str, str]
    complete: bool
    _interrupted: bool

    def summary(self) -> pd.DataFrame:
        """Average each metric over the replicates.

        A fit is left out if the split R-hat of any parameter, or of the number of neighbouring pairs in one
        class, is over 1.1 or undefined. A total variation is also left out if the MRF's fit is.

        Returns
        -------
        pandas.DataFrame
            A row for each ``setting``, ``beta``, ``model`` and ``metric``. ``fits``, ``not_converged`` and
            ``averaged`` count the fits that were made, left out, and in the mean. ``low`` to ``high`` is the
            90% bootstrap interval of ``mean``, and ``mean_of_all`` leaves no fit out. ``minus_mrf``, with
            ``minus_mrf_low`` and ``minus_mrf_high``, is the mean difference from the MRF on the same data.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> part = {"replicates": 2, "betas": 0.4, "models": "mdgm-st", "draws": 500}
        >>> result = mg.study("complete-data", seed=1, workers=1, progress=False, **part)
        >>> result.summary()[["setting", "metric", "fits"]]
            setting    metric  fits
        0   eta=0.2  accuracy     2
        1   eta=0.2      rmse     2
        2  eta=0.05  accuracy     2
        3  eta=0.05      rmse     2
        """
        if self.fits.empty:
            return pd.DataFrame()
        measured = [metric for metric in DESIGNS[self.name].metrics if self.fits[metric].notna().any()]
        return summarise(self.fits, measured, self.settings["seed"])

    def __repr__(self) -> str:
        heading = (
            f"Simulation study {self.name}{'' if self.complete else ' (incomplete)'}: "
            f"{counted(len(self.fits), 'fit')}, {counted(self.settings['replicates'], 'replicate')}, "
            f"seed {self.settings['seed']}"
        )
        parts = [heading]
        if len(self.fits):
            for metric, rows in self.summary().groupby("metric", sort=False):
                means = rows.set_index(["setting", "beta", "model"])["mean"]
                means = means.unstack().loc[means.index.droplevel("model").unique(), rows["model"].unique()]
                shown = means.rename_axis(columns=None).to_string(float_format="{:.3f}".format, na_rep="")
                parts.append(f"Mean {metric}\n{shown}")
                if metric == "total_variation":
                    parts[-1] += (
                        "\nThe mrf column is the Monte Carlo floor: the distance between two MRF chains."
                    )
            converged = self.fits.groupby("model", sort=False)["converged"]
            counts = ", ".join(f"{model} {(~kept).sum()} of {len(kept)}" for model, kept in converged)
            parts.append(textwrap.fill(f"Left out for R-hat over {MAX_R_HAT}: {counts}.", 100))
        if self.failures:
            parts.append(describe_failures(self.failures))
        return "\n\n".join(parts)


def was_interrupted(study: Study) -> bool:
    """Whether Ctrl-C, and not a failed fit, left the study incomplete."""
    return study._interrupted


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
