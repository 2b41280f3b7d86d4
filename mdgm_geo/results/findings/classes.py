"""What a model with one value for a whole class finds: each class's value, and who is in the highest."""

from dataclasses import replace

import numpy as np

from ..fit import Fit
from ..hot_spots import FALSE_SHARE, Standing, discoveries
from ..quantity import Quantity, capitalised, class_draws
from ..unit_draws import total_exposure
from .naming import PlaceNames
from .numbers import estimate, how_many


def _chances(fit: Fit) -> np.ndarray:
    return fit.trace["units"]["class_probability"].to_numpy()


def _class_names(count: int) -> list[str]:
    return ["the lower class", "the higher class"] if count == 2 else [f"class {c}" for c in range(count)]


def values(fit: Fit, quantity: Quantity) -> str:
    ratings, sizes, draws = fit.data.ratings, _chances(fit).sum(axis=0), class_draws(fit)
    # The classes' values are the same under every standard.
    quantity = replace(quantity, of_expected=ratings.of_expected)
    typical = " in an average place" if ratings.adjusted else ""
    sentences = [f"{fit.model_label} sorts the places into {fit.classes} classes."]
    for c, name in enumerate(_class_names(fit.classes)):
        size = f"about {how_many(round(sizes[c]), 'place')}"
        held = f"{size}, at {estimate(quantity, draws[:, c])}{typical}" if sizes[c] >= 0.5 else "no place"
        sentences.append(f"{capitalised(name)} holds {held}.")
    return " ".join(sentences)


def members(fit: Fit, standing: Standing, names: PlaceNames) -> str:
    chances, ratings, highest = _chances(fit)[:, -1], fit.data.ratings, _class_names(fit.classes)[-1]
    inside, outside = (int(discoveries(p).sum()) for p in (chances, 1 - chances))
    if not inside or not outside:
        return f"The data do not set any place in {highest} credibly apart from the rest."
    # Sure members' chances differ only by the sampler's noise, so a region goes by its clearest ratings.
    evidence = np.nan_to_num((ratings.observed - standing.level.mean()) * np.sqrt(total_exposure(ratings)))
    regions = replace(standing, above=chances, mean=evidence).regions()
    largest = f"the largest, of {how_many(len(regions[0]), 'place')}," if len(regions) > 1 else "it"
    return (
        f"{capitalised(how_many(inside, 'place'))} {'are' if inside > 1 else 'is'} credibly in {highest}, "
        f"and {outside:,} credibly not; expect under {FALSE_SHARE:.0%} of them to be wrong. Those in it "
        f"form {how_many(len(regions), 'region')}; {largest} includes {names[regions[0][0]]}."
    )
