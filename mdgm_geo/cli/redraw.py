"""`mdgm-geo map`."""

from pathlib import Path

import click

from ..output.record import read_record
from . import layout
from .console import say
from .figure_flags import FIGURES
from .figure_options import FigureOptions
from .options import results_argument
from .run_folder import MAP_ELSEWHERE, MAP_IN_PLACE
from .saved import saved_run


@click.command("map")
@results_argument
@click.option(
    "--out", metavar="FOLDER", help="The folder for the figures and the report.  [default: RESULTS]"
)
@FIGURES
def redraw(results: tuple[Path, ...], out: str | None, **flags: object) -> None:
    """Draw the figures and the report again from saved fits.

    RESULTS is a folder that `fit` wrote, or one or more fit.nc files, which need --out. A folder with no
    tables, as a stopped run leaves, gains them too. With periods or questions, another --out also
    gets the tables that those figures show.
    """
    figures = FigureOptions(**FIGURES.given(flags))
    with saved_run(results, out, MAP_ELSEWHERE) as (folder, fits, in_place):
        if in_place:
            folder.job = MAP_IN_PLACE
        command = read_record(results[0]).command if results[0].is_dir() else None
        figures.check(*(fit.data for fit in fits.values()))
        run = layout.data_by_model(fits)
        copied = (
            {} if in_place else {m: fit for m, fit in fits.items() if fit.data.periods or fit.data.questions}
        )
        folder.check(layout.figure_names(run, figures) + layout.estimate_names(layout.data_by_model(copied)))
        # On their own, so that a figure that cannot be drawn does not cost the tables.
        if in_place and not any((folder.root / name).exists() for name in layout.table_names(run)):
            with folder.writing() as staging:
                layout.write_tables(staging, fits)
        with folder.writing() as staging:
            layout.write_estimates(staging, copied)
            layout.write_figures(staging, fits, figures, command)
    say(f"The figures and the report are in {folder.root}.")
