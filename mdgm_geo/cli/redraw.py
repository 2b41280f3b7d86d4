"""`mdgm-geo map`."""

from pathlib import Path
from typing import Any

import click

from . import layout
from .console import say
from .figure_flags import FIGURES
from .look import Look
from .record import read_record
from .saved import saved_run


@click.command("map")
@click.argument("results", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--out", metavar="FOLDER", help="Where the figures go.  [default: RESULTS]")
@FIGURES
def redraw(results: tuple[Path, ...], out: str | None, **flags: Any) -> None:
    """Draw the figures and the report again from saved fits.

    RESULTS is a folder that `fit` wrote, or one or more fit.nc files, which need --out. A folder with no
    tables, as a stopped run leaves, gains them too.
    """
    look = Look(**FIGURES.given(flags))
    with saved_run(results, out) as (folder, fits, in_place):
        command = read_record(results[0]).get("command") if results[0].is_dir() else None
        look.check(next(iter(fits.values())).data)
        run = layout.run_of(fits)
        folder.check(layout.figure_names(run, look), adding=in_place)
        # On their own, so that a figure that cannot be drawn does not cost the tables.
        if in_place and not any((folder.root / name).exists() for name in layout.table_names(run)):
            with folder.writing(adding=True) as aside:
                layout.write_tables(aside, fits)
        with folder.writing(adding=in_place, discarding=True) as aside:
            layout.write_figures(aside, fits, look, command)
    say(f"The figures and the report are in {folder.root}.")
