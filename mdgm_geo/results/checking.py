"""The predictive check of a fit, as users ask for it."""

from numbers import Integral

from ..errors import InputError
from .fit import Fit, check_of
from .predictive import PredictiveCheck


def predictive_check(fit: Fit, *, seed: int | None = None) -> PredictiveCheck:
    """Check whether units vary more than the model can explain, and find those that it fits worst.

    Each unit's mean rating, or its mean score for the ordinal family, is compared with what the model expects
    of it. The same is done for 40 to 200 data sets simulated from the fit. Only units with two ratings or
    more, or with any count, take part.

    The model was fitted to the same ratings, so a pass is weak evidence. A check can fail because ratings are
    not independent, as with repeat visits, or on a large map by too little to matter.

    Parameters
    ----------
    fit : Fit
        What `fit` or `read_fit` returned.
    seed : int, optional
        The seed of the simulated data sets. By default it is the fit's, so that one fit always gives one
        answer.

    Returns
    -------
    PredictiveCheck
        Print it for the result in words. `plot_predictive_check` draws it.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> mg.predictive_check(fit)
    In these simulated ratings, units show no sign of varying more than 8 grades with spread can ...
    """
    if not isinstance(fit, Fit):
        raise InputError(f"predictive_check takes what mg.fit returns, not {type(fit).__name__}.")
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return check_of(fit, seed)
