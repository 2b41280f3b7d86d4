"""A fit's parameters in plain words, and the call that repeats it."""

import math

from ..answers.tables import parameter_figures
from ..figures.content.titles import class_noun, is_graded, varies_within_class
from ..posterior.draws import Floats
from ..posterior.posterior import Posterior, edge_columns
from ..posterior.quantity import CHANCE, measured, period_name

_GRADED = (
    "The graded MDGM is our extension, not the paper's. Each unit has one of {} ordered grades, and "
    "neighbours tend to have near ones. No grade has a fixed meaning, as the centre can shift by a grade: "
    "read the predictions."
)
_DEPARTURES = {
    "period": "in each period",
    "question": "on each question",
    "period:question": "on each question in each period, beyond those two",
}
_MOST_SHIFTS_LISTED = 6


def number(value: float, spread: float = math.inf) -> str:
    """Write three significant digits, or more where they would not resolve a tenth of `spread`."""
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "infinite"
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.2e}"
    decimals = 2 - math.floor(math.log10(abs(value)))
    if 1e-9 * abs(value) < spread < math.inf:
        decimals = max(decimals, 1 - math.floor(math.log10(spread)))
    return f"{value:,.{max(decimals, 0)}f}"


def with_interval(figures: Floats) -> str:
    """Write an estimate and the ends of its interval."""
    return "{} ({} to {})".format(*(number(x, figures[2] - figures[1]) for x in figures))


def summary_table(fit: Posterior) -> dict[str, dict[str, str]]:
    """Return the summary as text, by parameter and column."""
    table = {}
    for name, row in fit.summary().iterrows():
        spreads = dict.fromkeys(("mean", "q05", "median", "q95"), row["q95"] - row["q05"]) | {"r_hat": 0.01}
        table[name] = {column: number(x, spreads.get(column, math.inf)) for column, x in row.items()}
    return table


def plain_parameters(fit: Posterior) -> list[str]:
    """Return a sentence for each class, and for each other parameter bar the coefficients."""
    ratings, family = fit.data.ratings, fit.family_class
    link = family.link and family.link.units
    estimates = {name: with_interval(figures) for name, figures in parameter_figures(fit).items()}
    noun = class_noun(fit)
    meanings = {
        "centre": f"In {link}, the middle of the grades (centre) is",
        "scale": f"In {link}, the standard deviation that the prior gives the grades' values (scale) is",
        "spread": f"In {link}, the standard deviation of units round their {noun} (spread) is",
        "sigma": "The standard deviation of single ratings round their fitted value (sigma) is",
    }
    for group in ratings.groups:
        meanings[f"group_sd[{group.name}]"] = (
            f"In {link}, the standard deviation between values of {group.name} (group_sd) is"
        )
    for level in map(ratings.label, ratings.levels if family.has_cuts else ()):
        meanings[f"cut[{level}]"] = f"In {link}, the cut point after {level}, counted from the first one, is"
    sentences = [_GRADED.format(fit.classes)] if is_graded(fit) else _classes(fit, estimates)
    sentences += [f"{words} {estimates[name]}." for name, words in meanings.items() if name in estimates]
    sentences += _periods_and_questions(fit, estimates, str(link))
    if fit.data.nug.n_edges == 0:
        return [*sentences, "No unit has a neighbour, so the data say nothing of spatial dependence."]
    return [
        *sentences,
        f"The share of neighbouring pairs that are in the same {noun} is {estimates['match_share']}.",
        f"The spatial dependence, beta, is {estimates['beta']}; 0 would mean that neighbours are unrelated. "
        "Each model has its own scale for beta, so compare models with equally many classes by the share of "
        "matching pairs.",
    ]


def _periods_and_questions(fit: Posterior, estimates: dict[str, str], link: str) -> list[str]:
    sentences = []
    for axis, labels, on in (("period", fit.data.periods, "in"), ("question", fit.data.questions, "on")):
        if not labels:
            continue
        few = len(labels) <= _MOST_SHIFTS_LISTED
        listed = "; ".join(
            f"{period_name(fit.data, x)}, {estimates[f'{axis}[{x}]']}"
            for x in (labels if few else labels[:: len(labels) - 1])
        )
        sentences.append(
            f"The whole map shifts {on} each {axis} ({axis}[...]), and the shifts sum to zero. In {link}, "
            f"{'they are' if few else 'the first and the last are'}: {listed}."
        )
    if fit.data.periods and fit.data.questions:
        sentences.append(
            "A question can take a course of its own over the periods. The whole map's shift beyond those of "
            "the period and of the question is period_question[...], in the table."
        )
    for axis, words in _DEPARTURES.items():
        if f"smooth_sd[{axis}]" in estimates:
            sentences.append(
                f"Beyond the whole map's shift, a unit departs from its lasting level {words}. In {link}, "
                f"the part that neighbours share (smooth_sd) has a standard deviation of "
                f"{estimates[f'smooth_sd[{axis}]']}, and the unit's own part (independent_sd) one of "
                f"{estimates[f'independent_sd[{axis}]']}. Where both are near 0, units only follow the "
                "whole map."
            )
        if (name := f"autocorrelation[{axis}]") in estimates:
            sentences.append(
                f"Those departures' autocorrelation from one period to the next is {estimates[name]}; near 1 "
                "they drift slowly, and near 0 they do not last."
            )
    if fit.data.questions:
        reliability = fit.units["reliability"]
        sentences.append(
            "A unit's reliability says how well its lasting level is known, from 0 to 1. It averages "
            f"{reliability.mean():.2f}, and runs from {reliability.min():.2f} to {reliability.max():.2f}."
        )
    return sentences


def _classes(fit: Posterior, estimates: dict[str, str]) -> list[str]:
    meanings = {name: parameter.meaning for name, parameter in fit.family_class.class_parameters.items()}
    ratings = fit.data.ratings
    if ratings.exposure is not None:
        meanings["rate"] = "the rate per unit of exposure"
    if measured(fit) == CHANCE:
        meanings["mean_score"] = "the mean score on the full scale"
    there = "In an average one of them" if varies_within_class(fit) else "There"
    sentences = []
    for c, chances in enumerate(fit.trace["units"]["class_probability"].to_numpy().T):
        rows = {f"{name}[{c}]": meaning for name, meaning in meanings.items()}
        facts = [f"{meaning} is {estimates[row]}" for row, meaning in rows.items() if row in estimates]
        share = f"Class {c} holds about {chances.mean():.0%} of the units."
        sentences.append(f"{share} {there}, {' and '.join(facts)}." if facts else share)
    return sentences


def python_call(fit: Posterior) -> str:
    """Write the call to `fit` with the options that it ran with.

    Default priors are centred on the exact mean of all the ratings, which would give withheld ones away.
    """
    hidden = {"priors"} if fit.data.ratings.least_shown else set()
    options = [
        f"{name}={x!r}" for name, x in fit.settings.items() if x not in (None, {}) and name not in hidden
    ]
    if "weight" in edge_columns(fit):
        options.append('edge_weights=mg.read_fit("fit.nc").edges[["id_a", "id_b", "weight"]]')
    return f"mg.fit(data, {', '.join(options)})"
