"""What the sampler hands over: a fit's draws, and the settings that decided them."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from .unit_draws import UnitDraws

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws:
    """Draws of the parameters, and posterior means for units and edges.

    Attributes:
        parameters: `beta` and the family's, each (chain, draw, ...).
        matches: the paper's T(z), the number of edges whose ends agree, (chain, draw).
        class_probabilities: (unit, class).
        chain_gap: for each unit, the largest difference between two chains in a class probability.
        unit_columns: what only some models say of each unit, such as `outlier_probability`.
        fields: (chain, kept field, unit), taken at the draws `field_draws`.
        sample_stats: what the Hamiltonian sampler reports, each (chain, draw); empty if there was none.
        spread: whether units varied round their class.
    """

    parameters: dict[str, Floats]
    matches: NDArray[np.int64]
    class_probabilities: Floats
    predicted: Floats
    predicted_sd: Floats
    chain_gap: Floats
    unit_columns: dict[str, Floats]
    boundary: Floats
    edge_columns: dict[str, Floats]
    fields: NDArray[np.uint8]
    field_draws: NDArray[np.int64]
    units: UnitDraws
    sample_stats: dict[str, np.ndarray]
    method: str
    exact: bool
    spread: bool
    notes: tuple[str, ...]
    problems: tuple[str, ...]
    priors: dict[str, float | list[float]]
    seed: int
    complete: bool


class FitSettings(TypedDict):
    """The options of `fit` that decide the draws, with the seed and the priors that were used."""

    model: str
    family: str
    link: str | None
    classes: int
    chains: int
    draws: int | None
    warmup: int
    method: str | None
    keep_field: bool | int
    spread: bool
    name: NotRequired[str]
    seed: int
    priors: dict[str, float | list[float]]
    start: dict[str, float | list[float] | list[list[float]]]
