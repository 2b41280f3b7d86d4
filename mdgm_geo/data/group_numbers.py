"""Shuffling the raters' numbers, which would otherwise follow the order of their ids into a saved fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .ratings import MEASURES, Ratings

# Each pass tells apart groups that differ only in the other groupings' members that they meet.
_PASSES = 3


def with_shuffled_groups(ratings: Ratings) -> Ratings:
    """Number the groups in the order of a hash of their own rows, and sort the rows again.

    A number then says nothing that the rows do not, whereas a shuffle from the seed could be undone by anyone
    who has the fit. Shuffling again changes nothing, so a saved fit's data give the same draws.
    """
    raters = [j for j, grouping in enumerate(ratings.groups) if grouping.area is None]
    if not raters or not len(ratings.unit):
        return ratings
    first = ratings.columns("unit", "value", *MEASURES).values()
    contents = [*first, ratings.count, *replace(ratings, groups=()).circumstances]
    hashes = {j: np.zeros(ratings.groups[j].size, np.uint64) for j in raters}
    for _ in range(_PASSES if len(raters) > 1 else 1):
        columns = contents + [hashes[j][ratings.groups[j].member] for j in raters]
        of_rows = pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(columns))), index=False).to_numpy()
        for j in raters:
            np.add.at(hashes[j], ratings.groups[j].member, of_rows)
    groups = list(ratings.groups)
    for j in raters:
        groups[j] = replace(
            groups[j], member=np.argsort(np.argsort(hashes[j], kind="stable"))[groups[j].member]
        )
    ratings = replace(ratings, groups=tuple(groups))
    return ratings.take(np.lexsort(ratings.sort_keys()[::-1]))
