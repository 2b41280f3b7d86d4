"""Whether to trust the findings. What undermines them is said before them."""

import math

from ...data.areal import ratings_of
from ...output.commands import as_flags, with_graded_model
from ..checking import predictive_check
from ..fit import Fit, family_of, model_label, outliers_of
from ..quantity import join_words
from .naming import PlaceNames

_NAMED = 3


def caution(fit: Fit, command: str | None) -> str:
    sentences = []
    if _intervals_too_narrow(fit):
        sentences += [
            f"The intervals below are too narrow: {model_label(fit)} fails its check, as places differ more "
            "than it allows."
        ]
    if fit.problems:
        first, rest = fit.problems[0], "fit.problems"
        if command is not None:
            first, rest = as_flags(first), f"{fit.model}/diagnostics.txt"
        sentences += ["Do not use these findings yet.", first]
        sentences += [f"There is more in {rest}."] * (len(fit.problems) > 1)
    if _intervals_too_narrow(fit):
        sentences += [f"For intervals that you can publish, run:\n{_mending_call(fit, command)}"]
    return " ".join(sentences)


def _intervals_too_narrow(fit: Fit) -> bool:
    return not fit.spread and not predictive_check(fit).passed


def _mending_call(fit: Fit, command: str | None) -> str:
    if command is not None:
        return with_graded_model(command)
    family = f', family="{fit.family}"' * (fit.family != "bernoulli")
    return f'mg.fit(fit.data, model="mdgm-graded"{family})'


def trust(fit: Fit, names: PlaceNames, command: str | None) -> str:
    check, model = predictive_check(fit), model_label(fit)
    if fit.problems or _intervals_too_narrow(fit):
        return "Not as they stand: see the caution above."
    if math.isnan(check.p_value):
        sentences = [f"The computation converged. The model ({model}) cannot be checked on these data."]
    elif check.passed:
        sentences = [f"The computation converged, and {model} passes its check against the data."]
    else:
        excess = f"the data's variance is {check.dispersion:,.2f} times what it allows"
        fault = excess if check.overdispersed else "a place is further from its estimate than chance explains"
        sentences = [f"With care. The computation converged, but {model} fails its check: {fault}."]
    if not fit.spread and not family_of(fit).observes_field:
        advice = "--model mdgm-graded" if command is not None else 'model="mdgm-graded"'
        sentences.append(
            f"It assumes one value for a whole class; for each place's own interval, use {advice}."
        )
    if len(outliers := outliers_of(fit)):
        more = [f"{len(outliers) - _NAMED:,} more"] * (len(outliers) > _NAMED)
        listed = join_words([names[i] for i in outliers[:_NAMED]] + more, "and")
        sentences.append(f"Check the data of {listed}, which the model finds far outside the rest.")
    if not fit.exact:
        why = "Survey weights make it" if ratings_of(fit.data).weight is not None else "Its method is"
        sentences.append(f"{why} approximate.")
    return " ".join(sentences)
