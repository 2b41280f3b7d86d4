"""What each map of the data or of a fit shows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray

from ...data.areal import UNEXPLAINED, ArealData
from ...errors import InputError
from ...results.comparing import matching_units, require_one_measure, same_ratings
from ...results.posterior import Posterior, edge_columns, is_view
from ...results.quantity import Quantity, capitalised, class_meanings, in_words, measured
from ...results.views import standard_of, whole_fit
from ..arguments import require_column
from ..options import ColourOptions
from .colour_scales import (
    OR_WITHHELD,
    Layer,
    certainty_colours,
    diverging_layer,
    truncated_colormap,
    value_range,
    with_colour_options,
)
from .titles import (
    class_noun,
    data_of,
    estimate_title,
    fit_labels,
    is_graded,
    lasting_subject,
    of_fit,
    readable_quantity,
    spread_caveat,
    subject,
    varies_within_class,
    when,
    whole_label,
)

PREDICTED_COLUMNS = ("predicted", "predicted_sd", "predicted_q05", "predicted_q95")
CERTAINTY_STEPS = (0.6, 0.9)
CERTAINTY_LABELS = ("under 0.6", "0.6 to 0.9", "over 0.9")

# Colour-blind-safe scales. Fills stop short of the dark end, so that borders show on them; lines start past
# the pale end, so that they show on white.
PROBABILITY_COLOURS = truncated_colormap("YlOrRd", 0.0, 0.88)
RATING_COLOURS = truncated_colormap("magma_r", 0.0, 0.88)
_COUNT = truncated_colormap("YlGn", 0.05, 0.95)
_UNCERTAINTY = truncated_colormap("Purples", 0.0, 0.85)
_RELIABILITY = truncated_colormap("Greens", 0.0, 0.85)
_INCLUSION = truncated_colormap("PuBu", 0.3, 1.0)
_BOUNDARY = truncated_colormap("OrRd", 0.25, 1.0)
_CLASSES = LinearSegmentedColormap.from_list("classes", ["#2b78b8", "#e8b100", "#c0222f"])

_EDGE_COLUMNS = {
    "inclusion": ("Edge inclusion for", "Posterior probability of being in the tree", _INCLUSION),
    "prior_inclusion": ("Prior edge inclusion for", "Prior probability of being in the tree", _INCLUSION),
    "lift": ("Edge lift for", "Posterior minus prior inclusion", None),
    "boundary": ("Boundaries in", "Probability that the two sides are in different classes", _BOUNDARY),
}
OBSERVED_COLUMNS = ("observed", "n_ratings")
ASPECTS = {
    "predicted": "",
    "predicted_sd": ": uncertainty",
    "predicted_q05": ": low end of the 90% interval",
    "predicted_q95": ": high end of the 90% interval",
}
RANKS = {
    "rank": "Median rank",
    "rank_q05": "5% quantile of the rank",
    "rank_q95": "95% quantile of the rank",
}
_GRADED_BOUNDARY = (
    "Probability that the two sides' grades differ by more than the grades' standard deviation over the map"
)


def observed_layer(
    source: Posterior | ArealData, column: str = "observed", per: float | None = None
) -> Layer:
    """Map the data as they are. To withhold small counts, give a source that is `suppressed`."""
    require_column(column, list(OBSERVED_COLUMNS))
    data, span = data_of(source), when(source, "all of")
    ratings, quantity = data.ratings, Quantity.of(data, per)
    if column == "n_ratings":
        counts = np.where((ratings.n_ratings > 0) & ~ratings.few, ratings.n_ratings, np.nan)
        low, high = value_range(counts)
        words = f"Ratings of {quantity.subject} in each unit{span}", "Number of ratings"
        layer = Layer(*words, counts, _COUNT, max(low, 1), max(high, 10), log=True, missing="No ratings")
        if not ratings.few.any():
            return layer
        why = capitalised(f"{ratings.too_few} ratings")
        return replace(layer, missing=layer.missing + OR_WITHHELD, withheld=ratings.few, why_withheld=why)
    written = observed_quantity(source, per)
    title = f"{written.title}{span}: as observed{', not standardised' * is_crude(source)}"
    layer = _rating_layer(title, "observed", ratings.observed, _within_fences, quantity, written)
    gaps = np.isnan(ratings.observed) & (ratings.n_ratings > 0) & ~(withheld := ratings.withheld)
    missing = "No ratings" + " in some stratum" * bool(gaps.any())
    if not withheld.any():
        return replace(layer, missing=missing)
    why = f"Withheld: {ratings.too_few} {ratings.counted}"
    if ratings.occasion is not None and np.ptp(ratings.occasion):
        why += f" in some {' or '.join(ratings.panel.labels)}"
    return replace(layer, missing=missing + OR_WITHHELD, withheld=withheld, why_withheld=why)


def is_crude(source: Posterior | ArealData) -> bool:
    """Whether `predicted` is standardised and `observed` is not. In a standardised view, both are."""
    return isinstance(source, Posterior) and standard_of(source).kind == "map"


def observed_quantity(source: Posterior | ArealData, per: float | None = None) -> Quantity:
    """The observed quantity as figures write it: per the same number as a fit's estimates of it."""
    observed, estimated = Quantity.of(data_of(source), per), readable_quantity(source, per)
    if estimated.kind == observed.kind:
        return replace(observed, per=estimated.per)
    return observed.readable(data_of(source).ratings.observed)


def _within_fences(known: NDArray[np.float64]) -> NDArray[np.float64]:
    """Stop at Tukey's outer fences: one tiny unit's wild rate would leave the rest in one colour."""
    quartiles = np.quantile(known, [0.25, 0.75])
    reach = 3 * np.ptp(quartiles)
    return known.clip(quartiles[0] - reach, quartiles[1] + reach) if reach else known


def _without_far_out(known: NDArray[np.float64]) -> NDArray[np.float64]:
    """Leave out only the few estimates that would squeeze all others into a third of the colours."""
    low, high = np.quantile(known, [0.02, 0.98], method="nearest")
    reach = 2 * (high - low)
    return known[(known >= low - reach) & (known <= high + reach)] if reach else known


def _rating_layer(
    title: str,
    how: str,
    values: NDArray[np.float64],
    spanned: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    quantity: Quantity,
    written: Quantity,
) -> Layer:
    """Map values of the `quantity`, on a scale that holds what `spanned` keeps of them."""
    values, label = values * quantity.factor, capitalised(f"{how} {written.noun}")
    known = np.log(values[values > 0]) if quantity.is_ratio else values[np.isfinite(values)]
    known = spanned(known) if len(known) else known
    if quantity.is_ratio:
        return replace(
            diverging_layer(title, label, np.exp(known), log=True), values=values, quantity=quantity
        )
    layer = Layer(title, label, values, RATING_COLOURS, *value_range(known), quantity.unit, quantity=quantity)
    return replace(layer, per=_unasked(quantity, written))


def _unasked(quantity: Quantity, written: Quantity) -> float | None:
    return written.per if quantity.per is None else None


def predicted_layer(
    fit: Posterior, title: str, column: str, values: NDArray[np.float64], per: float | None
) -> Layer:
    """Map one of the four `predicted` columns, of the units or of larger areas, on its own range."""
    quantity, written = Quantity.of(fit, per), readable_quantity(fit, per)
    if column == "predicted_sd":
        values, unit = values * quantity.factor, "points" if quantity.unit else ""
        label = f"Posterior standard deviation of the {written.noun}{_points_suffix(written)}"
        layer = Layer(title, label, values, _UNCERTAINTY, 0, value_range(values)[1], unit)
        return replace(layer, caveat=spread_caveat(fit), per=_unasked(quantity, written))
    how = {"predicted_q05": "5% quantile of the", "predicted_q95": "95% quantile of the"}.get(column)
    layer = _rating_layer(title, how or "estimated", values, _without_far_out, quantity, written)
    return replace(layer, caveat=spread_caveat(fit) if how else "")


def _points_suffix(quantity: Quantity) -> str:
    return " (percentage points)" if quantity.unit else ""


def exceedance_layer(
    fit: Posterior, chances: NDArray[np.float64], threshold: float, per: float | None = None
) -> Layer:
    """Map each unit's chance of being above a threshold, which is in the units of `predicted`."""
    quantity = readable_quantity(fit, per)
    level = quantity.format(threshold)
    title = of_fit(f"{estimate_title(fit, per)}: chance of being above {level}", fit)
    label = f"Probability that the {'rate' if quantity.per else quantity.noun} is above {level}"
    return Layer(title, label, chances, PROBABILITY_COLOURS, 0, 1, caveat=spread_caveat(fit))


def ranks_layer(fit: Posterior, ranks: NDArray[np.float64], column: str = "rank") -> Layer:
    """Map the values of one column of `fit.ranks()`."""
    count = int(np.isfinite(ranks).sum())
    label = f"{RANKS[column]} among {count:,} units (1 is the highest)"
    title, colours = of_fit(f"{estimate_title(fit)}: ranks", fit), RATING_COLOURS.reversed()
    return Layer(title, label, ranks, colours, 1, max(count, 2), caveat=spread_caveat(fit))


def with_rating_colours(layer: Layer, column: str, options: ColourOptions) -> Layer:
    """Among many maps, the user's colours and limits go to those on the scale of the ratings."""
    return with_colour_options(layer, options) if column in ("observed", "predicted") else layer


def on_one_scale(layers: Sequence[Layer], options: ColourOptions) -> list[Layer]:
    """Give layers of one kind the scale that spans them all, with the user's colours and steps."""
    # A layer with no value has a scale that says nothing.
    telling = [layer for layer in layers if np.isfinite(layer.values).any()] or layers
    together = replace(
        layers[0],
        values=np.concatenate([layer.values for layer in layers]),
        low=min(layer.low for layer in telling),
        high=max(layer.high for layer in telling),
    )
    scale = with_colour_options(together, options)
    own_label = options.get("legend_label") is None
    return [
        replace(
            scale,
            title=one.title,
            values=one.values,
            label=(one if own_label else scale).label,
            missing=one.missing,
            withheld=one.withheld,
            why_withheld=one.why_withheld,
        )
        for one in layers
    ]


def main_column(fit: Posterior) -> str:
    # The centre can shift by a grade, so no grade has a meaning of its own.
    return "predicted" if is_graded(fit) else "p_1" if fit.classes == 2 else "class"


def unit_columns(fit: Posterior) -> list[str]:
    """List what can be mapped of a fit's units."""
    unexplained = UNEXPLAINED * bool(fit.data.ratings.covariates)
    reliability = ["reliability"] * bool(fit.data.questions)
    return [*(f"p_{c}" for c in range(fit.classes)), "class", *PREDICTED_COLUMNS, *unexplained, *reliability]


def predicted_title(
    fit: Posterior, column: str, name: str | None = None, per: float | None = None, by: str = ""
) -> str:
    """`by` names the larger areas, if those are mapped."""
    return of_fit(f"{estimate_title(fit, per)}{f', by {by}' * bool(by)}{ASPECTS[column]}", fit, name)


def unit_layer(fit: Posterior, column: str, name: str | None = None, per: float | None = None) -> Layer:
    """Return a column of `fit.units`, or "class". A `name` tells the fit from others, in the title."""
    require_column(column, unit_columns(fit))
    if column.startswith("predicted"):
        values = fit.by_unit.mean if column == "predicted" else fit.units[column].to_numpy(float)
        return predicted_layer(fit, predicted_title(fit, column, name, per), column, values, per)
    if column == "reliability":
        title = f"{capitalised(lasting_subject(fit))}: how well each unit's level is known"
        label = "Reliability (0: nothing is known of the unit; 1: all is)"
        return Layer(of_fit(title, fit, name), label, fit.units[column].to_numpy(float), _RELIABILITY, 0, 1)
    if column in UNEXPLAINED:
        ratio = fit.family_class.required_link().ratio
        label = f"{f'{ratio} against' if ratio else 'Difference from'} the average unit, after the covariates"
        end = ASPECTS[column.replace("unexplained", "predicted")].replace(":", ",")
        title = of_fit(f"{capitalised(subject(fit))}: what the covariates leave unexplained{end}", fit, name)
        return diverging_layer(title, label, fit.units[column].to_numpy(float), log=bool(ratio))

    quantity, what = readable_quantity(whole_fit(fit), per), capitalised(lasting_subject(fit))
    chances, meanings = fit.trace["units"]["class_probability"].to_numpy(), class_meanings(fit, quantity)
    noun = class_noun(fit)
    typical = " in an average unit" * varies_within_class(fit)
    if column == "class":
        # Class c at certainty step s is coded as 3c + s, on a scale with one colour for each pair.
        steps = len(CERTAINTY_LABELS)
        codes = steps * chances.argmax(axis=1) + np.digitize(chances.max(axis=1), CERTAINTY_STEPS)
        words = of_fit(f"{what}: the most likely {noun}", fit, name), f"Most likely {noun}"
        names = tuple(meanings or (f"grade {c}" for c in range(fit.classes)))
        colours = certainty_colours(_CLASSES, fit.classes)
        return Layer(*words, codes.astype(float), colours, -0.5, colours.N - 0.5, classes=names)
    c = int(column[2:])
    which = f"the {('lower', 'higher')[c]} {noun}" if fit.classes == 2 else f"{noun} {c}"
    label = f"Probability of {which}{f', where {meanings[c]}{typical}' if meanings else ''}"
    title = of_fit(f"{what}: chance of being in {which}", fit, name)
    return Layer(title, label, chances[:, c], PROBABILITY_COLOURS, 0, 1)


def drawable_edge_columns(fit: Posterior) -> list[str]:
    """List the edge columns that a fit has, its main one first."""
    return [column for column in _EDGE_COLUMNS if column in edge_columns(fit)]


def edge_layer(fit: Posterior, column: str, name: str | None = None) -> Layer:
    require_column(column, list(_EDGE_COLUMNS))
    if column not in drawable_edge_columns(fit):
        raise InputError(
            f'{fit.label} draws no spanning tree, so it has no {column!r}. Use column="boundary", '
            'or fit model="mdgm-st".'
        )
    shown, label, colours = _EDGE_COLUMNS[column]
    if column == "boundary" and is_graded(fit) and fit.classes > 2:
        label = _GRADED_BOUNDARY
    words = of_fit(f"{shown} {lasting_subject(fit)}", fit, name), label, edge_columns(fit)[column]
    return diverging_layer(*words) if colours is None else Layer(*words, colours, 0, 1)


def difference_layer(
    a: Posterior,
    b: Posterior,
    column: str | None = None,
    names: list[str] | None = None,
    per: float | None = None,
) -> Layer:
    """Return `a` minus `b`, in the order of `a`'s units."""
    rows = matching_units(a, b)
    alike = same_ratings(a, b, rows)
    if column is None:
        # A class is defined by the ratings that it was fitted to. With others it is another class.
        in_two = main_column(a) == main_column(b) == "p_1"
        in_two &= not (is_view(a) or is_view(b))  # a view has its whole fit's classes
        column = "p_1" if in_two and (alike or measured(a) != measured(b)) else "predicted"
    if column in ("class", "reliability", *UNEXPLAINED):
        raise InputError(f'{column!r} cannot be subtracted. Use column="predicted", or one such as "p_1".')
    first = unit_layer(a, column, per=per)
    if column.startswith("predicted"):
        require_one_measure(a, b)
    elif a.classes != b.classes:
        raise InputError(
            f"A class of {a.classes} is not a class of {b.classes}, so {column} means different things "
            'in the two fits. Use column="predicted".'
        )
    second = unit_layer(b, column, per=per)
    labels = names or fit_labels([a, b])
    own = f"{whole_label(a)}, "
    if names is None and a.trace is b.trace and all(label.startswith(own) for label in labels):
        labels = [in_words(label.removeprefix(own)) for label in labels]  # the model is in the small print
    title = " minus ".join(labels)
    written = [readable_quantity(fit, per) for fit in (a, b)]
    if column.startswith("p_"):
        shared = [{capitalised(lasting_subject(fit)) for fit in (a, b)}]
    else:
        shared = [{estimate_title(fit, per) for fit in (a, b)}, {quantity.title for quantity in written}]
    shared.append({capitalised(quantity.subject) for quantity in written})
    title = next((f"{words.pop()}: {title}" for words in shared if len(words) == 1), capitalised(title))
    values = first.values - second.values[rows]
    if column.startswith("p_"):
        alike = same_ratings(whole_fit(a), whole_fit(b), rows)
        caveat = "" if alike else "fits of different ratings: the class is not the same in both"
        return diverging_layer(
            title, f"Difference in {first.label.split(',')[0].lower()}", values, caveat=caveat
        )
    # Both are written per the first one's number.
    several = written[0].several or a.question != b.question
    nouns = {replace(quantity, per=written[0].per, several=several).noun for quantity in written}
    noun = nouns.pop() if len(nouns) == 1 else measured(a)
    what = "the estimated" if column == "predicted" else f"{column} of the"
    return predicted_difference_layer(
        title, f"Difference in {what} {noun}", values, a, per, first.caveat or second.caveat
    )


def predicted_difference_layer(
    title: str, label: str, values: NDArray[np.float64], fit: Posterior, per: float | None, caveat: str
) -> Layer:
    """Map differences between estimates such as this fit's, which any `per` has already multiplied."""
    quantity, written = Quantity.of(fit, per), readable_quantity(fit, per)
    unit = quantity.unit and "points"
    layer = diverging_layer(title, label + _points_suffix(written), values, unit=unit, caveat=caveat)
    return replace(layer, per=_unasked(quantity, written))
