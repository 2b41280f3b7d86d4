"""How long a fit runs by default: in rounds, until its verdict passes with a margin.

The rule reads only the draws, so a seed gives the same rounds on any machine's clock.
"""

from itertools import count
from typing import NamedTuple

import pandas as pd

from ..posterior import verdict
from ..posterior.posterior import Posterior

FIRST_DRAWS = 1000
#: The chances of classes and edges are shares of the draws, and need more. Such draws cost little.
FIRST_OF_CLASSES = 4000
MOST_DRAWS, MOST_DRAWS_OF_MANY_CELLS, MANY_CELLS = 32_000, 8000, 50_000
#: A fit that stopped as soon as it passed would often have passed by luck.
MARGIN = 1.25
# Before this many draws, slow mixing is too poorly measured to give up on.
_FAIR_TRIAL = 4000


class Round(NamedTuple):
    """Each chain is to reach this many `draws`, for the sake of `reason`."""

    draws: int
    reason: str


def round_length(least: float) -> int:
    """The first of 1,000, 1,500, 2,000, 3,000, 4,000, 6,000 and so on that is this many or more."""
    lengths = (FIRST_DRAWS * 2 ** (step // 2) * (2 + step % 2) // 2 for step in count())
    return next(length for length in lengths if length >= least)


def next_round(fit: Posterior) -> Round | None:
    """None if the fit has converged, or if no run within the limit is likely to."""
    draws, ratings = fit.tree["posterior"].sizes["draw"], fit.draws.ratings
    most = MOST_DRAWS if ratings.n_units * ratings.panel.size <= MANY_CELLS else MOST_DRAWS_OF_MANY_CELLS
    if draws >= most or verdict.model_failure(fit.tree, fit.model_class):
        return None

    def within_reach(shortfalls: pd.Series, reach: float) -> pd.Series:
        needed = draws * MARGIN * shortfalls
        return needed[(needed > draws) & (needed <= reach)]

    summary, patience = fit.summary(), float("inf") if draws < _FAIR_TRIAL else 3 * most
    shortfalls, scales = verdict.shortfalls(summary), verdict.trading_off(summary, ratings)
    needed = pd.concat(
        [within_reach(shortfalls.drop(scales), patience), within_reach(shortfalls[scales], most / 2)]
    )
    if needed.empty:  # the units take far longer to judge
        of_units = verdict.unit_shortfall(fit.tree, fit.unit_r_hats, len(fit.draws.at))
        needed = within_reach(pd.Series({"the units' estimates": of_units}), patience)
    if needed.empty:
        return None
    return Round(min(round_length(draws + 1), most), str(needed.idxmax()))
