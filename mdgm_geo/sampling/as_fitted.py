"""The data as a fit uses and keeps them: survey weights scaled, and raters' numbers shuffled."""

from contextlib import suppress
from dataclasses import replace

from ..data.areal import ArealData
from ..data.group_numbers import with_shuffled_groups
from ..data.survey_weights import scaled_across_units
from ..errors import InputError
from .checkpoint import Checkpoint
from .settings import Settings


def as_fitted(data: ArealData, settings: Settings) -> ArealData:
    """Chains from a checkpoint of format 2 began on the ratings as loaded, and go on with those."""
    if (ratings := data.ratings).weight is None and not ratings.groups:
        return data
    as_loaded = replace(ratings, weight_factor=None)
    if settings.checkpoint is not None:
        with suppress(InputError):  # any fault of the file is reported when it is opened to sample
            if Checkpoint(settings.checkpoint, data.nug, as_loaded, settings).iteration:
                return replace(data, ratings=as_loaded)
    shuffled = with_shuffled_groups(as_loaded)
    return replace(data, ratings=shuffled if ratings.weight is None else scaled_across_units(shuffled))
