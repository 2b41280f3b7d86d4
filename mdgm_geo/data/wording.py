"""The user's own words for the data, which findings, figures and the report repeat."""

from dataclasses import dataclass

from ..errors import InputError


@dataclass(frozen=True)
class Wording:
    """None of it affects a fit.

    Attributes:
        title: the heading of the findings, the report and the main map.
        quantity: what is measured, such as "hospital admissions".
        label: the carried column of the units' names.
        exposure, trials, weights: the columns that gave those.
    """

    title: str | None = None
    quantity: str | None = None
    label: str | None = None
    exposure: str | None = None
    trials: str | None = None
    weights: str | None = None

    def __post_init__(self) -> None:
        for name in ("title", "quantity"):
            text = getattr(self, name)
            if text is not None and not (isinstance(text, str) and text.strip()):
                raise InputError(f"{name} (--{name}) must be some words, not {text!r}.")
            object.__setattr__(self, name, text and " ".join(text.split()))
