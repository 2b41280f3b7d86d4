"""The map of change, which marks the changes that are credible."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ...errors import InputError
from ...results.areas import By
from ...results.change import change
from ...results.posterior import Posterior
from ...results.unit_columns import ByUnit
from ..arguments import require_column
from ..content.changes import CHANGE_COLUMNS, LOCAL_COLUMNS, Marks, change_layer, change_marks
from ..content.colour_scales import with_colour_options
from ..content.titles import area_noun
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..geometry.clipping import MapView
from ..options import MapOptions, with_options
from .answers import areas_as_data
from .choropleths import unrated_units

# So few are drawn large, or they would be lost among small units.
_FEW_MARKS = 40


@with_options(MapOptions)
def plot_change(
    before: Posterior,
    after: Posterior,
    *,
    column: str = "change",
    by: By = None,
    weights: ByUnit = None,
    mark: bool = True,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the change between two periods, from ``change``. Red is a rise.

    A triangle marks each change that is credible: its direction has a chance of 95% or more. The scale
    stretches to the largest change, credible or not, so read the marks and the numbers.

    Parameters
    ----------
    before, after : Fit
        Two views of one fit, from ``Fit.at``; or two independent fits of the same units and quantity. Compare
        two fits of the same ratings with ``plot_difference``.
    column : str, default "change"
        What to map. The last two kinds need two views of one fit.

        - ``"change"``, ``"change_q05"``, ``"change_q95"``: ``predicted`` in ``after`` minus that in
          ``before``, and the ends of its 90% interval.
        - ``"p_rise"``: the chance that it rose.
        - ``"local"``, ``"local_q05"``, ``"local_q95"``: the change beyond the whole map's. It is drawn as a
          ratio of odds or of rates, where 1 follows the whole map; or, for ``gaussian``, as a difference.
        - ``"p_local_rise"``: the chance that the change is above the whole map's.
    by : str, pandas.Series, list, path or GeoDataFrame, optional
        Larger areas to map in place of the units, as for ``plot_aggregate``.
    weights : str or pandas.Series, optional
        What each unit weighs in its area and in the whole map, as for ``plot_aggregate``.
    mark : bool, default True
        Whether to mark the credible changes.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Raises
    ------
    InputError
        If the fits are of different units, or of different quantities, such as a chance and a mean; or if
        two separate fits are asked for change beyond the whole map's.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> units, field = mg.simulate.lattice(4, 4), [0] * 8 + [1] * 8
    >>> first = mg.simulate.ratings(units, field, eta=[0.2, 0.6], n_ratings=30, seed=1)
    >>> second = mg.simulate.ratings(units, field, eta=[0.2, 0.8], n_ratings=30, seed=2)
    >>> before = mg.fit(first, name="2022", seed=1, progress=False)
    >>> after = mg.fit(second, name="2023", seed=1, progress=False)
    >>> ax = mg.plot_change(before, after, column="p_rise")
    >>> ax.get_title().splitlines()[0]
    'Rating, share: change from 2022 to 2023'
    """
    require_column(column, [*CHANGE_COLUMNS, *LOCAL_COLUMNS])
    table, fits = change(before, after, by=by, weights=weights), [before, after]
    if column not in table:
        raise InputError(
            f"column={column!r} needs two periods of one fit, and these are separate fits. Load both samples "
            "with period= (--period), and give fit.at(first) and fit.at(last)."
        )
    areas = "" if by is None else area_noun(table.index.names)
    layer = change_layer(before, after, table, column, options.get("per"), by=areas)
    layer, data = with_colour_options(layer, options), before.data
    unrated, label = unrated_units(fits)
    if by is not None:
        data, unrated = areas_as_data(table, data, by), np.zeros(len(table), bool)
    map_ax = MapAxes(MapView(data, options, before.data), ax)
    map_ax.fill_units(layer)
    map_ax.add_dots(unrated, label)
    marks = change_marks(table, column)
    if mark:
        _add_marks(map_ax, marks, unrated)
    map_ax.hatch_water()
    return map_ax.finish(layer.title if title is None else title, fits, layer.caveat, marks.note * bool(mark))


def _add_marks(map_ax: MapAxes, marks: Marks, unrated: NDArray[np.bool_]) -> None:
    """Triangles, which are white like the dots that they cover where a unit has no ratings."""
    few = np.count_nonzero(marks.signs) <= _FEW_MARKS
    clipped, size = map_ax.clipped, 7.0 if few else float(np.clip(5.5 * map_ax.line_width, 1.0, 7.0))
    for sign, marker, label in ((1, "^", marks.up), (-1, "v", marks.down)):
        if not (marked := marks.signs == sign).any():
            continue
        style: dict[str, Any] = {"marker": marker, "linestyle": "none", "zorder": 4.6}  # over areas' names
        for which, face, edge in ((~unrated, "0.1", "white"), (unrated, "white", "0.1")):
            points = clipped.points[marked & which & clipped.visible & ~clipped.is_water]
            many = len(points) > MOST_VECTORS
            map_ax.ax.plot(*points.T, color=face, mec=edge, ms=size, mew=size / 12, rasterized=many, **style)
        map_ax.handles.append(Line2D([], [], color="0.1", ms=4, label=f"{label} ({marked.sum():,})", **style))
