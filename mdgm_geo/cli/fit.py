"""`mdgm-geo fit` and `mdgm-geo demo`."""

import click

import mdgm_geo as mg

from . import job
from .figure_flags import FIGURES
from .fit_flags import FITTING
from .load_flags import LOADING
from .options import Flags, data_arguments, flag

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
)


@click.command()
@data_arguments
@OUTPUT
@LOADING
@FITTING
@FIGURES
def fit(units: str, ratings: str | None, **flags: object) -> None:
    """Fit models, and write their tables, maps and report.

    UNITS is a polygon file and RATINGS a table. Without RATINGS, the rating columns are read from UNITS.

    \b
    Example:
      mdgm-geo fit blocks.shp ratings.csv --id GEOID --rating litter --positive 4,5
    """
    job.run(lambda: mg.load(units, ratings, **LOADING.given(flags)), flags)


@click.command()
@OUTPUT
@FITTING
@FIGURES
def demo(**flags: object) -> None:
    """Run `fit` on a simulated city; needs no files or network.

    With --family ordinal it fits the city's three Likert answers, and otherwise their 0/1 form.
    """
    from ..families.base import PlainFamily
    from ..families.registry import FAMILIES

    rating = "answer" if FAMILIES.get(str(flags["family"]), PlainFamily).has_cuts else "garbage"
    job.run(lambda: mg.datasets.load_example(rating=rating), flags)
