"""A fit as ArviZ takes it, with each rated unit as one observation."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..data.ratings import Ratings
from ..errors import InputError
from .unit_draws import UnitDraws, blocks, total_exposure

_LOO_CAUTION = (
    "PSIS-LOO leaves out a whole unit, and is unreliable where a unit's own ratings decide its value "
    "(Pareto k over 0.7). Use mdgm_geo.cross_validate there."
)


def to_arviz(tree: xr.DataTree, draws: UnitDraws, ratings: Ratings, ids: pd.Index, seed: int) -> Any:
    """Return an InferenceData or a DataTree. ArviZ is optional, so its types cannot be named here."""
    try:
        arviz = import_module("arviz")
    except ImportError:
        raise InputError("to_arviz needs ArviZ. Install it with `pip install arviz`.") from None
    # ArviZ wants the same draws in every group.
    groups = {
        name: tree.children[name].to_dataset().isel(draw=draws.at)
        for name in ("posterior", "sample_stats")
        if name in tree
    }
    if not draws.family.observes_field and len(ratings.unit):
        groups |= _observation_groups(draws, ratings, ids, np.random.default_rng(seed))
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _observation_groups(
    draws: UnitDraws, ratings: Ratings, ids: pd.Index, generator: np.random.Generator
) -> dict[str, xr.Dataset]:
    ratings = ratings.as_loaded()
    cells, rated = ratings.pooled(), np.flatnonzero(ratings.n_ratings)
    sizes = total_exposure(ratings)[rated]

    def summing(rows: Ratings) -> sparse.csr_array:
        """The matrix that does `rows.total` for many draws at once, for the rated units."""
        places = np.arange(len(rows.unit)), np.searchsorted(rated, rows.unit)
        return sparse.csr_array((rows.effective, places), (len(rows.unit), len(rated)))

    over_ratings, over_cells = summing(ratings), summing(cells)
    log_likelihood, simulated = np.empty((2, draws.size, len(rated)))
    for block in blocks(draws.size, len(ratings.unit)):
        log_likelihood[block] = draws.law(block, ratings).log_density(ratings) @ over_ratings
        means = draws.law(block, cells).draw_sums(generator, cells.count) / cells.count
        simulated[block] = means @ over_cells / sizes
    totals = ratings.total(replace(draws, ratings=ratings).counted_values)
    observed = np.where(ratings.has_hidden, np.nan, totals)[rated] / sizes

    units = {"unit": ids.to_numpy(object)[rated]}
    coords = {"chain": np.arange(len(draws.states)), "draw": draws.at, **units}
    shape = len(draws.states), len(draws.at), len(rated)
    return {
        "log_likelihood": xr.Dataset(
            {"rating": (list(coords), log_likelihood.reshape(shape))}, coords, {"note": _LOO_CAUTION}
        ),
        "posterior_predictive": xr.Dataset({"rating": (list(coords), simulated.reshape(shape))}, coords),
        "observed_data": xr.Dataset({"rating": ("unit", observed)}, units),
    }
