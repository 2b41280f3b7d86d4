"""The job behind `fit` and `demo`: check everything, fit each model, and write the results folder."""

import warnings
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Any

import click

import mdgm_geo as mg

from ..errors import counted
from ..output.commands import shell_words
from ..output.folder import ResultsFolder
from ..output.record import WORK
from ..system.files import user_path
from ..system.memory import require_room_for_draws
from . import layout
from .checkpoints import Checkpoints, clear_checkpoints
from .console import command_line, describe_error, load_with_notes, say, say_last, working
from .figure_files import Part
from .figure_flags import FIGURES
from .figure_options import FigureOptions
from .findings import TOPICS, best_model, check_topics
from .fit_flags import FITTING
from .run_folder import FIT, INCOMPLETE, STOPPED_FIT, run_folder
from .withholding import NOTICE, guard, what_to_share, withheld, write_notice

if TYPE_CHECKING:
    from ..fitted import Fit
    from ..sampling.settings import Settings

_OF_EVERY_MODEL = ("beta", "coef", "group_sd", "sigma2")
# The options that only some models take, and the attribute of a model that says so.
_ONLY_FOR = {"method": "methods", "edge_weights": "has_tree"}


def run(load: Callable[[], "mg.ArealData"], flags: dict[str, Any]) -> None:
    from ..families.registry import FAMILIES
    from ..results.views import least_by_default
    from ..sampling.defaults import COMPANIONS, default_model
    from ..sampling.edge_weights import read_edge_weights

    options, figures = FITTING.given(flags), FigureOptions(**FIGURES.given(flags))
    topics, least = TOPICS.given(flags), flags["suppress"]
    companions = () if "model" in options else COMPANIONS
    models = list(dict.fromkeys(options.pop("model", None) or (default_model(options), *companions)))
    for call in _options_by_model(models, options, companions).values():
        check_without_data(**call)
    if least and FAMILIES[options.get("family", "bernoulli")].observes_field:
        raise mg.InputError("--suppress cannot protect --family observed, whose estimates are the ratings.")
    with run_folder(flags["out"], FIT) as folder:
        with working("Reading the data."):
            data, notes = load_with_notes(load)
        if "edge_weights" in options:
            options["edge_weights"] = read_edge_weights(options["edge_weights"], data)
        by_model = _options_by_model(models, options, companions)
        settings = _checked(data, by_model, companions)
        models, by_model = list(settings), {model: by_model[model] for model in settings}
        if least is None:
            least = least_by_default(data, settings[models[0]].family)
        if notes:
            where = "--verbose" if least else f"{layout.NOTES}, or --verbose"
            count = f"{counted(len(notes), 'note')} on what was read, guessed or skipped: see {where}."
            say("\n".join(notes) if flags["verbose"] else count)
        figures.check(data)
        check_topics(data, **topics)
        parts = {model: Part(data, settings[model].spread, model in companions) for model in models}
        folder.check(
            [
                *layout.fit_names(models),
                *layout.table_names(parts),
                *layout.figure_names(parts, figures),
                NOTICE,
            ]
        )
        hidden = folder.work / "checkpoints"
        checkpoints = Checkpoints(user_path(flags["checkpoint"] or hidden), data, options)
        checkpoints.prepare()
        command = command_line() if "seed" in options else command_line("--seed", str(checkpoints.seed))
        fits: dict[str, Fit] = {}
        try:
            _sample(data, by_model, companions, checkpoints, fits)
            shown = withheld(fits, least)
            with (
                working("Writing the tables, figures and report."),
                folder.writing(models=models, command=command) as staging,
            ):
                layout.write_fits(staging, fits)
                layout.write_tables(staging, shown)
                findings = layout.write_figures(staging, shown, figures, command, topics)
                guard(staging, shown)
        except BaseException:
            _save_incomplete(folder, fits, command, flags["suppress"])
            if checkpoints.saved():
                say("The same command resumes from the last checkpoint.")
            with suppress(OSError):
                hidden.rmdir()
            raise
        checkpoints.remove()
        clear_checkpoints(hidden)
        _remove_incomplete(folder)
    if flags["verbose"]:
        click.echo("\n\n".join(map(repr, [data, *shown.values()])))
    say("")
    click.echo(findings)
    say_last(_what_next(folder, shown, "label" in flags), what_to_share(folder, least))


def _what_next(folder: ResultsFolder, fits: layout.Fits, can_label: bool) -> str:

    best = best_model(fits)
    report, table = folder.root / layout.REPORT, folder.root / best / "estimates.csv"
    unnamed = can_label and fits[best].data.wording.label is None
    sentences = [f"Open {report} first, and {table} for the numbers."]
    if unnamed:
        sentences.append("To name places, add --label COLUMN.")
    return " ".join(sentences)


def check_without_data(edge_weights: object = None, **options: Any) -> None:
    """Refuse the options of a fit that no data could make right, before any file is read."""
    from ..families.base import require_moderate
    from ..sampling.settings import Settings

    settings = Settings(**options)
    # Every family keeps at least beta, the matches and each class's mean.
    require_room_for_draws(8 * (2 + settings.classes) * settings.chains * settings.draws)
    for name, given in (settings.priors or {}).items():
        require_moderate(name, given)


def _checked(
    data: "mg.ArealData", by_model: dict[str, dict[str, Any]], companions: Collection[str]
) -> dict[str, "Settings"]:
    """Refuse what a model cannot take. A companion that cannot be fitted is only left out."""
    from ..sampling.api import check_options

    settings = {}
    for model, options in by_model.items():
        try:
            settings[model] = check_options(data, **options)
        except mg.InputError as error:
            if model not in companions:
                raise
            say(f"There are no maps of {model}. {error}")
    return settings


def _options_by_model(
    models: list[str], options: dict[str, Any], companions: Collection[str]
) -> dict[str, dict[str, Any]]:
    """Return each model's options. One that suits none of the models goes to all, so that it is refused.

    A companion keeps its own name, and takes only the priors that every model has.
    """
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
        if model in companions:
            by_model[model].pop("name", None)
            for option in by_model[model].keys() & {"priors", "start"}:
                given = options[option]
                by_model[model][option] = {name: given[name] for name in _OF_EVERY_MODEL if name in given}
    return by_model


def _sample(
    data: "mg.ArealData",
    by_model: dict[str, dict[str, Any]],
    companions: Collection[str],
    checkpoints: Checkpoints,
    fits: dict[str, "Fit"],
) -> None:
    """Add each fit to `fits` as it ends, so that the caller has it whatever happens to the next."""
    from ..results.posterior import mark_as_companion
    from ..results.quantity import join_words
    from ..sampling.checkpoint import Lasting

    if fresh := [model for model in by_model if not checkpoints.path(model).exists()]:
        say(f"Fitting {join_words(fresh, 'and')} with seed {checkpoints.seed}.")
    for model, options in by_model.items():
        if (path := checkpoints.path(model)).exists():
            say(f"Resuming {model} with seed {checkpoints.seed}.")
        with warnings.catch_warnings():
            if model in companions:  # the findings have one line on it
                warnings.simplefilter("ignore", mg.FitWarning)
            fits[model] = mg.fit(data, **{**options, "seed": checkpoints.seed}, checkpoint=Lasting(path))
        if model in companions:
            mark_as_companion(fits[model])
        if not fits[model].complete:
            raise KeyboardInterrupt


def _save_incomplete(folder: ResultsFolder, fits: layout.Fits, command: str, least: int | None) -> None:
    """Save the draws of a run that stopped, apart from any earlier run. Only the fits, which is quick."""
    if not fits:
        return
    try:
        with (
            _incomplete_folder(folder) as stopped,
            stopped.writing(models=list(fits), command=command) as staging,
        ):
            write_notice(staging, least)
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
