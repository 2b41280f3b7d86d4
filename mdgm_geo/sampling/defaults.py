"""The model and the family of a fit that names none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..families.base import PlainFamily
from ..families.registry import FAMILIES

DEFAULT_MODEL = "mdgm-graded"
#: The paper's two models, which the commands fit beside the default.
COMPANIONS = ("mdgm-st", "amrf")
_OF_CLASSES = ("eta", "prob", "mu", "rate", "field")


def default_model(options: Mapping[str, Any]) -> str:
    """Refuse an option of `fit` that was meant for a model with one rate for a class."""
    given = [name for name in ("classes", "method") if options.get(name) is not None]
    for name in ("priors", "start"):
        if isinstance(numbers := options.get(name), Mapping):
            given += [f"{parameter} in {name}" for parameter in _OF_CLASSES if parameter in numbers]
    if options.get("spread") is not None and not options["spread"]:
        given.append("spread=False")
    if FAMILIES.get(str(options.get("family")), PlainFamily).observes_field:
        given.append(f"the {options['family']} family")
    if given:
        example = "mrf" if given[0] == "method" else "mdgm-st"
        raise InputError(
            f'With {given[0]}, name the model too, as in model="{example}" (--model {example}). The '
            f"default, {DEFAULT_MODEL}, has no classes with one rate each."
        )
    return DEFAULT_MODEL


def default_family(ratings: Ratings) -> str:
    """The family that the way of loading shows. Plain numbers could be of several."""
    if ratings.exposure is not None:
        return "poisson"
    if ratings.error is not None:
        return "gaussian"
    if ratings.positive is not None or (ratings.labels is None and np.isin(ratings.levels, (0, 1)).all()):
        return "bernoulli"
    if ratings.scale is not None:
        return "ordinal"
    raise InputError(
        f"Say what the numbers in {ratings.name} are: it holds {examples(ratings.levels.tolist(), 12)}. Set "
        'family="ordinal" (--family ordinal) for steps on a scale, "poisson" for counts, or "gaussian" for '
        "measurements. Or list those that count as 1 in positive (--positive)."
    )
