"""The findings, put in order and printed."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

from ...errors import DataWarning
from ..areas import By
from ..comparing import CHANCE
from ..fit import Fit, is_companion, predicted_of
from ..hot_spots import Standing
from ..quantity import Quantity, join_words
from . import change, classes, level, places, trust
from .naming import PlaceNames

_WIDTH = 100
_EFFECTS_SHOWN = 3


@dataclass(frozen=True, repr=False)
class Findings:
    """What `Fit.findings` returns. Print it, or end a notebook's cell with it.

    Iterating over it gives the paragraphs. Their wording may improve in any release, so a program should take
    its numbers from `Fit.estimates`, `Fit.hot_spots` and the other tables.

    Attributes
    ----------
    title : str
        The heading: the data's ``title``, or else what is measured.
    sections : dict
        Each paragraph, in order, under a short heading such as ``"Overall"`` or ``"Highest"``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> fit.findings().title
    'Garbage, share (simulated data)'
    """

    title: str
    sections: dict[str, str]

    def __iter__(self) -> Iterator[str]:
        return iter(self.sections.values())

    def __contains__(self, text: str) -> bool:
        return any(text in paragraph for paragraph in (self.title, *self))

    def __repr__(self) -> str:
        lines, margin = [self.title, ""], max(map(len, self.sections)) + 2
        for heading, paragraph in self.sections.items():
            lines += textwrap.wrap(
                paragraph,
                _WIDTH,
                initial_indent=f"{heading}:".ljust(margin),
                subsequent_indent=" " * margin,
                break_on_hyphens=False,
                break_long_words=False,
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [f"<h3>{escape(self.title)}</h3>"]
        parts += [f"<p><b>{heading}.</b> {escape(text)}</p>" for heading, text in self.sections.items()]
        # The classes stop Jupyter from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def best_to_publish(fits: Sequence[Fit]) -> Fit:
    """The first graded fit, or else the first with spread, or else the first. Converged ones come before."""
    return max(
        fits, key=lambda fit: (not is_companion(fit), not fit.problems, fit.spread, fit.model_class.graded)
    )


def findings_of(
    fit: Fit,
    *,
    by: By = None,
    threshold: float | None = None,
    per: float | None = None,
    command: str | None = None,
) -> Findings:
    """With the `command` that made the fit, advice names flags."""
    quantity = Quantity.of(fit, per)
    if quantity.kind != CHANCE or fit.data.ratings.recoded.any():  # else the estimates are the prior's
        quantity = quantity.readable(predicted_of(fit))
    title = (fit.data.wording.title or quantity.title) + " (simulated data)" * fit.data.simulated
    if not len(fit.data.ratings.unit) and fit.period is None and fit.question is None:
        return Findings(title, {"Caution": "There are no ratings, and so no findings."})
    standing, names = Standing.of(fit.draws, fit.data), PlaceNames(fit.data, by)
    sections = {"Caution": trust.caution(fit, command)}
    if little := level.too_little(fit, standing, quantity, names):
        sections |= {"Overall": little, "Data": fit.data.wording.screening or ""}
    else:
        sections |= _of_the_map(fit, standing, quantity, names, by, threshold)
        sections |= {
            "Covariates": _covariates(fit),
            "Data": fit.data.wording.screening or "",
            "Trust": trust.trust(fit, names),
        }
    return Findings(title, {heading: text for heading, text in sections.items() if text})


def _of_the_map(
    fit: Fit, standing: Standing, quantity: Quantity, names: PlaceNames, by: By, threshold: float | None
) -> dict[str, str]:
    """A model that gives a whole class one value is not asked about single places."""
    over_time = bool(fit.data.periods) and fit.period is None
    sections = {
        "Overall": level.overall(fit, standing, quantity),
        "Trend": change.whole_map(fit, quantity) if over_time else "",
        "Questions": level.questions(fit, quantity),
    }
    of_classes = not fit.spread and not fit.model_class.graded
    if of_classes:
        sections["Classes"] = classes.values(fit, quantity)
        sections["Where"] = classes.members(fit, standing, names)
    else:
        sections["Range"] = places.differences(standing, quantity)
    if fit.spread:
        sections["Highest"] = places.extremes(fit, standing, quantity, names, below=False)
        sections["Lowest"] = places.extremes(fit, standing, quantity, names, below=True)
    if threshold is not None or not of_classes:
        sections["Hot spots"] = places.spots(fit, standing, quantity, names, threshold)
    if by is not None:
        sections["Areas"] = places.larger_areas(fit, standing, quantity, by)
    if over_time:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the larger areas' were given above
            units = change.where(fit, quantity, names) if fit.spread else ""
            sections["Change"] = f"{units} {'' if by is None else change.in_areas(fit, quantity, by)}".strip()
        sections["Latest"] = change.latest(fit, quantity, names, threshold) if fit.spread else ""
    return sections


def _covariates(fit: Fit) -> str:
    if (table := fit.coefficients()).empty:
        return ""
    credible = table[table["coef_q05"] * table["coef_q95"] > 0]
    # The surest first.
    sureness = credible["coef"].abs() / (credible["coef_q95"] - credible["coef_q05"])
    shown = credible[credible.index.isin(sureness.nlargest(_EFFECTS_SHOWN).index)]
    sentences = list(shown["meaning"])
    if more := len(credible) - len(shown):
        sentences.append(
            f"The table of coefficients has {more:,} more that {'are' if more > 1 else 'is'} credible."
        )
    covariates = fit.data.ratings.covariates
    if unclear := [c.name for c in covariates if not credible.index.isin(c.coefficients).any()]:
        sentences.append(f"There is no credible link with {join_words(unclear, 'or')}.")
    return " ".join(sentences)
