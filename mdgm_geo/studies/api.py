"""Run one of the paper's simulation studies."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, examples, warn
from ..output.folder import ResultsFolder
from ..results.diagnostics import MIN_DRAWS
from ..results.export import write_csv
from ..system.files import PathLike
from ..tasks.executors import choose_executor
from ..tasks.journal import open_journal
from ..tasks.runner import Task, check_counts, derived_seed, describe_failures, run_tasks
from . import metrics
from .designs import DESIGNS, Design, Scenario
from .replicate import ReplicateResult, Row, fit_replicate, paper_settings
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
    """Run a simulation study of Carter and Calder. Whatever is left out is as in their paper.

    Ctrl-C returns the fits so far, with `complete` False, and writes no table or figure.

    Args:
        name: "missing-data", "complete-data", "large-lattice" or "gaussian".
        replicates: data sets for each scenario.
        out: a folder for the tables and the figure. Fits are saved there as they end, so the same call
            resumes a stopped study, and one with more replicates, models or scenarios extends it.
        models: the models to fit; "pfab" is the MRF by that method.
        betas, settings: run only these scenarios, as in `betas=[0.4, 0.8], settings="lambda=1.39"`.
        draws, warmup: the iterations kept and discarded in each fit's one chain.
        workers, executor, scheduler: run on this many local cores (by default all), on any executor, or on
            the Dask cluster at this address. The numbers are the same.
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

    with open_journal(out, {"job": name, "draws": draws, "warmup": warmup}, seed, _files(name)) as journal:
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
    distance = np.nan if mrf is None else metrics.total_variation(own["histogram"], mrf["histogram"])
    # The MRF's own row replaces its distance of 0 with that to a second chain.
    against_mrf: Row = {
        "total_variation": distance,
        "mrf_converged": mrf is not None and mrf["row"]["converged"],
    }
    return row | against_mrf | own["row"]


def _files(name: str) -> list[str]:
    return ["fits.csv", "summary.csv", f"{name}.png"]


def _write(result: Study, folder: ResultsFolder) -> None:
    # Imported late: only a run with a folder draws.
    from .figure import save_study_figure

    with folder.writing() as staging:
        fits, summary, figure = (staging / name for name in _files(result.name))
        write_csv(result.fits, fits)
        write_csv(result.summary(), summary)
        save_study_figure(result, figure)
