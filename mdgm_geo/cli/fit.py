"""`mdgm-geo fit` and `mdgm-geo demo`: check everything, fit each model, and write the results folder."""

import secrets
import warnings
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mdgm_geo as mg

from ..errors import counted, refusal, shell_words
from ..system.files import require_writable_folder, user_path
from ..system.folder import WORK, ResultsFolder, results_folder
from ..system.process import require_room_for_draws
from . import layout
from .console import command_line, describe_error, load_with_notes, say, say_last, working
from .figure_options import FigureOptions
from .findings import TOPICS, best_model, carrying, check_topics
from .flags import CLUSTER, FIGURES, FITTING, LOADING, Flags, data_arguments, flag, switch
from .saved import FIT, FRAMING, INCOMPLETE, RUN_WRITERS, WORDING, check_framing, framed
from .withholding import WITHHOLDING, guard, what_to_share, write_notice

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..fitted import Fit
    from ..sampling.settings import Settings

OUTPUT = Flags(
    out=flag(
        "FOLDER",
        "The folder for the results. An earlier run there moves to earlier/N.",
        default="results",
        show_default=True,
    ),
    checkpoint=flag(
        "FOLDER",
        "Where fits save their progress, about once a minute, so that the same command resumes a stopped "
        "run.  [default: hidden, inside --out]",
    ),
    verbose=switch("Also print the notes on loading, the parameters and the diagnostics."),
)
# In a panel each of the paper's models costs as much time and memory as the main one: past this, minutes.
_MOST_CELLS_IN_COMPANIONS = 50_000
_OF_EVERY_MODEL = ("beta", "coef", "group_sd", "sigma2")
# The options that only some models take, and the attribute of a model that says so.
_ONLY_FOR = {"method": "methods", "edge_weights": "has_tree"}


@click.command()
@data_arguments
@OUTPUT
@TOPICS
@FRAMING
@WITHHOLDING
@LOADING
@FITTING
@CLUSTER
@FIGURES
def fit(units: str, ratings: str | None, **flags: Any) -> None:
    """Estimate each place's value, print the findings, and write the tables, maps and report.

    UNITS is a polygon file and RATINGS a table. Without RATINGS, the rating columns are read from UNITS.

    \b
    Example:
      mdgm-geo fit blocks.shp ratings.csv --id GEOID --rating litter --positive 4,5
    """
    options = carrying(LOADING.given(flags), flags["by"], flags["overlay"], flags["area_weights"])
    _run(lambda: mg.load(units, ratings, **options), flags)


@click.command()
@OUTPUT
@TOPICS
@FRAMING.only("ci")
@WORDING
@WITHHOLDING
@FITTING
@CLUSTER
@FIGURES
def demo(**flags: Any) -> None:
    """Run `fit` on a simulated city; needs no files or network.

    With --family ordinal it fits the city's three Likert answers, and otherwise their 0/1 form.
    """
    from ..data.areal import reworded
    from ..families.base import PlainFamily
    from ..families.registry import FAMILIES

    rating = "answer" if FAMILIES.get(str(flags["family"]), PlainFamily).has_cuts else "garbage"
    _run(lambda: reworded(mg.datasets.load_example(rating=rating), **WORDING.given(flags)), flags)


def _run(load: Callable[[], "mg.ArealData"], flags: dict[str, Any]) -> None:
    from ..experiments.tasks.runner import dask_executor
    from ..families.registry import FAMILIES
    from ..posterior.views import checked_ci, least_by_default
    from ..sampling.edge_weights import read_edge_weights
    from ..sampling.settings import COMPANIONS, default_model

    options, figures = FITTING.given(flags), FigureOptions(**FIGURES.given(flags))
    topics, least = TOPICS.given(flags), flags["suppress"]
    companions = () if "model" in options else COMPANIONS
    models = list(dict.fromkeys(options.pop("model", None) or (default_model(options), *companions)))
    for call in _options_by_model(models, options, companions).values():
        check_without_data(**call)
    if flags["ci"] is not None:
        checked_ci(flags["ci"])
    if least and FAMILIES[options.get("family", "bernoulli")].observes_field:
        raise mg.InputError("--suppress cannot protect --family observed, whose estimates are the ratings.")
    cluster = nullcontext() if flags["scheduler"] is None else dask_executor(flags["scheduler"])
    with cluster as executor, results_folder(flags["out"], FIT) as folder:
        earlier_run = folder.files_of(*RUN_WRITERS)
        folder.require_movable(earlier_run)
        with working("Reading the data."):
            data, notes = load_with_notes(load)
        cells = len(data.geometry) * data.ratings.panel.size
        if companions and data.ratings.panel and cells > _MOST_CELLS_IN_COMPANIONS:
            advice = f"For their maps, give --model {','.join(models)}."
            say(f"With {cells:,} values to estimate, the paper's models are left out.\n{advice}")
            models = models[:1]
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
        check_topics(data, topics)
        check_framing(data, flags)
        hidden = folder.work / "checkpoints"
        checkpoints = _Checkpoints(user_path(flags["checkpoint"] or hidden), data, settings)
        command = command_line() if "seed" in options else command_line("--seed", str(checkpoints.seed))
        fits: dict[str, Fit] = {}
        try:
            _sample(data, by_model, companions, checkpoints, executor, fits)
            shown = framed(fits, flags, least)
            with (
                working("Writing the tables, figures and report."),
                folder.writing(earlier_run, models=models, command=command) as staging,
            ):
                layout.write_fits(staging, fits)
                layout.write_tables(staging, shown)
                findings = layout.write_answers(staging, shown, figures, command, topics)
                guard(staging, shown)
        except BaseException:
            _save_incomplete(folder, fits, command, flags["suppress"])
            if any(path.exists() for path in checkpoints.paths.values()):
                say("The same command resumes from the last checkpoint.")
            with suppress(OSError):
                hidden.rmdir()
            raise
        # Stopped runs of other commands leave the hidden folder too.
        for path in [*checkpoints.paths.values(), *hidden.glob("*.checkpoint")]:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            hidden.rmdir()
        _put_away_incomplete(folder)
    if flags["verbose"]:
        click.echo("\n\n".join(map(repr, [data, *shown.values()])))
    say("")
    click.echo(findings)
    say_last(_what_next(folder, shown, "label" in flags), what_to_share(folder, least))


def _what_next(folder: ResultsFolder, fits: layout.Fits, can_label: bool) -> str:
    best = best_model(fits)
    report = folder.root / layout.REPORT
    table = folder.root / best / ("table.csv" if fits[best].settings["spread"] else "estimates.csv")
    advice = f"Open {report} first, and {table} for the numbers."
    if can_label and fits[best].data.wording.label is None:
        advice += " To name places, add --label COLUMN."
    return advice


def check_without_data(edge_weights: object = None, **options: Any) -> None:
    """Refuse the options of a fit that no data could make right, before any file is read."""
    from ..families.base import require_moderate
    from ..sampling.settings import Settings

    settings = Settings(**options)
    # Every family keeps at least beta, the matches and each class's mean.
    require_room_for_draws(8 * (2 + settings.classes) * settings.chains * settings.first_draws)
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


class _Checkpoints:
    """A file for each model. Any that a stopped run of these data and options left is found by its header.

    Attributes:
        seed: the user's; or else that of the stopped run; or else a new one.
        resumed: the models whose chains go on from their file.
    """

    def __init__(self, folder: Path, data: "mg.ArealData", by_model: dict[str, "Settings"]) -> None:
        from ..sampling.checkpoint import Checkpoint

        try:
            folder.mkdir(parents=True, exist_ok=True)
            require_writable_folder(folder)
        except OSError as error:
            cause = f"Cannot keep checkpoints in the folder {folder}: {error.strerror}."
            raise refusal(error, f"{cause} Give another --checkpoint.") from None
        seed, found = next(iter(by_model.values())).seed, {}
        for model, settings in by_model.items():
            for path in sorted(folder.glob(f"*_{model}.checkpoint")):
                with suppress(mg.InputError):  # it is another run's
                    found[model] = Checkpoint(path, data, replace(settings, seed=seed))
                    seed = found[model].seed
                    break
        self.seed = secrets.randbelow(10**9) if seed is None else seed
        self.resumed = {model for model, checkpoint in found.items() if checkpoint.iteration}
        name = f"{secrets.token_hex(8)}_{self.seed}"
        self.paths = {
            model: found[model].path if model in found else folder / f"{name}_{model}.checkpoint"
            for model in by_model
        }


def _sample(
    data: "mg.ArealData",
    by_model: dict[str, dict[str, Any]],
    companions: Collection[str],
    checkpoints: _Checkpoints,
    executor: "Executor | None",
    fits: dict[str, "Fit"],
) -> None:
    """Add each fit to `fits` as it ends, so that the caller has it whatever happens to the next."""
    from ..posterior.posterior import mark_as_companion
    from ..posterior.quantity import join_words
    from ..sampling.checkpoint import KeptAtEnd

    if fresh := [model for model in by_model if model not in checkpoints.resumed]:
        say(f"Fitting {join_words(fresh, 'and')} with seed {checkpoints.seed}.")
    for model, options in by_model.items():
        if model in checkpoints.resumed:
            say(f"Resuming {model} with seed {checkpoints.seed}.")
        with warnings.catch_warnings():
            if model in companions:  # the findings have one line on it
                warnings.simplefilter("ignore", mg.FitWarning)
            checkpoint = KeptAtEnd(checkpoints.paths[model])
            fits[model] = mg.fit(
                data, **{**options, "seed": checkpoints.seed}, checkpoint=checkpoint, executor=executor
            )
        if model in companions:
            mark_as_companion(fits[model])
        if checkpoint.stop.is_set():
            raise KeyboardInterrupt


def _save_incomplete(folder: ResultsFolder, fits: layout.Fits, command: str, least: int | None) -> None:
    """Save the draws of a run that stopped, apart from any earlier run. Only the fits, which is quick."""
    if not fits:
        return
    try:
        with (
            _incomplete_folder(folder) as stopped,
            stopped.writing(stopped.files_of(*RUN_WRITERS), models=list(fits), command=command) as staging,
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
    return results_folder(folder.root / INCOMPLETE, FIT, earlier=folder.earlier)


def _put_away_incomplete(folder: ResultsFolder) -> None:
    path = folder.root / INCOMPLETE
    if not (path / WORK).is_dir():
        return
    try:
        with _incomplete_folder(folder) as stopped, stopped.writing(stopped.files_of(*RUN_WRITERS)):
            pass
    except mg.InputError as error:
        say(f"The stopped run in {path} was left as it is. {error}")
    with suppress(OSError):
        path.rmdir()
