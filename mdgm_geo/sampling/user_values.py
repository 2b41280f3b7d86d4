"""The user's priors and starting values, checked against what the family takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, examples
from ..families.base import Family, Floats, NamedNumbers, as_floats
from .settings import Settings


@dataclass(frozen=True)
class Start:
    """Each is None where a chain finds its own. `values` are the family's."""

    beta: float | None
    field: NDArray[np.uint8] | None
    values: Floats | None


def checked_priors(settings: Settings, family: Family) -> float:
    """Return the scale of beta's prior. The family has taken the others."""
    priors = settings.priors or {}
    _require_known("priors", priors, ["beta", *family.priors], settings)
    return _positive(priors.get("beta", 1.0), "The prior for beta, a half-Cauchy's scale,")


def checked_start(settings: Settings, family: Family, unit_at: NDArray[np.int64]) -> Start:
    """`unit_at` says where the kernels have each of the user's units."""
    start = settings.start or {}
    _require_known("start", start, ["beta", "field", *family.start_names], settings)
    return Start(
        _positive(start["beta"], "The start for beta") if "beta" in start else None,
        family.allowed_start(_field(start["field"], settings.classes, unit_at)) if "field" in start else None,
        family.starting_values(start) if start.keys() & family.start_names else None,
    )


def _field(given: ArrayLike, classes: int, unit_at: NDArray[np.int64]) -> NDArray[np.uint8]:
    labels, n = as_floats(given, "The start for field"), len(unit_at)
    if labels.shape != (n,) or not np.isin(labels, np.arange(classes)).all():
        raise InputError(
            f"The start for field must give each of the {n:,} units a class, 0 to {classes - 1}."
        )
    return labels[np.argsort(unit_at)].astype(np.uint8)


def _require_known(option: str, given: NamedNumbers, known: list[str], settings: Settings) -> None:
    unknown = [name for name in given if name not in known]
    if unknown:
        raise InputError(
            f"{option} has {examples(unknown)}, which the {settings.family} family does not take with "
            f"model {settings.model!r} and these options. It takes {examples(known, len(known))}."
        )


def _positive(given: ArrayLike, what: str) -> float:
    number = as_floats(given, what)
    if number.size != 1 or not 1e-12 <= number.item() <= 1e12:
        raise InputError(f"{what} must be one positive number, from 1e-12 to 1e12; got {given!r}.")
    return number.item()
