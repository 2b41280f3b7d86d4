"""`mdgm-geo answer`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mdgm_geo as mg

from ..errors import examples
from ..system.folder import read_record
from . import sheets, values
from .console import say, say_last, working, wrapped
from .figure_options import FigureOptions
from .findings import TOPICS, Fits, best_model, companions_in
from .flags import FIGURES, Flags, flag, repeating, results_argument, switch
from .layout import with_parent_made, write_text
from .saved import ANSWER, FRAMING, WORDING, as_shown, framed, read_fits, saved_run
from .withholding import WITHHOLDING, guard, least_shown, what_to_share

if TYPE_CHECKING:
    from ..answers.inquiry import Inquiry, Sheet
    from ..posterior.posterior import Posterior

QUESTIONS = Flags(
    findings=switch("Print the findings, and write findings.txt. With --by, they cover the larger areas."),
    table=switch(
        "Write table.csv, the table to print: each place's data, estimate and interval, rounded, and in the "
        "units of --per. With --by, the larger areas' too."
    ),
    hot_spots=switch(
        "Write hot-spots.csv and .gpkg: the connected regions that are credibly above the whole map's level. "
        "With periods, also which are new, lasting or gone since --change, or else since the first."
    ),
    exceedance=flag(
        "X",
        "Write exceedance-X.csv: each unit's chance of being above X, and with --by each area's. X is in "
        "the units of `predicted`, as in 0.3 for 30%, whatever --per is. Repeat it for more.",
        type=float,
        multiple=True,
        default=(),
    ),
    ranks=switch(
        "Write ranks.csv: each unit's rank, where 1 is the highest, with its 90% interval; and with --by "
        "each area's."
    ),
    top=flag(
        "K", "With --ranks or --findings, the chance of being among the K highest.", type=click.IntRange(1)
    ),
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
        aliases=["--area-weights"],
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
    annual_change=switch(
        "Write annual-change.csv: each unit's percent change a year over all the complete periods, and with "
        "--by each area's. For the whole map's, give --by all."
    ),
)
HOT_SPOTS = Flags(
    threshold=TOPICS.flags["threshold"],
    false_share=flag(
        "SHARE",
        "A unit is in a hot spot if its chance of not being above the level is under this.  [default: 0.1]",
        type=float,
    ),
    below=switch("With --hot-spots, find those that are below the level, and write cold-spots.csv."),
)
VIEW = Flags(
    standardise=flag(
        "FILE|own|expected",
        f"{FRAMING.flags['standardise']['help']} The estimates and the other answers go in a folder "
        "standardised-NAME.",
    ),
    ci=FRAMING.flags["ci"],
    period=flag("PERIOD", "Answer for this period, in a folder period-PERIOD.  [default: their average]"),
    question=flag("NAME", "Answer for this question, in a folder question-NAME.  [default: their average]"),
)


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
    """Write findings, tables, hot spots, exceedance chances, ranks, larger areas, trends or change.

    RESULTS is a folder that `fit` wrote, or one or more fit.nc files, which need --out. Most tables come with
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
        fits = as_shown(saved, flags, least)
        figures.check(*(fit.data for fit in fits.values()))
        earlier, printed = _earlier_run(fits, asked), []
        command = read_record(results[0]).command if results[0].is_dir() else None
        with working("Writing the answers."), folder.writing() as staging:
            for model, fit in fits.items():
                inquiries = _inquiries(fit, earlier.get(model), asked, figures, command)
                if "findings" in asked:
                    texts = [_write_findings(staging / model, one) for one in inquiries[1:] or inquiries]
                    printed += texts if model == best_model(fits) else []
                printed += _write_sheets(staging, model, inquiries, figures)
            guard(staging, fits, notice=False)
    click.echo("\n\n".join(filter(None, [*printed, wrapped(next(iter(fits.values())).draws.standard.note)])))
    say_last(f"The answers are in {folder.root}.", what_to_share(folder, least))


def _checked_questions(flags: dict[str, Any]) -> dict[str, Any]:
    asked = QUESTIONS.given(flags) | HOT_SPOTS.given(flags) | VIEW.given(flags)
    if "weights" in asked and not asked.keys() & {"aggregate", "trend", "change", "findings", "hot_spots"}:
        raise mg.InputError("--weights goes with --findings, --hot-spots, --aggregate, --trend or --change.")
    if "top" in asked and not asked.keys() & {"ranks", "findings"}:
        raise mg.InputError("--top goes with --ranks or --findings.")
    if "threshold" in asked and not asked.keys() & {"hot_spots", "findings"}:
        raise mg.InputError(
            "--threshold goes with --hot-spots or --findings. For each unit's chance, use --exceedance."
        )
    if asked.keys() & {"false_share", "below"} and "hot_spots" not in asked:
        raise mg.InputError("--false-share and --below go with --hot-spots.")
    if not asked.keys() & (questions := [*QUESTIONS.flags, "standardise"]):
        flags_of = [f"--{name.replace('_', '-')}" for name in questions if name not in ("weights", "top")]
        raise mg.InputError(f"Ask for one or more of {', '.join(flags_of)}.")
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
    return framed({model: fit for model, fit in earlier.items() if model in fits}, asked, 0)


def _pair_with_earlier(fits: Fits, earlier: Fits) -> Fits:
    """Pair each fit with the earlier one of its model. One fit alone on each side is a pair in any case."""
    if len(fits) == len(earlier) == 1:
        return dict(zip(fits, earlier.values(), strict=True))
    if not fits.keys() & earlier.keys():
        raise mg.InputError("The two runs share no model. Name one fit.nc of each, and give --out.")
    for model in fits.keys() - earlier.keys():
        say(f"The earlier run has no fit of {model}, so there is no change for it.")
    return earlier


def _inquiries(
    fit: "mg.Fit",
    earlier: "mg.Fit | None",
    asked: dict[str, Any],
    figures: FigureOptions,
    command: str | None,
) -> list["Inquiry"]:
    """One about the units, and then one about each item of --aggregate."""
    from ..answers.inquiry import Inquiry
    from ..posterior.views import view_at, weighted

    view, areas = (
        view_at(fit, asked.get("period"), asked.get("question")),
        [*dict.fromkeys(asked.get("aggregate", ()))],
    )
    shared = asked.get("threshold"), figures.options.get("per"), command, asked, earlier
    # A unit that is in none of the areas needs no weight.
    return [
        Inquiry(
            weighted(view, asked.get("weights"), by or next(iter(areas), None)),
            by,
            *shared,
            top=asked.get("top"),
        )
        for by in (None, *areas)
    ]


def _folder_of(view: "Posterior", asked: Mapping[str, Any]) -> str:
    """Each view has a folder of its own."""
    from ..answers.file_names import file_names

    chosen = ("period", view.period, view.data.periods), ("question", view.question, view.data.questions)
    parts = [f"{kind}-{file_names(labels)[label]}" for kind, label, labels in chosen if label is not None]
    if "standardise" in asked:
        parts.insert(0, "standardised-" + file_names([name := Path(asked["standardise"]).name])[name])
    return "+".join(parts)


def _write_findings(folder: Path, asked: "Inquiry") -> str:
    from ..answers.file_names import areas_name, threshold_name
    from ..answers.findings import findings_of

    text, name = str(findings_of(asked)), f"findings{threshold_name(asked.threshold)}"
    if asked.by is not None:
        name += f"+by-{areas_name(asked.fit.data, asked.by, asked.flags)}"
    write_text(text, with_parent_made(folder / _folder_of(asked.fit, asked.flags) / f"{name}.txt"))
    return text


def _write_sheets(staging: Path, model: str, inquiries: list["Inquiry"], figures: FigureOptions) -> list[str]:
    """Write each table that the flags ask for, with its figures, and return what to print of each."""
    from ..answers.findings import ANSWERS
    from ..posterior.export import add_layer

    asked, printed = inquiries[0].flags, []
    for sheet in [
        s for one in ANSWERS if one.name in asked for inquiry in inquiries for s in one.sheets(inquiry)
    ]:
        path = Path(model, _folder_of(sheet.view, asked), sheet.name)
        table = sheets.write_table(staging / path.parent, sheet)
        if sheet.has_shapes and len(table):
            add_layer(table, staging / f"{path}.gpkg", sheet.name)
        sheets.draw_figures(staging / path.parent, sheet, figures)
        printed.append(_summary(f"{path.as_posix()}.csv", sheet._replace(table=table), inquiries[0].earlier))
    return printed


def _summary(name: str, sheet: "Sheet", earlier: "Posterior | None") -> str:
    from ..figures.content.titles import caveats, spread_caveat

    fits = [sheet.view] if earlier is None or not sheet.name.startswith("change") else [earlier, sheet.view]
    table, order = (
        sheet.table.drop(columns=["geometry", "standardised", *sheet.unprinted], errors="ignore"),
        "",
    )
    if sheet.sort_by:
        table = table.sort_values(sheet.sort_by, ascending=sheet.sort_by == "rank", kind="stable")
        order = f" by {sheet.sort_by}"
    top = table.head(sheet.rows_printed)
    rows = f"the first {len(top)} of {len(table):,}{order}" if len(table) else "no rows"
    lines = [f"{name}: {rows}", *filter(None, [wrapped(sheet.about)])]
    if len(top):
        shown = top.astype(object).where(top.notna(), "")
        lines.append(shown.to_string(float_format="{:.6g}".format, index=any(top.index.names)))
    if remarks := caveats(fits):
        lines.append(f"Note: {remarks}.")
    if assumed := spread_caveat(*fits):
        lines.append(f"This answer {assumed}, and is too sure where units differ within one.")
    # Among them is the note on a file that holds few joint draws.
    return "\n".join([*lines, *dict.fromkeys(n for fit in fits for n in fit.notes if "joint draw" in n)])
