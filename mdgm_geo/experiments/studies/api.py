"""Run one of the paper's simulation studies."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np
import pandas as pd

from ...errors import FitWarning, InputError, examples, warn
from ...posterior.diagnostics import MIN_DRAWS
from ...posterior.export import write_csv
from ...system.files import PathLike
from ...system.folder import ResultsFolder
from ..tasks.journal import open_journal
from ..tasks.runner import Task, check_counts, choose_executor, derived_seed, describe_failures, run_tasks
from .designs import DESIGNS, Design, Scenario
from .replicate import ReplicateResult, Row, fit_replicate, paper_settings, total_variation
from .result import Study, StudySettings

_Value = TypeVar("_Value")


def study(
    name: str,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    models: str | Sequence[str] | None = None,
    betas: float | Sequence[float] | None = None,
    settings: str | Sequence[str] | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Repeat one of Carter and Calder's simulation studies, or a part of it.

    Each replicate draws a field from the Markov random field on a square lattice, and then ratings. Every
    model is fitted to those ratings, and measured against the true field. A scenario is one setting at one
    beta. A whole study takes many minutes; docs/methods/studies.md has the designs and the metrics.

    Parameters
    ----------
    name : {"missing-data", "complete-data", "large-lattice", "gaussian"}
        The study. The first two have 0/1 ratings on 16 x 16 units, the third has them on 32 x 32, and the
        last has measurements on 100 x 100.
    replicates : int, optional
        The number of data sets for each scenario: by default 100, or 20 in ``"gaussian"``.
    seed : int, optional
        The same seed gives the same numbers, however the fits are shared out and however often the run is
        stopped. By default it is the one saved in `out`, or else a new one, which the result records.
    out : str or path, optional
        A folder for ``fits.csv``, ``summary.csv`` and the figure. Each fit is saved there as it ends, so the
        same call resumes a stopped study, and one with more replicates, models or scenarios extends it.
        Another study, seed, `draws` or `warmup` is refused.
    models : str or list of str, optional
        Any of `fit`'s models, or ``"pfab"`` for the MRF by that method. By default ``"mdgm-st"``, ``"amrf"``
        and ``"mrf"``, with ``"mdgm-ao"`` except in ``"large-lattice"``, and ``"pfab"`` in ``"gaussian"``. The
        total variation is measured only if ``"mrf"`` is among them.
    betas : float or list of float, optional
        Run only these of the study's true betas. With 0/1 ratings they are 0.1, 0.2 and so on to 0.8.
    settings : str or list of str, optional
        Run only these of the study's settings. ``"missing-data"`` has ``"lambda=1.39"`` and ``"lambda=2.3"``,
        a unit's mean number of ratings. ``"complete-data"`` has ``"eta=0.2"`` and ``"eta=0.05"``, the chance
        that a rating is wrong. ``"large-lattice"`` has the first of each, and ``"gaussian"`` has
        ``"classes=3"`` to ``"classes=6"``.
    draws, warmup : int, optional
        The iterations that each fit's one chain keeps, and first discards: by default 4,000 and 1,000, or
        twice those in ``"gaussian"``.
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
    Study
        Print it to see the mean of each metric; `plot_study` draws them. After Ctrl-C it holds the fits so
        far, `Study.complete` is False, and no table or figure is written.

    Warns
    -----
    FitWarning
        If the study was stopped, or a fit failed. The other fits go on after a failure, and the next run
        tries it again.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> part = {"replicates": 2, "betas": 0.4, "models": "mdgm-st", "draws": 500}
    >>> result = mg.study("complete-data", seed=1, workers=1, progress=False, **part)
    >>> print(result)
    Simulation study complete-data: 4 fits, 2 replicates, seed 1
    <BLANKLINE>
    Mean accuracy
    ...
    """
    if not isinstance(name, str) or name not in DESIGNS:
        raise InputError(f"There is no study {name!r}. Choose from {examples(DESIGNS)}.")
    check_counts(0, seed=seed, warmup=warmup)
    check_counts(1, replicates=replicates, workers=workers)
    check_counts(MIN_DRAWS, draws=draws)
    design = DESIGNS[name]
    draws, warmup = int(draws or design.draws), int(design.warmup if warmup is None else warmup)
    replicates = int(replicates or design.replicates)
    models = _distinct_list("models", design.models if models is None else models)
    scenarios = _select_scenarios(design, "beta", betas) & _select_scenarios(design, "setting", settings)
    if not scenarios:
        raise InputError(f"No scenario of {name} has both one of those betas and one of those settings.")
    fits = [
        (scenario, model, paper_settings(scenario, model, draws, warmup))
        for scenario in sorted(scenarios, key=design.scenarios.index)
        for model in models
    ]
    executor_context = choose_executor(workers, executor, scheduler)

    with open_journal(out, {"job": name, "draws": draws, "warmup": warmup}, seed) as journal:
        # Replicate by replicate, so that a stopped study has every scenario about equally often.
        tasks = []
        for replicate in range(1, replicates + 1):
            for scenario, model, options in fits:
                data_seed = derived_seed(journal.seed, _data_key(scenario, replicate))
                key = f"{_data_key(scenario, replicate)} {model}"
                tasks.append(Task(key, fit_replicate, (scenario, options, data_seed)))
        run = run_tasks(tasks, journal, executor_context, progress)
        if run.interrupted and not run.results:
            raise KeyboardInterrupt
        if run.interrupted:
            warn(_stop_message(tasks, run.results, len(fits), saved=out is not None), FitWarning)
        if run.failures:
            warn(describe_failures(run.failures), FitWarning)

        rows = [
            _summary_row(scenario, model, replicate, run.results)
            for scenario, model, _ in fits
            for replicate in range(1, replicates + 1)
        ]
        table = pd.DataFrame([row for row in rows if row is not None])
        used = StudySettings(
            replicates=replicates, seed=journal.seed, models=models, draws=draws, warmup=warmup
        )
        result = Study(name, table, used, run.failures, len(run.results) == len(tasks), run.interrupted)
        if journal.folder is not None and len(table) and not run.interrupted:
            _write(result, journal.folder)
    return result


def _stop_message(
    tasks: list[Task], results: dict[str, ReplicateResult], per_replicate: int, *, saved: bool
) -> str:
    message = f"Stopped after {len(results):,} of {len(tasks):,} fits."
    whole_replicates = (
        next((i for i, task in enumerate(tasks) if task.key not in results), len(tasks)) // per_replicate
    )
    if saved:
        message += " They are saved: run it again to go on"
        message += (
            f", or with replicates set to {whole_replicates} for the tables and figure so far."
            if whole_replicates
            else "."
        )
    return message


def _distinct_list(option: str, given: _Value | Iterable[_Value]) -> list[_Value]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{option} is empty. Give one or more, or leave it out.")
    return [value for i, value in enumerate(values) if value not in values[:i]]


def _select_scenarios(design: Design, column: str, given: object) -> set[Scenario]:
    known = list(dict.fromkeys(getattr(scenario, column) for scenario in design.scenarios))
    wanted = known if given is None else _distinct_list(f"{column}s", given)
    # np.arange(0.1, 0.9, 0.1) is not quite the paper's list.
    wanted = [round(value, 9) if isinstance(value, float) else value for value in wanted]
    if unknown := [value for value in wanted if value not in known]:
        raise InputError(
            f"This study has no {column} {examples(unknown)}. Choose from {examples(known, 20)}."
        )
    return {scenario for scenario in design.scenarios if getattr(scenario, column) in wanted}


def _data_key(scenario: Scenario, replicate: int) -> str:
    return f"{scenario.side}x{scenario.side} {scenario.setting} beta={scenario.beta} replicate={replicate}"


def _summary_row(
    scenario: Scenario, model: str, replicate: int, results: dict[str, ReplicateResult]
) -> Row | None:
    """One fit's row, with its distance from the MRF on the same data; None if it has not been made."""
    own, mrf = (results.get(f"{_data_key(scenario, replicate)} {name}") for name in (model, "mrf"))
    if own is None:
        return None
    row: Row = {"setting": scenario.setting, "beta": scenario.beta, "model": model, "replicate": replicate}
    if "histogram" not in own:
        return row | own["row"]
    distance = np.nan if mrf is None else total_variation(own["histogram"], mrf["histogram"])
    # The MRF's own row replaces its distance of 0 with that to a second chain.
    against_mrf: Row = {
        "total_variation": distance,
        "mrf_converged": mrf is not None and mrf["row"]["converged"],
    }
    return row | against_mrf | own["row"]


def _write(result: Study, folder: ResultsFolder) -> None:
    # Imported late: only a run with a folder draws.
    from .figure import save_study_figure

    with folder.writing() as staging:
        write_csv(result.fits, staging / "fits.csv")
        write_csv(result.summary(), staging / "summary.csv")
        save_study_figure(result, staging / f"{result.name}.png")
