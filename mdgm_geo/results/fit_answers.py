"""The methods of `Fit` that answer questions about places and periods."""

from functools import cached_property
from typing import TYPE_CHECKING, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from ..data.areal import ArealData
from ..errors import InputError
from . import answers, estimates
from .areas import By, ByUnit
from .draws import Floats
from .hot_spots import FALSE_SHARE, Standing, with_status
from .unit_draws import UnitDraws
from .unit_summary import moments

if TYPE_CHECKING:
    from .findings import Findings
    from .fit import Fit


class FitAnswers:
    data: ArealData
    period: str | None
    draws: UnitDraws

    @cached_property
    def _moments(self) -> dict[str, Floats]:
        return moments(self.draws)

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
            ``fit.at(question=...).trend()``.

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
        return estimates.trend(self.draws, self.data, by, weights)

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
        for units, block in draws.predicted_blocks():
            values[:, units] = block
        chains, ids = len(draws.states), self.data.geometry.index.to_numpy(object)
        coords = {"chain": np.arange(chains), "draw": draws.at, "unit": ids}
        return xr.DataArray(values.reshape(chains, len(draws.at), -1), coords, name="predicted")

    def exceedance(self, threshold: float) -> pd.Series:
        """Return the chance that each unit's mean rating is above a threshold.

        A fit without `spread` gives a whole class one rate, so its chances are too near 0 and 1.

        Parameters
        ----------
        threshold : float
            In the units of ``predicted``: 0.3 for 30%, and 0.012 for 1,200 per 100,000.

        Returns
        -------
        pandas.Series
            The chances, by id. A unit that lacks a covariate has no prediction, and gets NaN.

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
        chances = answers.exceedance(self.draws, threshold)
        return pd.Series(chances, self.data.geometry.index, name="exceedance")

    def ranks(self) -> pd.DataFrame:
        """Rank the units by their mean rating, where 1 is the highest.

        Units that tie in a draw could hold any of the places that they share. So the rank takes the middle
        one, and the interval runs from the first to the last. Without `spread` all the units of a class tie.

        Returns
        -------
        pandas.DataFrame
            By id: ``rank``, the median over the draws, and its 90% interval, ``rank_q05`` to ``rank_q95``. No
            unit need have a median of 1. A unit that lacks a covariate gets NaN.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
        >>> highest = fit.ranks().nsmallest(5, "rank")
        >>> bool((highest["rank_q95"] > 5).all())  # none is surely among the first five
        True
        """
        return pd.DataFrame(self._ranks, self.data.geometry.index, copy=True)

    @cached_property
    def _ranks(self) -> dict[str, Floats]:
        return answers.ranks(self.draws, self._moments["predicted"])

    def aggregate(self, by: By, *, weights: ByUnit = None) -> gpd.GeoDataFrame:
        """Average the units' estimates over larger areas, such as tracts or districts.

        The intervals allow for neighbours' errors going together. They are too narrow where the truth is very
        smooth, or steps at the areas' borders; to guard against that, load the areas' column as a covariate.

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
            By area: the ``n_units`` and ``n_ratings`` that count in it; the weighted mean, ``predicted``,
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
        return answers.aggregate(self.draws, self._moments["predicted"], self.data, by, weights)

    def hot_spots(
        self,
        threshold: float | None = None,
        *,
        false_share: float = FALSE_SHARE,
        below: bool = False,
        since: str | int | None = None,
    ) -> gpd.GeoDataFrame:
        """Find the connected regions of units that are credibly above a level.

        It takes the largest set of units whose expected share of false ones is under `false_share`, and whose
        own chances are above 0.8, and joins neighbours into regions. A unit that is left out may still be
        high, if it has few ratings.

        Parameters
        ----------
        threshold : float, optional
            In the units of ``predicted``, as for `exceedance`. By default it is the whole map's level, as
            ``aggregate("all")`` gives it, with its uncertainty.
        false_share : float, default 0.1
            The share of the units named that may be expected not to be above the level.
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
        now = Standing.of(self.draws, self.data, threshold)
        if since is None:
            table = now.table(now.regions(false_share, below=below))
        else:
            then: FitAnswers = self._earlier(since)
            table = with_status(now, Standing.of(then.draws, then.data, threshold), false_share, below=below)
            since = then.period
        table.attrs.update(below=bool(below), threshold=threshold, since=since)  # for a map's legend
        return table

    def _earlier(self, since: str | int) -> "Fit":
        if self.period is None:
            raise InputError(
                "since compares two periods. Choose the later, as in fit.at(2024).hot_spots(since=2022)."
            )
        then = cast("Fit", self).at(since)
        if self.data.periods.index(str(then.period)) >= self.data.periods.index(self.period):
            raise InputError(f"since must be a period before {self.period}, and {then.period} is not.")
        return then

    def findings(
        self,
        *,
        by: By = None,
        weights: ByUnit = None,
        threshold: float | None = None,
        per: float | None = None,
        suppress: int | None = None,
    ) -> "Findings":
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
        per : float, optional
            Give rates per this many, such as ``100000``. By default small rates get a round number.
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
        # Both build on this class.
        from .findings import findings_of
        from .suppression import for_sharing
        from .views import weighted

        shown = weighted(for_sharing(cast("Fit", self), suppress), weights, by)
        return findings_of(shown, by=by, threshold=threshold, per=per)
