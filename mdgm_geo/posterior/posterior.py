"""A fit's draws with its data: its views, its tables, and whether to trust it.

Answers, figures and the report are made from this class. `Fit`, which users hold, adds the methods that call
them.
"""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from ..data.areal import ArealData, unused_name
from ..data.ratings import Ratings
from ..data.survey_weights import users_covariates
from ..errors import InputError, counted
from ..models.base import Model
from ..models.registry import MODELS
from ..system.process import PickledWithoutCaches
from . import verdict
from .coefficients import coefficients_of
from .diagnostics import summarise
from .draws import FitSettings, Floats
from .place_draws import CI, PREDICTED, PlaceDraws
from .predictive import CheckedFit, PredictiveCheck, check_fit
from .trace import add_prior_inclusion, unit_draws_from_tree
from .unit_draws import LinkedDraws, PanelDraws, UnitDraws
from .unit_summary import reliability, unexplained, unit_r_hats
from .verdict import Judgement

T = TypeVar("T")
Table = TypeVar("Table", bound=pd.DataFrame)


class Posterior(PickledWithoutCaches):
    """A view shares its fit's `tree`, and has its own `draws`, `data` and `ci`."""

    # The chance of the intervals in sentences, figures and printed tables; see `views.with_ci`.
    ci = CI

    def __init__(self, trace: xr.DataTree, data: ArealData, draws: UnitDraws | None = None) -> None:
        # A view's data can be fitted afresh. They are then whole, and their `observed` is crude again.
        self.draws = (draws or unit_draws_from_tree(trace, data.ratings)).unstandardised()
        if type(data.ratings) is not Ratings or data.period or data.question:
            data = replace(data, ratings=self.draws.ratings, period=None, question=None)
        self.tree, self.data = trace, data
        self.settings: FitSettings = json.loads(trace.attrs["settings"])
        self.model: str = self.settings["model"]
        self.family: str = self.settings["family"]
        # What the model and the family can do. A model from a later version has only what all share.
        self.model_class, self.family_class = MODELS.get(self.model, Model), self.draws.family
        self.model_label = self.model_class.label or self.model
        self.classes: int = self.settings["classes"]
        self.version: str = trace.attrs["inference_library_version"]
        self.run = json.loads(trace.attrs["run"])
        self.method: str = self.run["method"]
        self.exact: bool = self.run["exact"]
        self.complete: bool = self.run["complete"]
        self.spread: bool = self.run["spread"]
        self.period: str | None = None
        self.question: str | None = None

    @cached_property
    def trace(self) -> xr.DataTree:
        """The draws, the results and the data, as an ``xarray.DataTree``.

        The group ``posterior`` holds the parameters, and ``field`` the kept draws of the units' classes;
        docs/reference/files.md describes the rest. ArviZ 1 takes it as it is, and ArviZ 0.23 through
        ``az.from_datatree``.
        """
        add_prior_inclusion(self.tree, self.data.nug)
        return self.tree

    @property
    def label(self) -> str:
        """What figures and tables call the fit: its ``name``, or else its model's; then what a view chose."""
        name = self.settings.get("name") or self.model_label
        return ", ".join(filter(None, [name, self.period, self.question, self.draws.standard.tag]))

    def at(self, period: str | int | None = None, *, question: str | None = None) -> Self:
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
            self._views[period, question] = self.view(self.draws.on(occasions), period, question)
        return self._views[period, question]

    @cached_property
    def _views(self) -> dict[tuple[object, object], Self]:
        return {}

    def view(self, draws: UnitDraws, period: str | None, question: str | None) -> Self:
        """The fit with these draws, whose data have the ratings of the occasions that the draws show.

        :meta private:
        """
        view = copy(self)
        ratings = draws.ratings if period is None and question is None else draws.ratings.on(draws.occasions)
        view.data = replace(self.data, ratings=ratings, period=period, question=question)
        view.draws, view.period, view.question = draws, period, question
        if draws.make_up is self.draws.make_up:
            view._cache = self._cache
        return view

    @cached_property
    def _cache(self) -> dict[Hashable, Any]:
        """Shared by all the views under one standard, whatever they withhold."""
        return {}

    def remember(self, name: Hashable, make: Callable[[], T], *, of_view: bool = True) -> T:
        """Work something out once, for this view's periods and questions or else for the whole fit.

        :meta private:
        """
        key = name, self.draws.occasions if of_view else None
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    @property
    def by_unit(self) -> PlaceDraws:
        """The joint draws of the units. A whole fit's means come from every draw of its chains.

        :meta private:
        """

        def draws() -> PlaceDraws:
            means = None if is_view(self) else self.tree["units"]["predicted"].to_numpy
            units = PlaceDraws.of_units(self.draws, means)
            # The average over all occasions is asked for most, and each time goes through every cell.
            return units.kept() if 1 < len(self.draws.occasions) == self.draws.ratings.panel.size else units

        return self.remember("units", draws)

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

        With periods or questions, each estimate is the average over them, weighted equally, with no partial
        period. With questions, ``reliability`` runs from 0 to 1: the share of the variance between units'
        lasting levels that is known of this one.
        """
        return unit_table(self, predicted_columns(self) | self.remember("further", self._further_columns))

    def _further_columns(self) -> dict[str, Floats]:
        draws, columns = self.draws, {}
        if isinstance(draws, LinkedDraws) and users_covariates(draws.ratings):
            columns = {
                name: np.where(self.by_unit.known, x, np.nan) for name, x in unexplained(draws).items()
            }
        if isinstance(draws, PanelDraws) and self.data.questions:
            columns["reliability"] = reliability(draws)
        return columns

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates in full: a DataFrame with a row for each unit, in each period and on each question.

        It has ``id``; any ``period``, ``question`` and carried columns; ``n_ratings`` and ``observed``; and
        ``predicted`` with its sd and 90% interval, as in `units`. With covariates of the ratings,
        ``predicted`` is standardised and ``observed`` is crude; in a view from `standardised` they are alike.
        Where any count is hidden, or any period partial, a column ``hidden`` or ``partial`` says which.
        """
        ratings, shown, ids = self.draws.ratings, list(self.draws.occasions), self.data.geometry.index
        unit, occasion = np.repeat(np.arange(len(ids)), len(shown)), np.tile(shown, len(ids))
        labels = ratings.panel.labels
        views = (
            [self.at(**{name: labels[name][one] for name in labels}) for one in shown] if labels else [self]
        )
        each, cells = [predicted_columns(view) for view in views], ratings.by_cell() if labels else ratings
        cell = unit * ratings.panel.size + occasion
        numbers = {"n_ratings": cells.n_ratings[cell], "observed": cells.observed[cell]}
        numbers |= {name: np.column_stack([columns[name] for columns in each]).ravel() for name in PREDICTED}
        keys = pd.DataFrame({"id": ids[unit]} | {name: list(labels[name][occasion]) for name in labels})
        carried = None if self.data.carried is None else self.data.carried.iloc[unit].reset_index(drop=True)
        table = pd.concat([keys, carried, pd.DataFrame(numbers)], axis=1)
        return with_partial(with_hidden(table, cells.has_hidden[cell]), self.data)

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
        return coefficients_of(self.draws, self.data, self.ci)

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

    @property
    def _summary(self) -> pd.DataFrame:
        return self.remember("summary", lambda: summarise(self.tree.children["posterior"]), of_view=False)

    @cached_property
    def problems(self) -> tuple[str, ...]:
        """Reasons not to trust the fit, each with what to do. Empty if there are none."""
        found = verdict.find_problems(
            self.tree,
            self._summary,
            self.settings,
            self.model_class,
            self.unit_r_hats,
            self.draws,
        )
        return (*found, *self.run["problems"])

    @property
    def unit_r_hats(self) -> pd.Series:
        """Each unit's highest R-hat on any occasion.

        :meta private:
        """

        def highest() -> pd.Series:
            each = map(unit_r_hats, self.draws.unstandardised().each_occasion())
            return pd.Series(np.fmax.reduce([*each]), self.data.geometry.index)

        return self.remember("R-hat", highest)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the method and the result. The data's notes are in `data.notes`."""
        return (
            *filter(None, [self.draws.standard.note]),
            *self.run["notes"],
            *verdict.find_cautions(self.tree, self._summary, self.settings, self.model_class, self.draws),
        )

    @property
    def verdict(self) -> str:
        """Whether to trust the fit, in plain words."""
        slow = verdict.unquotable(self.tree, self._summary, self.draws.ratings)
        return verdict.verdict(self._summary, slow, self.problems, self.settings["chains"], self.unit_r_hats)

    def __repr__(self) -> str:
        return verdict.as_text(*self._parts_to_print())

    def _repr_html_(self) -> str:
        return verdict.as_html(*self._parts_to_print())

    def _parts_to_print(self) -> tuple[Sequence[str], pd.DataFrame, list[Judgement], list[str]]:
        sizes, ratings, check = self.tree["posterior"].sizes, self.data.ratings, check_of(self)
        rated = counted(int(ratings.count.sum()), "simulated rating" if self.data.simulated else "rating")
        model = self.model_label
        heading = (
            f"{model if self.label == model else f'{self.label} ({model})'}, {self.family} family, "
            f"{_structure(self)}: {rated} of {ratings.name} in {counted(ratings.n_units, 'unit')}",
            f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"
            f"{'' if self.complete else ' (incomplete)'}, seed {self.settings['seed']}; "
            f"method: {self.method} ({'exact' if self.exact else 'approximate'})",
        )
        judgements = [Judgement(self.verdict, not self.problems)]
        if not np.isnan(check.p_value):
            judgements.append(Judgement(str(check), check.passed))
        return heading, self._summary, judgements, [*self.coefficients()["meaning"], *self.notes]


def is_view(fit: Posterior) -> bool:
    """Whether it came from `Fit.at` or `Fit.standardised`."""
    return fit.period is not None or fit.question is not None or fit.draws.make_up is not None


def unit_table(fit: Posterior, estimates: Mapping[str, Floats]) -> gpd.GeoDataFrame:
    """The units' data and any class chances, with these columns."""
    chances = [] if fit.model_class.graded else fit.tree["units"]["class_probability"].to_numpy().T
    table = _with_columns(fit.data.units, {f"p_{c}": p for c, p in enumerate(chances)} | dict(estimates))
    return with_hidden(table, fit.data.ratings.has_hidden)


def predicted_columns(fit: Posterior) -> dict[str, Floats]:
    units = fit.by_unit
    sd = units.moments[1] if is_view(fit) else fit.tree["units"]["predicted_sd"].to_numpy()
    return dict(zip(PREDICTED, (units.mean, sd, *units.interval), strict=True))


def edge_columns(fit: Posterior) -> dict[str, Floats]:
    """The posterior columns of `fit.edges`, without the cost of its lines."""
    columns = {str(name): values.to_numpy() for name, values in fit.trace["edges"].data_vars.items()}
    if "inclusion" in columns:
        columns["lift"] = columns["inclusion"] - columns["prior_inclusion"]
    return columns


def check_of(fit: Posterior, seed: int | None = None) -> PredictiveCheck:
    """A view is checked as the whole fit is."""

    def check() -> PredictiveCheck:
        label, draws = fit.settings.get("name") or fit.model_label, fit.draws.unstandardised()
        data, predicted = replace(fit.data, ratings=draws.ratings), fit.tree["units"]["predicted"].to_numpy()
        checked = CheckedFit(draws, data, predicted, label, _structure(fit), fit.spread)
        return check_fit(checked, fit.settings["seed"] if seed is None else seed)

    return fit.remember(("check", fit.draws.ratings.least_shown), check) if seed is None else check()


def predictive_check(fit: Posterior, *, seed: int | None = None) -> PredictiveCheck:
    """Check whether units vary more than the model can explain, and find those that it fits worst.

    Each unit's mean rating, or its mean score for the ordinal family, is compared with what the model expects
    of it. The same is done for 40 to 200 data sets simulated from the fit. Only units with two ratings or
    more, or with any count, take part.

    The model was fitted to the same ratings, so a pass is weak evidence. A check can fail because ratings are
    not independent, as with repeat visits, or on a large map by too little to matter.

    Parameters
    ----------
    fit : Fit
        What `fit` or `read_fit` returned.
    seed : int, optional
        The seed of the simulated data sets. By default it is the fit's, so that one fit always gives one
        answer.

    Returns
    -------
    PredictiveCheck
        Print it for the result in words. `plot_predictive_check` draws it.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> mg.predictive_check(fit)
    In these simulated ratings, units show no sign of varying more than 8 grades with spread can ...
    """
    if not isinstance(fit, Posterior):
        raise InputError(f"predictive_check takes what mg.fit returns, not {type(fit).__name__}.")
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return check_of(fit, seed)


def _structure(fit: Posterior) -> str:
    """What lets units differ, in words, such as "2 classes with spread"."""
    noun = "grades" if fit.model_class.graded else "classes"
    return f"{fit.classes} {noun} with spread" if fit.spread else f"{fit.classes} {noun}"


def failure_of(fit: Posterior) -> str:
    """Why the model cannot describe these ratings, however long it runs; empty if it can."""
    return verdict.model_failure(fit.tree, fit.model_class)


def mark_as_companion(fit: Posterior) -> None:
    """Record, in the fit's file too, that the command made it for the paper's maps and not on request."""
    fit.run["companion"] = True
    fit.tree.attrs["run"] = json.dumps(fit.run)


def is_companion(fit: Posterior) -> bool:
    return "companion" in fit.run


def _with_columns(table: Table, columns: Mapping[str, np.ndarray]) -> Table:
    """Add them at the end, but before any shapes."""
    for name, values in columns.items():
        table.insert(table.shape[1] - isinstance(table, gpd.GeoDataFrame), name, values.copy())
    return table


def with_hidden(table: Table, hidden: np.ndarray) -> Table:
    """Tell the rows whose `observed` is empty for a hidden count from the unrated, if there are any."""
    return _with_columns(table, {unused_name("hidden", table): hidden}) if hidden.any() else table


def with_partial(table: Table, data: ArealData) -> Table:
    """Mark the rows of partial periods, if there are any. `period` is a column, or the index's last level."""
    if not (partial := data.ratings.panel.partial):
        return table
    periods = table.index.get_level_values(-1) if "period" in table.index.names else table["period"]
    return _with_columns(table, {unused_name("partial", table): np.asarray(periods.isin(partial))})
