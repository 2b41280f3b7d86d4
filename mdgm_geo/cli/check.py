"""`mdgm-geo check`."""

import inspect
import warnings

import click

import mdgm_geo as mg

from ..system.folder import TURN_SECONDS, results_folder
from .console import say
from .figure_files import figure_path
from .figure_options import FigureOptions
from .flags import FILES, LOADING, VIEW, data_arguments


@click.command()
@data_arguments
@click.option(
    "--out",
    metavar="FOLDER|FILE",
    default="check",
    show_default=True,
    help="A folder for graph.png, or the name of a .png, .pdf or .svg file.",
)
@LOADING
@VIEW
@FILES
def check(units: str, ratings: str | None, out: str, **flags: object) -> None:
    """Say what was read, matched and repaired, and draw the graph.

    The picture marks islands, smaller components and near misses. Nothing is fitted. UNITS and RATINGS are
    as for `fit`. With UNITS alone and no --rating, only the polygons and their graph are checked.
    """
    from ..loading import load_units

    figures, options = FigureOptions(**VIEW.given(flags), **FILES.given(flags)), LOADING.given(flags)
    picture = figure_path(out, "graph", figures.format)
    rated = ratings is not None or not set(options) <= set(inspect.signature(load_units).parameters)
    with warnings.catch_warnings(record=True) as caught:
        data = mg.load(units, ratings, **options) if rated else load_units(units, **options)

    doubts = [str(warning.message) for warning in caught]
    click.echo(repr(data) if rated else repr(data).splitlines()[0])
    for line in dict.fromkeys([*data.notes, *doubts]):
        click.echo(f"- {'Warning: ' if line in doubts else ''}{line}")

    figures.check(data)
    with results_folder(picture.parent, "check", wait=TURN_SECONDS) as folder, folder.writing() as staging:
        figures.draw(staging / picture.name, "plot_graph", data, **figures.view)
    say(f"The graph is drawn in {picture}.")
