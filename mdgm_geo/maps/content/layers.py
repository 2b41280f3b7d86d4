"""What each map of the data or of a fit shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray

from ...data.areal import ArealData, ratings_of
from ...errors import InputError
from ...results.comparing import matching_units, measured, require_one_measure, same_ratings
from ...results.fit import Fit, draws_of, edge_columns, family_of, predicted_of
from ...results.quantity import Quantity, class_meanings
from ...results.views import is_view, whole_fit
from ..arguments import require_column
from ..options import ColourOptions
from .colour_scales import (
    Layer,
    certainty_colours,
    diverging_layer,
    truncated_colormap,
    value_range,
    with_colour_options,
)
from .titles import (
    capitalised,
    class_noun,
    data_of,
    fit_labels,
    is_graded,
    lasting_subject,
    observed_subject,
    rated,
    spread_caveat,
    subject,
    varies_within_class,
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
    "inclusion": ("edge inclusion for", "Posterior probability of being in the tree", _INCLUSION),
    "prior_inclusion": ("prior edge inclusion for", "Prior probability of being in the tree", _INCLUSION),
    "lift": ("edge lift for", "Posterior minus prior inclusion", None),
    "boundary": ("boundaries in", "Probability that the two sides are in different classes", _BOUNDARY),
}
_GRADED_BOUNDARY = (
    "Probability that the two sides' grades differ by more than the grades' standard deviation over the map"
)


def observed_layer(source: Fit | ArealData, column: str = "observed", per: float | None = None) -> Layer:
    ratings, what = ratings_of(data_of(source)), observed_subject(source)
    require_column(column, ["observed", "n_ratings"])
    if column == "observed":
        words = f"Observed {what}", "observed"
        layer = _on_shared_scale(*words, ratings.observed, source, Quantity.of(data_of(source), per))
        return replace(layer, missing="No ratings")
    counts = np.where(ratings.n_ratings > 0, ratings.n_ratings, np.nan)
    low, high = value_range(counts)
    words = f"Ratings of {what}{',' * bool(ratings.panel)} in each unit", "Number of ratings"
    return Layer(*words, counts, _COUNT, max(low, 1), max(high, 10), log=True, missing="No ratings")


def _on_shared_scale(
    title: str, how: str, values: NDArray[np.float64], source: Fit | ArealData, quantity: Quantity
) -> Layer:
    """The scale comes from the observed values alone, so that all maps of one data set share it.

    It stops at Tukey's outer fences: one tiny unit's wild rate would leave the rest in one colour. All the
    views of a fit share the scale of its cells.
    """
    observed = ratings_of(data_of(source)).observed
    if isinstance(source, Fit) and is_view(source):
        observed = draws_of(source).ratings.by_cell().observed
    known = observed[np.isfinite(observed)]
    if len(np.unique(known)) < 2:
        known = values
    elif reach := 3 * np.ptp(quartiles := np.quantile(known, [0.25, 0.75])):
        known = known.clip(quartiles[0] - reach, quartiles[1] + reach)
    low, high = value_range(known * quantity.factor)
    label = capitalised(f"{how} {quantity.noun}")
    return Layer(
        title, label, values * quantity.factor, RATING_COLOURS, low, high, quantity.unit, quantity=quantity
    )


def predicted_layer(
    fit: Fit, title: str, column: str, values: NDArray[np.float64], per: float | None
) -> Layer:
    """Map one of the four `predicted` columns, of the units or of larger areas."""
    if column == "predicted_sd":
        quantity = Quantity.of(fit, per)
        values, unit = values * quantity.factor, "points" if quantity.unit else ""
        label = f"Posterior standard deviation of the {quantity.noun}{_points_suffix(unit)}"
        return Layer(
            title, label, values, _UNCERTAINTY, 0, value_range(values)[1], unit, caveat=spread_caveat(fit)
        )
    how = {"predicted_q05": "5% quantile of the", "predicted_q95": "95% quantile of the"}.get(column)
    layer = _on_shared_scale(title, how or "predicted", values, fit, Quantity.of(fit, per))
    return replace(layer, caveat=spread_caveat(fit) if how else "")


def _points_suffix(unit: str) -> str:
    return " (percentage points)" if unit else ""


def with_rating_colours(layer: Layer, column: str, options: ColourOptions) -> Layer:
    """Among many maps, the user's colours and limits go to those on the scale of the ratings."""
    return with_colour_options(layer, options) if column in ("observed", "predicted") else layer


def on_one_scale(layers: Sequence[Layer], options: ColourOptions) -> list[Layer]:
    """Give layers of one kind the scale that spans them all, with the user's colours and steps."""
    together = replace(
        layers[0],
        values=np.concatenate([layer.values for layer in layers]),
        low=min(layer.low for layer in layers),
        high=max(layer.high for layer in layers),
    )
    scale = with_colour_options(together, options)
    own_label = options.get("legend_label") is None
    return [
        replace(scale, title=one.title, values=one.values, label=(one if own_label else scale).label)
        for one in layers
    ]


def main_column(fit: Fit) -> str:
    # The centre can shift by a grade, so no grade has a meaning of its own.
    return "predicted" if is_graded(fit) else "p_1" if fit.classes == 2 else "class"


def unit_columns(fit: Fit) -> list[str]:
    """List what can be mapped of a fit's units."""
    unexplained = ["unexplained"] * bool(ratings_of(fit.data).covariates)
    reliability = ["reliability"] * bool(fit.data.questions)
    return [*(f"p_{c}" for c in range(fit.classes)), "class", *PREDICTED_COLUMNS, *unexplained, *reliability]


def predicted_title(fit: Fit, column: str, name: str) -> str:
    return f"{name}: {'uncertainty in' if column == 'predicted_sd' else 'predicted'} {subject(fit)}"


def unit_layer(fit: Fit, column: str, name: str | None = None, per: float | None = None) -> Layer:
    """Return a column of `fit.units`, or "class". `name` stands in for the fit's label."""
    name = name or whole_label(fit)
    require_column(column, unit_columns(fit))
    if column.startswith("predicted"):
        values = predicted_of(fit) if column == "predicted" else fit.units[column].to_numpy(float)
        return predicted_layer(fit, predicted_title(fit, column, name), column, values, per)
    if column == "reliability":
        title = f"{name}: reliability of each unit's level on {lasting_subject(fit)}"
        label = "Reliability (0: nothing is known of the unit; 1: all is)"
        return Layer(title, label, fit.units[column].to_numpy(float), _RELIABILITY, 0, 1)
    if column == "unexplained":
        ratio = family_of(fit).required_link().ratio
        label = f"{f'{ratio} against' if ratio else 'Difference from'} the average unit, after the covariates"
        title = f"{name}: {subject(fit)} that the covariates leave unexplained"
        return diverging_layer(title, label, fit.units[column].to_numpy(float), log=bool(ratio))

    quantity, what = Quantity.of(whole_fit(fit), per), lasting_subject(fit)
    chances, meanings = fit.trace["units"]["class_probability"].to_numpy(), class_meanings(fit, quantity)
    noun = class_noun(fit)
    typical = " in an average unit" * varies_within_class(fit)
    if column == "class":
        # Class c at certainty step s is coded as 3c + s, on a scale with one colour for each pair.
        steps = len(CERTAINTY_LABELS)
        codes = steps * chances.argmax(axis=1) + np.digitize(chances.max(axis=1), CERTAINTY_STEPS)
        words = f"{name}: most likely {noun} of {what}", f"Most likely {noun}"
        names = tuple(meanings or (f"grade {c}" for c in range(fit.classes)))
        colours = certainty_colours(_CLASSES, fit.classes)
        return Layer(*words, codes.astype(float), colours, -0.5, colours.N - 0.5, classes=names)
    c = int(column[2:])
    which = f"the {('lower', 'higher')[c]} {noun}" if fit.classes == 2 else f"{noun} {c}"
    label = f"Probability of {which}{f', where {meanings[c]}{typical}' if meanings else ''}"
    return Layer(f"{name}: {which} of {what}", label, chances[:, c], PROBABILITY_COLOURS, 0, 1)


def drawable_edge_columns(fit: Fit) -> list[str]:
    """List the edge columns that a fit has, its main one first."""
    return [column for column in _EDGE_COLUMNS if column in edge_columns(fit)]


def edge_layer(fit: Fit, column: str, name: str | None = None) -> Layer:
    require_column(column, list(_EDGE_COLUMNS))
    if column not in drawable_edge_columns(fit):
        raise InputError(
            f'{fit.label} draws no spanning tree, so it has no {column!r}. Use column="boundary", '
            'or fit model="mdgm-st".'
        )
    shown, label, colours = _EDGE_COLUMNS[column]
    if column == "boundary" and is_graded(fit) and fit.classes > 2:
        label = _GRADED_BOUNDARY
    words = f"{name or whole_label(fit)}: {shown} {lasting_subject(fit)}", label, edge_columns(fit)[column]
    return diverging_layer(*words) if colours is None else Layer(*words, colours, 0, 1)


def difference_layer(
    a: Fit, b: Fit, column: str | None = None, names: list[str] | None = None, per: float | None = None
) -> Layer:
    """Return `a` minus `b`, in the order of `a`'s units."""
    rows = matching_units(a, b)
    alike = same_ratings(a, b, rows)
    if column is None:
        # A class is defined by the ratings that it was fitted to. With others it is another class.
        in_two = main_column(a) == main_column(b) == "p_1"
        in_two &= not (is_view(a) or is_view(b))  # a view has its whole fit's classes
        column = "p_1" if in_two and (alike or measured(a) != measured(b)) else "predicted"
    if column in ("class", "unexplained", "reliability"):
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
    title = " minus ".join(names or fit_labels([a, b]))
    about = lasting_subject if column.startswith("p_") else subject
    if about(a) == about(b):
        title += f": {about(a)}"
    elif rated(a) == rated(b):
        title += f": {rated(a)}"
    values = first.values - second.values[rows]
    if column.startswith("p_"):
        alike = same_ratings(whole_fit(a), whole_fit(b), rows)
        caveat = "" if alike else "fits of different ratings: the class is not the same in both"
        return diverging_layer(
            title, f"Difference in {first.label.split(',')[0].lower()}", values, caveat=caveat
        )
    nouns = {Quantity.of(fit, per).noun for fit in (a, b)}
    noun = nouns.pop() if len(nouns) == 1 else measured(a)
    what = column if column == "predicted" else f"{column} of the"
    return predicted_difference_layer(
        title, f"Difference in {what} {noun}", values, first.unit, first.caveat or second.caveat
    )


def predicted_difference_layer(
    title: str, label: str, values: NDArray[np.float64], unit: str, caveat: str
) -> Layer:
    """Map differences between values that are written in this `unit`."""
    return diverging_layer(title, label + _points_suffix(unit), values, unit=unit and "points", caveat=caveat)
