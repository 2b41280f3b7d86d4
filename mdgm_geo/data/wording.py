"""The user's own words for the data, which findings, figures and the report repeat."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .ratings import Ratings

_EXPECTED = re.compile(r"expected|^(e|exp)[\W_]?\d*(,|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Wording:
    """None of it affects a fit.

    Attributes:
        title: the heading of the findings, the report and the main map.
        quantity: what is measured, such as "hospital admissions".
        label: the carried column of the units' names.
        exposure, trials, weights, frequency: the columns that gave those.
        screening: what loading left out, or accepted at the user's word.
        per_time: such as "a year", where the exposure is a population multiplied by lengths of time.
        events: what the rows were, where each was one event.
    """

    title: str | None = None
    quantity: str | None = None
    label: str | None = None
    exposure: str | None = None
    trials: str | None = None
    weights: str | None = None
    frequency: str | None = None
    screening: str | None = None
    per_time: str | None = None
    events: str | None = None

    def __post_init__(self) -> None:
        for name in ("title", "quantity"):
            text = getattr(self, name)
            if text is not None and not (isinstance(text, str) and text.strip()):
                raise InputError(f"{name} (--{name}) must be some words, not {text!r}.")
            object.__setattr__(self, name, text and " ".join(text.split()))


def described(ratings: Ratings, wording: Wording) -> Ratings:
    """Mark ratings that came as trials, or whose exposure is expected counts.

    Those sum to about the events: within a tenth, and with fractions, which a population lacks. One that is
    called expected may be of another population's rates, and so within a factor of two.
    """
    expected = False
    if ratings.exposure is not None and len(ratings.exposure):
        ratio = float(np.sum(ratings.count * ratings.recoded) / np.sum(ratings.count * ratings.exposure))
        if _EXPECTED.search(wording.exposure or ""):
            expected = 1 / 2 <= ratio <= 2
        else:
            expected = 1 / 1.1 <= ratio <= 1.1 and bool((ratings.exposure % 1).any())
    of_trials, of_events = wording.trials is not None and ratings.error is None, wording.events is not None
    return replace(ratings, of_trials=of_trials, of_expected=expected, of_event_rows=of_events)
