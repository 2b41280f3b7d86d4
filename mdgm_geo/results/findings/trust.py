"""Whether to trust the findings. What undermines them is said before them."""

import math

from ...output.commands import as_flags
from ..checking import predictive_check
from ..fit import Fit, outliers_of
from ..quantity import join_words
from .naming import PlaceNames

_NAMED = 3


def caution(fit: Fit, command: str | None) -> str:
    if not fit.problems:
        return ""
    first, rest = fit.problems[0], "fit.problems"
    if command is not None:
        first, rest = as_flags(first), f"{fit.model}/diagnostics.txt"
    more = f" There is more in {rest}." if len(fit.problems) > 1 else ""
    return f"Do not use these findings yet. {first}{more}"


def trust(fit: Fit, names: PlaceNames) -> str:
    if fit.problems:
        return "Not as they stand: see the caution above."
    check, model = predictive_check(fit), fit.model_label
    if math.isnan(check.p_value):
        sentences = [f"The computation converged. The model ({model}) cannot be checked on these data."]
    elif check.passed:
        sentences = [f"The computation converged, and {model} passes its check against the data."]
    else:
        excess = f"the data's variance is {check.dispersion:,.2f} times what it allows"
        fault = excess if check.overdispersed else "a place is further from its estimate than chance explains"
        sentences = [f"With care. The computation converged, but {model} fails its check: {fault}."]
    if not fit.spread and not fit.family_class.observes_field:
        sentences.append("It gives a whole class one value, and so gives no place an interval of its own.")
    if len(outliers := outliers_of(fit)):
        more = [f"{len(outliers) - _NAMED:,} more"] if len(outliers) > _NAMED else []
        listed = join_words([names[i] for i in outliers[:_NAMED]] + more, "and")
        sentences.append(f"Check the data of {listed}, which the model finds far outside the rest.")
    if not fit.exact:
        why = "Survey weights make it" if fit.data.ratings.weight is not None else "Its method is"
        sentences.append(f"{why} approximate.")
    return " ".join(sentences)
