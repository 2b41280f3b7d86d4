"""A finished fit: its tables, its verdict, and its file."""

import json
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from ..data.areal import ArealData
from ..data.ratings import Ratings
from ..errors import InputError, counted
from ..models.base import Model
from ..models.registry import MODELS
from ..system.files import PathLike
from ..system.pickling import PickledWithoutCaches
from . import estimates, printing, verdict
from .coefficients import coefficients_of
from .diagnostics import summarise
from .draws import Floats
from .fit_answers import FitAnswers
from .fit_maps import FitMaps
from .fit_settings import FitSettings
from .for_arviz import to_arviz
from .panel_draws import PanelDraws
from .predictive import CheckedFit, PredictiveCheck, check_fit
from .storage import write_tree
from .trace import add_prior_inclusion, unit_draws_from_tree
from .unit_draws import LinkedDraws, UnitDraws
from .unit_summary import intervals, moments, unexplained, unit_r_hats

_OF_SINGLE_UNITS = ("_moments", "_columns_from_draws", "_summary", "problems", "_unit_r_hats", "notes")


class Fit(FitAnswers, FitMaps, PickledWithoutCaches):
    """A fitted model, as `fit` and `read_fit` return it. Do not call the class yourself.

    `findings` says what was found, `estimates` is the table to publish, and `plot` maps it. `hot_spots`,
    `exceedance`, `ranks`, `aggregate` and `trend` answer questions about places. Print the fit to see its
    parameters. It can be copied and pickled, but a pickle is for one version of mdgm-geo: to keep a fit, use
    `save`.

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
    4 chains of 4,000 draws, seed 1; ...
    """

    def __init__(self, trace: xr.DataTree, data: ArealData, draws: UnitDraws | None = None) -> None:
        self.draws = draws or unit_draws_from_tree(trace, data.ratings)
        if self.draws.make_up is None and type(data.ratings) is not Ratings:
            # A standardised view's data were fitted afresh, so their `observed` is crude again.
            self.draws = self.draws.unstandardised()
            data = replace(data, ratings=self.draws.ratings)
        self._tree = trace
        self.data = data
        self.settings: FitSettings = json.loads(trace.attrs["settings"])
        self.model: str = self.settings["model"]
        self.family: str = self.settings["family"]
        # What the model and the family can do. A model from a later version has only what all share.
        self.model_class, self.family_class = MODELS.get(self.model, Model), self.draws.family
        self.model_label = self.model_class.label or self.model
        self.classes: int = self.settings["classes"]
        self.version: str = trace.attrs["inference_library_version"]
        self._run = json.loads(trace.attrs["run"])
        self.method: str = self._run["method"]
        self.exact: bool = self._run["exact"]
        self.complete: bool = self._run["complete"]
        self.spread: bool = self._run.get("spread", False)
        self.period: str | None = None
        self.question: str | None = None

    @cached_property
    def trace(self) -> xr.DataTree:
        """The draws, the results and the data, as an ``xarray.DataTree``.

        The group ``posterior`` holds the parameters, and ``field`` the kept draws of the units' classes;
        docs/reference/files.md describes the rest. ArviZ 1 takes it as it is, and ArviZ 0.23 through
        ``az.from_datatree``.
        """
        add_prior_inclusion(self._tree, self.data.nug)
        return self._tree

    @property
    def label(self) -> str:
        """What figures and tables call the fit: its ``name``, or else its model's; then what a view chose."""
        name = self.settings.get("name") or self.model_label
        return ", ".join(filter(None, [name, self.period, self.question, self.draws.standard.tag]))

    def at(self, period: str | int | None = None, *, question: str | None = None) -> "Fit":
        """See the fit in one period, or on one question.

        Parameters
        ----------
        period : str or int, optional
            One of ``data.periods``. ``2023`` and ``"2023"`` are alike. By default, the average over all.
        question : str, optional
            One of ``data.questions``. By default, the average over all.

        Returns
        -------
        Fit
            A view that shares this fit's draws. Its `units`, `unit_draws`, answers and maps are for that
            period and question, and so are the ratings of its `data`. The class chances and the parameters
            are the whole fit's. Give two views to `change` to see what changed between them.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> town = mg.simulate.lattice(4, 4)
        >>> data = mg.simulate.ratings(town, [0] * 8 + [1] * 8, eta=[0.2, 0.6], n_ratings=20, seed=1,
        ...                            periods=[2022, 2023], shift=[0.5, -0.5])
        >>> fit = mg.fit(data, seed=1, progress=False)
        >>> fit.at(2023).label, int(fit.at(2023).units["n_ratings"].sum())
        ('MDGM-graded, 2023', 320)
        """
        panel = self.draws.ratings.panel
        if period is None and question is None:
            raise InputError(
                "at needs a period, as in fit.at(2023), or a question, as in fit.at(question=...)."
            )
        period = self.period if period is None else period
        question = self.question if question is None else question
        occasions = panel.occasions(period, question)
        assert isinstance(self.draws, PanelDraws)
        period = None if period is None else panel.labels["period"][occasions[0]]
        question = None if question is None else panel.labels["question"][occasions[0]]
        if (period, question) not in self._views:
            self._views[period, question] = view_of(self, self.draws.on(occasions), period, question)
        return self._views[period, question]

    @cached_property
    def _views(self) -> dict[tuple[object, object], "Fit"]:
        """Kept, so that tables, figures and findings work out each view's columns once."""
        return {}

    def standardised(self, standard: PathLike | pd.DataFrame | pd.Series) -> "Fit":
        """See the fit with the ratings' covariates, such as age and sex, averaged in another way.

        The fit itself is standardised to the whole map's make-up. The model takes each covariate to have
        the same effect everywhere, on the link scale.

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
        from .standards.build import standardised_draws

        return view_of(self, standardised_draws(self.draws, self.data, standard), self.period, self.question)

    @property
    def units(self) -> gpd.GeoDataFrame:
        """Each unit's estimate, as a GeoDataFrame by id.

        ``predicted`` is the posterior mean of the unit's mean rating: a chance for 0/1 ratings, and a rate
        where there is an exposure. ``predicted_sd`` is its sd, and ``predicted_q05`` to ``predicted_q95`` its
        90% interval. These leave out the scatter of single ratings, and without `spread` they assume one rate
        for a whole class. With covariates of the ratings, such as age, ``predicted`` is standardised to the
        whole map's make-up, and ``observed`` is crude: see `standardised`.

        In the paper's models, ``p_0``, ``p_1`` and so on are the chances of each class; ``p_1`` is what
        Carter and Calder call the posterior mean. With covariates, ``unexplained`` is how far the unit lies
        from the average unit, covariates aside: a ratio of odds or of rates, or a difference for
        measurements. Its 90% interval is ``unexplained_q05`` to ``unexplained_q95``. The other columns are
        those of `ArealData.units`.

        With periods or questions, each estimate is the average over them, weighted equally. With questions,
        ``reliability`` runs from 0 to 1: the share of the variance between units' lasting levels that is
        known of this one.
        """
        chances = [] if self.model_class.graded else self._tree["units"]["class_probability"].to_numpy().T
        columns = {f"p_{c}": p for c, p in enumerate(chances)} | self._moments | self._columns_from_draws
        return _with_columns(self.data.units, columns)

    @property
    def _is_view(self) -> bool:
        return self.period is not None or self.question is not None or self.draws.make_up is not None

    @cached_property
    def _moments(self) -> dict[str, Floats]:
        if not self._is_view:
            return {name: self._tree["units"][name].to_numpy() for name in ("predicted", "predicted_sd")}
        return moments(self.draws)

    @cached_property
    def _columns_from_draws(self) -> dict[str, Floats]:
        draws, columns = self.draws, intervals(self.draws)
        if isinstance(draws, LinkedDraws) and draws.ratings.covariates:
            known = ~np.isnan(columns["predicted_q05"])
            columns |= {name: np.where(known, values, np.nan) for name, values in unexplained(draws).items()}
        if isinstance(draws, PanelDraws) and self.data.questions:
            columns["reliability"] = estimates.reliability(draws)
        return columns

    @property
    def estimates(self) -> pd.DataFrame:
        """The table to publish: a DataFrame with a row for each unit, in each period and on each question.

        It has ``id``; any ``period``, ``question`` and carried columns; ``n_ratings`` and ``observed``; and
        ``predicted`` with its sd and 90% interval, as in `units`. With covariates of the ratings,
        ``predicted`` is standardised and ``observed`` is crude; in a view from `standardised` they are alike.
        """
        return self._estimates.copy()

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        if isinstance(self.draws, PanelDraws):
            return estimates.cell_estimates(self.draws, self.data)
        units = self.units
        numbers = {name: units[name].to_numpy() for name in ("n_ratings", "observed", *estimates.PREDICTED)}
        return estimates.estimates_table(self.data, np.arange(len(units)), {}, numbers)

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
            self._tree, self.draws, self.data.ratings, self.data.geometry.index, self.settings["seed"]
        )

    def coefficients(self) -> pd.DataFrame:
        """Return each covariate's effect, as numbers and in a sentence.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, and none without covariates. ``coef`` is the posterior median.
            ``step`` is a round change in the covariate, near its standard deviation, or 1 for a level.
            ``effect`` is for that step: the odds ratio, the rate ratio, or for measurements the difference.
            The columns that end in ``_q05`` and ``_q95`` are 90% intervals, and ``meaning`` is the sentence.

        Examples
        --------
        In this simulated survey, renters' odds are e, or 2.7, times owners'.

        >>> import mdgm_geo as mg
        >>> lattice = mg.simulate.lattice(4, 4)
        >>> effects = {"covariates": {"tenure": ["own", "rent"] * 800}, "coef": {"tenure=rent": 1.0}}
        >>> data = mg.simulate.ratings(lattice, 0, centre=0, scale=0, n_ratings=100, seed=1, **effects)
        >>> fit = mg.fit(data, draws=1000, seed=1, progress=False)
        >>> print(fit.coefficients().loc["tenure=rent", "meaning"])
        Where tenure is rent and not own, the odds of a positive rating are ... times as high (90% ...).
        """
        return coefficients_of(self.draws, self.data)

    @property
    def edges(self) -> gpd.GeoDataFrame:
        """A line for each pair of neighbours, ``id_a`` and ``id_b``, as a GeoDataFrame.

        ``boundary`` is the chance that their classes differ, or that their grades differ widely. For
        ``"mdgm-st"`` and ``"mdgm-graded"``, ``inclusion`` is the chance that the edge is in the spanning
        tree, ``prior_inclusion`` is that chance before any rating is seen, and ``lift`` is the difference.
        The prior chance is exact on maps of up to 1,100,000 edges; `notes` says if it is estimated.
        """
        return _with_columns(self.data.edges, edge_columns(self))

    def summary(self) -> pd.DataFrame:
        """Summarise each parameter's posterior, with the diagnostics of its chains.

        Returns
        -------
        pandas.DataFrame
            A row for ``beta``, the spatial dependence; for each parameter of the family or of the grades; for
            any ``coef[NAME]`` and ``group_sd[NAME]``; and, if the graph has an edge, for ``match_share``, the
            share of neighbouring pairs that are in one class. The columns are ``mean``, ``sd``, ``q05``,
            ``median`` and ``q95``, then ArviZ's ``mcse_mean``, ``ess_bulk``, ``ess_tail`` and rank-normalised
            ``r_hat``. Those four are NaN for a quantity that never changes.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> fit = mg.fit(mg.datasets.load_example(), model="mdgm-st", seed=1, progress=False)  # simulated
        >>> fit.summary().loc[["eta[0]", "eta[1]"], ["mean", "r_hat"]].round(1)
                   mean  r_hat
        parameter
        eta[0]      0.2    1.0
        eta[1]      0.6    1.0
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self._tree.children["posterior"])

    @cached_property
    def problems(self) -> tuple[str, ...]:
        """Reasons not to trust the fit, each with what to do. Empty if there are none."""
        found = verdict.find_problems(
            self._tree,
            self._summary,
            self.settings,
            self.model_class,
            self._unit_r_hats,
            len(self.draws.at),
        )
        return (*found, *self._run["problems"])

    @cached_property
    def _unit_r_hats(self) -> pd.Series:
        each = map(unit_r_hats, self.draws.unstandardised().each_occasion())
        return pd.Series(np.fmax.reduce([*each]), self.data.geometry.index)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the method and the result. The data's notes are in `data.notes`."""
        return (
            *filter(None, [self.draws.standard.note]),
            *self._run["notes"],
            *verdict.find_cautions(self._tree, self._summary, self.settings, self.model_class, self.draws),
        )

    @property
    def verdict(self) -> str:
        """Whether to trust the fit, in plain words."""
        return verdict.verdict(self._summary, self.problems, self.settings["chains"], self._unit_r_hats)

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
        if self._is_view:
            raise InputError(
                "This is a view of a fit. Save the whole fit, and take the view again once it is read."
            )
        write_tree(self.trace, path)

    def __repr__(self) -> str:
        return printing.as_text(*self._parts_to_print())

    def _repr_html_(self) -> str:
        return printing.as_html(*self._parts_to_print())

    def _parts_to_print(self) -> tuple[Sequence[str], pd.DataFrame, list[printing.Judgement], list[str]]:
        sizes, ratings, check = self._tree["posterior"].sizes, self.data.ratings, self._default_check
        rated = counted(int(ratings.count.sum()), "simulated rating" if self.data.simulated else "rating")
        model = self.model_label
        heading = (
            f"{model if self.label == model else f'{self.label} ({model})'}, {self.family} family, "
            f"{self._structure}: {rated} of {ratings.name} in {counted(ratings.n_units, 'unit')}",
            f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"
            f"{'' if self.complete else ' (incomplete)'}, seed {self.settings['seed']}; "
            f"method: {self.method} ({'exact' if self.exact else 'approximate'})",
        )
        judgements = [printing.Judgement(self.verdict, not self.problems)]
        judgements += [printing.Judgement(str(check), check.passed)] * (not np.isnan(check.p_value))
        return heading, self._summary, judgements, [*self.coefficients()["meaning"], *self.notes]

    @property
    def _structure(self) -> str:
        """What lets units differ, in words, such as "2 classes with spread"."""
        noun = "grades" if self.model_class.graded else "classes"
        return f"{self.classes} {noun}{' with spread' * self.spread}"

    @cached_property
    def _default_check(self) -> PredictiveCheck:
        return self._check_with_seed(self.settings["seed"])

    def _check_with_seed(self, seed: int) -> PredictiveCheck:
        # A view is checked as the whole fit is.
        label, draws = self.settings.get("name") or self.model_label, self.draws.unstandardised()
        data, predicted = replace(self.data, ratings=draws.ratings), self._tree["units"]["predicted"]
        return check_fit(
            CheckedFit(draws, data, predicted.to_numpy(), label, self._structure, self.spread), seed
        )


def view_of(fit: Fit, draws: UnitDraws, period: str | None, question: str | None) -> Fit:
    """The fit with these draws, whose data have the ratings of the occasions that the draws show."""
    ratings = draws.ratings if period is None and question is None else draws.ratings.on(draws.occasions)
    view = Fit(fit._tree, replace(fit.data, ratings=ratings), draws)
    view.period, view.question = period, question
    return view


def save_at_once(fit: Fit, path: PathLike) -> None:
    """Save without waiting for `prior_inclusion`, which the fit that is read back computes when wanted."""
    write_tree(fit._tree, path)


def check_of(fit: Fit, seed: int | None = None) -> PredictiveCheck:
    return fit._default_check if seed is None else fit._check_with_seed(seed)


def failure_of(fit: Fit) -> str:
    """Why the model cannot describe these ratings, however long it runs; empty if it can."""
    return verdict.model_failure(fit._tree, fit.model_class)


def mark_as_companion(fit: Fit) -> None:
    """Record, in the fit's file too, that the command made it for the paper's maps and not on request."""
    fit._run["companion"] = True
    fit._tree.attrs["run"] = json.dumps(fit._run)


def is_companion(fit: Fit) -> bool:
    return "companion" in fit._run


def with_draws(fit: Fit, draws: UnitDraws, data: ArealData) -> Fit:
    """The same fit, to be shown in another way. It keeps what it has worked out of single units."""
    shown = copy(fit)  # a copy has none of the cached tables
    vars(shown).update({name: value for name, value in vars(fit).items() if name in _OF_SINGLE_UNITS})
    shown.data, shown.draws = data, draws
    return shown


def predicted_of(fit: Fit) -> Floats:
    """The `predicted` column, without the cost of the units' intervals."""
    return fit._moments["predicted"]


def outliers_of(fit: Fit) -> np.ndarray:
    """The positions of the units that the model takes to be far outside the rest, the surest first."""
    return verdict.likely_outliers(fit._tree.children["units"])


def edge_columns(fit: Fit) -> dict[str, Floats]:
    """The posterior columns of `fit.edges`, without the cost of its lines."""
    columns = {str(name): values.to_numpy() for name, values in fit.trace["edges"].data_vars.items()}
    if "inclusion" in columns:
        columns["lift"] = columns["inclusion"] - columns["prior_inclusion"]
    return columns


def _with_columns(table: gpd.GeoDataFrame, columns: dict[str, Floats]) -> gpd.GeoDataFrame:
    for name, values in columns.items():
        table.insert(table.shape[1] - 1, name, values.copy())
    return table
