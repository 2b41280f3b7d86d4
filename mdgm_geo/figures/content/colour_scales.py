"""How values become colours: a matplotlib Norm and colormap, their ticks, and a user's changes to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from numpy.typing import ArrayLike

from ...errors import InputError
from ...posterior.draws import Floats
from ...posterior.quantity import MEAN, Quantity
from ...posterior.typed_numbers import Scale
from ...system.process import fixed_global_random
from ..options import ColourOptions, as_floats
from .titles import with_minus

NO_VALUE_COLOUR = "#d9d9d9"
#: The options of geopandas that `from_geopandas` follows.
GEOPANDAS_COLOURS = ("cmap", "scheme", "k", "classification_kwds", "vmin", "vmax")
_MOST_STEPS = 20
# The leading digits of the ticks on a scale of ratios, from the finest to the coarsest.
_RATIO_TICKS = ((1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5))


def _listed(colours: ArrayLike, name: str = "from_list") -> Colormap:
    return ListedColormap(colours, name).with_extremes(bad=NO_VALUE_COLOUR)


def truncated_colormap(name: str, start: float, stop: float) -> Colormap:
    return _listed(colormaps[name](np.linspace(start, stop, 256)), name)


DIFFERENCE_COLOURS = truncated_colormap("RdBu_r", 0.05, 0.95)


@dataclass(frozen=True, eq=False)
class ColourScale:
    """A colormap and a Norm, and how the numbers along them are written.

    Attributes:
        norm: shared between layers, so matplotlib, which changes a Norm, is given a copy.
        unit: "%" writes shares as percentages, and "points" their differences, with no sign after them.
        per: what the ticks alone are multiplied by, where small rates are written per a number unasked.
        quantity: what is measured, on a scale of the ratings whose ends the user has not set.
        steps: where colours are classed, the ends of the steps and their texts.
        classes: for a map of the most likely class, what each class means.
        categories: for a map of text, what each colour stands for.
    """

    cmap: Colormap
    norm: Normalize
    diverging: bool = False
    unit: str = ""
    per: float | None = None
    quantity: Quantity | None = None
    steps: Mapping[float, str] = field(default_factory=dict)
    classes: tuple[str, ...] = ()
    categories: tuple[str, ...] | None = None

    @property
    def limits(self) -> tuple[float, float]:
        assert self.norm.vmin is not None and self.norm.vmax is not None
        return float(self.norm.vmin), float(self.norm.vmax)

    @property
    def log(self) -> bool:
        return isinstance(self.norm, LogNorm)

    def between(self, low: float, high: float) -> ColourScale:
        return replace(self, norm=log_norm(low, high) if self.log and low > 0 else Normalize(low, high))

    def ticks(self, most: int = 7) -> Mapping[float, str]:
        """Choose values to mark on the scale, and write them."""
        if self.steps:
            return self.steps
        if self.log and self.diverging:
            return self.written(_ratio_ticks(*self.limits, most))
        return self.written(ticks_between(*self.limits, self.log, most))

    def written(self, marks: Floats, exact: Sequence[float] = ()) -> dict[float, str]:
        """A round or `exact` mark keeps all its digits, and any other enough to tell it from the next."""
        shown = marks * (self.per or (100 if self.unit else 1))
        finest = np.diff(shown).min() if len(shown) > 1 else 1.0
        decimals = max(int(np.ceil(-np.log10(finest))) + 1, 0)
        rounded = np.where(np.isin(marks, exact), shown, [round(value, decimals) for value in shown])
        sign = "%" if self.unit == "%" and not self.per else ""
        texts = [with_minus(f"{value + 0.0:,.12g}{sign}") for value in rounded]
        return dict(zip(marks.tolist(), texts, strict=True))


def log_norm(low: float, high: float) -> Normalize:
    # Unclipped, a ratio of 0 would have no place on a log scale, and would pass for no value.
    return LogNorm(low, high, clip=True)


def diverging_scale(values: Floats, *, log: bool = False) -> ColourScale:
    """A scale that is white at a difference of 0, or with `log` at a ratio of 1."""
    reach = float(np.nanmax(np.abs(np.log(values[values > 0]) if log else values), initial=0.0)) or 1.0
    norm = log_norm(*np.exp([-reach, reach])) if log else Normalize(-reach, reach)
    return ColourScale(DIFFERENCE_COLOURS, norm, diverging=True)


def class_scale(classes: tuple[str, ...], cmap: Colormap) -> ColourScale:
    """Three colours for each class, from doubtful to sure. The less certain are mixed with white."""
    pure = cmap(np.linspace(0, 1, len(classes)))[:, None, :3]
    strength = np.array([0.25, 0.58, 1.0])[None, :, None]
    colours = ListedColormap((strength * pure + 1 - strength).reshape(-1, 3))
    return ColourScale(colours, Normalize(-0.5, colours.N - 0.5), classes=classes)


def category_scale(categories: tuple[str, ...], cmap: str | Colormap | None = None) -> ColourScale:
    """A colour for each category, as geopandas chooses them."""
    count = max(len(categories), 1)
    palette = checked_colormap(cmap or ("tab10" if count <= 10 else "tab20"))
    colours = palette(np.arange(count) % palette.N if palette.N <= 20 else np.linspace(0, 1, count))
    return ColourScale(_listed(colours), Normalize(-0.5, count - 0.5), categories=categories)


def value_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest value, or a scale that holds the only one."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if np.isclose(low, high, rtol=1e-9, atol=0):
        return min(low, 0.0), max(high, 0.0) if high else 1.0
    return low, high


def ticks_between(low: float, high: float, log: bool, most: int = 7) -> Floats:
    if log and high > 8 * low:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        marks = np.outer(decades, [1, 2, 5] if high < 10 ** (most / 2.4) * low else [1]).ravel()
        marks = marks[:: 1 + int(np.log10(high / low)) // (2 * most)]
    else:
        marks = np.array(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    return marks[(marks >= low - 1e-9 * abs(low)) & (marks <= high + 1e-9 * abs(high))]


def _ratio_ticks(low: float, high: float, most: int) -> Floats:
    """Round ratios that are about evenly spaced on a log scale, with 1 among them."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for digits in _RATIO_TICKS if high > 2 * low else ():
        marks = np.outer(decades, digits).ravel()
        if len(marks := marks[(marks >= low * (1 - 1e-9)) & (marks <= high * (1 + 1e-9))]) <= most:
            return marks
    return ticks_between(low, high, True, most)


def chosen_scale(scale: ColourScale, values: Floats, options: ColourOptions) -> ColourScale:
    """Apply the user's colours, limits and steps to the scale of these values."""
    cmap, limits = options.get("cmap"), options.get("limits")
    scheme, k = options.get("scheme"), options.get("k")
    if scale.classes:
        if limits is not None or scheme is not None:
            raise InputError('A map of classes has no limits or scheme. Map column="predicted".')
        return scale if cmap is None else class_scale(scale.classes, checked_colormap(cmap))
    if k is not None and not isinstance(scheme, str):
        raise InputError(
            'k is the number of steps of a named scheme. Give one too, as in scheme="quantiles".'
        )
    if cmap is not None:
        scale = replace(scale, cmap=checked_colormap(cmap))
    if limits is None and scheme is None:
        return scale
    typed = _typed_scale(scale, values)
    if limits is not None:
        ends = _checked_increasing(limits, "limits", "two numbers, the lower first", 2, 2)
        typed.check("limits", ends)
        is_ratio, scale = scale.log and scale.diverging, scale.between(*ends)
        if is_ratio:
            scale = _with_middle_at_one(scale)
    if isinstance(scheme, str):
        known = values[np.isfinite(values)].clip(*scale.limits)
        scale = _in_steps(scale, _scheme_breaks(known, scheme, 5 if k is None else k), *value_range(known))
    elif scheme is not None:
        breaks = _checked_increasing(
            scheme, "scheme", f"a name, or up to {_MOST_STEPS} rising breaks", 1, _MOST_STEPS
        )
        typed.check("scheme", breaks)
        if limits is None:
            scale = _with_fixed_breaks(scale, values, breaks)
        else:
            scale = _in_steps(scale, breaks, *scale.limits, exact=True)
    return replace(scale, quantity=None)


def from_geopandas(given: Mapping[str, Any], scale: ColourScale) -> ColourOptions:
    """Our options for geopandas' `GEOPANDAS_COLOURS`, among which may be our own `limits`."""
    scheme, more = given.get("scheme"), given.get("classification_kwds") or {}
    if other := sorted(more.keys() - {"bins", "k"}):
        raise InputError(
            f"classification_kwds takes bins and k, and not {other[0]!r}. Give the breaks as scheme."
        )
    options: ColourOptions = {"cmap": given.get("cmap"), "scheme": scheme, "limits": given.get("limits")}
    if isinstance(scheme, str):
        if scheme.lower().replace("_", "") == "userdefined" and "bins" in more:
            options["scheme"] = [end for end in more["bins"] if np.isfinite(end)]
        else:
            options["k"] = more.get("k", given.get("k", 5))
    vmin, vmax = given.get("vmin"), given.get("vmax")
    if vmin is None and vmax is None:
        return options
    if options["limits"] is not None:
        raise InputError("limits, and vmin and vmax, are two ways to say one thing. Give one of them.")
    least, most = scale.limits
    low, high = options["limits"] = least if vmin is None else vmin, most if vmax is None else vmax
    if not low < high:
        raise InputError(
            f"vmin must be below vmax, but the scale would run from {low:.4g} to {high:.4g}. They are in the "
            f"column's units, in which the map runs from {least:.4g} to {most:.4g}."
        )
    return options


def checked_colormap(cmap: str | Colormap) -> Colormap:
    try:
        return colormaps.get_cmap(cmap).with_extremes(bad=NO_VALUE_COLOUR)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"cmap={cmap!r} is no colour map. Give one of matplotlib's, such as 'viridis'."
        ) from None


def _checked_increasing(given: object, option: str, wanted: str, fewest: int, most: int) -> list[float]:
    numbers = as_floats(given)
    sized = numbers.ndim == 1 and fewest <= len(numbers) <= most
    if not (sized and np.isfinite(numbers).all() and (np.diff(numbers) > 0).all()):
        raise InputError(f"{option} must be {wanted}; not {given!r}.")
    return numbers.tolist()


def _typed_scale(scale: ColourScale, values: Floats) -> Scale:
    """What a user's limits and breaks are compared with, to see whether they are in other units."""
    quantity = scale.quantity
    noun = "share" if scale.unit else "value" if quantity is None or quantity.kind == MEAN else "rate"
    values = values.clip(*scale.limits)  # so that one wild rate hides nothing
    if quantity is None and not scale.diverging:
        values = np.append(values, scale.limits[1])
    return Scale(values, noun, None if quantity is None else quantity.per, quantity is None)


def _with_middle_at_one(scale: ColourScale) -> ColourScale:
    """Use only part of the colours, so that the middle one stays at 1 between uneven limits."""
    ends = np.log(scale.limits) if scale.log else np.array(scale.limits) - 1
    places = 0.5 + np.linspace(ends[0], ends[1], 256) / (2 * np.abs(ends).max())
    return replace(scale, cmap=_listed(scale.cmap(places), scale.cmap.name))


def _possible(scale: ColourScale) -> tuple[float, float]:
    """The least and the greatest value that any map of this kind can have."""
    if scale.unit == "%" or (scale.quantity is None and scale.limits == (0, 1)):
        return 0.0, 1.0
    is_rate = scale.quantity is not None and scale.quantity.kind != MEAN
    return 0.0 if is_rate or scale.log else -np.inf, np.inf


def _with_fixed_breaks(scale: ColourScale, values: Floats, breaks: list[float]) -> ColourScale:
    """Give each step a colour that depends on the breaks alone, whichever steps this map's values reach."""
    (least, most), (low, high) = _possible(scale), scale.limits
    inner = np.array([value for value in breaks if least < value < most])
    if scale.quantity is not None and scale.diverging:  # one end only mirrors the other
        low, high = value_range(values.clip(low, high))
    low, high = least if breaks[0] <= least else low, most if breaks[-1] >= most else high
    if not len(inner):
        return _in_steps(scale, breaks, low, high, exact=True)
    width = np.diff(inner).min() if len(inner) > 1 else abs(inner[0]) or 1.0
    ends = (
        low if low < inner[0] else max(inner[0] - width, (least + inner[0]) / 2),
        high if high > inner[-1] else min(inner[-1] + width, most),
    )
    stepped = _in_steps(scale, breaks, *ends, exact=True)
    # An end that only closes a step which no value reaches has no text.
    stepped = replace(stepped, steps={**stepped.steps, **{end: "" for end in ends if end not in (low, high)}})
    if not scale.diverging or np.isfinite(most):
        return stepped
    # The scale of a difference stretches to the map's largest, so these colours take one from the breaks.
    offsets = np.log(inner) if scale.log else inner
    reach = np.abs(offsets).max()
    reach += np.diff(offsets).mean() if len(inner) > 1 else reach or 1.0
    places = (np.array([-reach, *offsets, reach]) / reach + 1) / 2
    return replace(stepped, cmap=_listed(scale.cmap((places[1:] + places[:-1]) / 2)))


def _in_steps(
    scale: ColourScale, breaks: Sequence[float], low: float, high: float, *, exact: bool = False
) -> ColourScale:
    """The user's own breaks are `exact`, and are written with all their digits."""
    ends = np.array([low, *(value for value in breaks if low < value < high), high])
    # On a diverging scale a step's colour must tell its sign, wherever the breaks fall.
    middles = scale.norm((ends[1:] + ends[:-1]) / 2)
    colours = scale.cmap(middles if scale.diverging else np.linspace(0.04, 1, len(middles)))
    # A value on a break belongs to the step below it, as in mapclassify.
    norm = BoundaryNorm([low, *np.nextafter(ends[1:], np.inf)], len(middles))
    return replace(
        scale, cmap=_listed(colours), norm=norm, steps=scale.written(ends, breaks if exact else ())
    )


def _scheme_breaks(values: Floats, scheme: str, k: int) -> list[float]:
    import mapclassify

    if not (isinstance(k, Integral) and 2 <= k <= _MOST_STEPS):
        raise InputError(f"k must be a whole number from 2 to {_MOST_STEPS}, not {k!r}.")
    names = [name for name in mapclassify.CLASSIFIERS if name != "UserDefined"]
    if scheme.lower().replace("_", "") not in map(str.lower, names):
        raise InputError(
            f"scheme={scheme!r} is none of mapclassify's: {', '.join(names)}. Or give the breaks."
        )
    if len(distinct := np.unique(values)) <= k:
        return ((distinct[1:] + distinct[:-1]) / 2).tolist()
    # Natural breaks, and the schemes that take a sample, start from random numbers.
    with fixed_global_random():
        return np.unique(mapclassify.classify(values, scheme, k=k).bins).tolist()
