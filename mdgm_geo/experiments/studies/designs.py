"""The simulation studies of Carter and Calder (arXiv:2406.15700), as data."""

from dataclasses import dataclass
from typing import NamedTuple


class Scenario(NamedTuple):
    """How a data set is simulated: an MRF on a square rook lattice, then ratings.

    Attributes:
        setting: names the scenarios that differ only in `beta`.
        means: the mean rating in each class.
        ratings: how many each unit gets: exactly, or on average where `poisson`.
        sigma: the standard deviation of Gaussian ratings; None for 0/1 ratings.
    """

    setting: str
    side: int
    beta: float
    means: tuple[float, ...]
    ratings: float
    poisson: bool = False
    sigma: float | None = None


@dataclass(frozen=True)
class Design:
    """One study, with the paper's defaults. `metrics` are those that it reports."""

    scenarios: tuple[Scenario, ...]
    models: tuple[str, ...] = ("mdgm-st", "mdgm-ao", "amrf", "mrf")
    metrics: tuple[str, ...] = ("accuracy", "rmse", "total_variation")
    replicates: int = 100
    draws: int = 4000
    warmup: int = 1000


GAUSSIAN_PRIORS = {"mu": (0.0, 100.0), "sigma2": (1.5, 1.5)}

_BINARY_BETAS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_GAUSSIAN_BETAS = {
    (-1, 0, 1): (0.35, 0.65, 0.95),
    (-1, 0, 1, 2): (0.38, 0.71, 1.04),
    (-2, -1, 0, 1, 2): (0.41, 0.76, 1.12),
    (-2, -1, 0, 1, 2, 3): (0.43, 0.80, 1.18),
}


def _missing_data(side: int, mean: float) -> tuple[Scenario, ...]:
    return tuple(Scenario(f"lambda={mean}", side, beta, (0.1, 0.9), mean, True) for beta in _BINARY_BETAS)


def _complete_data(side: int, eta: float) -> tuple[Scenario, ...]:
    return tuple(Scenario(f"eta={eta}", side, beta, (eta, 1 - eta), 2) for beta in _BINARY_BETAS)


def _gaussian() -> tuple[Scenario, ...]:
    return tuple(
        Scenario(f"classes={len(means)}", 100, beta, means, 1, sigma=0.5)
        for means, betas in _GAUSSIAN_BETAS.items()
        for beta in betas
    )


DESIGNS = {
    "missing-data": Design(_missing_data(16, 1.39) + _missing_data(16, 2.3)),
    "complete-data": Design(_complete_data(16, 0.2) + _complete_data(16, 0.05)),
    "large-lattice": Design(
        _missing_data(32, 1.39) + _complete_data(32, 0.2), models=("mdgm-st", "amrf", "mrf")
    ),
    "gaussian": Design(
        _gaussian(),
        models=(*Design.models, "pfab"),
        metrics=("brier", "rmse"),
        replicates=20,
        draws=8000,
        warmup=2000,
    ),
}
