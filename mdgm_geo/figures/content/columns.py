"""The layer of each column of the data, of a fit's units and of its edges."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, Normalize

from ...data.areal import UNEXPLAINED, ArealData
from ...data.survey_weights import users_covariates
from ...errors import InputError
from ...posterior.change import matching_units
from ...posterior.draws import Floats
from ...posterior.posterior import Posterior, edge_columns
from ...posterior.quantity import Quantity, capitalised, class_meanings, in_words
from ...posterior.views import standard_of, whole_fit
from ..options import require_column
from .colour_scales import (
    ColourScale,
    category_scale,
    checked_colormap,
    class_scale,
    diverging_scale,
    log_norm,
    truncated_colormap,
    value_range,
)
from .layer import CERTAINTY_LABELS, CERTAINTY_STEPS, Layer, Marked
from .titles import (
    Caveats,
    class_noun,
    data_of,
    estimate_title,
    headed,
    is_graded,
    lasting_subject,
    of_fit,
    readable_quantity,
    spread_caveat,
    subject,
    varies_within_class,
    when,
)

#: A column's name, or a value for each unit.
Column: TypeAlias = str | pd.Series | np.ndarray | list

# Colour-blind-safe scales. Fills stop short of the dark end, so that borders show on them; lines start past
# the pale end, so that they show on white.
CHANCES = ColourScale(truncated_colormap("YlOrRd", 0.0, 0.88), Normalize(0, 1))
RATING_COLOURS = truncated_colormap("magma_r", 0.0, 0.88)
_COUNT_COLOURS = truncated_colormap("YlGn", 0.05, 0.95)
_SD_COLOURS = truncated_colormap("Purples", 0.0, 0.85)
_CLASS_COLOURS = LinearSegmentedColormap.from_list("classes", ["#2b78b8", "#e8b100", "#c0222f"])
_RELIABILITY = ColourScale(truncated_colormap("Greens", 0.0, 0.85), Normalize(0, 1))
_INCLUSION = ColourScale(truncated_colormap("PuBu", 0.3, 1.0), Normalize(0, 1))
_BOUNDARY = ColourScale(truncated_colormap("OrRd", 0.25, 1.0), Normalize(0, 1))

OBSERVED_COLUMNS = ("observed", "n_ratings")
#: How each column of an estimate ends a title, and how it begins a label.
PREDICTED_COLUMNS = {
    "predicted": ("", "Estimated"),
    "predicted_sd": (": uncertainty", "Posterior standard deviation of the"),
    "predicted_q05": (": low end of the 90% interval", "5% quantile of the"),
    "predicted_q95": (": high end of the 90% interval", "95% quantile of the"),
}
_EDGE_COLUMNS = {
    "inclusion": ("Edge inclusion for", "Posterior probability of being in the tree", _INCLUSION),
    "prior_inclusion": ("Prior edge inclusion for", "Prior probability of being in the tree", _INCLUSION),
    "lift": ("Edge lift for", "Posterior minus prior inclusion", None),
    "boundary": ("Boundaries in", "Probability that the two sides are in different classes", _BOUNDARY),
}
_GRADED_BOUNDARY = (
    "Probability that the two sides' grades differ by more than the grades' standard deviation over the map"
)


def layer_of(
    fits: Sequence[Posterior], title: str, label: str, values: Floats, scale: ColourScale, remark: str = ""
) -> Layer:
    """A layer that comes from one fit or two, with their caveats, and dots where either has no ratings."""
    unrated = other = fits[0].data.ratings.n_ratings == 0
    if len(fits) == 2:
        other = fits[1].data.ratings.n_ratings[matching_units(*fits)] == 0
    kind = "period" if fits[0].period != fits[-1].period else "fit"
    dots = Marked(
        unrated | other, "No ratings" if (unrated == other).all() else f"No ratings in one {kind} or both"
    )
    return Layer(title, label, values, scale, Caveats(fits, remark), unrated=dots)


def observed_layer(
    source: Posterior | ArealData, column: str = "observed", per: float | None = None
) -> Layer:
    """Map the data as they are. To withhold small counts, give a source that is `suppressed`."""
    require_column(column, OBSERVED_COLUMNS)
    data, span = data_of(source), when(source, observed=True)
    ratings, quantity, caveats = data.ratings, Quantity.of(data, per), Caveats([data])
    if column == "n_ratings":
        counts = np.where((ratings.n_ratings > 0) & ~ratings.few, ratings.n_ratings, np.nan)
        low, high = value_range(counts)
        title = f"Ratings of {quantity.subject} in each unit{span}"
        scale = ColourScale(_COUNT_COLOURS, log_norm(max(low, 1), max(high, 10)))
        few = Marked(ratings.few, capitalised(f"{ratings.too_few} ratings"))
        return Layer(title, "Number of ratings", counts, scale, caveats, "No ratings", few)
    written, values = observed_quantity(source, per), ratings.observed * quantity.factor
    title, scale = (
        f"{written.title}{span}: {as_observed(source)}",
        _rating_scale(values, _within_fences, quantity, written),
    )
    hidden = Marked(ratings.has_hidden, "Count hidden")
    withheld, why = ratings.withheld & ~hidden.where, f"Withheld: {ratings.too_few} {ratings.counted}"
    if withheld.any() and ratings.occasion is not None and np.ptp(ratings.occasion):
        why += f" in some {' or '.join(ratings.panel.labels)}"
    gaps = np.isnan(values) & (ratings.n_ratings > 0) & ~withheld & ~hidden.where
    missing = "No ratings in some stratum" if gaps.any() else "No ratings"
    return Layer(
        title,
        f"Observed {written.noun}",
        values,
        scale,
        caveats,
        missing,
        Marked(withheld, why),
        hidden=hidden,
    )


def is_crude(source: Posterior | ArealData) -> bool:
    """Whether `predicted` is standardised and `observed` is not. In a standardised view, both are."""
    return not isinstance(source, ArealData) and standard_of(source).kind == "map"


def as_observed(source: Posterior | ArealData) -> str:
    return "as observed, not standardised" if is_crude(source) else "as observed"


def observed_quantity(source: Posterior | ArealData, per: float | None = None) -> Quantity:
    """The observed quantity as figures write it: per the same number as a fit's estimates of it."""
    observed, estimated = Quantity.of(data_of(source), per), readable_quantity(source, per)
    if estimated.kind == observed.kind:
        return replace(observed, per=estimated.per)
    return observed.readable(data_of(source).ratings.observed)


def _within_fences(known: Floats) -> Floats:
    """Stop at Tukey's outer fences: one tiny unit's wild rate would leave the rest in one colour."""
    quartiles = np.quantile(known, [0.25, 0.75])
    reach = 3 * np.ptp(quartiles)
    return known.clip(quartiles[0] - reach, quartiles[1] + reach) if reach else known


def _without_far_out(known: Floats) -> Floats:
    """Leave out only the few estimates that would squeeze all others into a third of the colours."""
    low, high = np.quantile(known, [0.02, 0.98], method="nearest")
    reach = 2 * (high - low)
    return known[(known >= low - reach) & (known <= high + reach)] if reach else known


def _rating_scale(
    values: Floats, spanned: Callable[[Floats], Floats], quantity: Quantity, written: Quantity
) -> ColourScale:
    """A scale of the `quantity` that holds what `spanned` keeps of the values."""
    known = np.log(values[values > 0]) if quantity.is_ratio else values[np.isfinite(values)]
    known = spanned(known) if len(known) else known
    if quantity.is_ratio:
        return replace(diverging_scale(np.exp(known), log=True), quantity=quantity)
    per = written.per if quantity.per is None else None
    return ColourScale(
        RATING_COLOURS, Normalize(*value_range(known)), unit=quantity.unit, per=per, quantity=quantity
    )


def in_points(label: str, scale: ColourScale, fit: Posterior, per: float | None) -> tuple[str, ColourScale]:
    """The label and the scale for distances between a fit's estimates: those of shares are in points."""
    quantity, written = Quantity.of(fit, per), readable_quantity(fit, per)
    scale = replace(scale, unit="points" if quantity.unit else "", per=written.per if per is None else None)
    return f"{label} (percentage points)" if written.unit else label, scale


def predicted_layer(fit: Posterior, column: str, values: Floats, per: float | None, by: str = "") -> Layer:
    """Map one of the `PREDICTED_COLUMNS`, on its own range. `by` names any larger areas that it is of."""
    quantity, written = Quantity.of(fit, per), readable_quantity(fit, per)
    (aspect, how), values = PREDICTED_COLUMNS[column], values * quantity.factor
    title, label = estimate_title(fit, per) + (f", by {by}" if by else "") + aspect, f"{how} {written.noun}"
    if column == "predicted_sd":
        label, scale = in_points(
            label, ColourScale(_SD_COLOURS, Normalize(0, value_range(values)[1])), fit, per
        )
    else:
        scale = _rating_scale(values, _without_far_out, quantity, written)
    return layer_of([fit], title, label, values, scale, spread_caveat(fit) if aspect or by else "")


def _estimate(fit: Posterior, column: str, per: float | None) -> Layer:
    values = fit.by_unit.mean if column == "predicted" else fit.units[column].to_numpy(float)
    return predicted_layer(fit, column, values, per)


def _reliability(fit: Posterior, column: str, per: float | None) -> Layer:
    title = f"{capitalised(lasting_subject(fit))}: how well each unit's level is known"
    label = "Reliability (0: nothing is known of the unit; 1: all is)"
    return layer_of([fit], title, label, fit.units[column].to_numpy(float), _RELIABILITY)


def _unexplained(fit: Posterior, column: str, per: float | None) -> Layer:
    ratio, values = fit.family_class.required_link().ratio, fit.units[column].to_numpy(float)
    label = f"{f'{ratio} against' if ratio else 'Difference from'} the average unit, after the covariates"
    end = PREDICTED_COLUMNS[column.replace("unexplained", "predicted")][0].replace(":", ",")
    title = f"{capitalised(subject(fit))}: what the covariates leave unexplained{end}"
    return layer_of([fit], title, label, values, diverging_scale(values, log=bool(ratio)))


def class_chances(fit: Posterior) -> Floats:
    """Each unit's probability of each class, (unit, class)."""
    return fit.trace["units"]["class_probability"].to_numpy()


def _likeliest_class(fit: Posterior, column: str, per: float | None) -> Layer:
    chances, noun = class_chances(fit), class_noun(fit)
    # Class c at certainty step s is coded as 3c + s, on a scale with one colour for each pair.
    codes = len(CERTAINTY_LABELS) * chances.argmax(axis=1) + np.digitize(chances.max(axis=1), CERTAINTY_STEPS)
    meanings = class_meanings(fit, readable_quantity(whole_fit(fit), per))
    scale = class_scale(tuple(meanings or (f"grade {c}" for c in range(fit.classes))), _CLASS_COLOURS)
    title = f"{capitalised(lasting_subject(fit))}: the most likely {noun}"
    return layer_of([fit], title, f"Most likely {noun}", codes.astype(float), scale)


def _class_chance(fit: Posterior, column: str, per: float | None) -> Layer:
    c, noun = int(column.removeprefix("p_")), class_noun(fit)
    which = f"the {('lower', 'higher')[c]} {noun}" if fit.classes == 2 else f"{noun} {c}"
    label = f"Probability of {which}"
    if meanings := class_meanings(fit, readable_quantity(whole_fit(fit), per)):
        label += f", where {meanings[c]}{' in an average unit' if varies_within_class(fit) else ''}"
    title = f"{capitalised(lasting_subject(fit))}: chance of being in {which}"
    return layer_of([fit], title, label, class_chances(fit)[:, c], CHANCES)


def unit_columns(fit: Posterior) -> dict[str, Callable[[Posterior, str, float | None], Layer]]:
    """What can be mapped of a fit's units, and the function that makes each column's layer."""
    table = [
        ([f"p_{c}" for c in range(fit.classes)], _class_chance),
        (["class"], _likeliest_class),
        (list(PREDICTED_COLUMNS), _estimate),
        (list(UNEXPLAINED) if users_covariates(fit.data.ratings) else [], _unexplained),
        (["reliability"] if fit.data.questions else [], _reliability),
    ]
    return {column: make for columns, make in table for column in columns}


def unit_layer(fit: Posterior, column: str, name: str | None = None, per: float | None = None) -> Layer:
    """Return a column of `fit.units`, or "class". A `name` tells the fit from others, in the title."""
    columns = unit_columns(fit)
    require_column(column, list(columns))
    return named(columns[column](fit, column, per), fit, name)


def named(layer: Layer, fit: Posterior, name: str | None = None) -> Layer:
    return replace(layer, title=of_fit(layer.title, fit, name))


def main_column(fit: Posterior) -> str:
    # The centre can shift by a grade, so no grade has a meaning of its own.
    return "predicted" if is_graded(fit) else "p_1" if fit.classes == 2 else "class"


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
    (shown, label, scale), values = _EDGE_COLUMNS[column], edge_columns(fit)[column]
    if column == "boundary" and is_graded(fit) and fit.classes > 2:
        label = _GRADED_BOUNDARY
    title = of_fit(f"{shown} {lasting_subject(fit)}", fit, name)
    note = _prior_share(edge_columns(fit)) if column == "inclusion" else ""
    return Layer(title, label, values, scale or diverging_scale(values), Caveats([fit]), note=note)


def _prior_share(columns: dict[str, Floats]) -> str:
    """Say how much of the map of inclusion could have been drawn before any rating was seen."""
    inclusion, lift = columns["inclusion"], columns["lift"]
    if not len(lift) or not inclusion.var():
        return ""
    share = max(1 - np.mean(lift**2) / inclusion.var(), 0.0)
    return (
        f"The prior, from the graph's shape alone, gives {share:.0%} of the variance between edges. The "
        f"ratings move an edge's chance by {np.abs(lift).mean():.2f} on average."
    )


def is_main(column: Column) -> bool:
    """Whether its map is the main one, which has the data's own title and the hot spots."""
    return isinstance(column, str) and column == "predicted"


def has_meaning(fit: Posterior, column: Column) -> bool:
    """Whether the column is one of ours, and so has words and colours of its own."""
    return isinstance(column, str) and (column in OBSERVED_COLUMNS or column in unit_columns(fit))


def column_layer(fit: Posterior, column: Column, per: float | None, *, categorical: bool = False) -> Layer:
    """Any column that `Fit.plot` takes. One of no known meaning gets geopandas' colours."""
    if isinstance(column, str) and has_meaning(fit, column) and not categorical:
        if column in OBSERVED_COLUMNS:
            return observed_layer(fit, column, per)
        layer = unit_layer(fit, column, per=per)
        return replace(layer, title=headed(layer.title, fit.data)) if is_main(column) else layer
    values = values_of(fit, column)
    if categorical or is_categorical(values):
        kinds = pd.Categorical(values)
        numbers = np.where(kinds.codes < 0, np.nan, kinds.codes)
        scale = category_scale(tuple(map(str, kinds.categories)))
    else:
        numbers = values.to_numpy(float, na_value=np.nan)
        scale = ColourScale(checked_colormap("viridis"), Normalize(*value_range(numbers)))
    title = column_title(values)
    if isinstance(column, str) and column not in fit.data.units:
        return replace(layer_of([fit], title, title, numbers, scale), missing="No value")
    return Layer(title, title, numbers, scale, Caveats([fit.data]), "No value")


def shown_units(fit: Posterior) -> pd.DataFrame:
    """`Fit.units`, without the numbers of ratings that are withheld."""
    units = fit.units
    return units.assign(n_ratings=units["n_ratings"].mask(fit.data.ratings.few))


def values_of(fit: Posterior, column: Column) -> pd.Series:
    """A column's values, in the order of the units. A Series is matched by id."""
    units = shown_units(fit)
    if isinstance(column, str):
        require_column(column, [name for name in units if name != units.geometry.name])
        return units[column]
    if isinstance(column, pd.Series):
        if not column.index.is_unique or not column.index.isin(units.index).all():
            raise InputError(
                "A Series given as column must have the units' ids as its index, each once, as fit.units has."
            )
        return column.reindex(units.index)
    if np.ndim(column) != 1 or len(column) != len(units):
        raise InputError(
            f"column must name a column of fit.units, or have a value for each of its {len(units):,} rows."
        )
    return pd.Series(column, units.index)


def is_categorical(values: pd.Series) -> bool:
    return pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values)


def column_title(values: pd.Series) -> str:
    return "" if values.name is None else capitalised(in_words(str(values.name)))
