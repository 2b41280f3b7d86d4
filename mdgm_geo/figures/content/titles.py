"""The words on figures: names for fits, what their estimates are of, and the caveats that they carry."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...data.areal import ArealData
from ...families.base import Outcome
from ...posterior.posterior import Posterior, edge_columns
from ...posterior.quantity import Quantity, capitalised, in_words, join_words, period_name, periods_averaged
from ...posterior.verdict import HIGHEST_R_HAT
from ...posterior.views import whole_fit


def data_of(source: Posterior | ArealData) -> ArealData:
    return source if isinstance(source, ArealData) else source.data


def is_graded(fit: Posterior) -> bool:
    return fit.model_class.graded


def class_noun(fit: Posterior) -> str:
    return "grade" if is_graded(fit) else "class"


def varies_within_class(fit: Posterior) -> bool:
    """Whether units of one class can have different means, through spread, covariates or groups."""
    return fit.spread or fit.data.ratings.adjusted


def is_weighted(fit: Posterior) -> bool:
    return fit.data.ratings.weight is not None


def _distinctions(fit: Posterior) -> dict[str, str]:
    """Ways to tell a fit from others, in the order tried. Each is empty where it does not apply."""
    graded, spread = is_graded(fit), "with spread" if fit.spread else "no spread"
    return {
        "model": fit.model_label if "name" in fit.settings else "",
        "family": fit.family,
        "classes": "" if graded else f"{fit.classes} classes",
        "grades": f"{fit.classes} grades" if graded else "",
        "spread in a class": "" if graded else spread,
        "spread in a grade": spread if graded else "",
        "rating": fit.data.ratings.name,
        "covariates": "adjusted" if fit.data.ratings.adjusted else "unadjusted",
        "survey weights": "survey weights" if is_weighted(fit) else "no survey weights",
        "contiguity": fit.data.contiguity,
        "edge weights": "weighted" if "weight" in edge_columns(fit) else "unweighted",
    }


def fit_labels(fits: Sequence[Posterior]) -> list[str]:
    """Call each fit by its label, and by whatever tells it from the others. A name of its own is enough."""
    labels = [fit.label for fit in fits]
    vague = [i for i, fit in enumerate(fits) if "name" not in fit.settings or labels.count(fit.label) > 1]
    for texts in zip(*(_distinctions(fits[i]).values() for i in vague), strict=True):
        words = {i: text for i, text in zip(vague, texts, strict=True) if text}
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


def readable_quantity(source: Posterior | ArealData, per: float | None = None) -> Quantity:
    """The quantity as figures write it. Under one standard, all views give small rates per one number."""
    if isinstance(source, ArealData):
        return Quantity.of(source, per).readable(source.ratings.observed)
    return Quantity.of(source, per).readable(whole_fit(source).by_unit.mean)


def when(source: Posterior | ArealData, *, observed: bool = False) -> str:
    """End a title with its period, as in ", 2023", or with the periods that it puts together.

    What was `observed` pools them all, and an estimate averages the complete ones.
    """
    data = data_of(source)
    if not data.periods:
        return ""
    if source.period:
        return f", {period_name(data, source.period)}"
    return f", all of {_every_period(data)}" if observed else f", {periods_averaged(data, 'average of ')}"


def _every_period(data: ArealData) -> str:
    return f"{period_name(data, data.periods[0])} to {period_name(data, data.periods[-1])}"


def estimate_title(fit: Posterior, per: float | None = None) -> str:
    """What a fit's estimates are of, as in "Hospital admissions, relative to expected, 2011"."""
    return readable_quantity(fit, per).title + when(fit)


def subject(fit: Posterior) -> str:
    """What a fit's estimates are of, inside a sentence, as in "litter in 2023"."""
    name, data = Quantity.of(fit).subject, fit.data
    if fit.period:
        return f"{name} in {period_name(data, fit.period)}"
    return f"{name} ({periods_averaged(data, 'average over ', 'in ')})" if data.periods else name


def lasting_subject(fit: Posterior) -> str:
    """What a fit's classes and edges are of, whatever the view."""
    name, periods = Quantity.of(whole_fit(fit)).subject, fit.data.periods
    return f"{name}, lasting from {_every_period(fit.data)}" if periods else name


def area_noun(columns: Iterable[object]) -> str:
    """What the larger areas are, from the columns that name them."""
    nouns = [re.sub(r"(?i)(^| )name$", "", in_words(str(column))) or "area" for column in columns]
    return " and ".join(nouns)


def of_fit(title: str, fit: Posterior, name: str | None = None) -> str:
    """Add a `name` that tells the fit from others, or else any that its user gave it."""
    name = name or fit.settings.get("name")
    return f"{title} ({name})" if name else title


def headed(title: str, data: ArealData) -> str:
    """Put the data's own title above that of the main map."""
    return "\n".join(filter(None, [data.wording.title, title]))


def whole_label(fit: Posterior) -> str:
    """A fit's label without the period or the question of a view."""
    return fit.settings.get("name") or fit.model_label


def spread_caveat(*fits: Posterior) -> str:
    """The warning on any sd, interval or answer from fits without spread; empty if they all have it."""
    for fit in fits:
        if not fit.spread and not fit.family_class.observes_field:
            what = "mean" if fit.family_class.outcome is Outcome.MEASUREMENT else "rate"
            return f"assumes one {what} for a whole {class_noun(fit)}"
    return ""


def trust_caveat(fit: Posterior) -> str:
    """Say in a few words why a fit is not to be trusted; empty if it is."""
    if not fit.complete:
        return "incomplete run"
    if not fit.problems:
        return ""
    return "not converged" if (fit.summary()["r_hat"] >= HIGHEST_R_HAT).any() else "not to be trusted"


@dataclass(frozen=True)
class Caveats:
    """What limits a figure of these fits or data. A `remark` is a limit of this figure alone."""

    sources: Sequence[Posterior | ArealData] = ()
    remark: str = ""

    def __str__(self) -> str:
        """All of them, for a text with no small print."""
        return _joined(self._simulated, self._approximate, self._faults, self.remark)

    def heading(self, title: str, width: int) -> str:
        """Wrap a title, and add only what no reader may miss. The rest is for the `small_print`."""
        lines = title.splitlines()
        if warnings := _joined(self._simulated, self._faults):
            lines.append(f"({warnings})")
        return "\n".join(_at_a_pause(line, width) for line in lines)

    @property
    def small_print(self) -> str:
        """Name the model and its caveats, as a sentence. A figure of the data alone has only the `remark`."""
        models = list(dict.fromkeys(fit.model_label for fit in self._fits))
        text = _joined(join_words(models, "and"), self._approximate, self.remark)
        if models:
            return f"{'Models' if len(models) > 1 else 'Model'}: {text}."
        return f"{capitalised(text)}." if text else ""

    @property
    def _fits(self) -> list[Posterior]:
        return [source for source in self.sources if not isinstance(source, ArealData)]

    @property
    def _simulated(self) -> str:
        return "simulated data" if any(data_of(source).simulated for source in self.sources) else ""

    @property
    def _approximate(self) -> str:
        return "approximate: survey weights" if any(map(is_weighted, self._fits)) else ""

    @property
    def _faults(self) -> str:
        faults = [trust_caveat(fit) for fit in self._fits]
        if len(set(faults)) <= 1:
            return _joined(*faults[:1])
        labels = fit_labels(self._fits)
        return _joined(*(f"{label}: {fault}" for label, fault in zip(labels, faults, strict=True) if fault))


def caveats(sources: Sequence[Posterior | ArealData]) -> str:
    """Return all that limits these fits or data; empty if nothing does."""
    return str(Caveats(sources))


def _joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def _at_a_pause(text: str, width: int) -> str:
    """Break a title in two after a comma or a colon, if that will do; or else wherever is even."""
    if (even := wrapped(text, width)).count("\n") != 1:
        return even
    halves = [(text[: pause.end() - 1], text[pause.end() :]) for pause in re.finditer("[,:] ", text)]
    fitting = [pair for pair in halves if not any("\n" in wrapped(half, width) for half in pair)]
    return "\n".join(min(fitting, key=lambda pair: max(map(len, pair)))) if fitting else even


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


def with_minus(number: str) -> str:
    return number.replace("-", "\N{MINUS SIGN}")
