"""Prior edge weights, from the forms that users give to one number per edge."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data.areal import ArealData
from ..errors import InputError, counted, examples
from ..loading.columns.numbers import require_numbers
from ..loading.matching.ids import UnitIds
from ..loading.matching.unmatched import match_all
from ..loading.notes import Notes
from ..loading.tables.files import TableOptions
from ..loading.tables.reading import read_table
from ..loading.tables.table import find, listing, source_of

EdgeWeights: TypeAlias = str | Mapping[tuple[str, str], float] | pd.DataFrame | pd.Series | None

# Wider ratios trap Wilson's walks, and cost the prior inclusion its precision.
_WIDEST_RATIO = 1e9


def edge_weight_array(data: ArealData, given: EdgeWeights) -> NDArray[np.float64] | None:
    """Resolve "border", a mapping from id pairs, or a table of `id_a`, `id_b` and `weight`.

    Edges that are not listed weigh 1.
    """
    if given is None:
        return None
    if isinstance(given, str) and given == "border":
        weights = _border_weights(data)
    elif isinstance(given, Mapping | pd.Series) and all(
        isinstance(p, tuple) and len(p) == 2 for p, _ in given.items()
    ):
        rows = [(*pair, weight) for pair, weight in given.items()]
        weights = _listed_weights(data, pd.DataFrame(rows, columns=["id_a", "id_b", "weight"]))
    elif isinstance(given, pd.DataFrame) and {"id_a", "id_b", "weight"} <= set(given.columns):
        weights = _listed_weights(data, given)
    else:
        raise InputError(
            "edge_weights must be 'border', a dictionary such as {('id 1', 'id 2'): 2.0}, "
            "or a table with the columns id_a, id_b and weight."
        )
    if weights.size and weights.max() > _WIDEST_RATIO * weights.min():
        raise InputError(
            f"Edge weights run from {weights.min():g} to {weights.max():g}, a ratio over {_WIDEST_RATIO:g}. "
            "Bring them closer, or leave the lightest edges out with remove_edges."
        )
    return weights


def _border_weights(data: ArealData) -> NDArray[np.float64]:
    from ..loading.polygons.borders import border_lengths

    lengths = border_lengths(data.geometry, data.nug.pairs, data.tolerance)
    borderless = data.geometry.index.to_numpy()[data.nug.pairs[lengths <= 0]]
    if len(borderless):
        raise InputError(
            f"edge_weights 'border' needs a shared border on every edge, but there is none on "
            f"{counted(len(borderless), 'edge')}: {examples(map(tuple, borderless), 3)}. "
            "Use rook contiguity with no added edges, or give weights by id pair."
        )
    return lengths / lengths.mean() if lengths.size else lengths


def _listed_weights(data: ArealData, table: pd.DataFrame) -> NDArray[np.float64]:
    ids = table[["id_a", "id_b"]].astype(str).to_numpy()
    a, b = (data.geometry.index.get_indexer(column) for column in ids.T)
    values = pd.to_numeric(table["weight"], errors="coerce").to_numpy(float, na_value=np.nan)

    def refuse(wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            pairs = examples(map(tuple, ids[wrong]), 3)
            raise InputError(f"edge_weights has {counted(int(wrong.sum()), 'pair')} {cause}: {pairs}.")

    refuse((a < 0) | (b < 0), "with an id that is not in data.units (ids are text, with their leading zeros)")
    edges = data.nug.find_edges(a, b)
    refuse(edges < 0, "of units that are not neighbours (add_edges can join them)")
    refuse(
        ~(np.isfinite(values) & (values > 0)),
        "whose weight is not a positive number (remove_edges cuts an edge)",
    )
    weights = np.ones(data.nug.n_edges)
    weights[edges] = values
    refuse(weights[edges] != values, "listed twice with different weights")
    return weights


def read_edge_weights(given: str, data: ArealData) -> str | pd.DataFrame:
    """Read a table of `id_a`, `id_b` and `weight`, matching its ids as in any other file."""
    if given == "border":
        return given

    names, ids, notes = ["id_a", "id_b", "weight"], data.geometry.index, Notes()
    table = read_table(given, TableOptions("edge_weights", names), notes)
    columns = [table[field] for name in names if (field := find(table, name))]
    if len(columns) != len(names):
        raise InputError(f"{source_of(table)} needs columns id_a, id_b and weight. It has {listing(table)}.")
    *ends, weight = columns
    units = UnitIds.of(ids, "the units")
    a, b = (ids[match_all(end, units, notes)] for end in ends)
    return pd.DataFrame({"id_a": a, "id_b": b, "weight": require_numbers(weight, None)})
