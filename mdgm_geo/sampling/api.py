"""`fit`: from data to a finished Fit."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import pandas as pd

from ..data.areal import ArealData
from ..data.group_numbers import with_shuffled_groups
from ..data.survey_weights import scaled_across_units
from ..errors import FitWarning, InputError, warn
from ..families.base import NamedNumbers
from ..fitted import Fit
from ..posterior.draws import Draws
from ..posterior.trace import build_tree
from ..system.files import PathLike
from ..system.process import require_executor
from .checkpoint import Checkpoint, KeptAtEnd
from .edge_weights import EdgeWeights, edge_weight_array
from .lengths import Round, next_round
from .plan import Plan
from .run import running
from .settings import Settings, default_family, default_link, default_model


def fit(
    data: ArealData,
    *,
    model: str | None = None,
    family: str | None = None,
    link: str | None = None,
    classes: int | None = None,
    spread: bool | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int = 1000,
    seed: int | None = None,
    progress: bool = True,
    method: str | None = None,
    priors: NamedNumbers | None = None,
    start: NamedNumbers | None = None,
    edge_weights: EdgeWeights = None,
    keep_field: bool | int = False,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    name: str | None = None,
) -> Fit:
    """Fit a hidden spatial field to the ratings, by Markov chain Monte Carlo.

    ``mg.fit(data)`` gives each unit its own estimate and interval, from its ratings and its neighbours'. The
    `model` is the prior on the hidden field, and the `family` is the distribution of a rating.

    Parameters
    ----------
    data : ArealData
        What `load` returned.
    model : str, optional
        The spatial prior. The default is our ``"mdgm-graded"``, which gives each unit its own rate. Carter
        and Calder's models sort the units into classes, each with one rate. They are the mixtures of directed
        graphical models over spanning trees (``"mdgm-st"``), acyclic orientations (``"mdgm-ao"``) and rooted
        DAGs (``"mdgm-rooted"``); the Markov random field (``"mrf"``); and its pseudo-likelihood approximation
        (``"amrf"``). An option about classes, such as `classes` or a prior on ``eta``, needs a model by name.
    family : str, optional
        ``"bernoulli"`` for 0/1 ratings, ``"ordinal"`` for a scale, ``"gaussian"`` for measurements and for
        estimates with known errors, ``"poisson"`` for counts, or ``"observed"`` where the ratings are the
        classes themselves. By default the data say: ``exposure`` gives poisson; known errors, gaussian;
        ``positive``, ``trials`` or ratings of 0 and 1, bernoulli; and ``levels``, ordinal. Other numbers need
        a family.
    link : {"identity", "log", "logit"}, optional
        For ``"gaussian"``: the scale on which values are smoothed. Results are always in their own units. By
        default the data decide, and `Fit.notes` says how: ``"logit"`` for shares, and ``"log"`` for values
        that are skewed or whose errors grow with them. The paper's models, and any fit with `priors` or a
        `start` in the values' units, default to ``"identity"``.
    classes : int, optional
        The number of classes, from 2 to 32, numbered from 0 by rising mean. By default 2, or 8 grades for
        ``"mdgm-graded"``.
    spread : bool, optional
        Whether units vary round their class. By default they do only in ``"mdgm-graded"``. With known errors
        they always do.
    chains : int, default 4
        The number of independent chains.
    draws : int, optional
        The iterations that each chain keeps. By default the chains run in rounds until they have converged:
        from 1,000 draws, or 4,000 for a model with classes, to no more than 32,000, or 8,000 where units
        times periods pass 50,000.
    warmup : int, default 1000
        The iterations that each chain first discards.
    seed : int, optional
        On one machine and release, the same seed gives the same draws on any number of threads. By default a
        new seed is drawn, and recorded in `Fit.settings`.
    progress : bool, default True
        Show a progress bar on standard error.
    method : str, optional
        For ``"mrf"`` only: ``"kac-ward"`` or ``"exchange"``, which are exact, or ``"table"`` or ``"pfab"``,
        which are approximate. By default, the best that applies.
    priors : dict, optional
        Replaces default priors, as in ``{"beta": 2.5, "eta": (1, 3)}``. All classes share a prior. ``beta``
        is a half-Cauchy's scale; ``eta`` a Beta's two shapes; ``prob`` a Dirichlet's concentration; ``mu``
        and ``centre`` a Normal's mean and sd; ``sigma2`` an inverse Gamma's shape and scale; and ``rate`` a
        Gamma's shape and rate. ``scale``, ``spread``, ``cut``, ``coef`` and ``group_sd`` each take one sd.
        ``"mdgm-graded"`` also takes ``outliers``, a unit's chance of being one, and with periods
        ``patches``, the sd of a patch's path; 0 allows none of either.
    start : dict, optional
        Starting values for every chain, as in ``{"beta": 0.4, "eta": [0.1, 0.9]}``. It takes ``beta``;
        ``field``, a class for each unit or a Series by id; and the family's ``eta``, ``rate``, ``prob``, or
        ``mu`` with ``sigma``. With grades it takes ``centre`` and ``scale`` instead, and with spread,
        ``spread``. By default chains start from dispersed values.
    edge_weights : str, dict or pandas.DataFrame, optional
        For ``"mdgm-st"`` and ``"mdgm-graded"``, each edge's prior weight in the spanning tree: ``"border"``
        for the shared border's length, a dictionary by pair of ids, or a table of ``id_a``, ``id_b`` and
        ``weight``. Edges that are not listed weigh 1.
    keep_field : bool or int, default False
        How many draws of the field each chain keeps in ``trace["field"]``: about 25, at least this number,
        or with True all. It is also the least number of joint draws of the units that a chain keeps.
    threads : int, optional
        How many chains run at once. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the chains in place of those threads, such as a Dask client's ``get_executor()``. Workers need
        this release, and give the same draws if they have the same kind of processor.
    checkpoint : str or path, optional
        A file that the chains are saved to every minute, and on Ctrl-C or SIGTERM. The same call resumes from
        it, to the draws of an unbroken run; other data or settings are refused. Delete it when you are done.
    name : str, optional
        What figures and tables call the fit. By default, its model.

    Returns
    -------
    Fit
        Print it to see the parameters and whether to trust them; `Fit.units` has each unit's estimate. After
        Ctrl-C it holds the draws so far, and `Fit.complete` is False.

    Raises
    ------
    InputError
        If an option cannot be used, or the family does not suit the ratings. Nothing has then been sampled.
    KeyboardInterrupt
        After Ctrl-C during warm-up, when there are no draws yet.

    Warns
    -----
    FitWarning
        If the fit should not be trusted, with what to do.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()  # a simulated city
    >>> fit = mg.fit(data, seed=1, progress=False)
    >>> fit.model, fit.family
    ('mdgm-graded', 'bernoulli')
    >>> fit.units[["predicted", "predicted_q05", "predicted_q95"]].shape
    (615, 3)

    The paper's model has two classes, each with one rate:

    >>> mg.fit(data, model="mdgm-st", seed=1, progress=False).summary().index.tolist()
    ['beta', 'eta[0]', 'eta[1]', 'match_share']
    """
    settings = _settings(**{name: value for name, value in locals().items() if name != "executor"})
    if executor is not None:
        require_executor(executor)
    saved = None if checkpoint is None else Checkpoint(checkpoint, data, settings)
    settings = settings if saved is None else saved.settings
    fitted = _as_fitted(data)
    plan = Plan(fitted.nug, fitted.ratings, settings)
    fitted = replace(fitted, ratings=plan.ratings)
    with running(
        plan, saved, executor, checkpoint.stop if isinstance(checkpoint, KeptAtEnd) else None
    ) as run:
        result = _as_fit(fitted, run.draws(), settings)
        while (
            settings.draws is None and result.complete and (longer := _affordable(plan, next_round(result)))
        ):
            # Its draws can take gigabytes, and a tree and its children would keep each other alive.
            result.tree.children = {}
            del result
            run.extend(longer)
            result = _as_fit(fitted, run.draws(), settings)
    if result.problems:
        warn(f"{result.label}: {' '.join(result.problems)}", FitWarning)
    return result


def _as_fit(data: ArealData, sampled: Draws, settings: Settings) -> Fit:
    return Fit(build_tree(data, sampled, _recorded(settings, sampled)), data, sampled.units)


def _affordable(plan: Plan, longer: Round | None) -> Round | None:
    """Where memory ends the run, the verdict says what is lacking."""
    try:
        if longer is not None:
            plan.require_room(longer.draws)
    except InputError:
        return None
    return longer


def check_options(data: ArealData, **options: Any) -> Settings:
    """Return `fit`'s options as Settings, or raise the InputError that `fit` would. Samples nothing."""
    settings = _settings(data, **options)
    Plan(data.nug, _as_fitted(data).ratings, settings)
    return settings


def _as_fitted(data: ArealData) -> ArealData:
    """The data as a fit uses and keeps them: survey weights scaled, and raters' numbers shuffled."""
    if data.ratings.weight is None and not data.ratings.groups:
        return data
    return replace(data, ratings=scaled_across_units(with_shuffled_groups(data.ratings)))


def _settings(data: ArealData, edge_weights: EdgeWeights = None, **options: Any) -> Settings:
    if not isinstance(data, ArealData):
        raise InputError(f"fit needs the data that mdgm_geo.load returns, not a {type(data).__name__}.")
    if options.get("model") is None:
        options["model"] = default_model(options)
    if options.get("family") is None:
        options["family"] = default_family(data.ratings)
    if options.get("link") is None and options["family"] == "gaussian":
        options["link"] = default_link(data.ratings, options)
    if options.get("spread") is None and data.ratings.error is not None:
        options["spread"] = True
    start = options.get("start")
    if isinstance(start, Mapping) and isinstance(start.get("field"), pd.Series):
        options["start"] = {**start, "field": start["field"].reindex(data.geometry.index).to_numpy()}
    options.setdefault("draws", None)
    return Settings(edge_weights=edge_weight_array(data, edge_weights), **options)


def _recorded(settings: Settings, sampled: Draws) -> dict[str, object]:
    """`Fit.settings`. Edge weights are not among them, since the fit's edges hold those."""
    recorded = settings.deciding() | {"seed": sampled.seed, "priors": sampled.priors}
    del recorded["edge_weights"]
    recorded["start"] = recorded["start"] or {}
    if settings.name is not None:
        recorded["name"] = settings.name
    return recorded
