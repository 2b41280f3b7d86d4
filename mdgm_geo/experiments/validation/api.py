"""Cross-validation: hold units or cells out, fit to the rest, and score the forecasts."""

from concurrent.futures import Executor
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...data.ratings import Ratings
from ...data.survey_weights import scaled_across_units
from ...errors import FitWarning, InputError, counted, warn
from ...graphs.nug import NUG
from ...posterior.diagnostics import r_hat
from ...posterior.export import write_csv
from ...sampling.checkpoint import fingerprint
from ...sampling.settings import COMPANIONS, Settings, default_model
from ...system.files import OWNER_ONLY, PathLike
from ...system.folder import ResultsFolder
from ..tasks.journal import open_journal
from ..tasks.runner import (
    Task,
    TaskResults,
    check_counts,
    choose_executor,
    describe_failures,
    run_tasks,
    sample_in_task,
)
from .baselines import baselines_for
from .candidates import Candidate, ModelChoices, plan_candidates
from .folds import Fold, Folds, plan_folds
from .result import CrossValidation, CrossValidationSettings
from .scores import Forecast, model_forecast, training_ratings

_MAX_R_HAT = 1.05


class FoldResult(TypedDict):
    """What tasks.jsonl stores of one fit: a `Forecast`, the highest R-hat, and the sampler's own warnings."""

    predicted: list[float]
    loss: list[float]
    r_hat: float
    problems: list[str]


def cross_validate(
    data: ArealData,
    *,
    models: ModelChoices | None = None,
    folds: Folds | None = None,
    leave_out: str | None = None,
    holdout: int | None = None,
    repeats: int | None = None,
    shuffle: bool = False,
    seed: int | None = None,
    family: str | None = None,
    classes: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> CrossValidation:
    """Compare how well models predict the ratings of units that they have not seen.

    A held-out unit stays in the graph and loses all its ratings. Each model is fitted to the rest, and scored
    beside plain baselines: the overall rate, the neighbours' pooled ratings and, with covariates, a
    regression with no field.

    The default folds measure how well scattered gaps are filled. To measure prediction into a whole unrated
    district, give the districts as `folds`.

    With periods, what is held out is by default a *cell*: one unit in one period, with all its questions. The
    baselines then use each period's own ratings, and another uses the unit's other periods.

    Parameters
    ----------
    data : ArealData
        What `load` returned.
    models : str, dict or list of them, optional
        By default ``"mdgm-graded"``, ``"mdgm-st"`` and ``"amrf"``.
        Each is a model's name, or a dictionary of `fit`'s ``model``, ``family``, ``classes``, ``spread``,
        ``chains``, ``draws``, ``warmup``, ``method``, ``priors``, ``start`` and ``edge_weights``. A
        dictionary may add a ``name``, and lists of ``covariates`` and ``groups`` to use only those of the
        data's.
    folds : int, str, path, pandas.DataFrame, pandas.Series, dict or list, optional
        A number of folds, by default 5: the rated units, sorted by id, go to folds 1, 2, 3, 4, 5, 1, 2 and so
        on. ``"paper"`` is Carter and Calder's design, which holds out 60 random rated units, 100 times. Your
        own folds are a table or file with ``id`` and ``fold``, a dictionary or Series by id, a label for each
        unit in order, or a list of ids for each fold. A rated unit in no fold is always fitted and never
        scored. For cells, give a Series or dictionary by ``(id, period)``, or add ``period`` to the table.
    leave_out : {"cells", "units", "last"}, optional
        With periods, what is held out. ``"cells"`` asks how well gaps are filled; each period's rated units
        go to the folds in turn, starting one fold later than in the period before. ``"units"`` holds a unit
        out of every period. ``"last"`` forecasts the last rated period from those before it, in one fold. The
        default is ``"cells"``, but ``"units"`` without periods, with ``"paper"``, or with your own folds by
        id.
    holdout : int, optional
        In place of `folds`, hold out this many random rated units or cells, `repeats` times.
    repeats : int, optional
        How many times units are chosen at random: by default 100 with `holdout` or ``"paper"``, and once with
        `shuffle`.
    shuffle : bool, default False
        With a number of folds, put the units in them at random.
    seed : int, optional
        The same seed gives the same numbers, however the fits are shared out and however often the run is
        stopped. By default it is the one saved in `out`, or else a new one, which the result records.
    family : str, optional
        As in `fit`, for each model that does not set its own.
    classes, chains, draws, warmup : int, optional
        As in `fit`, for each model that does not set its own.
    out : str or path, optional
        A folder for ``summary.csv``, ``predictions.csv`` and ``calibration.png``. Each fit is saved there as
        it ends, so the same call resumes a stopped run, and one with more models or repeats extends it.
        Another seed, other data, other folds or another `leave_out` are refused.
    workers : int, optional
        How many fits run at once, as threads; by default one for each core. Give at most one of `workers`,
        `executor` and `scheduler`.
    executor : concurrent.futures.Executor, optional
        Run the fits on this, which is left running. For your own Dask client, pass ``client.get_executor()``.
    scheduler : str, optional
        Run the fits on the Dask cluster at this address, ``"tcp://HOST:PORT"``. It needs ``mdgm-geo[dask]``,
        and a network that you trust.
    progress : bool, default True
        Show a progress bar on standard error.

    Returns
    -------
    CrossValidation
        Print it to see the scores, best first. `plot_calibration` draws the forecasts.

    Raises
    ------
    InputError
        If an option cannot be used. Every model is checked before any is fitted.

    Warns
    -----
    FitWarning
        If a fit failed or did not converge. The other fits go on, and the next run tries a failed one again.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()  # a simulated city
    >>> quick = {"folds": 3, "chains": 1, "draws": 500, "warmup": 200, "workers": 1}
    >>> cv = mg.cross_validate(data, models="mdgm-st", seed=1, progress=False, **quick)
    >>> cv.summary()["log_loss"].round(1).sort_index().to_dict()
    {'mdgm-st': 0.6, 'neighbours pooled': 0.6, 'overall rate': 0.7}
    """
    if not isinstance(data, ArealData):
        raise InputError(f"cross_validate takes what mg.load returns, not {type(data).__name__}.")
    check_counts(0, seed=seed)
    check_counts(1, workers=workers)
    shared = {"family": family, "classes": classes, "chains": chains, "draws": draws, "warmup": warmup}
    if models is None:
        models = [default_model(shared), *COMPANIONS]
    candidates = plan_candidates(data, models, shared)
    scheme = plan_folds(_n_ratings(data), folds, holdout, repeats, shuffle, leave_out)
    executor_context = choose_executor(workers, executor, scheduler)

    identity = {"job": "cross-validation", "data": fingerprint(data), "folds": scheme.identity}
    with open_journal(out, identity, seed, data) as journal:
        splits = scheme.folds_of_ratings(journal.seed, data.ratings)
        tasks = [
            Task(
                _task_key(candidate, fold),
                _fit_fold,
                (data.nug, candidate.ratings, candidate.settings, fold.held),
            )
            for fold in splits
            for candidate in candidates
        ]
        run = run_tasks(tasks, journal, executor_context, progress)
        if run.interrupted:
            raise KeyboardInterrupt
        settings: CrossValidationSettings = {
            "folds": scheme.description,
            "seed": journal.seed,
            "models": {candidate.name: candidate.options for candidate in candidates},
        }
        result = _score(data, candidates, splits, run, settings, scheme.whole_units)
        if journal.folder is not None:
            _write(result, journal.folder)
    return result


def _n_ratings(data: ArealData) -> pd.Series | pd.DataFrame:
    """The number of ratings by id, with a column for each of any periods."""
    ratings, ids = data.ratings, data.geometry.index
    if not data.periods:
        return pd.Series(ratings.n_ratings, ids)
    by_cell = ratings.by_cell().n_ratings.reshape(len(ids), *ratings.panel.shape)
    return pd.DataFrame(by_cell.sum(axis=2), ids, data.periods)


def _score(
    data: ArealData,
    candidates: list[Candidate],
    folds: list[Fold],
    run: TaskResults[FoldResult],
    settings: CrossValidationSettings,
    whole_units: bool,
) -> CrossValidation:
    forecasts, predictors, problems = _collect_forecasts(data, candidates, folds, run.results, whole_units)
    if run.failures:
        problems.append(describe_failures(run.failures))
    for problem in problems:
        warn(problem, FitWarning)
    predictions = _prediction_table(data, folds, forecasts)
    return CrossValidation(predictions, settings, tuple(problems), run.failures, data.simulated, predictors)


def _task_key(candidate: Candidate, fold: Fold) -> str:
    return f"{candidate.identity} repeat={fold.repeat} fold={fold.label}"


def _fit_fold(
    nug: NUG, ratings: Ratings, settings: Settings, held_out: NDArray[np.intp], seed: int
) -> FoldResult:
    draws = sample_in_task(nug, training_ratings(ratings, held_out), settings, seed)
    forecast = model_forecast(draws, ratings, held_out)
    monitored = [values.reshape(*values.shape[:2], -1) for values in draws.parameters.values()]
    r_hats = [r_hat(chains) for chains in np.moveaxis(np.concatenate(monitored, axis=2), 2, 0)]
    return {
        "predicted": forecast.predicted.tolist(),
        "loss": forecast.loss.tolist(),
        "r_hat": float(np.max(r_hats)),
        "problems": list(draws.problems),
    }


def _collect_forecasts(
    data: ArealData,
    candidates: list[Candidate],
    folds: list[Fold],
    results: dict[str, FoldResult],
    whole_units: bool,
) -> tuple[dict[str, list[Forecast]], pd.DataFrame, list[str]]:
    """Return each predictor's forecasts by fold, a table of the predictors, and the reasons for doubt."""
    forecasts: dict[str, list[Forecast]] = {}
    predictors: dict[str, tuple[str, float]] = {}
    problems = []
    for candidate in candidates:
        fits = [results[key] for fold in folds if (key := _task_key(candidate, fold)) in results]
        r_hats = np.array([fit["r_hat"] for fit in fits])
        predictors[candidate.name] = (candidate.outcome.value, r_hats.max() if fits else np.nan)
        # A score on some of the folds could not be compared with the others.
        if len(fits) == len(folds):
            forecasts[candidate.name] = [
                Forecast(np.array(fit["predicted"]), np.array(fit["loss"])) for fit in fits
            ]
        if unconverged := int((~(r_hats <= _MAX_R_HAT)).sum()):
            problems.append(
                f"{candidate.name}: R-hat is over {_MAX_R_HAT} in {counted(unconverged, 'fit')} of "
                f"{len(fits)}, so its scores may move with the seed. Use more draws, or fewer classes."
            )
        if with_problems := [fit["problems"] for fit in fits if fit["problems"]]:
            problems.append(
                f"{candidate.name}, in {counted(len(with_problems), 'fit')}: {' '.join(with_problems[0])}"
            )

    outcomes = list(dict.fromkeys(candidate.outcome for candidate in candidates))
    for outcome in outcomes:
        baselines = baselines_for(outcome, data.nug, data.ratings, whole_units=whole_units)
        for baseline, forecast in baselines.items():
            name = baseline if len(outcomes) == 1 else f"{baseline} ({outcome})"
            predictors[name] = (outcome.value, np.nan)
            forecasts[name] = [forecast(fold.held) for fold in folds]
    table = pd.DataFrame.from_dict(predictors, orient="index", columns=["outcome", "r_hat"])
    return forecasts, table.rename_axis("predictor"), problems


def _prediction_table(
    data: ArealData, folds: list[Fold], forecasts: dict[str, list[Forecast]]
) -> pd.DataFrame:
    rows, sizes = np.concatenate([fold.held for fold in folds]), [len(fold.held) for fold in folds]
    ratings, panel = scaled_across_units(data.ratings).by_cell(), data.ratings.panel
    unit, occasion = np.divmod(rows, panel.size)
    cells = {
        "repeat": np.repeat([fold.repeat for fold in folds], sizes),
        "fold": np.repeat([fold.label for fold in folds], sizes),
        "id": data.geometry.index[unit],
        **{name: labels[occasion] for name, labels in panel.labels.items()},
        "n_ratings": ratings.n_ratings[rows],
        "observed": ratings.observed[rows],
    }
    if ratings.weight is not None:
        cells["n_effective"] = ratings.total()[rows]
    if ratings.exposure is not None:
        cells["exposure"] = ratings.total(ratings.exposure)[rows]
    tables = []
    for name, by_fold in forecasts.items():
        predicted, loss = (np.concatenate(part) for part in zip(*by_fold, strict=True))
        scores = {"predicted": predicted, "log_loss": loss / ratings.n_ratings[rows]}
        tables.append(pd.DataFrame({"predictor": name, **cells, **scores}))
    return pd.concat(tables, ignore_index=True)


def _write(result: CrossValidation, folder: ResultsFolder) -> None:
    # Imported late: only a run with a folder draws.
    from .calibration_plot import save_calibration

    with folder.writing() as staging:
        write_csv(result.summary(), staging / "summary.csv")
        write_csv(result.predictions, staging / "predictions.csv")
        (staging / "predictions.csv").chmod(OWNER_ONLY)
        save_calibration(result, staging / "calibration.png")
