"""When a change counts as credible."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

#: A change is credible where its direction has this chance, so that its 90% interval leaves out 0.
CREDIBLE = 0.95


def credible_changes(table: pd.DataFrame, *, local: bool = False) -> NDArray[np.int8]:
    """Mark each row of a table from `change`: 1 for a credible rise, -1 for a credible fall, or else 0."""
    chance, high = table[["p_local_rise", "local_q95"] if local else ["p_rise", "change_q95"]].to_numpy().T
    # What never moves has no chance of a rise, but did not fall.
    return (chance >= CREDIBLE).astype(np.int8) - ((1 - chance >= CREDIBLE) & (high != 0))
