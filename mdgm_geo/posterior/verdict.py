"""Whether to trust a fit, from its chains and beside a survey's own estimate; and the printed fit."""

import json
import math
import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..data.ratings import Ratings
from ..data.survey_weights import users_covariates
from ..errors import counted, examples
from ..models.base import Model
from .draws import FitSettings
from .unit_draws import LinkedDraws, UnitDraws

HIGHEST_R_HAT = 1.01
LOWEST_ESS = 400
_HIGHEST_UNIT_R_HAT = 1.05
_WIDEST_CHAIN_GAP = 0.5
_ENOUGH_JOINT_DRAWS = 2000
_UNRELATED_BETA = 0.5
_OFTEN_EMPTY = 0.1
_DEPARTURE_SCALES = ("smooth_sd[", "independent_sd[", "autocorrelation[")
_GRADED_SCALES = ("beta", "centre", "scale", "spread", "match_share")
# In a shorter run the units' R-hats are too weak a test to stand alone.
_LONG_ENOUGH = 4000
# Warm-up aims at accepting 0.85 of the Hamiltonian moves.
_LOWEST_ACCEPTANCE = 0.4
# Other moves can reach what these miss, and R-hat shows whether they did.
_MOST_DIVERGENT = 0.05
_FORMATS = {
    "ess_bulk": "{:,.0f}".format,
    "ess_tail": "{:,.0f}".format,
    "r_hat": "{:.3f}".format,
    "mcse_mean": "{:.2g}".format,
}


def find_problems(
    tree: xr.DataTree,
    summary: pd.DataFrame,
    settings: FitSettings,
    model: type[Model],
    unit_r_hats: pd.Series,
    joint: UnitDraws,
) -> Iterator[str]:
    """Yield each reason for distrust, with its remedy."""
    draws = tree["posterior"].sizes["draw"]
    if not json.loads(tree.attrs["run"])["complete"]:
        planned = f" of {settings['draws']:,}" if settings["draws"] else ""
        yield (
            f"The run is incomplete: it was stopped after {draws:,}{planned} draws per chain. Run it to the "
            "end before you use it."
        )
    if not tree["observed_data"].sizes["row"]:
        yield "There are no ratings, so these draws show only the prior."
    if failure := model_failure(tree, model):  # which no longer run would mend
        yield failure
        return
    yield from _mixing(summary.drop(unquotable(tree, summary, joint.ratings)), draws, settings, model)
    if "sample_stats" in tree:
        yield from _hamiltonian_problems(tree, settings)
    bound = _unit_bound(len(joint.at))
    if unsettled := int((unit_r_hats > bound).sum()):
        yield (
            f"The predicted values of {counted(unsettled, 'unit')} have not converged: R-hat is "
            f"{unit_r_hats.max():.3f} for {unit_r_hats.idxmax()}, and should be under {bound:.2f}. Run more "
            "draws."
        )
    apart = int((tree["units"]["chain_gap"].to_numpy() > _WIDEST_CHAIN_GAP).sum())
    if apart:
        yield (
            f"For {counted(apart, 'unit')}, the chains' class probabilities differ by more than "
            f"{_WIDEST_CHAIN_GAP}. Run more draws, or try fewer classes."
        )


def _unit_bound(kept: int) -> float:
    """With few joint draws in a chain, chance alone takes the worst of many units past the usual bound."""
    return max(_HIGHEST_UNIT_R_HAT, math.sqrt(1 + 30 / kept))


def shortfalls(summary: pd.DataFrame) -> pd.Series:
    """About how many times the draws each parameter needs to pass; NaN for one that never changes."""
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=1)
    return np.maximum(LOWEST_ESS / ess, (summary["r_hat"] - 1) / (HIGHEST_R_HAT - 1))


def unit_shortfall(tree: xr.DataTree, unit_r_hats: pd.Series, kept: int) -> float:
    """The same, of the worst unit."""
    gap = float(tree["units"]["chain_gap"].max()) / _WIDEST_CHAIN_GAP
    return np.fmax((unit_r_hats.max() - 1) / (_unit_bound(kept) - 1), gap**2)


def model_failure(tree: xr.DataTree, model: type[Model]) -> str:
    """Say why the model cannot describe these ratings; empty if it can."""
    if "match_share" not in (posterior := tree["posterior"]):
        return ""
    return " ".join(
        model.posterior_problems(posterior["beta"].to_numpy(), posterior["match_share"].to_numpy())
    )


def _mixing(summary: pd.DataFrame, draws: int, settings: FitSettings, model: type[Model]) -> Iterator[str]:
    # The ratings can fix the field, and then match_share is rightly constant.
    moving = summary.drop([name for name in ["match_share"] if _is_constant(summary, name)])
    longer = (
        f"Run again with more draws and warm-up, such as draws={4 * max(settings['draws'] or draws, 1000)}"
    )
    longer += f" and warmup={4 * max(settings['warmup'], 250)}"
    if moving["r_hat"].isna().any():
        unknown = moving["r_hat"].isna().idxmax()
        yield f"R-hat cannot be computed for {unknown}, so convergence is unknown. {longer}."
        return
    ess = moving[["ess_bulk", "ess_tail"]].min(axis=1)
    if moving["r_hat"].max() >= HIGHEST_R_HAT:
        free = settings["classes"] > 2 and not model.graded
        fewer = "; if that does not help, try fewer classes" if free else ""
        yield (
            f"The chains have not converged: R-hat is {moving['r_hat'].max():.3f} for "
            f"{moving['r_hat'].idxmax()}, and should be under {HIGHEST_R_HAT}. {longer}{fewer}."
        )
    elif ess.min() < LOWEST_ESS:
        yield (
            f"There are too few effective draws: ESS is {ess.min():.0f} for {ess.idxmin()}, "
            f"and should be at least {LOWEST_ESS}. {longer}."
        )


def trading_off(summary: pd.DataFrame, ratings: Ratings) -> list[str]:
    """The parameters that only share the differences between units, or their changes, among parts.

    Just the parts' sum is published, and the units' own R-hats, in every period, judge that.
    """
    shared = [name for name in summary.index if name.startswith(_DEPARTURE_SCALES)]
    if "scale" in summary.index:
        of_areas = [f"group_sd[{one.name}]" for one in ratings.groups if one.area is not None]
        shared += [name for name in (*_GRADED_SCALES, *of_areas) if name in summary.index]
    return shared


def unquotable(tree: xr.DataTree, summary: pd.DataFrame, ratings: Ratings) -> list[str]:
    """Those of them that have not converged in a run of some length. They get a note, and fail no fit."""
    sizes, slow = tree["posterior"].sizes, shortfalls(summary) >= 1
    long_enough = sizes["chain"] * sizes["draw"] >= _LONG_ENOUGH
    return [name for name in trading_off(summary, ratings) if long_enough and slow[name]]


def _divergences(tree: xr.DataTree) -> tuple[int, int]:
    """How many Hamiltonian moves diverged, and how many were made."""
    return int(tree["sample_stats/diverging"].sum()), int((tree["sample_stats/n_steps"] > 0).sum())


def _hamiltonian_problems(tree: xr.DataTree, settings: FitSettings) -> Iterator[str]:
    diverged, moves = _divergences(tree)
    acceptance = tree["sample_stats/acceptance_rate"].mean("draw").to_numpy()
    retune = f"Run again with a longer warm-up, such as warmup={4 * max(settings['warmup'], 250)}."
    if diverged > _MOST_DIVERGENT * moves:
        yield (
            f"{diverged:,} of the {moves:,} Hamiltonian moves diverged, so the chains may have missed "
            f"a narrow part of the posterior. {retune}"
        )
    elif (acceptance < _LOWEST_ACCEPTANCE).any():
        yield (
            f"One chain accepts only {acceptance.min():.0%} of its Hamiltonian moves, and should accept at "
            f"least {_LOWEST_ACCEPTANCE:.0%}. {retune}"
        )


def _is_constant(summary: pd.DataFrame, name: str) -> bool:
    return name in summary.index and summary.loc[name, "sd"] < 1e-12


def find_cautions(
    tree: xr.DataTree, summary: pd.DataFrame, settings: FitSettings, model: type[Model], draws: UnitDraws
) -> Iterator[str]:
    """Yield what a reader should know even of a fit that has converged."""
    fields, graded = tree["field/z"].to_numpy(), model.graded
    for c in range(0 if graded else settings["classes"]):
        if (empty := 1 - (fields == c).any(axis=2).mean()) > _OFTEN_EMPTY:
            yield (
                f"Class {c} has no unit in {empty:.0%} of the kept fields, and its parameters then show only "
                "their prior. The ratings may not need this many classes."
            )
    diverged, moves = _divergences(tree) if "sample_stats" in tree else (0, 0)
    if 0 < diverged <= _MOST_DIVERGENT * moves:
        yield (
            f"{counted(diverged, 'Hamiltonian move')} diverged. Such moves are refused, which biases "
            f"nothing where the chains converge."
        )
    if slow := unquotable(tree, summary, draws.ratings):
        yield (
            f"The chains are slow to agree on how the units' values split into parts, so do not quote "
            f"{examples(slow, len(slow))}. The estimates rest on the parts' sum, and are judged "
            "for themselves."
        )
    beta = summary.loc["beta"]
    if beta["sd"] > beta["median"]:
        yield "The ratings leave beta with its prior's long tail: quote its median, not its mean."
    if graded and beta["q05"] < _UNRELATED_BETA:
        pattern = (
            "The covariates leave no clear spatial pattern unexplained"
            if users_covariates(draws.ratings)
            else "The ratings show no clear spatial pattern"
        )
        yield (
            f"{pattern}, so beta, centre, scale and spread cannot be told apart. That does not affect the "
            "units' values or the coefficients."
        )
    yield from _outliers(tree.children["units"])
    if "spread" not in summary.index and not draws.family.observes_field:
        aside = ", apart from covariates" if users_covariates(draws.ratings) else ""
        yield (
            "With no spread, predicted_sd and the units' intervals assume one rate for a whole class"
            f"{aside}, and are too narrow where a class's units differ."
        )
        if not isinstance(draws, LinkedDraws):
            weighted = "" if draws.ratings.weight is None else ", and so can miss the survey's weighted means"
            yield f"Larger areas and the whole map are the plain means of their units{weighted}."
    if draws.size < _ENOUGH_JOINT_DRAWS:
        yield (
            f"The units' intervals rest on {counted(draws.size, 'joint draw')}, so a chance taken from them "
            f"can be off by {min(draws.size**-0.5, 1):.2f}. {_why_few(tree, draws)}"
        )


def likely_outliers(units: xr.DataTree) -> np.ndarray:
    chances = units["outlier_probability"].to_numpy() if "outlier_probability" in units else np.empty(0)
    return np.argsort(-chances, kind="stable")[: int((chances > 0.5).sum())]


def _outliers(units: xr.DataTree) -> Iterator[str]:
    if len(likely := units["unit"].to_numpy()[likely_outliers(units)]):
        yield (
            f"The model takes {counted(len(likely), 'unit')} to be far outside the rest: "
            f"{examples(likely)}. Such an outlier is estimated from its own ratings, and hardly "
            "affects its neighbours or the coefficients. Check its ratings, and any exposure."
        )


def _why_few(tree: xr.DataTree, draws: UnitDraws) -> str:
    if len(draws.at) == tree["posterior"].sizes["draw"]:
        return "Run more draws."
    return "For more, which takes more memory, raise keep_field (--keep-field)."


def verdict(
    summary: pd.DataFrame, slow: list[str], problems: tuple[str, ...], chains: int, unit_r_hats: pd.Series
) -> str:
    """`slow` are the `unquotable` parameters."""
    if problems:
        return f"Do not trust this fit yet. {' '.join(problems)}"
    agreeing = (
        f"The {chains} chains agree"
        if chains > 1
        else "The chain's parts agree (more chains would be a better test)"
    )
    judged, found = summary.drop(slow), []
    if judged["r_hat"].notna().any():
        ess = judged[["ess_bulk", "ess_tail"]].min(axis=None)
        found.append(
            f"every parameter{f' but {examples(slow, len(slow))}' if slow else ''} has an R-hat of at most "
            f"{judged['r_hat'].max():.3f} and at least {ess:,.0f} effective draws"
        )
    if unit_r_hats.notna().any():
        found.append(f"the units' R-hat is at most {unit_r_hats.max():.3f}")
    return (
        f"{agreeing}, so the draws can be trusted: {', and '.join(found)}. Whether the model suits the "
        "ratings is another question."
    )


class Judgement(NamedTuple):
    text: str
    passed: bool


def as_text(
    heading: Sequence[str], summary: pd.DataFrame, judgements: Sequence[Judgement], notes: Sequence[str]
) -> str:
    closing = [
        textwrap.fill(text, 100, break_on_hyphens=False) for text in (*(j.text for j in judgements), *notes)
    ]
    return "\n".join([*heading, "", _formatted(summary).to_string(), "", *closing])


def as_html(
    heading: Sequence[str], summary: pd.DataFrame, judgements: Sequence[Judgement], notes: Sequence[str]
) -> str:
    title, run = map(escape, heading)
    marked = "".join(
        f'<p style="border-left: 4px solid {"#009e73" if passed else "#d55e00"}; padding-left: 0.6em">'
        f"{escape(text)}</p>"
        for text, passed in judgements
    )
    after = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<div><p><b>{title}</b><br>{run}</p>{marked}{_formatted(summary).to_html()}{after}</div>"


def _formatted(summary: pd.DataFrame) -> pd.DataFrame:
    table = summary.rename_axis(None)
    return pd.DataFrame({name: table[name].map(_FORMATS.get(name, _four_figures)) for name in table})


def _four_figures(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:#.4g}"
