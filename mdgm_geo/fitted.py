"""The fit that users hold: a posterior, with the methods that answer questions, draw maps and save it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from .answers.findings import Findings, findings_of
from .answers.inquiry import Inquiry
from .answers.tables import places_table
from .errors import InputError
from .graphs.arguments import Seed
from .graphs.dag import DAG
from .posterior import questions, standings
from .posterior.areas import By, ByUnit
from .posterior.for_arviz import to_arviz
from .posterior.place_draws import CI, FALSE_SHARE
from .posterior.posterior import Posterior, is_view, with_partial
from .posterior.probable_field import most_probable_field
from .posterior.standards.build import standardised_draws
from .posterior.storage import damaged, read_tree, write_tree
from .posterior.trace import data_from_tree
from .posterior.tree_draws import acceptance_rates, draw_posterior_dag
from .posterior.unit_draws import blocks
from .posterior.views import for_sharing, weighted, with_ci
from .system.files import PathLike

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


class Fit(Posterior):
    """A fitted model, as `fit` and `read_fit` return it. Do not call the class yourself.

    `findings` says what was found, `table` is the table to print, and `plot` maps it. `hot_spots`,
    `exceedance`, `ranks`, `aggregate`, `trend` and `annual_change` answer questions about places. Print the
    fit to see its parameters. It can be copied and pickled, but a pickle is for one version of mdgm-geo: to
    keep a fit, use `save`.

    Attributes
    ----------
    data : ArealData
        The data that were fitted.
    settings : dict
        The options of `fit` that decide the draws, with the seed and the priors that were used.
    model, family : str
        As given to `fit`.
    classes : int
        The number of classes, or of grades.
    spread : bool
        Whether units vary round their class.
    method : str
        How the draws were made.
    exact : bool
        Whether they follow a true posterior, with no approximation.
    complete : bool
        False if the run was stopped early.
    version : str
        The version of mdgm-geo that made the draws.
    period, question : str or None
        What `at` chose. Both are None for a whole fit.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> fit.label, fit.classes, fit.exact, fit.complete
    ('MDGM-graded', 8, True, True)
    >>> print(fit)
    MDGM-graded, bernoulli family, 8 grades with spread: 9,469 simulated ratings of garbage in 615 units
    4 chains of ... draws, seed 1; ...
    """

    def findings(
        self,
        *,
        by: By = None,
        weights: ByUnit = None,
        threshold: float | None = None,
        top: int | None = None,
        per: float | None = None,
        ci: float = CI,
        suppress: int | None = None,
    ) -> Findings:
        """Say what was found: the overall level, the highest and lowest places, what changed, and how surely.

        Each claim comes from the joint draws, and where nothing is credible the findings say so. With
        periods, the places are those of the average over all; for one period's, use
        ``fit.at(2024).findings()``. Give `load` a ``label`` and a ``quantity``, so that they use your names.
        The findings of a model without `spread` are about its classes.

        Parameters
        ----------
        by : str or pandas.Series, optional
            Larger areas to report on as well, as for `aggregate`.
        weights : str or pandas.Series, optional
            What each unit weighs in those areas and in the whole map, as for `aggregate`.
        threshold : float, optional
            The level for `hot_spots`. By default, the whole map's.
        top : int, optional
            Name the larger areas, or without `by` the units, that are likeliest to be among this many
            highest.
        per : float, optional
            Give rates per this many, such as ``100000``. By default small rates get a round number.
        ci : float, default 0.9
            The chance that each interval holds. It does not alter what counts as credible.
        suppress : int, optional
            Withhold the numbers of ratings or events that are under this. By default 5 where each row is one
            person's answer; 0 withholds nothing.

        Returns
        -------
        Findings
            A few short paragraphs, which print in a terminal and show in a notebook. The command line and the
            report give the same ones.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> print(fit.findings())
        Garbage, share (simulated data)
        <BLANKLINE>
        Overall:   In the average place, the share of positive ratings for garbage is ...
        """
        shown = weighted(for_sharing(with_ci(self, ci), suppress), weights, by)
        return findings_of(Inquiry(shown, by, threshold, per, top=standings.checked_top(top)))

    def table(
        self,
        *,
        by: By = None,
        weights: ByUnit = None,
        per: float | None = None,
        ci: float = CI,
        suppress: int | None = None,
    ) -> pd.DataFrame:
        """Make the table to print: each place's data and estimate, rounded to what the intervals support.

        Parameters
        ----------
        by : str or pandas.Series, optional
            Larger areas in place of the units, as for `aggregate`; ``"all"`` is the whole map.
        weights : str or pandas.Series, optional
            What each unit weighs in its area's estimate, as for `aggregate`.
        per : float, optional
            Give rates or shares per this many: ``100000``, or ``100`` for percentages. By default small ones
            get a round number.
        ci : float, default 0.9
            The chance that each interval holds.
        suppress : int, optional
            Withhold what rests on fewer ratings or events than this, and any area's total that would give
            it away. By default 5 where each row is one person's answer or one event; 0 withholds nothing.

        Returns
        -------
        pandas.DataFrame
            By ``id`` or by area, with a row for each ``period`` and ``question``, and any ``name``:

            - ``n_ratings``; or for counts and trials, ``events`` and any ``exposure``. Under a standard they
              are of the strata that it lists. What is withheld or hidden is missing.
            - ``observed``: from the place's own data alone. With covariates of the ratings it is crude,
              unless the fit is `standardised`.
            - ``estimate``, and its interval from ``lower`` to ``upper``.
            - ``reliable``: whether the estimate exceeds its interval's width.
            - ``hidden`` and ``partial``, if any count is hidden or any period partial.
            - ``measure``, such as "per 100,000 a year", where `per` does not say it all.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> list(fit.table(per=100, ci=0.95))
        ['n_ratings', 'observed', 'estimate', 'lower', 'upper', 'reliable']
        """
        return places_table(for_sharing(with_ci(self, ci), suppress), by, weights, per)

    def hot_spots(
        self,
        threshold: float | None = None,
        *,
        false_share: float = FALSE_SHARE,
        below: bool = False,
        since: str | int | None = None,
    ) -> gpd.GeoDataFrame:
        """Find the connected regions of units that are credibly above a level.

        It takes each unit whose own chance of being above the level exceeds 1 - `false_share`, and joins
        neighbours into regions. A unit that is left out may still be high, if it has few ratings.

        Parameters
        ----------
        threshold : float, optional
            In the units of ``predicted``, as for `exceedance`. By default it is the whole map's level, as
            ``aggregate("all")`` gives it, with its uncertainty.
        false_share : float, default 0.1
            The most that a named unit's chance of not being above the level may be. So under this share of
            those named are expected to be false alarms.
        below : bool, default False
            Find cold spots, which are below the level.
        since : str or int, optional
            For a view of one period, from `at`: an earlier period to compare it with.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each ``region``, the largest first, or no rows. ``units`` lists its ids from the most
            extreme on, and ``name`` is the first one's. It has ``n_units``, ``n_ratings``, the four
            ``predicted`` columns as in `aggregate`, and its shape.

            With `since`, ``status`` is "lasting" if any of its units was in a hot spot then, and otherwise
            "new". Earlier regions with no unit in one now follow as "gone", with their present level. A
            region can cross the line with no real change, so read ``p_rise``: the chance that it has risen
            against the level.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> town = mg.simulate.lattice(4, 4)
        >>> data = mg.simulate.ratings(town, [0] * 12 + [1] * 4, eta=[0.2, 0.7], n_ratings=50, seed=1)
        >>> spots = mg.fit(data, seed=1, progress=False).hot_spots()
        >>> [sorted(units) for units in spots["units"]]
        [['r3c0', 'r3c1', 'r3c2', 'r3c3']]
        """
        found = questions.hot_spots(self, threshold, false_share=false_share, below=below, since=since)
        return questions.with_shapes(self, found)

    def exceedance(self, threshold: float, *, by: By = None, weights: ByUnit = None) -> pd.Series:
        """Return the chance that each unit's or larger area's mean rating is above a threshold.

        A fit without `spread` gives a whole class one rate, so its chances are too near 0 and 1.

        Parameters
        ----------
        threshold : float
            In the units of ``predicted``: 0.3 for 30%, and 0.012 for 1,200 per 100,000.
        by : str or pandas.Series, optional
            Larger areas in place of the units, as for `aggregate`.
        weights : str or pandas.Series, optional
            What each unit weighs in its area, as for `aggregate`.

        Returns
        -------
        pandas.Series
            The chances, by id or by area. A unit that lacks a covariate has no prediction, and gets NaN.

        Warns
        -----
        DataWarning
            If the threshold seems to be in other units, such as 30 for 30%. It is still used as given.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> chances = fit.exceedance(0.3)
        >>> chances.nlargest(3).round(2).tolist()
        [1.0, 1.0, 1.0]
        >>> likely = chances.index[chances > 0.9]
        """
        return standings.exceedance(self, threshold, by, weights)

    def ranks(self, *, by: By = None, weights: ByUnit = None, top: int | None = None) -> pd.DataFrame:
        """Rank the units, or larger areas, by their mean rating, where 1 is the highest.

        Units that tie in a draw could hold any of the places that they share. So the rank takes the middle
        one, and the interval runs from the first to the last. Without `spread` all the units of a class tie.

        Parameters
        ----------
        by : str or pandas.Series, optional
            Larger areas in place of the units, as for `aggregate`.
        weights : str or pandas.Series, optional
            What each unit weighs in its area, as for `aggregate`.
        top : int, optional
            Add each place's chance of being among this many highest.

        Returns
        -------
        pandas.DataFrame
            By id or by area: ``rank``, the median over the draws, and its 90% interval, ``rank_q05`` to
            ``rank_q95``; and with `top`, ``p_top``, which sums to `top`. No place need have a median of 1. A
            unit that lacks a covariate gets NaN.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> highest = fit.ranks().nsmallest(5, "rank")
        >>> bool((highest["rank_q95"] > 5).all())  # none is surely among the first five
        True
        """
        return standings.ranks(self, by, weights, top)

    def aggregate(self, by: By, *, weights: ByUnit = None) -> gpd.GeoDataFrame:
        """Estimate the level in larger areas, such as tracts or districts.

        Smoothing pulls all of an area's units the same way, so the mean of their estimates is corrected by
        the area's own ratings. An area therefore differs a little from the mean of its units.

        For a total, such as a number of people, multiply by the sum of the area's weights. With covariates of
        the ratings, take it from ``fit.standardised("own")``: the fit's own values are standardised, and do
        not add up to what happened.

        Parameters
        ----------
        by : str, pandas.Series, list, path or GeoDataFrame
            The larger areas, as one of these:

            - A column named in `load`'s ``columns``, or a Series by id. An empty cell is in no area.
            - A list of those, for names that are unique only within a parent: ``["county", "district"]``, or
              ``"county:district"``. The result's index has a level for each.
            - ``"all"``, for the whole map.
            - A file or a frame of polygons, in any CRS. A unit counts whole in the area that holds most of
              it, and in none if over half of its land is outside them all. The areas are named by a frame's
              own index, by columns after the file, as in ``"wards.gpkg:name"``, or else by a column that
              tells them apart, which names the result's index.
        weights : str or pandas.Series, optional
            Each unit's weight, such as its population: a column or a Series. Text such as ``1,200`` is read
            as `load` reads it. By default a unit weighs its summed survey weights, times any exposure; else
            its exposure or trials; else all weigh the same. `standardised` says how its views differ.

        Returns
        -------
        geopandas.GeoDataFrame
            By area: the ``n_units`` and ``n_ratings`` that count in it; its estimate, ``predicted``,
            with ``predicted_sd`` and the 90% interval ``predicted_q05`` to ``predicted_q95``; and its shape.

        Warns
        -----
        DataWarning
            Naming the units that are left out: those in no area, those with no prediction, and, where
            exposure or survey weights weigh them, those with no ratings. Also of a name that may mean no
            answer, or that is used in two parents, and of units with under 90% of their land in their area's
            polygon.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> x = fit.data.geometry.bounds["minx"]
        >>> side = (x > x.median()).map({False: "west", True: "east"}).rename("side")
        >>> fit.aggregate(side)[["n_units", "n_ratings"]]
              n_units  n_ratings
        side
        east      307       5293
        west      308       4176
        """
        return questions.aggregate(self, by, weights)

    def trend(self, by: By = None, *, weights: ByUnit = None) -> pd.DataFrame:
        """Estimate the level in each period, for the whole map or for larger areas.

        Every period has the same units, and averages over the same sample of the ratings' covariates. To
        judge the difference between two periods, use `change`: their intervals can overlap where it is clear.

        Parameters
        ----------
        by : str or pandas.Series, optional
            The larger areas, as for `aggregate`. By default, the whole map.
        weights : str or pandas.Series, optional
            As for `aggregate`. Where the default is exposure, it is each period's own.

        Returns
        -------
        pandas.DataFrame
            ``predicted``, ``predicted_sd``, ``predicted_q05`` and ``predicted_q95``, by ``period``; or by
            area and period. With questions it is their average; for one, use
            ``fit.at(question=...).trend()``. If any period is partial, ``partial`` says which.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> town = mg.simulate.lattice(4, 4)
        >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
        ...                            periods=[2022, 2023], shift=[0.5, -0.5])
        >>> trend = mg.fit(data, seed=1, progress=False).trend()
        >>> trend.index.tolist(), trend["predicted"].is_monotonic_decreasing
        (['2022', '2023'], True)
        """
        return with_partial(questions.trend(self, by, weights), self.data)

    def annual_change(self, *, by: By = None, weights: ByUnit = None) -> pd.DataFrame:
        """Estimate the annual percent change of each unit or larger area, over all the complete periods.

        In each draw it is 100 (exp(b) - 1), where b is the least-squares slope of the log estimate on time in
        years. It sums up these periods, and its interval does not allow for their being unlike others.

        Parameters
        ----------
        by : str or pandas.Series, optional
            Larger areas in place of the units, as for `aggregate`; ``"all"`` is the whole map.
        weights : str or pandas.Series, optional
            What each unit weighs in its area, as for `aggregate`.

        Returns
        -------
        pandas.DataFrame
            By id or by area: ``percent``, the posterior mean; its 90% interval, ``percent_q05`` to
            ``percent_q95``; and ``p_rise``, the chance that it is above 0. A place whose estimate may be 0 or
            less gets NaN.

        Raises
        ------
        InputError
            If there are not two complete periods, or their labels, such as "Wave 1", name no year or date.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> town = mg.simulate.lattice(4, 4)
        >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
        ...                            periods=[2022, 2023], shift=[0.5, -0.5])
        >>> mg.fit(data, seed=1, progress=False).annual_change(by="all")["p_rise"].round(2).tolist()
        [0.0]
        """
        return standings.annual_change(self, by, weights)

    def standardised(self, standard: PathLike | pd.DataFrame | pd.Series) -> "Fit":
        """See the fit with the ratings' covariates, such as age and sex, averaged in another way.

        The fit itself is standardised to the whole map's make-up.

        Parameters
        ----------
        standard : str, path, pandas.DataFrame or pandas.Series
            One of these:

            - A table, or its file, with a column for each covariate of the ratings and one called
              ``weight``: directly standardised rates. A Series holds the weights, indexed by the covariates.
            - ``"own"``: each unit's own make-up in the data, so that rates times exposures are totals.
            - A table that has ``id`` too, and perhaps ``period``: that make-up, as from a census. This is
              poststratification. Larger areas then weigh units by their summed ``weight``.
            - ``"expected"``: the ratio of ``"own"`` to what the whole map's rates over all periods would
              give, which is the standardised mortality ratio (SMR). Larger areas weigh units by that.

        Returns
        -------
        Fit
            A view that shares this fit's draws, and goes with `at` in either order. Its `units`,
            `estimates`, answers and maps are under this standard, and so is ``observed``. Where the make-up
            is a population, several periods are pooled by it, and not weighted equally.

        Raises
        ------
        InputError
            If the ratings have no covariate; or the table lacks a covariate, a stratum or a unit, repeats a
            stratum, or has a level that the ratings lack or a weight that is not a number, 0 or more.

        Warns
        -----
        DataWarning
            Naming the units with no make-up, which get NaN: under ``"own"`` and ``"expected"`` those with no
            ratings, and in a table those whose weights are all 0.

        Examples
        --------
        In these simulated counts the old have e, or 2.7, times the rate of the young.

        >>> import pandas as pd
        >>> import mdgm_geo as mg
        >>> ages = {"covariates": {"age": ["old", "young"] * 32}, "coef": {"age=young": -1.0}}
        >>> data = mg.simulate.ratings(mg.simulate.lattice(4, 4), 0, family="poisson", centre=-3, scale=0,
        ...                            exposure=1000, n_ratings=4, seed=1, **ages)
        >>> fit = mg.fit(data, draws=1000, seed=1, progress=False)
        >>> standard = pd.DataFrame({"age": ["old", "young"], "weight": [20_000, 80_000]})
        >>> bool((fit.standardised(standard).units["predicted"] < fit.units["predicted"]).all())
        True
        >>> fit.standardised("expected").aggregate("all")["predicted"].round(1).tolist()
        [1.0]
        """
        return self.view(standardised_draws(self.draws, self.data, standard), self.period, self.question)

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
        from .figures.plots.choropleths import plot_fit

        colours: dict[str, Any] = {"cmap": cmap, "scheme": scheme, "k": k, "vmin": vmin, "vmax": vmax}
        frame: dict[str, Any] = {"ax": ax, "figsize": figsize, "legend": legend, "title": title}
        return plot_fit(self, column, hot_spots=hot_spots, suppress=suppress, **colours, **frame, **kwargs)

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
        from .figures.web import explore_fit

        return explore_fit(self, column, hot_spots=hot_spots, suppress=suppress, **kwargs)

    def unit_draws(self) -> xr.DataArray:
        """Return joint posterior draws of every unit's mean rating, which ``predicted`` estimates.

        Use them for a question about several units at once. The units' intervals, `exceedance`, `ranks` and
        `aggregate` all come from them.

        Returns
        -------
        xarray.DataArray
            By ``chain``, ``draw`` and ``unit``. A fit keeps about 4,000 draws, evenly spaced, so a chance is
            good to about 0.02. Past 16,000 units and groups it keeps fewer, and `notes` says if there are
            under 2,000.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> draws = fit.unit_draws()
        >>> dict(draws.sizes)
        {'chain': 4, 'draw': 1000, 'unit': 615}

        The chance that one unit is higher than another:

        >>> chance = (draws.sel(unit="SIM001") > draws.sel(unit="SIM002")).mean()
        """
        draws = self.draws
        values = np.empty((draws.size, draws.ratings.n_units))
        for units in blocks(draws.ratings.n_units, draws.size):
            values[:, units] = draws.predicted(units)
        chains, ids = len(draws.states), self.data.geometry.index.to_numpy(object)
        coords = {"chain": np.arange(chains), "draw": draws.at, "unit": ids}
        return xr.DataArray(values.reshape(chains, len(draws.at), -1), coords, name="predicted")

    def most_probable_field(self) -> pd.Series:
        """Return the most probable classes of all the units together, in one of the paper's models.

        It is the best of the kept fields and of the field of each unit's likeliest class, by their posterior
        probability at the median ``beta`` and the other parameters' means, with any tree or DAG summed out.
        On a large map a still better field is likely to exist, and any one field has a tiny chance: read
        ``p_1`` for how sure a unit's class is. MDGM-AO's sum is estimated from a sample of orientations.

        Returns
        -------
        pandas.Series
            Each unit's class, from 0, by id. `plot` maps it.

        Raises
        ------
        InputError
            If the fit has grades, spread, covariates, groups, periods or questions.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> data = mg.simulate.ratings(mg.simulate.lattice(2, 2), [0, 0, 1, 1], eta=[0.1, 0.9], n_ratings=20,
        ...                            seed=1)
        >>> mg.fit(data, model="mdgm-st", seed=1, progress=False).most_probable_field().tolist()
        [0, 0, 1, 1]
        """
        return most_probable_field(self)

    def draw_dag(self, *, seed: Seed = None) -> DAG:
        """Draw a spanning tree, an orientation or a rooted DAG from the posterior, as the model has.

        It is drawn anew, given one of the kept fields and its ``beta``: exactly, or for MDGM-AO by 1,000 of
        the sampler's sweeps. `plot_tree` maps it.

        Parameters
        ----------
        seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
            Makes the draw repeatable. By default each call differs.

        Returns
        -------
        mdgm_geo.graphs.DAG
            On the fit's units, with their ids.

        Raises
        ------
        InputError
            If the model has no DAG, as ``mrf`` and ``amrf`` have none.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> fit.draw_dag(seed=1)
        DAG(615 units, 614 arcs, 1 root)
        """
        return draw_posterior_dag(self, seed).dag

    def acceptance_rates(self) -> pd.Series:
        """Return how often the sampler's moves were accepted, after warm-up.

        Warm-up tunes the moves, and a Gibbs or a slice step always moves, so judge a fit by `problems`.

        Returns
        -------
        pandas.Series
            By ``move``, as far as the fit has each:

            - ``beta``: the share of iterations in which it moved.
            - ``graph``: 1 for a spanning tree, which is a Gibbs draw. For MDGM-AO it is the rate of a unit's
              new rank, and for MDGM-rooted of a root's step to a neighbour, both at 20 of the kept fields.
            - ``hamiltonian``: that of the moves for grades, spread, covariates or groups.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> fit.acceptance_rates().index.tolist()
        ['beta', 'graph', 'hamiltonian']
        """
        return acceptance_rates(self)

    def to_arviz(self) -> Any:
        """Return the fit in the form that ``az.loo`` and ArviZ's predictive plots need.

        It needs ArviZ. ``az.compare`` takes several of these, if they are of the same ratings and family. But
        ``az.loo`` is unreliable where a unit's own ratings decide its value, as they mostly do with `spread`.
        It then warns of a Pareto k over 0.7: use `cross_validate`.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The first under ArviZ 1, and the second under 0.23. ``posterior`` holds the parameters at the
            draws of `unit_draws`. With grades, spread, covariates or groups, ``sample_stats`` holds the
            sampler's record of those draws.

            Each rated unit is one observation, called ``rating``: ``log_likelihood`` has the sum over its
            ratings, with any survey weights; ``observed_data`` its mean rating, rate or ordinal score; and
            ``posterior_predictive`` the same, simulated from each draw. The first and last of these each take
            8 bytes for every draw of every rated unit. The observed family gets none of the three. A
            view from `at` has only the ratings of its period and question.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> dict(fit.to_arviz()["log_likelihood"].sizes)
        {'chain': 4, 'draw': 1000, 'unit': 581}
        """
        return to_arviz(
            self.tree, self.draws, self.data.ratings, self.data.geometry.index, self.settings["seed"]
        )

    def save(self, path: PathLike) -> None:
        """Write the fit, with its data, to one netCDF file.

        `read_fit` reads it in this and every later release. ArviZ and xarray open it too.

        Parameters
        ----------
        path : str or path
            The file, such as ``"fit.nc"``. An earlier file there is replaced only once the new one is whole.
            It holds every rating, and so only its owner may read it.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> fit.save("fit.nc")
        """
        if is_view(self):
            raise InputError(
                "This is a view of a fit. Save the whole fit, and take the view again once it is read."
            )
        write_tree(self.trace, path)


def save_at_once(fit: Fit, path: PathLike) -> None:
    """Save without waiting for `prior_inclusion`, which the fit that is read back computes when wanted."""
    write_tree(fit.tree, path)


def read_fit(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or the command line wrote.

    The file holds no pickle, so reading it runs no code.

    Parameters
    ----------
    path : str or path
        The file. The command line writes a ``fit.nc`` in each model's folder.

    Returns
    -------
    Fit
        The fit, with its data.

    Raises
    ------
    InputError
        If the file is missing, is not a fit, fails its checksum, or has a newer format than this release
        reads.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> fit.save("fit.nc")
    >>> mg.read_fit("fit.nc").summary().equals(fit.summary())
    True
    """
    tree = read_tree(path)
    try:
        return Fit(tree, data_from_tree(tree))
    except (KeyError, ValueError, TypeError, CRSError, GEOSException) as error:
        raise damaged(path) from error
