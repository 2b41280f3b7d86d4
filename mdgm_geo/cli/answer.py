"""`mdgm-geo answer`."""

import warnings
from pathlib import Path
from typing import Any

import click

import mdgm_geo as mg

from ..errors import examples
from ..output.record import read_record
from . import values
from .answer_tables import Answer, all_answers, all_findings, standardised
from .console import say, say_last, working, wrapped
from .figure_flags import FIGURES
from .figure_options import FigureOptions
from .findings import TOPICS, best_model, companions_in
from .layout import Fits, with_parent_made, write_text
from .options import Flags, flag, repeating, results_argument, switch
from .run_folder import ANSWER
from .saved import WORDING, as_shown, read_fits, saved_run
from .withholding import WITHHOLDING, guard, least_shown, what_to_share

QUESTIONS = Flags(
    findings=switch("Print the findings, and write findings.txt. With --by, they cover the larger areas."),
    hot_spots=switch(
        "Write hot-spots.csv and .gpkg: the connected regions that are credibly above the whole map's level. "
        "With periods, also which are new, lasting or gone since --change, or else since the first."
    ),
    exceedance=flag(
        "X",
        "Write exceedance-X.csv: each unit's chance of being above X. X is in the units of `predicted`, as "
        "in 0.3 for 30%, whatever --per is. Repeat it for more thresholds.",
        type=float,
        multiple=True,
        default=(),
    ),
    ranks=switch("Write ranks.csv: each unit's rank, where 1 is the highest, with its 90% interval."),
    aggregate=repeating(
        "LIST",
        "Write aggregate-COLUMN.csv and .gpkg: the means of the larger areas in each of these columns, which"
        " `fit --columns` must have carried. Write county:district for names that are unique only within a "
        "parent, `all` for the whole map, or FILE[:COLUMN] for the areas' polygons: a unit then counts in "
        "the area that holds most of it.",
    )
    | {"aliases": ["--by"]},
    weights=flag(
        "COLUMN",
        "A carried column that weighs the units in larger areas, in hot spots and in the whole map.  "
        "[default: their exposure, trials or survey weights, or else equal]",
    ),
    change=flag(
        "BEFORE",
        "Write the change since BEFORE, and with --aggregate the areas' change. BEFORE is one of the fit's "
        "periods, which is compared with --period, or else with the last. Or it is an earlier run's results "
        "folder, or a fit.nc; fits are then paired by model, unless each side has only one.",
    ),
    trend=switch(
        "Write trend.csv: the whole map's level in each period, with its 90% interval; and with --aggregate "
        "each area's."
    ),
)
HOT_SPOTS = Flags(
    threshold=TOPICS.flags["threshold"],
    false_share=flag(
        "SHARE", "The share of the hot spots' units that may be false alarms.  [default: 0.1]", type=float
    ),
    below=switch("With --hot-spots, find those that are below the level, and write cold-spots.csv."),
)
VIEW = Flags(
    standardise=flag(
        "FILE|own|expected",
        "Average the ratings' covariates another way: over a FILE of strata with their weight, or with id "
        "too over each unit's make-up; own, so that rates times exposures are totals; or expected, for the "
        "ratio to expected (SMR). The estimates and the other answers go in a folder standardised-NAME.",
    ),
    period=flag("PERIOD", "Answer for this period, in a folder period-PERIOD.  [default: their average]"),
    question=flag("NAME", "Answer for this question, in a folder question-NAME.  [default: their average]"),
)
_ROWS_SHOWN, _SPOTS_SHOWN, _TREND_ROWS_SHOWN = 5, 10, 24


@click.command()
@results_argument
@click.option(
    "--out",
    metavar="FOLDER",
    help="The folder for the answers, which go in a subfolder for each model.  [default: RESULTS]",
)
@QUESTIONS
@HOT_SPOTS
@VIEW
@WORDING
@WITHHOLDING
@FIGURES
def answer(results: tuple[Path, ...], out: str | None, **flags: Any) -> None:
    """Write findings, hot spots, exceedance chances, ranks, larger areas, trends or change.

    RESULTS is a folder that `fit` wrote, or one or more fit.nc files, which need --out. Each table comes with
    a figure. A model that `fit` added only for the paper's maps answers if you name its fit.nc.

    \b
    Examples:
      mdgm-geo answer results --hot-spots --exceedance 0.3 --ranks --by tract
      mdgm-geo answer results --change 2022 --period 2024 --by wards.shp
    """
    asked, figures = _checked_questions(flags), FigureOptions(**FIGURES.given(flags))
    with saved_run(results, out, ANSWER) as (folder, saved, _):
        saved = {model: fit for model, fit in saved.items() if model not in companions_in(saved)}
        least = least_shown(flags["suppress"], saved, results, folder.root)
        fits = {model: standardised(fit, asked) for model, fit in as_shown(saved, flags, least).items()}
        figures.check(*(fit.data for fit in fits.values()))
        earlier, printed = _earlier_run(fits, asked), []
        command = read_record(results[0]).command if results[0].is_dir() else None
        with working("Writing the answers."), folder.writing() as staging:
            for model, fit in fits.items():
                if "findings" in asked:
                    for name, text in all_findings(fit, asked, figures, command):
                        write_text(text, with_parent_made(staging / model / name))
                        printed += [text] * (model == best_model(fits))
                for found in all_answers(fit, earlier.get(model), asked, figures):
                    _write(staging / model, found, figures)
                    printed.append(_summary(f"{model}/{found.name}.csv", found))
            guard(staging, fits, notice=False)
    click.echo("\n\n".join(filter(None, [*printed, _standard_note(fits)])))
    say_last(f"The answers are in {folder.root}.", what_to_share(folder, least))


def _checked_questions(flags: dict[str, Any]) -> dict[str, Any]:
    asked = QUESTIONS.given(flags) | HOT_SPOTS.given(flags) | VIEW.given(flags)
    if "weights" in asked and not asked.keys() & {"aggregate", "trend", "change", "findings", "hot_spots"}:
        raise mg.InputError("--weights goes with --findings, --hot-spots, --aggregate, --trend or --change.")
    if "threshold" in asked and not asked.keys() & {"hot_spots", "findings"}:
        raise mg.InputError(
            "--threshold goes with --hot-spots or --findings. For each unit's chance, use --exceedance."
        )
    if asked.keys() & {"false_share", "below"} and "hot_spots" not in asked:
        raise mg.InputError("--false-share and --below go with --hot-spots.")
    if not asked.keys() & {*QUESTIONS.flags, "standardise"}:
        raise mg.InputError(
            "Ask for one or more of --findings, --hot-spots, --exceedance, --ranks, --aggregate, --trend, "
            "--change and --standardise."
        )
    return asked


def _earlier_run(fits: Fits, asked: dict[str, Any]) -> Fits:
    """Read the fits that --change names; none if it names a period."""
    since, periods = asked.get("change"), next(iter(fits.values())).data.periods
    if since is None or all(since in fit.data.periods for fit in fits.values()):
        return {}
    context = click.get_current_context()
    try:
        path = values.existing_path(
            context, next(p for p in context.command.params if p.name == "change"), since
        )
    except click.BadParameter:
        if not periods:
            raise
        raise mg.InputError(
            f"--change {since} is no period, and no file or folder. The periods are {examples(periods, 24)}."
        ) from None
    assert path is not None
    earlier = _pair_with_earlier(fits, read_fits([path]))
    if any(fit.data.periods for fit in earlier.values()):
        raise mg.InputError(
            f"{path} has several periods, so it is not clear which to compare. Fit all the periods in one "
            "run, and name the earlier one in --change."
        )
    if periods and "period" not in asked:
        raise mg.InputError(f"Give --period, to say which of {examples(periods, 24)} to compare with {path}.")
    if "weights" in asked and not asked.keys() & {"aggregate", "trend"}:
        raise mg.InputError("With the change since another run, --weights goes with --aggregate.")
    return {model: standardised(fit, asked) for model, fit in earlier.items() if model in fits}


def _pair_with_earlier(fits: Fits, earlier: Fits) -> Fits:
    """Pair each fit with the earlier one of its model. One fit alone on each side is a pair in any case."""
    if len(fits) == len(earlier) == 1:
        return dict(zip(fits, earlier.values(), strict=True))
    if not fits.keys() & earlier.keys():
        raise mg.InputError("The two runs share no model. Name one fit.nc of each, and give --out.")
    for model in fits.keys() - earlier.keys():
        say(f"The earlier run has no fit of {model}, so there is no change for it.")
    return earlier


def _write(folder: Path, found: Answer, figures: FigureOptions) -> None:
    from ..results.export import add_layer, write_csv

    write_csv(found.table, with_parent_made(folder / f"{found.name}.csv"))
    if found.of_areas and len(found.table):
        add_layer(found.table, folder / f"{found.name}.gpkg", found.name.rpartition("/")[2])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.DataWarning)  # the table has just given them
        for ending, options in found.maps.items():
            figures.draw(
                folder / f"{found.name}{ending}.{figures.format}", found.plot, *found.sources, **options
            )


def _standard_note(fits: Fits) -> str:
    from ..results.views import standard_of

    return wrapped(standard_of(next(iter(fits.values()))).note)


def _summary(name: str, found: Answer) -> str:
    from ..maps.content.titles import caveats, spread_caveat

    fits = [source for source in found.sources if isinstance(source, mg.Fit)]
    table = found.table.drop(columns=["geometry", "standardised", *found.unprinted], errors="ignore")
    if found.sort_by:
        top = table.sort_values(found.sort_by, ascending=found.sort_by == "rank", kind="stable").head(
            _ROWS_SHOWN
        )
    else:
        top = table.head(_TREND_ROWS_SHOWN if found.plot == "plot_trend" else _SPOTS_SHOWN)
    order = f" by {found.sort_by}" * bool(found.sort_by)
    rows = f"the first {len(top)} of {len(table):,}{order}" if len(table) else "no rows"
    lines = [f"{name}: {rows}", *filter(None, [wrapped(found.about)])]
    if len(top):
        lines.append(top.to_string(float_format="{:.6g}".format, index=any(top.index.names)))
    if remarks := caveats(fits):
        lines.append(f"Note: {remarks}.")
    if assumed := spread_caveat(*fits):
        lines.append(f"This answer {assumed}, and is too sure where units differ within one.")
    # Among them is the note on a file that holds few joint draws.
    return "\n".join([*lines, *dict.fromkeys(n for fit in fits for n in fit.notes if "joint draw" in n)])
