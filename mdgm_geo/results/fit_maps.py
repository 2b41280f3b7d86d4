"""The methods of `Fit` that draw it, as those of a GeoDataFrame do."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from .fit import Fit


class FitMaps:
    def plot(
        self,
        column: str | pd.Series | np.ndarray = "predicted",
        *,
        ax: "Axes | None" = None,
        cmap: "str | Colormap | None" = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
        scheme: str | Sequence[float] | None = None,
        k: int = 5,
        vmin: float | None = None,
        vmax: float | None = None,
        hot_spots: bool | gpd.GeoDataFrame | None = None,
        suppress: int | None = None,
        title: str | None = None,
        **kwargs: Any,
    ) -> "Axes":
        """Draw the main map: each unit's estimate, with the hot spots outlined.

        It works as ``GeoDataFrame.plot`` does, and adds a title, a legend and a scale bar.

        Parameters
        ----------
        column : str, pandas.Series or array, default "predicted"
            Any column of `units`, a Series by id, or a value for each unit. Text gets a colour for each
            value.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new pyplot figure is opened.
        cmap : str or matplotlib.colors.Colormap, optional
            The colour map, or its name.
        figsize : tuple of float, optional
            A new figure's width and height, in inches. By default it suits the map's shape.
        legend : bool, default True
            Whether to draw the colour bar and the key.
        scheme : str or sequence of float, optional
            Colours in steps: a mapclassify scheme, such as ``"quantiles"``, or the breaks.
        k : int, default 5
            The number of steps of a named ``scheme``.
        vmin, vmax : float, optional
            The ends of the colour scale, in the column's units: 0.3 for 30%. With ``per``, give the legend's
            numbers. By default the scale spans the values.
        hot_spots : bool or GeoDataFrame, optional
            Whether to outline those of `hot_spots`, or a table from that method. By default they are outlined
            on a map of ``"predicted"``.
        suppress : int, optional
            Withhold each ``"observed"`` value that rests on fewer ratings than this, or fewer events for
            counts.
        title : str, optional
            Your own title. Warnings, such as "not converged", are still added.
        **kwargs
            The options that all maps share, such as ``overlay``, ``per``, ``clip`` and ``basemap`` (see
            ``plot_posterior``); geopandas' ``categorical``, ``legend_kwds``, ``missing_kwds`` and
            ``classification_kwds``; and matplotlib's styles for the units, such as ``edgecolor``,
            ``linewidth`` and ``alpha``.

        Returns
        -------
        matplotlib.axes.Axes
            The map, in the data's CRS, so that ``frame.plot(ax=fit.plot())`` lines up.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> town = mg.simulate.lattice(4, 4)
        >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
        ...                            periods=[2022, 2023], shift=[0.5, -0.5])
        >>> fit = mg.fit(data, seed=1, progress=False)
        >>> ax = fit.at(2023).plot(scheme="quantiles", k=4, edgecolor="white")
        >>> ax.get_title().splitlines()[0]
        'Rating, share, 2023'
        """
        from ..maps.plots.choropleths import plot_fit

        colours: dict[str, Any] = {"cmap": cmap, "scheme": scheme, "k": k, "vmin": vmin, "vmax": vmax}
        frame: dict[str, Any] = {"ax": ax, "figsize": figsize, "legend": legend, "title": title}
        return plot_fit(
            cast("Fit", self), column, hot_spots=hot_spots, suppress=suppress, **colours, **frame, **kwargs
        )

    def explore(
        self,
        column: str | pd.Series | np.ndarray = "predicted",
        *,
        hot_spots: bool | gpd.GeoDataFrame | None = None,
        suppress: int | None = None,
        **kwargs: Any,
    ) -> "folium.Map":
        """Make the main map as an interactive one, through ``GeoDataFrame.explore``.

        Hovering over a unit gives its name, its estimate with the 90% interval, and what was observed.

        Parameters
        ----------
        column : str, pandas.Series or array, default "predicted"
            Any column of `units`, a Series by id, or a value for each unit.
        hot_spots : bool or GeoDataFrame, optional
            Whether to outline those of `hot_spots`, or a table from that method. By default they are outlined
            on a map of ``"predicted"``.
        suppress : int, optional
            Withhold each observed value that rests on fewer ratings than this, or fewer events for counts. It
            is then nowhere in the page. By default 5 where each row is one person's answer; 0 shows all.
        **kwargs
            The options of ``GeoDataFrame.explore``, such as ``m`` to add to a map, ``tiles``, ``cmap``,
            ``scheme`` and ``tooltip``, which may list columns of `units`; and ``overlay``, ``per``, ``clip``,
            ``erase`` and ``extent``, as for ``plot_posterior``.

        Returns
        -------
        folium.Map
            It shows in a notebook, and its ``save`` writes a page. The browser that shows it fetches
            Leaflet's scripts and any ``tiles``, of which there are none by default; ``write_report`` makes a
            page that needs no network.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> town = mg.simulate.lattice(4, 4)
        >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
        ...                            periods=[2022, 2023], shift=[0.5, -0.5])
        >>> fit = mg.fit(data, seed=1, progress=False)
        >>> fit.at(2023).explore().save("map.html")
        """
        from ..maps.web import explore_fit

        return explore_fit(cast("Fit", self), column, hot_spots=hot_spots, suppress=suppress, **kwargs)
