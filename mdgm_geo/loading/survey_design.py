"""A survey's sampling strata, and its primary sampling units."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import limits
from ..data.covariates import Grouping
from ..data.ratings import distinct_rows
from ..errors import InputError, counted
from .covariates import Term, check_count
from .notes import Notes, option
from .options import RatingOptions


def survey_design(
    rows: pd.DataFrame,
    row: np.ndarray,
    terms: list[Term],
    groups: tuple[Grouping, ...],
    options: RatingOptions,
    notes: Notes,
) -> tuple[NDArray[np.intp] | None, tuple[Grouping, ...]]:
    """Return each answer's stratum, given its `row`; and the groups, with any clusters among them.

    A cluster's id counts within its stratum, as with `nest=TRUE` in R's `survey`.
    """
    strata, clusters = ([t for t in terms if t.keyword == k] for k in ("design_strata", "clusters"))

    def numbered(columns: list[Term]) -> NDArray[np.intp]:
        return distinct_rows([rows[term].to_numpy()[row] for term in columns])[1]

    stratum = numbered(strata) if strata else None
    if stratum is not None:
        notes.append(f"The sample has {int(stratum.max()) + 1:,} strata, by {_name(strata)!r}.")
    if not clusters:
        return stratum, groups
    name, member = _name(clusters), numbered(strata + clusters)
    if (size := int(member.max()) + 1) == 1:
        raise InputError(f"{name!r} puts every rating in one cluster. Leave out {option('clusters')}.")
    if size == len(member) and not options.sizes and options.frequency is None:
        notes.append(f"Each cluster of {name!r} has one rating, so the sample is taken as not clustered.")
        return stratum, groups
    # A cluster's effect is a group's, so one column serves as both.
    groups = tuple(g for g in groups if not len(distinct_rows([g.member, member])[0]) == g.size == size)
    if any(group.name == name for group in groups):
        name = f"{name} (clusters)"
    check_count(size, limits.MAX_GROUPS, f"clusters in {name!r}")
    check_count(
        len(groups) + 1, limits.MAX_GROUPINGS, f"columns in {option('groups')} and {option('clusters')}"
    )
    within = ", counted within their strata" if strata else ""
    notes.append(f"The sample has {counted(size, 'cluster')} of {name!r}{within}.")
    return stratum, (*groups, Grouping(name, member.astype(np.int64), size, is_cluster=True))


def _name(terms: list[Term]) -> str:
    return ":".join(term.name for term in terms)
