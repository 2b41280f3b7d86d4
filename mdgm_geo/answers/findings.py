"""Every answer, in order; and the findings, which join their sentences."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

from ..posterior.posterior import Posterior, is_companion
from ..posterior.quantity import CHANCE, Quantity
from ..posterior.views import View
from . import change, level, places, tables, trust
from .inquiry import Inquiry

ANSWERS = [trust.CAUTION, *level.ANSWERS, *places.ANSWERS, *change.ANSWERS, *trust.ANSWERS, *tables.ANSWERS]
_WIDTH = 100


@dataclass(frozen=True, repr=False)
class Findings:
    """What `Fit.findings` returns. Print it, or end a notebook's cell with it.

    Iterating over it gives the paragraphs. Their wording may improve in any release, so a program should take
    its numbers from `Fit.table`, `Fit.hot_spots` and the other tables.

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


def best_to_publish(fits: Sequence[View]) -> View:
    """The first graded fit, or else the first with spread, or else the first. Converged ones come before."""

    def merit(fit: Posterior) -> tuple[bool, ...]:
        return not is_companion(fit), not fit.problems, fit.spread, fit.model_class.graded

    return max(fits, key=merit)


def findings_of(asked: Inquiry) -> Findings:
    fit, ratings, plain = asked.fit, asked.fit.data.ratings, Quantity.of(asked.fit, asked.per)
    # With no positive rating, the estimates' size is the prior's and says nothing of how to write them.
    quantity = plain if plain.kind == CHANCE and not ratings.recoded.any() else asked.quantity
    title = fit.data.wording.title or quantity.title
    if fit.data.simulated:
        title += " (simulated data)"
    if not len(ratings.unit) and fit.period is None and fit.question is None:
        return Findings(title, {"Caution": "There are no ratings, and so no findings."})
    if little := level.too_little(asked, quantity):
        parts = [trust.CAUTION.sentences(asked), {"Overall": little}, trust.screening(asked)]
    else:
        parts = [answer.sentences(asked) for answer in ANSWERS]
    return Findings(title, {heading: text for part in parts for heading, text in part.items() if text})
