"""The keys of `Fit.settings`, which `fit.nc` stores as JSON."""

from typing import NotRequired, TypedDict


class FitSettings(TypedDict):
    """The options of `fit` that decide the draws, with the seed and the priors that were used."""

    model: str
    family: str
    classes: int
    chains: int
    draws: int
    warmup: int
    method: str | None
    keep_field: bool | int
    spread: bool
    name: NotRequired[str]
    seed: int
    priors: dict[str, float | list[float]]
    start: dict[str, float | list[float] | list[list[float]]]
