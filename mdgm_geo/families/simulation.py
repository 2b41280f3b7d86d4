"""What families and terms share in simulating ratings: checks of the values that they are given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data.ratings import Ratings
from ..errors import InputError, counted, examples
from ..limits import MAX_SIMULATED_RATINGS

Integers = NDArray[np.int64]
Numbers = NDArray[np.float64]
#: The options of `simulate.ratings` that the user set.
Given = Mapping[str, Any]


def chosen_levels(levels: int, positive: ArrayLike | None) -> dict[str, Any]:
    """Return the `scale` and `positive` of ratings from 1 to `levels`."""
    scale = tuple(np.arange(1.0, levels + 1).tolist())
    chosen = None if positive is None else tuple(np.unique(numbers("positive", positive)).tolist())
    if chosen is not None and not (chosen and set(chosen) < set(scale)):
        raise InputError(f"positive must list some, but not all, of the ratings 1 to {levels}.")
    return {"scale": scale, "positive": chosen}


def one_row_each(sizes: Integers) -> Integers:
    if sizes.sum() > MAX_SIMULATED_RATINGS:
        raise InputError(f"At most {MAX_SIMULATED_RATINGS:,} such ratings can be simulated. Lower n_ratings.")
    return np.repeat(np.arange(sizes.size), sizes)


def numbers(name: str, values: ArrayLike, least: float = -np.inf, most: float = np.inf) -> Numbers:
    try:
        found = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of one length.") from None
    wrong = found[~(np.isfinite(found) & (found >= least) & (found <= most))]
    if wrong.size:
        span = " of 0 or more" if least == 0 else ""
        if most < np.inf:
            span = f" from {least:g} to {most:g}"
        raise InputError(f"{name} must hold finite numbers{span}, not {examples(wrong.tolist())}.")
    return found


def one_number(name: str, given: Given, default: float = 0.0, least: float = 0.0) -> float:
    value = numbers(name, given.get(name, default), least)
    if value.ndim:
        raise InputError(f"With these options {name} must be one number.")
    return float(value)


def by_name(name: str, given: Given) -> Mapping[str, Any]:
    if not isinstance(found := given.get(name, {}), Mapping):
        raise InputError(f"{name} must be a dictionary by name, not {type(found).__name__}.")
    return found


def number_for_each(name: str, given: Given, keys: list[str], *limits: float) -> Numbers:
    found = by_name(name, given)
    if set(found) != set(keys):
        raise InputError(
            f"{name} needs a number for each of [{examples(keys, 50)}], and has [{examples(found, 50)}]."
        )
    return numbers(name, [found[key] for key in keys], *limits)


def per_unit(name: str, values: ArrayLike, n_units: int, *limits: float) -> Numbers:
    found = numbers(name, values, *limits)
    if found.shape not in ((), (n_units,)):
        raise InputError(
            f"{name} needs a flat list of {counted(n_units, 'value')}, one a unit, not shape {found.shape}."
        )
    return np.broadcast_to(found, n_units)


def whole_numbers(name: str, values: ArrayLike, n_units: int, most: int) -> Integers:
    found = per_unit(name, values, n_units, 0, most)
    if (found % 1).any():
        raise InputError(f"{name} must hold whole numbers, not {examples(found[found % 1 > 0].tolist())}.")
    return found.astype(np.int64)


def per_class(name: str, values: ArrayLike, field: Integers, *limits: float, dimensions: int = 1) -> Numbers:
    """Check a parameter that is given by class, and return it by unit."""
    found = numbers(name, values, *limits)
    if found.ndim != dimensions or len(found) <= field.max():
        each = "value" if dimensions == 1 else "row"
        raise InputError(f"{name} needs one {each} for each class; the field's highest is {field.max()}.")
    return found[field]


def from_counts(counts: Integers, values: Numbers, **meaning: Any) -> Ratings:
    """Tally the counts, (unit, value), of each of these values."""
    unit, level = np.nonzero(counts)
    return Ratings.tally(len(counts), unit, values[level], count=counts[unit, level], **meaning)
