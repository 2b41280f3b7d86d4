"""The result of a cross-validation: scores, paired differences and their standard errors."""

import html
import math
import textwrap
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
import pandas as pd

from ...errors import InputError, examples
from ...system.process import PickledWithoutCaches

_SCORES = ("mae", "log_loss")


class CrossValidationSettings(TypedDict):
    folds: str
    seed: int
    models: dict[str, dict[str, object]]


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(PickledWithoutCaches):
    """What `cross_validate` returns. Print it to see the scores.

    A predictor is one of the models or one of the baselines.

    Attributes
    ----------
    predictions : pandas.DataFrame
        A row for each predictor, fold and held-out unit: ``predictor``, ``repeat``, ``fold``, ``id``,
        ``n_ratings``, ``observed``, any ``exposure``, ``predicted``, and ``log_loss``, the mean over the
        unit's ratings. With periods or questions there is a row for each that the unit was held out of and
        rated in, and ``period`` and ``question`` follow ``id``. With survey weights, ``n_effective`` is how
        many ratings the row counts as.
    settings : dict
        The ``folds``, ``seed`` and ``models`` that were used.
    problems : tuple of str
        Reasons for doubt, such as an R-hat over 1.05. Each was also a warning.
    failures : dict
        Why each failed fit failed. A model with a failed fit is not scored.
    simulated : bool
        Whether the ratings are simulated.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> data = mg.datasets.load_example()  # a simulated city
    >>> quick = {"folds": 3, "chains": 1, "draws": 500, "warmup": 200, "workers": 1}
    >>> cv = mg.cross_validate(data, models="mdgm-st", seed=1, progress=False, **quick)
    >>> cv.predictions.groupby("predictor").size().to_dict()
    {'mdgm-st': 581, 'neighbours pooled': 581, 'overall rate': 581}
    """

    predictions: pd.DataFrame
    settings: CrossValidationSettings
    problems: tuple[str, ...]
    failures: dict[str, str]
    simulated: bool
    # Indexed by predictor: its `outcome`, and the highest `r_hat` of its fits.
    _predictors: pd.DataFrame

    def summary(self, *, reference: str | None = None) -> pd.DataFrame:
        """Score each predictor, and compare it with the best. Lower is better.

        The standard errors take the unit as the thing sampled, with all its periods and questions, so more
        repeats do not shrink them towards 0. They ignore the correlation between units and the overlap of
        training sets: read them as a guide, not a test.

        Parameters
        ----------
        reference : str, optional
            The predictor to take differences from, in place of the best.

        Returns
        -------
        pandas.DataFrame
            A row for each predictor, best log loss first. ``mae`` is the distance between a unit's predicted
            and observed mean, averaged over the rows of `predictions`. ``log_loss`` is minus the log of each
            held-out rating's predicted chance or density, averaged over ratings by any survey weights. The
            columns that end in ``_diff`` and ``_se`` are this score minus the other predictor's, and the
            standard error of that. ``r_hat`` is the highest in a model's fits.

            ``outcome`` is what was predicted: a 0/1 rating, a level, a count or a measurement. Log losses are
            compared only within an outcome, and each outcome has its own baselines.

        Examples
        --------
        >>> import mdgm_geo as mg
        >>> data = mg.datasets.load_example()  # a simulated city
        >>> quick = {"folds": 3, "chains": 1, "draws": 500, "warmup": 200, "workers": 1}
        >>> cv = mg.cross_validate(data, models="mdgm-st", seed=1, progress=False, **quick)
        >>> scores = cv.summary(reference="overall rate")
        >>> scores.loc[["mdgm-st"], ["mae", "mae_diff"]].round(1)
                   mae  mae_diff
        predictor
        mdgm-st    0.2      -0.1
        """
        table = self._predictors.copy()
        scored = self._unit_totals["mae"][0].columns
        if reference is not None and reference not in scored:
            raise InputError(f"reference must be one of {examples(scored, 50)}, not {reference!r}.")
        for score, (totals, weights) in self._unit_totals.items():
            table[score] = totals.sum(skipna=False) / weights.sum()
            table[[f"{score}_diff", f"{score}_se"]] = np.nan
            for name in scored:
                peers = table[score].dropna()
                if score == "log_loss":
                    peers = peers[table["outcome"] == table.at[name, "outcome"]]
                other = peers.idxmin() if reference is None and len(peers) else reference
                if other in peers and name in peers:
                    difference = _mean_and_se(totals[name] - totals[other], weights)
                    table.loc[name, [f"{score}_diff", f"{score}_se"]] = difference
        columns = [f"{score}{part}" for score in _SCORES for part in ("", "_diff", "_se")]
        return table.sort_values(["outcome", "log_loss"], kind="stable")[["outcome", *columns, "r_hat"]]

    @cached_property
    def _unit_totals(self) -> dict[str, tuple[pd.DataFrame, pd.Series]]:
        """For each score, the loss summed over repeats, as units by predictors, and each unit's weight."""
        rows = self.predictions
        size = rows.get("n_effective", rows["n_ratings"])
        shown = rows["observed"].notna()  # a hidden count has a log loss, but no error
        sums = pd.DataFrame(
            {
                "mae": (rows["predicted"] - rows["observed"]).abs().where(shown, 0.0),
                "log_loss": rows["log_loss"] * size,
                "times": shown,
                "ratings": size,
            }
        )
        # Not unstack(sort=False), which in pandas 2.2 can put values under the wrong labels.
        wide = sums.groupby([rows["id"], rows["predictor"]]).sum(min_count=1).unstack()
        wide = wide.reindex(columns=rows["predictor"].unique(), level=1)
        return {
            "mae": (wide["mae"], wide["times"].iloc[:, 0]),
            "log_loss": (wide["log_loss"], wide["ratings"].iloc[:, 0]),
        }

    def _heading(self) -> str:
        units = len(self._unit_totals["mae"][0])
        subject = "Cross-validation on simulated ratings" if self.simulated else "Cross-validation"
        return f"{subject}: {self.settings['folds']}; {units:,} units scored; seed {self.settings['seed']}"

    def _table_and_notes(self) -> tuple[pd.DataFrame, list[str]]:
        """The table as text, and the sentences that go under it."""
        table = self.summary()
        shown = pd.DataFrame(index=table.index.rename(None))
        for score, title in zip(_SCORES, ("mean abs. error", "log loss"), strict=True):
            number_format = "{:.4f}" if score == "log_loss" else _four_figure_format(table[score].min())
            shown[title] = table[score].map(number_format.format, na_action="ignore")
            differences = zip(table[f"{score}_diff"], table[f"{score}_se"], strict=True)
            shown.insert(
                shown.shape[1],
                "minus best (se)",
                [_format_difference(*pair, number_format) for pair in differences],
                True,
            )
        notes = ["Lower is better. A difference under about two standard errors (se) may be chance."]
        if table["outcome"].nunique() > 1:
            shown.insert(2, "outcome", table["outcome"])
            notes.append("The outcomes differ, so compare log losses only within one outcome.")
        return shown.fillna("no score"), [*notes, *self.problems]

    def __repr__(self) -> str:
        shown, notes = self._table_and_notes()
        wrapped = [textwrap.fill(line, 100) for note in notes for line in note.splitlines()]
        return "\n".join([self._heading(), "", shown.to_string(), "", *wrapped])

    def _repr_html_(self) -> str:
        shown, notes = self._table_and_notes()
        before, *after = (f"<p>{html.escape(text)}</p>" for text in [self._heading(), *notes])
        return "".join([before, shown.to_html(border=0), *after])


def _mean_and_se(totals: pd.Series, weights: pd.Series) -> tuple[float, float]:
    """A mean and its standard error with the unit as the thing sampled.

    A unit's ratings are not independent given a forecast, and holding it out again brings no new data.
    """
    mean, units = totals.sum() / weights.sum(), len(totals)
    if units < 2:
        return mean, np.nan
    return mean, np.sqrt(((totals - mean * weights) ** 2).sum() * units / (units - 1)) / weights.sum()


def _four_figure_format(smallest: float) -> str:
    """A format for errors on any scale, from rates per birth to dollars."""
    decimals = max(3 - math.floor(math.log10(smallest)), 0) if smallest > 0 else 4
    return f"{{:,.{decimals}f}}"


def _format_difference(difference: float, error: float, number_format: str) -> str:
    if np.isnan(difference):
        return ""
    return (
        "best" if difference == 0 else f"+{number_format.format(difference)} ({number_format.format(error)})"
    )
