"""Regular lattices of unit squares."""

from typing import TYPE_CHECKING

import numpy as np

from ..data.ratings import Ratings
from ..errors import InputError
from ..graphs.arguments import whole_number
from ..graphs.nug import NUG
from ..limits import MAX_LATTICE_UNITS

if TYPE_CHECKING:
    from ..data.areal import ArealData


def lattice(rows: int, columns: int, *, contiguity: str = "rook") -> "ArealData":
    """Make a lattice of unit squares, to simulate on.

    Parameters
    ----------
    rows, columns : int
        Its size, up to 5 million units in all.
    contiguity : {"rook", "queen"}, default "rook"
        Whether neighbours must share a side, or may share only a corner.

    Returns
    -------
    ArealData
        The squares, with no ratings and no CRS, marked as simulated. They run row by row from the top left,
        so a field reshapes to ``(rows, columns)``. Their ids, such as ``"r03c12"``, sort in that order.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> lattice = mg.simulate.lattice(2, 3)
    >>> lattice.units.index.tolist()
    ['r0c0', 'r0c1', 'r0c2', 'r1c0', 'r1c1', 'r1c2']
    >>> lattice.nug.n_edges
    7
    """
    # Imported late, so that workers that need only the graph never load them.
    import geopandas as gpd
    import pandas as pd
    import shapely

    from ..data.areal import ArealData

    nug = lattice_graph(rows, columns, contiguity=contiguity)
    row, column = np.divmod(np.arange(nug.n_units), columns)
    digits = len(str(max(rows, columns) - 1))
    ids = [f"r{r:0{digits}}c{c:0{digits}}" for r in range(rows) for c in range(columns)]
    squares = shapely.box(column, rows - row - 1, column + 1, rows - row)
    return ArealData(
        gpd.GeoSeries(squares, index=pd.Index(ids, name="id"), name="geometry"),
        nug,
        Ratings.tally(nug.n_units, [], []),
        contiguity=contiguity,
        notes=(f"The units are a simulated {rows} x {columns} lattice.",),
        simulated=True,
    )


def lattice_graph(rows: int, columns: int, *, contiguity: str = "rook") -> NUG:
    """The graph of `lattice`, without its polygons."""
    n_units = whole_number("rows", rows, 1) * whole_number("columns", columns, 1)
    if n_units > MAX_LATTICE_UNITS:
        raise InputError(f"A lattice can have at most {MAX_LATTICE_UNITS:,} units, not {n_units:,}.")
    if contiguity not in ("rook", "queen"):
        raise InputError(f"A lattice's contiguity is 'rook' or 'queen', not {contiguity!r}.")
    grid = np.arange(n_units).reshape(rows, columns)
    sides = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    corners = [(grid[:-1, :-1], grid[1:, 1:]), (grid[:-1, 1:], grid[1:, :-1])]
    shifts = sides + corners if contiguity == "queen" else sides
    pairs = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in shifts])
    return NUG(n_units, pairs, corner=np.arange(len(pairs)) >= sum(a.size for a, _ in sides))
