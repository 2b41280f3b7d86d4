"""From what `Fit.standardised` is given to the draws of its view."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ...data.areal import ArealData
from ...data.names import normalise
from ...data.ratings import Ratings, distinct_rows
from ...data.survey_weights import users_covariates
from ...errors import DataWarning, InputError, counted, examples, warn
from ...families.base import Outcome
from ...families.links import IDENTITY, IDENTITY_LINK, LOG, LOGIT, Link
from ...system.files import PathLike
from ..draws import Floats
from ..unit_draws import LinkedDraws, UnitDraws
from .standard import (
    Kind,
    MakeUp,
    RatingsOverExpected,
    Strata,
    StratifiedRatings,
    averaged_covariates,
    is_discrete,
    map_standard,
    plain_fields,
)
from .tables import StandardTable, read_standard, written

# Weights are shares, and no populations, if every unit's sum is this near the largest.
_ROUNDING = 0.02
# With fewer events in the average stratum, a unit's expected count would echo its own events.
_EVENTS_A_STRATUM = 20
_MOST_STEPS = 50
_DRAWS_FOR_HIDDEN = 100


def standardised_draws(
    draws: UnitDraws, data: ArealData, standard: PathLike | pd.DataFrame | pd.Series
) -> LinkedDraws:
    draws = draws.unstandardised()
    ratings = draws.ratings
    if not isinstance(draws, LinkedDraws) or not averaged_covariates(ratings):
        places = examples(c.name for c in users_covariates(ratings))
        raise InputError(
            "There is nothing to standardise: that needs a covariate of the ratings, such as age or sex. "
            + (f"The fit's covariates ({places}) describe whole units. " if places else "")
            + "Load a row for each stratum of each unit, name its columns with covariates= (--covariates), "
            "and fit again."
        )
    word = standard.strip().lower() if isinstance(standard, str) else None
    if word in ("own", "expected"):
        make_up = _own_make_up(ratings, is_size=ratings.exposure is not None or ratings.of_trials)
        if word == "expected":
            make_up, ratings = _over_expected(make_up, draws)
    elif word is not None and "." not in word and not os.path.lexists(str(standard)):
        raise InputError(f'The standard is "own", "expected", or a table or its file; not {standard!r}.')
    else:
        make_up, ratings = _given_make_up(read_standard(standard, data, ratings), ratings)
    if (lacking := ~(make_up.mass * make_up.expected > 0).any(axis=1)).any():
        why = {
            "own": "no ratings, and so no make-up",
            "table": "weights of 0",
            "expected": "no ratings, or nothing expected",
        }
        warn(
            f"There is no estimate for {counted(int(lacking.sum()), 'unit')} with "
            f"{why[make_up.standard.kind]}: {examples(data.geometry.index[lacking])}."
            + (" A table with 'id' can give every unit a make-up." if word == "own" else ""),
            DataWarning,
        )
    return replace(draws, ratings=ratings, make_up=make_up)


def _own_make_up(ratings: Ratings, *, is_size: bool) -> MakeUp:
    """On an occasion with no row, a unit has its average make-up on the others.

    Counts keep their own groups too, or they would not add up to the totals.
    """
    first, stratum = distinct_rows(Strata.of(ratings, with_groups=is_size).keys)
    n_units, n_cells, mass = ratings.n_units, ratings.n_units * ratings.panel.size, ratings.population
    cells = np.bincount(ratings.cell, mass, n_cells).reshape(n_units, -1)
    usual = cells.sum(axis=1, keepdims=True) / np.maximum((cells > 0).sum(axis=1, keepdims=True), 1)
    rows = np.concatenate([ratings.cell, n_cells + ratings.unit])
    sizes = np.where(cells > 0, cells, usual)
    return MakeUp(
        replace(map_standard(ratings), kind="own"),
        Strata.of(ratings.take(first), with_groups=is_size),
        _shares(rows, np.tile(stratum, 2), np.tile(mass, 2), (n_cells + n_units, len(first))),
        np.where(cells > 0, np.arange(n_cells).reshape(cells.shape), n_cells + np.arange(n_units)[:, None]),
        sizes if is_size else (sizes > 0).astype(float),
        is_size,
        np.ones(cells.shape),
    )


def _over_expected(own: MakeUp, draws: LinkedDraws) -> tuple[MakeUp, Ratings]:
    ratings, n_questions = draws.ratings, draws.ratings.panel.shape[1]
    of_scores = draws.family.has_cuts and ratings.positive is None
    of_scores |= draws.family.outcome is Outcome.MEASUREMENT
    link = IDENTITY_LINK if of_scores else draws.family.required_link()
    rates = reference_rates(_with_hidden_filled(draws), link)
    if (rates < 0).any():
        raise InputError(
            f"A ratio to expected needs means above 0, and the whole map's {ratings.name} is as low as "
            f'{rates.min():.3g}. The fit itself is standardised; or use "own".'
        )
    first, _ = distinct_rows(Strata.of(ratings, with_groups=own.is_size).keys)
    expected = (own.shares @ rates[first])[own.row, np.arange(ratings.panel.size) % n_questions]
    by_row = rates[np.arange(len(rates)), ratings.cell % n_questions]
    by_row = by_row if ratings.exposure is None else by_row * ratings.exposure
    standard = replace(own.standard, kind="expected")
    return (
        replace(own, standard=standard, expected=expected),
        RatingsOverExpected(**plain_fields(ratings), standard=standard, expected=by_row),
    )


def _with_hidden_filled(draws: LinkedDraws) -> Ratings:
    """The ratings, with each hidden count at its posterior mean."""
    ratings = draws.ratings
    if not ratings.hidden.any():
        return ratings
    rows, value = ratings.take(ratings.hidden), ratings.value.copy()
    chosen = np.arange(_DRAWS_FOR_HIDDEN)[:, None] * draws.size // _DRAWS_FOR_HIDDEN
    value[ratings.hidden] = np.mean([draws.law(draw, rows).within(rows)[0][0] for draw in chosen], axis=0)
    return replace(ratings, value=value, least=None, most=None)


def _given_make_up(table: StandardTable, ratings: Ratings) -> tuple[MakeUp, Ratings]:
    n_rows, (n_periods, n_questions) = len(table.weight), ratings.panel.shape
    pairs = list(zip(table.covariates, averaged_covariates(ratings), strict=True))
    # The table's strata and the ratings' are numbered together.
    both = [np.concatenate([given.values, fitted.values]) for given, fitted in pairs]
    first, stratum = distinct_rows(both)
    strata = Strata(tuple(replace(c, values=v[first]) for c, v in zip(table.covariates, both, strict=True)))

    units, occasions = np.indices((ratings.n_units, ratings.panel.size))
    if table.unit is None:
        rows, row = np.zeros(n_rows, np.intp), 0 * units
    elif table.period is None:
        rows, row = table.unit, units
    else:
        rows, row = table.unit * n_periods + table.period, units * n_periods + occasions // n_questions
    shares = _shares(rows, stratum[:n_rows], table.weight, (int(row.max()) + 1, len(first)))
    sizes = np.bincount(rows, table.weight, shares.shape[0])[row]
    is_size = bool(sizes[sizes > 0].min() < (1 - _ROUNDING) * sizes.max())

    kind: Kind = "direct" if table.unit is None else "table"
    content = None if table.unit is not None else _content(strata, shares)
    standard = replace(map_standard(ratings), kind=kind, content=content)
    mass = sizes if is_size else (sizes > 0).astype(float)
    of_rating, in_stratum = row.ravel()[ratings.cell], stratum[n_rows:]
    observed = StratifiedRatings(
        **plain_fields(ratings),
        standard=standard,
        stratum=in_stratum,
        share=np.asarray(shares[of_rating, in_stratum]).ravel(),
        needed=np.diff(shares.indptr)[of_rating],
    )
    return MakeUp(standard, strata, shares, row, mass, is_size, np.ones(row.shape)), observed


def _shares(
    rows: NDArray[np.intp], strata: NDArray[np.intp], weights: Floats, shape: tuple[int, int]
) -> sparse.csr_array:
    rows, strata, weights = rows[weights > 0], strata[weights > 0], weights[weights > 0]
    return sparse.csr_array((weights / np.bincount(rows, weights)[rows], (rows, strata)), shape)


def _content(strata: Strata, shares: sparse.csr_array) -> frozenset[object]:
    """The same for one standard, in whatever order, units or fit it was given."""
    return frozenset(
        (frozenset((c.name, normalise(written(c, stratum))) for c in strata.covariates), f"{share:.6g}")
        for stratum, share in zip(shares.indices, shares.data, strict=True)
    )


def reference_rates(ratings: Ratings, link: Link) -> Floats:
    """The whole map's mean rating, over all periods, for the covariates of each row: (row, question).

    These are the strata's own observed rates, unless the strata are thin or a covariate is a quantity. They
    then come from a regression on the covariates alone, which gives the same for a single factor.
    """
    covariates = averaged_covariates(ratings)
    first, stratum = distinct_rows([c.values for c in covariates])
    design = np.vstack([np.ones(len(first)), *(c.columns()[:, first] for c in covariates)]).T
    discrete, n_questions = all(map(is_discrete, covariates)), ratings.panel.shape[1]
    question = ratings.cell % n_questions
    amounts = ratings.population * ratings.recoded / (1.0 if ratings.exposure is None else ratings.exposure)
    evidence = ratings.count * (1.0 if link.code == IDENTITY else ratings.recoded)
    columns = []
    for asked in (question == q for q in range(n_questions)):
        totals, sizes = (np.bincount(stratum, x * asked) for x in (amounts, ratings.population))
        if discrete and sizes.all() and evidence[asked].sum() >= _EVENTS_A_STRATUM * len(first):
            columns.append(totals / sizes)
        else:
            columns.append(_regression_means(design, totals, sizes, link))
    return np.column_stack(columns)[stratum]


def _regression_means(design: Floats, totals: Floats, sizes: Floats, link: Link) -> Floats:
    """By iteratively reweighted least squares. A level with no events tends to 0, and that does no harm."""
    overall = totals.sum() / sizes.sum()
    if (link.code != IDENTITY and overall == 0) or (link.code == LOGIT and overall == 1):
        return np.full(len(sizes), overall)
    design = np.column_stack([design[:, 0], design[:, 1:] - design[:, 1:].mean(axis=0)])
    design /= np.abs(design).max(axis=0).clip(1e-300)
    eta = link.forward((totals + overall * sizes.mean()) / (sizes + sizes.mean()))
    for _ in range(_MOST_STEPS):
        means = link.inverse(eta)
        variance = {LOG: means, LOGIT: means * (1 - means)}.get(link.code, 1.0)
        weights = sizes * variance
        score = design.T @ (weights * eta + totals - sizes * means)
        eta = design @ np.linalg.lstsq(design.T @ (weights[:, None] * design), score)[0]
        if np.abs(link.inverse(eta) - means).max() <= 1e-10 * np.abs(means).max():
            break
    return link.inverse(eta)
