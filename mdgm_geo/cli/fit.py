"""`mdgm-geo fit` and `mdgm-geo demo`."""

from typing import Any

import click

import mdgm_geo as mg

from . import job
from .figure_flags import FIGURES
from .findings import TOPICS, carrying
from .fit_flags import FITTING
from .load_flags import LOADING
from .options import Flags, data_arguments, flag, switch
from .saved import WORDING
from .withholding import WITHHOLDING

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


@click.command()
@data_arguments
@OUTPUT
@TOPICS
@WITHHOLDING
@LOADING
@FITTING
@FIGURES
def fit(units: str, ratings: str | None, **flags: Any) -> None:
    """Estimate each place's value, print the findings, and write the tables, maps and report.

    UNITS is a polygon file and RATINGS a table. Without RATINGS, the rating columns are read from UNITS.

    \b
    Example:
      mdgm-geo fit blocks.shp ratings.csv --id GEOID --rating litter --positive 4,5
    """
    options = carrying(LOADING.given(flags), flags["by"], flags["overlay"])
    job.run(lambda: mg.load(units, ratings, **options), flags)


@click.command()
@OUTPUT
@TOPICS
@WORDING
@WITHHOLDING
@FITTING
@FIGURES
def demo(**flags: Any) -> None:
    """Run `fit` on a simulated city; needs no files or network.

    With --family ordinal it fits the city's three Likert answers, and otherwise their 0/1 form.
    """
    from ..data.areal import reworded
    from ..families.base import PlainFamily
    from ..families.registry import FAMILIES

    rating = "answer" if FAMILIES.get(str(flags["family"]), PlainFamily).has_cuts else "garbage"
    job.run(lambda: reworded(mg.datasets.load_example(rating=rating), **WORDING.given(flags)), flags)
