"""Which scaling of the survey weights a fit uses."""

from contextlib import suppress
from dataclasses import replace

from ..data.areal import ArealData, ratings_of
from ..data.survey_weights import scaled_across_units
from ..errors import InputError
from .checkpoint import Checkpoint
from .settings import Settings


def as_fitted(data: ArealData, settings: Settings) -> ArealData:
    """Scale any weights across units; but chains that began with them scaled within units go on so."""
    if (ratings := ratings_of(data)).weight is None:
        return data
    within_units = replace(ratings, weight_factor=None)
    if settings.checkpoint is not None:
        with suppress(InputError):  # any fault of the file is reported when it is opened to sample
            if Checkpoint(settings.checkpoint, data.nug, within_units, settings).iteration:
                return replace(data, _ratings=within_units)
    return replace(data, _ratings=scaled_across_units(ratings))
