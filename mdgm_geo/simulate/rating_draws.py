"""Ratings drawn from each family, given a field."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.areal import ArealData
from ..data.panel import Panel
from ..data.ratings import Ratings
from ..data.wording import Wording
from ..errors import InputError, examples
from ..families.registry import FAMILIES
from ..families.simulation import numbers, per_unit, whole_numbers
from ..graphs.arguments import Seed, generator_for
from ..graphs.nug import NUG
from ..limits import MAX_CLASSES
from .panels import PANEL_OPTIONS, cell_effects, panel_of, per_cell
from .predictors import PREDICTOR_OPTIONS, linked_ratings

_NOTE = "The ratings are simulated"
# The options that may be a Series or a DataFrame by id.
_BY_UNIT = ("field", "n_ratings", "standard_error", "exposure", "departure")
_NO_PANEL = Panel()
_Values = TypeVar("_Values")


def ratings(
    data: ArealData,
    field: ArrayLike,
    *,
    family: str = "bernoulli",
    n_ratings: ArrayLike = 1,
    seed: Seed = None,
    eta: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    standard_error: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    prob: ArrayLike | None = None,
    positive: ArrayLike | None = None,
    centre: float | None = None,
    scale: float | None = None,
    classes: int | None = None,
    cut: ArrayLike | None = None,
    spread: float | None = None,
    outliers: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    coef: Mapping[str, float] | None = None,
    groups: Mapping[str, ArrayLike] | None = None,
    group_sd: Mapping[str, float] | None = None,
    oversample: float | None = None,
    overdispersion: float | None = None,
    censored: tuple[float, float] | None = None,
    periods: ArrayLike | None = None,
    questions: ArrayLike | None = None,
    shift: ArrayLike | None = None,
    smooth_sd: float | Mapping[str, float] | None = None,
    independent_sd: float | Mapping[str, float] | None = None,
    autocorrelation: float | Mapping[str, float] | None = None,
    departure: ArrayLike | None = None,
) -> ArealData:
    """Simulate ratings, given each unit's class.

    `field`, `n_ratings` and `exposure` are each one number for every unit, an array in the units' order, or a
    Series by id.

    An *occasion* is one of the `periods`, one of the `questions`, or with both a pair, counted period by
    period. `n_ratings` and `exposure` then hold for each occasion. They may also be tables of units by
    occasions: an array, or a DataFrame by id with the occasions' labels as its columns.

    Parameters
    ----------
    data : ArealData
        The units and their neighbours, from `lattice` or `load`.
    field : array_like
        Each unit's class or grade, numbered from 0, as `simulate.field` returns it.
    family : str, default "bernoulli"
        ``"bernoulli"`` needs `eta`; ``"ordinal"``, `prob`; ``"gaussian"``, `mu` and `sigma`; and
        ``"poisson"``, `rate`. With ``"observed"`` the rating is the class, and `n_ratings` is 1 or 0.
    n_ratings : int or array_like, default 1
        Each unit's number of ratings; 0 leaves it unrated. Gaussian and Poisson ratings, and any drawn with
        the other parameters below, are limited to 100 million in all.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Makes the draw repeatable. One number gives unrelated draws in different functions.
    eta : array_like, optional
        Each class's chance of a 1.
    mu, sigma : array_like, optional
        Each class's mean and standard deviation. One `sigma` serves every class.
    standard_error : float or array_like, optional
        For ``"gaussian"``, in place of `sigma`: the known error, above 0, of each of a unit's estimates. It
        is given as `exposure` is, and is kept with the data. `spread` lets the units' true values differ.
    rate : array_like, optional
        Each class's mean count at an exposure of 1.
    exposure : float or array_like, optional
        For ``"poisson"``, the exposure of each of a unit's counts.
    prob : array_like, optional
        A row for each class, of the chances of the ratings 1, 2 and so on.
    positive : array_like, optional
        For ``"ordinal"``, the ratings that count as 1.

    Returns
    -------
    ArealData
        The units and graph of `data`, with these ratings in place of its own. It fits like any other data,
        and every summary and figure calls it simulated.

    Other Parameters
    ----------------
    centre, scale : float, optional
        For a field of grades, in place of the values by class: a grade's value is `centre` plus `scale` times
        its position, which with 8 grades runs evenly from -2.65 to 2.65. These and the options below act on
        the link scale, which is log odds for ``"bernoulli"`` and ``"ordinal"``, and the log of the rate for
        ``"poisson"``. With any of them, `sigma` is one number, and ``"ordinal"`` needs `centre`, `scale` and
        `cut`.
    classes : int, optional
        The number of grades; by default 8.
    cut : array_like, optional
        For ``"ordinal"``, the rising cuts between levels, after the first, which is 0.
    spread : float, optional
        The standard deviation of units round their class.
    outliers : pair of floats, optional
        The chance that a unit is an outlier, and the standard deviation that it then has in place of
        `spread`. By default there are none.
    covariates : dict, optional
        By name, a value for each unit, or for each rating in the units' order, then the periods'; or a table
        of units by periods. Each counts from its mean. With questions, a visit takes a rating's place, here
        and in `groups`.
    coef : dict, optional
        By name, each covariate's coefficient. Text is a factor, with a coefficient ``"NAME=LEVEL"`` for each
        level but the first in sorted order.
    groups : dict, optional
        By name, a number of groups, which are filled at random, or each rating's label.
    group_sd : dict, optional
        By name, the standard deviation of the groups' effects. With questions, ``"visit"`` is that of the
        effect that a visit's answers share; by default 0.
    oversample : float, optional
        For ``"bernoulli"``: positives are sampled this many times as often, and get weights to match.
        Not with questions.
    overdispersion : float, optional
        For ``"poisson"``: a count of mean m has the variance m + `overdispersion` m².
    censored : pair of numbers, optional
        Hides the counts from the first to the second, as in ``(0, 9)``. For ``"bernoulli"``, a unit's ratings
        become trials, and it is their number of ones that is hidden.
    periods : array_like, optional
        The periods' labels, from first to last. Numbers, and labels such as ``"2023Q1"``, also give the gaps
        between them. Other labels are evenly spaced.
    questions : array_like, optional
        The questions' names. A unit's k-th answers to all of them, in one period, are one visit.
    shift : array_like, optional
        What each occasion adds to the whole map. A fit reports the shifts less their mean.
    smooth_sd, independent_sd : float or dict, optional
        The scales of the units' random departures from their lasting levels: the part that is smooth across
        the map, and the part with no pattern. By default 0. With periods and questions there are three kinds
        of departure; a dictionary by ``"period"``, ``"question"`` and ``"period:question"`` sets them apart.
    autocorrelation : float or dict, optional
        That of the departures across the median gap between periods, from 0, the default, to under 1.
    departure : array_like, optional
        Departures of your own, as a table of units by occasions. They are added as they are.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> lattice = mg.simulate.lattice(16, 16)
    >>> truth = mg.simulate.field(lattice, model="mdgm-st", beta=2, seed=1)
    >>> data = mg.simulate.ratings(lattice, truth, eta=[0.2, 0.8], n_ratings=20, seed=1)
    >>> data.units.groupby(truth)["observed"].mean().round(1).tolist()
    [0.2, 0.8]

    Ratings from grades, by 50 raters who differ:

    >>> grades = mg.simulate.field(lattice, model="mdgm-graded", beta=3, seed=1)
    >>> raters = {"groups": {"rater": 50}, "group_sd": {"rater": 0.5}}
    >>> survey = mg.simulate.ratings(lattice, grades, centre=-1, scale=1, n_ratings=10, seed=1, **raters)

    Three years, in which the whole map improves and each unit drifts:

    >>> years = {"periods": [2021, 2022, 2024], "shift": [0.5, 0, -0.5], "independent_sd": 0.2}
    >>> mg.simulate.ratings(lattice, truth, eta=[0.2, 0.8], n_ratings=5, seed=1, **years).periods
    ['2021', '2022', '2024']
    """
    given = dict(locals())
    if not isinstance(given.pop("data"), ArealData):
        raise InputError(f"data must come from load or simulate.lattice; it is a {type(data).__name__}.")
    ids = data.geometry.index
    if isinstance(covariates, Mapping):
        given["covariates"] = {name: _in_unit_order(name, values, ids) for name, values in covariates.items()}
    for name in _BY_UNIT:
        given[name] = _in_unit_order(name, given[name], ids)
    given["field"] = per_unit("field", given["field"], len(ids))
    panel = panel_of(given.pop("periods"), given.pop("questions"), len(ids))
    del given["censored"]
    drawn = draw_ratings(panel=panel, nug=data.nug, **given)
    if censored is not None:
        drawn = _censored(drawn, family, censored)
    wording = Wording(label=data.wording.label, trials="n" if drawn.of_trials else None)
    kept = [note for note in data.notes if not note.startswith(_NOTE)]
    if len(data.ratings.unit) and len(kept) == len(data.notes):
        kept = [f"Before simulating: {note}" for note in kept]
    notes = (*kept, f"{_NOTE}, from the {family} family.")
    return replace(data, ratings=drawn, notes=notes, simulated=True, wording=wording)


def draw_ratings(
    field: ArrayLike,
    *,
    family: str = "bernoulli",
    n_ratings: ArrayLike = 1,
    seed: Seed = None,
    panel: Panel = _NO_PANEL,
    nug: NUG | None = None,
    **given: object,
) -> Ratings:
    """`ratings` without the polygons. `given` holds the family's parameters. A `panel` needs the `nug`."""
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"Unknown family {family!r}. Choose from {examples(FAMILIES)}.")
    family_class, (needed, optional) = FAMILIES[family], FAMILIES[family].simulation
    given = {name: value for name, value in given.items() if value is not None}
    classes = whole_numbers("field", field, np.size(field), MAX_CLASSES - 1)
    by_cell = per_cell("n_ratings", n_ratings, classes.size, panel, 0, 10**12)
    sizes = whole_numbers("n_ratings", by_cell.ravel(), by_cell.size, 10**12).reshape(by_cell.shape)
    generator = generator_for("ratings", seed)
    of_panel = {name: given.pop(name) for name in PANEL_OPTIONS if name in given}
    if panel:
        assert nug is not None
        effects = cell_effects(generator, nug, panel, of_panel)
        return linked_ratings(generator, family_class, classes, sizes, given, panel, effects)
    if of_panel:
        raise InputError(f"Give periods or questions, or leave out {' and '.join(of_panel)}.")
    if given.keys() & PREDICTOR_OPTIONS:
        return linked_ratings(generator, family_class, classes, sizes, given, panel)
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"The {family} family needs {' and '.join(missing)}, given for each class.")
    if unused := [name for name in given if name not in needed + optional]:
        raise InputError(f"The {family} family has no {' or '.join(unused)}. Leave it out, or change family.")
    return family_class.simulate(generator, classes, sizes[:, 0], given)


def _censored(drawn: Ratings, family: str, bounds: ArrayLike) -> Ratings:
    pair = numbers("censored", bounds, 0.0)
    if family not in ("poisson", "bernoulli") or pair.shape != (2,) or pair[0] >= pair[1] or (pair % 1).any():
        raise InputError("censored is two rising whole numbers, such as (0, 9), for poisson or bernoulli.")
    if family == "poisson":
        rows = drawn.take(np.arange(len(drawn.unit)).repeat(drawn.count))
        rows, most = replace(rows, count=np.ones_like(rows.count)), np.full(len(rows.unit), pair[1])
        hidden = (pair[0] <= rows.value) & (rows.value <= most)
    else:
        first, pool = drawn.pools()
        ones, trials = (np.bincount(pool, drawn.count * x)[pool] for x in (drawn.value, 1))
        most = np.minimum(trials, pair[1])
        hidden = (pair[0] <= ones) & (ones <= most) & (pair[0] < most)
        kept = ~hidden | np.isin(np.arange(len(pool)), first)
        rows = replace(drawn, count=np.where(hidden, trials, drawn.count).astype(np.int64), of_trials=True)
        rows, most, hidden = rows.take(kept), most[kept], hidden[kept]
    if not hidden.any():
        return rows
    rows = replace(rows, value=np.where(hidden, 0.0, rows.value), least=hidden * pair[0], most=hidden * most)
    return rows.take(np.lexsort(rows.sort_keys()[::-1]))


def _in_unit_order(name: str, values: _Values, ids: pd.Index) -> _Values:
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    if not values.index.is_unique or not ids.isin(values.index).all():
        raise InputError(
            f"{name} is a {type(values).__name__}, so its index must hold each unit's id once, such as "
            f"{examples(ids, 2)}. If it is in the units' order, pass its .to_numpy()."
        )
    return values.loc[ids]
