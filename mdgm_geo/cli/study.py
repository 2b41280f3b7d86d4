"""`mdgm-geo study`."""

import sys

import click

from . import values
from .console import FAILED, say
from .fit_flags import FITTING
from .options import Flags, flag, repeating

RUNNING = Flags(
    seed=flag(
        "N",
        "The random seed. The same seed gives the same numbers.  [default: that of --out, or a new one]",
        type=int,
    ),
    workers=flag("N", "The number of this machine's cores to use.  [default: all]", type=int),
    scheduler=flag(
        "ADDRESS",
        "Run on the Dask cluster at this address, as in tcp://HOST:8786. Keep it on a trusted network.",
    ),
    progress=FITTING.flags["progress"],
)

_DESIGN = Flags(
    replicates=flag("N", "Simulated data sets for each scenario.  [default: 100; 20 for gaussian]", type=int),
    model=repeating(
        "NAME",
        "Fit only this model: one of `fit`'s, or pfab. Repeat it for several; total variation needs mrf "
        "among them.  [default: those of the study]",
    ),
    betas=repeating("LIST", "Run only these values of beta, as in 0.4,0.8.", values.numbers_of(click.FLOAT)),
    settings=repeating("LIST", "Run only these settings, as in lambda=1.39, eta=0.2 or classes=3."),
    draws=flag("N", "Draws kept from each fit.  [default: 4000; 8000 for gaussian]", type=int),
    warmup=flag(
        "N", "Draws discarded at the start of each fit.  [default: 1000; 2000 for gaussian]", type=int
    ),
)


@click.command()
@click.argument("name")
@click.option(
    "--out",
    metavar="FOLDER",
    default="study",
    show_default=True,
    help="A folder for the tables and the figure. A stopped study resumes from it.",
)
@_DESIGN
@RUNNING
def study(name: str, out: str, **flags: object) -> None:
    """Run one of the paper's simulation studies.

    NAME is missing-data, complete-data, large-lattice or gaussian. Fits are saved as they end: the same
    command resumes a stopped study, and one with more replicates extends it.
    """
    from ..studies.api import study as run_study
    from ..studies.result import was_interrupted

    design = _DESIGN.given(flags)
    result = run_study(name, out=out, models=design.pop("model", None), **design, **RUNNING.given(flags))
    if was_interrupted(result):
        raise KeyboardInterrupt
    click.echo(result)
    if len(result.fits):
        say(f"Wrote fits.csv, summary.csv and {name}.png to {out}.")
    if result.failures:
        sys.exit(FAILED)
