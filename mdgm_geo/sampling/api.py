"""`fit`: from data to a finished Fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.areal import ArealData, ratings_of
from ..errors import FitWarning, InputError, warn
from ..results.draws import Draws
from ..results.fit import Fit
from ..results.trace import build_tree
from ..system.files import PathLike
from .checkpoint import Checkpoint
from .edge_weights import edge_weight_array
from .plan import Plan
from .run import sample
from .settings import Settings


def fit(
    data: ArealData,
    *,
    model: str = "mdgm-st",
    family: str = "bernoulli",
    classes: int | None = None,
    spread: bool | None = None,
    chains: int = 4,
    draws: int = 4000,
    warmup: int = 1000,
    seed: int | None = None,
    progress: bool = True,
    method: str | None = None,
    priors: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    edge_weights: str | Mapping[tuple[str, str], float] | pd.DataFrame | None = None,
    keep_field: bool | int = False,
    threads: int | None = None,
    checkpoint: PathLike | None = None,
    name: str | None = None,
) -> Fit:
    """Draw the hidden field and its parameters, given the ratings.

    Args:
        data: what `load` returned.
        model: "mdgm-st", "mdgm-ao", "mdgm-rooted", "amrf" or "mrf", from the paper; or our "mdgm-graded".
        family: "bernoulli", "ordinal", "gaussian", "poisson" or "observed".
        classes: how many classes the field has, numbered from 0 by rising mean: 2 by default, or 8 grades.
        spread: whether units vary round their class. By default, only in "mdgm-graded".
        chains, draws, warmup: each chain discards `warmup` iterations and keeps `draws`.
        seed: the same seed gives the same draws on any number of threads. Without one, a new seed is
            drawn and recorded in `Fit.settings`.
        progress: show a progress bar on standard error.
        method: for "mrf", "kac-ward", "exchange", "table" or "pfab". By default, the best that applies.
        priors: replaces defaults, for example `{"beta": 2.5, "eta": (1, 3)}`. All classes share a prior.
        start: starting values for every chain, for example `{"beta": 0.4, "eta": [0.1, 0.9]}`. By default
            chains start from dispersed values.
        edge_weights: for "mdgm-st" and "mdgm-graded", the prior weight of each edge: "border" for shared
            border length, a dictionary by pair of ids, or a table of `id_a`, `id_b` and `weight`.
            Unlisted edges weigh 1.
        keep_field: True keeps every draw of the field in `trace["field"]`, a number keeps at least that many
            per chain, evenly spaced, and False keeps about 25. It is also the least number of joint
            draws of the units that a chain keeps.
        threads: how many chains run at once. By default, one per core.
        checkpoint: a file that the chains are saved to every minute and on Ctrl-C. The same call resumes
            from it, to the same draws as an unbroken run.
        name: what figures and tables call the fit. By default, its model.

    Ctrl-C returns the draws so far, marked as incomplete. A fit that should not be trusted issues a
    `FitWarning` that says what to do.
    """
    settings = _settings(**locals())
    sampled = sample(data.nug, ratings_of(data), settings)
    result = Fit(build_tree(data, sampled, _recorded(settings, sampled)), data, sampled.units)
    if result.problems:
        warn(f"{result.label}: {' '.join(result.problems)}", FitWarning)
    return result


def check_options(data: ArealData, **options: Any) -> Settings:
    """Return `fit`'s options as Settings, or raise the InputError that `fit` would. Samples nothing."""
    settings = _settings(data, **options)
    Plan(data.nug, ratings_of(data), settings)
    if settings.checkpoint is not None:
        Checkpoint(settings.checkpoint, data.nug, ratings_of(data), settings)
    return settings


def _settings(data: ArealData, edge_weights: Any = None, **options: Any) -> Settings:
    if not isinstance(data, ArealData):
        raise InputError(f"fit needs the data that mdgm_geo.load returns, not a {type(data).__name__}.")
    start = options.get("start")
    if isinstance(start, Mapping) and isinstance(start.get("field"), pd.Series):
        options["start"] = {**start, "field": start["field"].reindex(data.geometry.index).to_numpy()}
    return Settings(edge_weights=edge_weight_array(data, edge_weights), **options)


def _recorded(settings: Settings, sampled: Draws) -> dict[str, Any]:
    """The options that decide the draws, as plain values."""
    names = ["model", "family", "classes", "chains", "draws", "warmup", "method", "keep_field"]
    names += ["spread"] * (settings.spread or settings.graded) + ["name"] * (settings.name is not None)
    return {
        **{name: getattr(settings, name) for name in names},
        "seed": sampled.seed,
        "priors": sampled.priors,
        "start": {name: np.asarray(value, float).tolist() for name, value in (settings.start or {}).items()},
    }
