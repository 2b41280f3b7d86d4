"""The words on figures: names for fits, and titles that carry their caveats."""

import textwrap
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from ...data.areal import ArealData, ratings_of
from ...families.base import Outcome
from ...results.fit import Fit, edge_columns, family_of, model_label, model_of
from ...results.verdict import HIGHEST_R_HAT
from ...results.views import chosen, rating_name

# Ways to tell fits apart, in the order tried. Each is empty for a fit that it does not apply to.
_DISTINCTIONS: tuple[Callable[[Fit], str], ...] = (
    lambda fit: model_label(fit) * ("name" in fit.settings),
    lambda fit: fit.family,
    lambda fit: f"{fit.classes} classes" * (not is_graded(fit)),
    lambda fit: f"{fit.classes} grades" * is_graded(fit),
    lambda fit: ("with spread" if fit.spread else "no spread") * (not is_graded(fit)),
    lambda fit: ("with spread" if fit.spread else "no spread") * is_graded(fit),
    lambda fit: ratings_of(fit.data).name,
    lambda fit: "adjusted" if ratings_of(fit.data).adjusted else "unadjusted",
    lambda fit: "survey weights" if is_weighted(fit) else "no survey weights",
    lambda fit: fit.data.contiguity,
    lambda fit: "weighted" if "weight" in edge_columns(fit) else "unweighted",
)


def is_graded(fit: Fit) -> bool:
    return model_of(fit).graded


def class_noun(fit: Fit) -> str:
    return "grade" if is_graded(fit) else "class"


def varies_within_class(fit: Fit) -> bool:
    """Whether units of one class can have different means, through spread, covariates or groups."""
    return fit.spread or ratings_of(fit.data).adjusted


def is_weighted(fit: Fit) -> bool:
    return ratings_of(fit.data).weight is not None


def fit_labels(fits: Sequence[Fit]) -> list[str]:
    """Call each fit by its label, and by whatever tells it from the others. A name of its own is enough."""
    labels = [fit.label for fit in fits]
    vague = [i for i, fit in enumerate(fits) if "name" not in fit.settings or labels.count(fit.label) > 1]
    for describe in _DISTINCTIONS:
        words = {i: text for i in vague if (text := describe(fits[i]))}
        if len(set(words.values())) > 1:
            labels = [f"{label}, {words[i]}" if i in words else label for i, label in enumerate(labels)]
    methods = {(label, fit.method) for label, fit in zip(labels, fits, strict=True)}
    n_methods = Counter(label for label, _ in methods)
    labels = [
        f"{label}, {fit.method}" if n_methods[label] > 1 else label
        for label, fit in zip(labels, fits, strict=True)
    ]
    return [
        f"{label} #{labels[: i + 1].count(label)}" if labels.count(label) > 1 else label
        for i, label in enumerate(labels)
    ]


def rated(source: Fit | ArealData) -> str:
    """Name what is rated, and say so if it is an average over questions."""
    several = data_of(source).questions and not chosen(source)[1]
    return f"the average of {rating_name(source)}" if several else rating_name(source)


def subject(fit: Fit) -> str:
    """What a fit's estimates are of, as in "litter in 2023"."""
    name, periods = rating_name(fit), fit.data.periods
    over = ["the questions"] * (bool(fit.data.questions) and not fit.question)
    if fit.period:
        name += f" in {fit.period}"
    elif periods:
        over.append(f"{periods[0]} to {periods[-1]}")
    if over == ["the questions"]:
        return f"{name} (their average)"
    return f"{name} (average over {' and '.join(over)})" if over else name


def observed_subject(source: Fit | ArealData) -> str:
    """What ratings these are, as in "litter in 2023"."""
    data, (period, question) = data_of(source), chosen(source)
    what = rating_name(source) + " together" * (bool(data.questions) and not question)
    if not data.periods:
        return what
    return f"{what} in {period}" if period else f"{what}, {data.periods[0]} to {data.periods[-1]} pooled"


def lasting_subject(fit: Fit) -> str:
    """What a fit's classes and edges are of, whatever the view."""
    name, periods = ratings_of(fit.data).name, fit.data.periods
    if periods:
        return f"{name}, lasting from {periods[0]} to {periods[-1]}"
    return name + " together" * bool(fit.data.questions)


def whole_label(fit: Fit) -> str:
    """A fit's label without the period or the question of a view."""
    return fit.settings.get("name") or model_label(fit)


def spread_caveat(*fits: Fit) -> str:
    """The warning on any sd, interval or answer from fits without spread; empty if they all have it."""
    for fit in fits:
        if not fit.spread and not family_of(fit).observes_field:
            what = "mean" if family_of(fit).outcome is Outcome.MEASUREMENT else "rate"
            return f"assumes one {what} for a whole {class_noun(fit)}"
    return ""


def trust_caveat(fit: Fit) -> str:
    """Say in a few words why a fit is not to be trusted; empty if it is."""
    if not fit.complete:
        return "incomplete run"
    if not fit.problems:
        return ""
    return "not converged" if (fit.summary()["r_hat"] >= HIGHEST_R_HAT).any() else "not to be trusted"


def caveats(sources: Sequence[Fit | ArealData]) -> str:
    """Return the warnings that every title of these fits or data carries; empty if none."""
    fits = [source for source in sources if not isinstance(source, ArealData)]
    simulated = any(data_of(source).simulated for source in sources)
    remarks = ["simulated data"] if simulated else []
    remarks += ["approximate: survey weights"] * any(map(is_weighted, fits))
    faults = [trust_caveat(fit) for fit in fits]
    if len(set(faults)) == 1:
        remarks.append(faults[0])
    else:
        remarks += [
            f"{label}: {fault}" for label, fault in zip(fit_labels(fits), faults, strict=True) if fault
        ]
    return "; ".join(filter(None, remarks))


def title_with_caveats(
    title: str, sources: Sequence[Fit | ArealData], width: int = 70, caveat: str = ""
) -> str:
    """Wrap a title, and add its caveats on a line of their own."""
    remarks = "; ".join(filter(None, [caveats(sources), caveat]))
    lines = [*title.splitlines(), *([f"({remarks})"] if remarks else [])]
    return "\n".join(wrapped(line, width) for line in lines)


def wrapped(text: str, width: int) -> str:
    """Break text into lines of about equal length, none longer than `width` Latin letters."""
    if wide := sum(unicodedata.east_asian_width(letter) in "WF" for letter in text):
        width = max(width * len(text) // (len(text) + wide), 1)
    lines = textwrap.wrap(text, width, break_on_hyphens=False)
    for narrower in range(len(text) // max(len(lines), 1), width):
        even = textwrap.wrap(text, max(narrower, 1), break_on_hyphens=False, break_long_words=False)
        if len(even) == len(lines) and all(len(line) <= width for line in even):
            return "\n".join(even)
    return "\n".join(lines)


def data_of(source: Fit | ArealData) -> ArealData:
    return source if isinstance(source, ArealData) else source.data


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
