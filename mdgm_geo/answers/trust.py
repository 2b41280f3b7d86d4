"""What stands behind the figures: covariates, what was left out, and whether to trust the fit."""

import math

from ..data.survey_weights import users_covariates
from ..errors import as_flags
from ..posterior.posterior import check_of
from ..posterior.quantity import join_words
from ..posterior.verdict import likely_outliers
from .inquiry import Answer, Inquiry

_NAMED = 3


def caution(asked: Inquiry) -> dict[str, str]:
    if not (problems := asked.fit.problems):
        return {}
    first, rest = problems[0], "fit.problems"
    if asked.command is not None:
        first, rest = as_flags(first), f"{asked.fit.model}/diagnostics.txt"
    more = f" There is more in {rest}." if len(problems) > 1 else ""
    return {"Caution": f"Do not use these findings yet. {first}{more}"}


def covariates(asked: Inquiry) -> dict[str, str]:
    if (table := asked.fit.coefficients()).empty:
        return {}
    credible = table[table["coef_q05"] * table["coef_q95"] > 0]
    sureness = credible["coef"].abs() / (credible["coef_q95"] - credible["coef_q05"])
    sentences = list(credible["meaning"][credible.index.isin(sureness.nlargest(_NAMED).index)])
    if more := len(credible) - len(sentences):
        verb = "are" if more > 1 else "is"
        sentences.append(f"The table of coefficients has {more:,} more that {verb} credible.")
    each = users_covariates(asked.fit.data.ratings)
    if unclear := [one.name for one in each if not credible.index.isin(one.coefficients).any()]:
        sentences.append(f"There is no credible link with {join_words(unclear, 'or')}.")
    return {"Covariates": " ".join(sentences)}


def screening(asked: Inquiry) -> dict[str, str]:
    return {"Data": asked.fit.data.wording.screening or ""}


def trust(asked: Inquiry) -> dict[str, str]:
    if (fit := asked.fit).problems:
        return {"Trust": "Not as they stand: see the caution above."}
    check, model = check_of(fit), fit.model_label
    if math.isnan(check.p_value):
        sentences = [f"The computation converged. The model ({model}) cannot be checked on these data."]
    elif check.passed:
        sentences = [f"The computation converged, and {model} passes its check against the data."]
    else:
        fault = "a place is further from its estimate than chance explains"
        if check.overdispersed:
            fault = f"the data's variance is {check.dispersion:,.2f} times what it allows"
        elif check.misfits:
            fault = f"the data vary more than it allows {join_words([*check.misfits], 'and')}"
        sentences = [f"With care. The computation converged, but {model} fails its check: {fault}."]
    if not fit.spread and fit.settings["spread"]:
        sentences.append("With one value for each place, an interval is for the smooth part of that value.")
    elif not fit.spread and not fit.family_class.observes_field:
        sentences.append("It gives a whole class one value, and so gives no place an interval of its own.")
    if len(outliers := likely_outliers(fit.tree.children["units"])):
        more = [f"{len(outliers) - _NAMED:,} more"] if len(outliers) > _NAMED else []
        listed = join_words([asked.names[i] for i in outliers[:_NAMED]] + more, "and")
        sentences.append(f"Check the data of {listed}, which the model finds far outside the rest.")
    if not fit.exact:
        why = "Survey weights make it" if fit.data.ratings.weight is not None else "Its method is"
        sentences.append(f"{why} approximate.")
    return {"Trust": " ".join(sentences)}


#: What undermines the findings is said before them.
CAUTION = Answer("caution", caution)
ANSWERS = [Answer("covariates", covariates), Answer("data", screening), Answer("trust", trust)]
