"""The job behind `fit` and `demo`: check everything, fit each model, and write the results folder."""

import shutil
import textwrap
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Any

import click

import mdgm_geo as mg

from ..output.commands import shell_words
from ..output.folder import ResultsFolder
from ..output.record import WORK
from ..system.files import user_path
from ..system.memory import require_room_for_draws
from . import layout
from .checkpoints import Checkpoints
from .console import command_line, describe_error, load_with_notes, say
from .figure_flags import FIGURES
from .figure_options import FigureOptions
from .fit_flags import DEFAULT_MODELS, FITTING
from .run_folder import FIT, INCOMPLETE, STOPPED_FIT, run_folder
from .values import read_edge_weights

if TYPE_CHECKING:
    from ..results.fit import Fit

# The options that only some models take, and the attribute of a model that says so.
_ONLY_FOR = {"method": "methods", "edge_weights": "has_tree"}


def run(load: Callable[[], "mg.ArealData"], flags: dict[str, Any]) -> None:
    from ..sampling.api import check_options

    options, figures = FITTING.given(flags), FigureOptions(**FIGURES.given(flags))
    models = list(dict.fromkeys(options.pop("model", DEFAULT_MODELS)))
    for call in _options_by_model(models, options).values():
        check_without_data(**call)
    with run_folder(flags["out"], FIT) as folder:
        data = load_with_notes(load)
        if "edge_weights" in options:
            options["edge_weights"] = read_edge_weights(options["edge_weights"], data)
        by_model = _options_by_model(models, options)
        for call in by_model.values():
            check_options(data, **call)
        figures.check(data)
        data_by_model = dict.fromkeys(models, data)
        folder.check(
            layout.fit_names(models)
            + layout.table_names(data_by_model)
            + layout.figure_names(data_by_model, figures)
        )

        hidden = folder.work / "checkpoints"
        checkpoints = Checkpoints(user_path(flags["checkpoint"] or hidden), data, options)
        checkpoints.prepare()
        command = command_line() if "seed" in options else command_line("--seed", str(checkpoints.seed))
        fits: dict[str, Fit] = {}
        try:
            _sample(data, by_model, checkpoints, fits)
            _write(folder, fits, figures, command)
        except BaseException:
            _save_incomplete(folder, fits, command)
            if checkpoints.saved():
                say("The same command resumes from the last checkpoint.")
            with suppress(OSError):
                hidden.rmdir()
            raise
        checkpoints.remove()
        shutil.rmtree(hidden, ignore_errors=True)
        _remove_incomplete(folder)
    click.echo("\n\n".join(map(repr, [data, *fits.values()])))
    for fit in fits.values():
        _print_change(fit, figures)
    say(f"\nThe results are in {folder.root}. Start with {folder.root / layout.REPORT}.")


def _print_change(fit: "Fit", figures: FigureOptions) -> None:
    from ..maps.content.titles import caveats, spread_caveat
    from ..results.change_in_words import change_in_words

    if paragraphs := change_in_words(fit, figures.options.get("per")):
        remarks = "; ".join(filter(None, [caveats([fit]), spread_caveat(fit)]))
        click.echo(f"\nWhat changed, under {fit.label}{f' ({remarks})' if remarks else ''}:")
        for paragraph in paragraphs:
            click.echo("\n" + textwrap.fill(paragraph, 100, break_on_hyphens=False))


def check_without_data(edge_weights: object = None, **options: Any) -> None:
    """Refuse the options of a fit that no data could make right, before any file is read."""
    from ..families.base import require_moderate
    from ..sampling.settings import Settings

    settings = Settings(**options)
    # Every family keeps at least beta, the matches and each class's mean.
    require_room_for_draws(8 * (2 + settings.classes) * settings.chains * settings.draws)
    for name, given in (settings.priors or {}).items():
        require_moderate(name, given)


def _options_by_model(models: list[str], options: dict[str, object]) -> dict[str, dict[str, Any]]:
    """Return each model's options. One that suits none of the models goes to all, so that it is refused."""
    from ..models.registry import MODELS

    takers = {
        name: [model for model in models if getattr(MODELS.get(model), attribute, False)]
        for name, attribute in _ONLY_FOR.items()
    }
    by_model: dict[str, dict[str, object]] = {}
    for model in models:
        elsewhere = {name for name in takers if takers[name] and model not in takers[name]}
        by_model[model] = {"model": model} | {
            name: options[name] for name in options if name not in elsewhere
        }
    return by_model


def _sample(
    data: "mg.ArealData",
    by_model: dict[str, dict[str, Any]],
    checkpoints: Checkpoints,
    fits: dict[str, "Fit"],
) -> None:
    """Add each fit to `fits` as it ends, so that the caller has it whatever happens to the next."""
    from ..sampling.checkpoint import Lasting

    for model, options in by_model.items():
        path = checkpoints.path(model)
        say(f"{'Resuming' if path.exists() else 'Fitting'} {model} with seed {checkpoints.seed}.")
        fits[model] = mg.fit(data, **{**options, "seed": checkpoints.seed}, checkpoint=Lasting(path))
        if not fits[model].complete:
            raise KeyboardInterrupt


def _write(folder: ResultsFolder, fits: layout.Fits, figures: FigureOptions, command: str) -> None:
    say("Writing the tables, figures and report.")
    with folder.writing(models=list(fits), command=command) as staging:
        layout.write_fits(staging, fits)
        layout.write_tables(staging, fits)
        layout.write_figures(staging, fits, figures, command)


def _save_incomplete(folder: ResultsFolder, fits: layout.Fits, command: str) -> None:
    """Save the draws of a run that stopped, apart from any earlier run. Only the fits, which is quick."""
    if not fits:
        return
    try:
        with (
            _incomplete_folder(folder) as stopped,
            stopped.writing(models=list(fits), command=command) as staging,
        ):
            layout.write_fits(staging, fits, at_once=True)
    except (OSError, MemoryError, mg.InputError) as error:
        say(f"The run is incomplete, and its draws could not be saved: {describe_error(error)}")
        return
    say(
        f"The run is incomplete. The draws so far are in {stopped.root}; for their tables and maps, run\n"
        f"  {shell_words('mdgm-geo', 'map', str(stopped.root))}"
    )


def _incomplete_folder(folder: ResultsFolder) -> AbstractContextManager[ResultsFolder]:
    return run_folder(folder.root / INCOMPLETE, STOPPED_FIT, folder.shelf)


def _remove_incomplete(folder: ResultsFolder) -> None:
    path = folder.root / INCOMPLETE
    if not (path / WORK).is_dir():
        return
    try:
        with _incomplete_folder(folder) as stopped:
            stopped.clear()
    except mg.InputError as error:
        say(f"The stopped run in {path} was left as it is. {error}")
    with suppress(OSError):
        path.rmdir()
