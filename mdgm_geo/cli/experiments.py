"""`mdgm-geo study` and `mdgm-geo cv`, which run many fits."""

import sys
from itertools import product
from typing import Any

import click

import mdgm_geo as mg

from ..errors import InputError
from . import values
from .console import FAILED, load_with_notes, say
from .fit import check_without_data
from .flags import CLUSTER, FITTING, LOADING, Flags, data_arguments, flag, repeating, switch

_RUNNING = Flags(
    seed=flag(
        "N",
        "The random seed. The same seed gives the same numbers.  [default: that of --out, or a new one]",
        type=int,
    ),
    workers=flag("N", "The number of this machine's cores to use.  [default: all]", type=int),
    **CLUSTER.flags,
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
@_RUNNING
def study(name: str, out: str, **flags: object) -> None:
    """Run one of the paper's simulation studies.

    NAME is missing-data, complete-data, large-lattice or gaussian. Fits are saved as they end: the same
    command resumes a stopped study, and one with more replicates extends it.
    """
    from ..experiments.studies.result import was_interrupted

    design = _DESIGN.given(flags)
    result = mg.study(name, out=out, models=design.pop("model", None), **design, **_RUNNING.given(flags))
    if was_interrupted(result):
        raise KeyboardInterrupt
    click.echo(result)
    if len(result.fits):
        say(f"Wrote fits.csv, summary.csv and {name}.png to {out}.")
    if result.failures:
        sys.exit(FAILED)


_CANDIDATES = Flags(
    model=repeating(
        "NAME",
        "A spatial prior, as for `fit`. Repeat it for several.  [default: mdgm-graded, mdgm-st and amrf]",
    ),
    family=repeating(
        "NAME",
        "What a rating is: bernoulli, ordinal, gaussian, poisson or observed. Repeat it for several.  "
        "[default: what the data say]",
    ),
    classes=repeating(
        "LIST",
        "Numbers of hidden classes, as in 2,3,4.  [default: 2, or 8 grades]",
        values.numbers_of(click.INT),
    ),
)
_VARIANTS = Flags(
    spread=FITTING.flags["spread"],
    unadjusted=switch("Also score each model without the covariates and groups."),
)
_SPLIT = Flags(
    folds=flag(
        "N|paper|FILE",
        "A number of folds; paper, which holds out 60 random rated units 100 times; or a table of id and "
        "fold, and for cells, period.  [default: 5]",
    ),
    leave_out=flag(
        "cells|units|last",
        "With --period, what to hold out: units in single periods, whole units, or the last period.  "
        "[default: cells]",
        type=click.Choice(["cells", "units", "last"]),
    ),
    holdout=flag("N", "Instead of folds, hold out this many random rated units or cells.", type=int),
    repeats=flag("N", "Repeat a random split this often.  [default: 100 for a holdout, else 1]", type=int),
    shuffle=switch("Put units in folds at random, not in order of id."),
)
_LENGTH = FITTING.only("chains", "draws", "warmup")


@click.command()
@data_arguments
@click.option(
    "--out",
    metavar="FOLDER",
    help="A folder for the tables and the calibration plot. A stopped run resumes from it.",
)
@LOADING
@_CANDIDATES
@_VARIANTS
@_SPLIT
@_LENGTH
@_RUNNING
def cv(units: str, ratings: str | None, out: str | None, **flags: Any) -> None:
    """Compare models by how well they predict held-out ratings.

    Every combination of --model, --family and --classes is scored, beside plain baselines. UNITS and
    RATINGS are as for `fit`.

    There is no --suppress, because a unit's score gives its ratings away. Share summary.csv and the plot,
    and not predictions.csv or tasks.jsonl.
    """
    from ..experiments.tasks.runner import check_counts
    from ..sampling.settings import COMPANIONS, default_model

    choices = _CANDIDATES.given(flags) | ({} if flags["spread"] is None else {"spread": [flags["spread"]]})
    models = [dict(zip(choices, chosen, strict=True)) for chosen in product(*choices.values())]
    if "model" not in choices:
        models = [{"model": name, **one} for one in models for name in (default_model(one), *COMPANIONS)]
    split = _SPLIT.given(flags)
    if split.get("folds", "").removeprefix("-").isdecimal():
        split["folds"] = int(split["folds"])
        check_counts(2, folds=split["folds"])
    check_counts(1, workers=flags["workers"], holdout=flags["holdout"], repeats=flags["repeats"])
    check_counts(0, seed=flags["seed"])
    for model in models:
        check_without_data(**model, **_LENGTH.given(flags))
    if flags["unadjusted"]:
        if not flags["covariates"] and not flags["groups"]:
            raise InputError("--unadjusted compares with a fit that has --covariates or --groups. Give some.")
        models += [{**model, "covariates": [], "groups": []} for model in models]

    data, notes = load_with_notes(lambda: mg.load(units, ratings, **LOADING.given(flags)))
    say("\n".join([*notes, str(data)]))
    result = mg.cross_validate(
        data, models=models, out=out, **split, **_LENGTH.given(flags), **_RUNNING.given(flags)
    )
    click.echo(result)
    if out is not None:
        say(f"Wrote summary.csv, predictions.csv and calibration.png to {out}.")
    if result.failures:
        sys.exit(FAILED)
