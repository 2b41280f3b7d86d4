"""A finished fit: its tables, its verdict, and its file."""

import json
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from ..data.areal import ArealData, ratings_of
from ..errors import InputError, counted
from ..families.base import PlainFamily
from ..models.base import Model
from ..models.registry import MODELS
from ..system.files import PathLike
from ..system.pickling import PickledWithoutCaches
from . import answers, printing, verdict
from .coefficients import coefficient_table
from .diagnostics import summarise
from .draws import Floats
from .fit_settings import FitSettings
from .for_arviz import to_arviz
from .predictive import FitDescription, PredictiveCheck, check_draws
from .storage import damaged, read_tree, write_tree
from .stored_data import data_from_tree
from .trace import add_prior_inclusion, unit_draws_from_tree
from .unit_draws import LinkedDraws, UnitDraws
from .unit_summary import intervals, unexplained, unit_r_hats


class Fit(PickledWithoutCaches):
    """What `fit` and `read_fit` return.

    Attributes:
        data: the data that were fitted.
        settings: the options that decide the draws, with the seed and priors that were used.
        model, family, classes: as given to `fit`.
        spread: whether units vary round their class.
        method: how the draws were made.
        exact: whether they follow a true posterior, with no approximation.
        complete: False if the run was stopped early.
        version: the version of mdgm-geo that made the draws.
    """

    def __init__(self, trace: xr.DataTree, data: ArealData, draws: UnitDraws | None = None) -> None:
        self._draws = draws or unit_draws_from_tree(trace, ratings_of(data))
        self._tree = trace
        self.data = data
        self.settings: FitSettings = json.loads(trace.attrs["settings"])
        self.model: str = self.settings["model"]
        self.family: str = self.settings["family"]
        self.classes: int = self.settings["classes"]
        self.version: str = trace.attrs["inference_library_version"]
        self._run = json.loads(trace.attrs["run"])
        self.method: str = self._run["method"]
        self.exact: bool = self._run["exact"]
        self.complete: bool = self._run["complete"]
        self.spread: bool = self._run.get("spread", False)

    @cached_property
    def trace(self) -> xr.DataTree:
        """The draws and all else, as a DataTree that ArviZ reads."""
        add_prior_inclusion(self._tree, self.data.nug)
        return self._tree

    @property
    def label(self) -> str:
        """What figures call the fit: its `name`, or else its model's."""
        return self.settings.get("name") or model_label(self)

    @property
    def units(self) -> gpd.GeoDataFrame:
        """The data's units, with `p_0` ... `p_{k-1}`, `predicted` and its sd and 90% interval; with
        covariates, also `unexplained`.
        """
        stored = self._tree["units"]
        columns = {f"p_{c}": p for c, p in enumerate(stored["class_probability"].to_numpy().T)}
        columns |= {name: stored[name].to_numpy() for name in ("predicted", "predicted_sd")}
        return _with_columns(self.data.units, columns | self._columns_from_draws)

    @cached_property
    def _columns_from_draws(self) -> dict[str, Floats]:
        draws, columns = self._draws, intervals(self._draws)
        if isinstance(draws, LinkedDraws) and draws.ratings.covariates:
            columns["unexplained"] = np.where(np.isnan(columns["predicted_q05"]), np.nan, unexplained(draws))
        return columns

    def unit_draws(self) -> xr.DataArray:
        """Joint draws of the quantity whose mean is `predicted`, by `chain`, `draw` and `unit`."""
        draws = self._draws
        values = np.empty((draws.size, draws.ratings.n_units))
        for units, block in draws.predicted_blocks():
            values[:, units] = block
        chains, ids = len(draws.states), self.data.geometry.index.to_numpy(object)
        coords = {"chain": np.arange(chains), "draw": draws.at, "unit": ids}
        return xr.DataArray(values.reshape(chains, len(draws.at), -1), coords, name="predicted")

    def exceedance(self, threshold: float) -> pd.Series:
        """The chance, by id, that the quantity whose mean is `predicted` is above `threshold`."""
        chances = answers.exceedance(self._draws, threshold)
        return pd.Series(chances, self.data.geometry.index, name="exceedance")

    def ranks(self) -> pd.DataFrame:
        """Each unit's median `rank`, where 1 is the highest, and its 90% interval. Ties share places."""
        return pd.DataFrame(answers.ranks(self._draws, predicted_of(self)), self.data.geometry.index)

    def aggregate(self, by: answers.ByUnit, *, weights: answers.ByUnit = None) -> gpd.GeoDataFrame:
        """The mean of `predicted` over each larger area, with its sd and 90% interval.

        `by` and `weights` are columns that `load` carried, or Series by id. Without `weights`, units weigh
        equally, or by their exposure where there is one.
        """
        return answers.aggregate(self._draws, predicted_of(self), self.data, by, weights)

    def to_arviz(self) -> Any:
        """The joint draws as the installed ArviZ takes them, with each rated unit as one observation.

        `az.loo` is unreliable where a unit's own ratings decide its value, as they mostly do with spread. It
        then warns of high Pareto k: use `cross_validate`.
        """
        return to_arviz(self._tree, self._draws, self.data.geometry.index, self.settings["seed"])

    def coefficients(self) -> pd.DataFrame:
        """One row per coefficient: its median and 90% interval, also as an `effect` with a `meaning`."""
        return coefficient_table(self._draws.family, self._draws.ratings, self._draws.parameters.get("coef"))

    @property
    def edges(self) -> gpd.GeoDataFrame:
        """The data's edges, with `boundary`; with a tree also `inclusion`, `prior_inclusion` and `lift`."""
        return _with_columns(self.data.edges, edge_columns(self))

    def summary(self) -> pd.DataFrame:
        """One row per parameter: mean, sd, quantiles, Monte Carlo error, effective sample sizes and R-hat."""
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
            model_of(self),
            self._unit_r_hats,
            len(self._draws.at),
        )
        return (*found, *self._run["problems"])

    @cached_property
    def _unit_r_hats(self) -> pd.Series:
        return pd.Series(unit_r_hats(self._draws), self.data.geometry.index)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the method and the result. The data's notes are in `data.notes`."""
        return (
            *self._run["notes"],
            *verdict.find_cautions(
                self._tree, self._summary, self.settings, model_of(self), self._draws
            ),
        )

    @property
    def verdict(self) -> str:
        """Whether to trust the fit, in plain words."""
        return verdict.verdict(self._summary, self.problems, self.settings["chains"], self._unit_r_hats)

    def save(self, path: PathLike) -> None:
        """Write the fit as netCDF. An earlier file there is replaced only once the new one is whole."""
        write_tree(self.trace, path)

    def __repr__(self) -> str:
        return printing.as_text(*self._parts_to_print())

    def _repr_html_(self) -> str:
        return printing.as_html(*self._parts_to_print())

    def _parts_to_print(self) -> tuple[Sequence[str], pd.DataFrame, list[printing.Judgement], list[str]]:
        sizes, ratings, check = self._tree["posterior"].sizes, ratings_of(self.data), self._default_check
        rated = counted(int(ratings.count.sum()), "simulated rating" if self.data.simulated else "rating")
        model = model_label(self)
        heading = (
            f"{model if self.label == model else f'{self.label} ({model})'}, {self.family} family, "
            f"{self._structure}: {rated} of {ratings.name} in {counted(ratings.n_units, 'unit')}",
            f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"
            f"{'' if self.complete else ' (incomplete)'}, seed {self.settings['seed']}; "
            f"method: {self.method} ({'exact' if self.exact else 'approximate'})",
        )
        judgements = [printing.Judgement(self.verdict, not self.problems)]
        judgements += [printing.Judgement(str(check), check.passed)] * bool(len(check.worst))
        return heading, self._summary, judgements, [*self.coefficients()["meaning"], *self.notes]

    @property
    def _structure(self) -> str:
        """What lets units differ, in words, such as "2 classes with spread"."""
        noun = "grades" if model_of(self).graded else "classes"
        return f"{self.classes} {noun}{' with spread' * self.spread}"

    @cached_property
    def _default_check(self) -> PredictiveCheck:
        return self._check_with_seed(self.settings["seed"])

    def _check_with_seed(self, seed: int) -> PredictiveCheck:
        description = FitDescription(
            self.label, self._structure, self.spread, self.data.simulated, self.data.geometry.index
        )
        return check_draws(self._draws, description, seed)


def save_at_once(fit: Fit, path: PathLike) -> None:
    """Save without waiting for `prior_inclusion`, which the fit that is read back computes when wanted."""
    write_tree(fit._tree, path)


def predictive_check(fit: Fit, *, seed: int | None = None) -> PredictiveCheck:
    """Check whether units vary more than the fitted model can explain, and find those that it fits worst.

    `seed` is by default the fit's, so that one fit always gives one answer.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"predictive_check takes what mg.fit returns, not {type(fit).__name__}.")
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return fit._default_check if seed is None else fit._check_with_seed(seed)


def model_of(fit: Fit) -> type[Model]:
    """What the fit's model is and can do. One from a later version has only what all models share."""
    return MODELS.get(fit.model, Model)


def model_label(fit: Fit) -> str:
    return model_of(fit).label or fit.model


def family_of(fit: Fit) -> type[PlainFamily]:
    """What the fit's family is and can do."""
    return fit._draws.family


def draws_of(fit: Fit) -> UnitDraws:
    """The joint draws, for work in blocks."""
    return fit._draws


def predicted_of(fit: Fit) -> Floats:
    """The `predicted` column, without the cost of the units' intervals."""
    return fit._tree["units"]["predicted"].to_numpy()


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


def read_fit(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or the command line wrote."""
    tree = read_tree(path)
    try:
        return Fit(tree, data_from_tree(tree))
    except (KeyError, ValueError, TypeError, CRSError, GEOSException) as error:
        raise damaged(path) from error
