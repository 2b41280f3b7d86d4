"""`mdgm-geo map`."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..system.folder import read_record
from . import layout, values
from .console import say, say_last, working
from .figure_files import draw_one, figure_path
from .figure_options import FigureOptions
from .findings import TOPICS, check_topics
from .flags import FIGURES, Flags, flag, results_argument
from .saved import FRAMING, MAP, RUN_WRITERS, WORDING, as_shown, read_fits, saved_run
from .withholding import WITHHOLDING, guard, least_shown, what_to_share, withheld_in

_ONE_FIGURE = Flags(
    figure=flag(
        "NAME",
        "Draw this figure alone: one of the folder's, as in predicted or amrf/predicted; or main (the "
        "estimates and hot spots in one panel), lowest, ratings, parameters, comparison, edges, lift, "
        "boundary, tree, edge-panels, predictive-check or graph.",
    ),
    size=flag(
        "WxH",
        "The exact size of --figure: in inches, as in 6.5x4, or as in 16x10cm or 85x60mm.",
        callback=values.size,
    ),
)
_VIEW = Flags(
    period=flag("PERIOD", "Draw --figure for this period.  [default: their average]"),
    question=flag("NAME", "Draw --figure for this question.  [default: their average]"),
)


@click.command("map")
@results_argument
@click.option(
    "--out",
    metavar="FOLDER|FILE",
    help="The folder for the figures and the report; or for --figure, a .png, .pdf or .svg file.  "
    "[default: RESULTS; for --figure, NAME.png here]",
)
@_ONE_FIGURE
@_VIEW
@TOPICS
@FRAMING
@WORDING
@WITHHOLDING
@FIGURES
def redraw(results: tuple[Path, ...], out: str | None, **flags: Any) -> None:
    """Make the findings, the tables to publish, the figures and the report again from saved fits.

    RESULTS is a folder that `fit` wrote, or one or more fit.nc files, which need --out. Another --out gets
    no fit.nc. The folder of a stopped run gains all the tables of a finished one.

    \b
    Examples:
      mdgm-geo map results --suppress 5 --out public
      mdgm-geo map results --figure predicted --size 6.5x4 --out figure.pdf
    """
    if flags["figure"] is not None:
        _draw_figure(results, out, flags)
    elif lone := [*_ONE_FIGURE.given(flags), *_VIEW.given(flags)]:
        raise InputError(f"--{lone[0]} goes with --figure, as in --figure predicted.")
    else:
        _draw_folder(results, out, flags)


def _draw_figure(results: tuple[Path, ...], out: str | None, flags: dict[str, Any]) -> None:
    figures, name = FigureOptions(**FIGURES.given(flags), size=flags["size"]), flags["figure"]
    path = figure_path(out or ".", name.replace("/", "-"), figures.format)
    if flags["format"] not in (None, path.suffix[1:].lower()):
        raise InputError(f"--format {flags['format']} is not the format of {path}. Leave it out.")
    saved = read_fits(results)
    fits = as_shown(saved, flags, least_shown(flags["suppress"], saved, results, path.parent))
    figures.check(*(fit.data for fit in fits.values()))
    if flags["top"] is not None:
        raise InputError("--top does not go with --figure. For its table, use `mdgm-geo answer --ranks`.")
    options = TOPICS.given(flags) | WORDING.only("title").given(flags)
    draw_one(name, path, fits, figures, _VIEW.given(flags), options)
    say(f"The figure is in {path}.")


def _draw_folder(results: tuple[Path, ...], out: str | None, flags: dict[str, Any]) -> None:
    figures, topics = FigureOptions(**FIGURES.given(flags)), TOPICS.given(flags)
    with saved_run(results, out, MAP) as (folder, saved, in_place):
        least = least_shown(flags["suppress"], saved, results, folder.root)
        fits = as_shown(saved, flags, least)
        command = read_record(results[0]).command if results[0].is_dir() else None
        figures.check(*(fit.data for fit in fits.values()))
        for fit in fits.values():
            check_topics(fit.data, topics)

        outdated, all_tables = set(), in_place and flags["standardise"] is not None
        if not in_place:
            # The figures that are there may be of other fits.
            outdated = folder.files_of(MAP)
        elif flags["suppress"] not in (None, withheld_in(folder.root) or 0):
            # No table or figure may stay that withholds other values.
            outdated = {name for name in folder.files_of(*RUN_WRITERS) if not name.endswith("/fit.nc")}
            all_tables = True
        elif not any(folder.root.glob("*/units.csv")):
            # On their own, so that a figure that cannot be drawn does not cost a stopped run its tables.
            with folder.writing() as staging:
                layout.write_tables(staging, fits)
                guard(staging, fits)
        with working("Writing the figures and the report."), folder.writing(outdated) as staging:
            if all_tables:
                layout.write_tables(staging, fits)
            findings = layout.write_answers(staging, fits, figures, command, topics)
            # A folder's notice is of its tables too, which may have stayed as they were.
            guard(staging, fits, notice=all_tables or not in_place or flags["suppress"] is not None)
    click.echo(findings)
    say_last(f"The figures and the report are in {folder.root}.", what_to_share(folder, least))
