"""A layer: values with their colour scale and their words. The figures and the report both draw these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from numpy.typing import NDArray

from ...errors import InputError
from ...results.quantity import MEAN, Quantity
from ...results.typed_numbers import Scale
from ...system.process import fixed_global_random
from ..options import ColourOptions, as_floats

NO_VALUE_COLOUR = "#d9d9d9"
OR_WITHHELD = ", or withheld"
_MOST_STEPS = 20
# The leading digits of the ticks on a scale of ratios, from the finest to the coarsest.
_RATIO_TICKS = ((1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5))


def truncated_colormap(name: str, start: float, stop: float) -> Colormap:
    return ListedColormap(colormaps[name](np.linspace(start, stop, 256)), name).with_extremes(
        bad=NO_VALUE_COLOUR
    )


DIFFERENCE_COLOURS = truncated_colormap("RdBu_r", 0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Layer:
    """One value for each unit, or for each edge. `label` names the scale, from `low` to `high`.

    Attributes:
        unit: "%" writes shares as percentages, and "points" their differences, with no sign after them.
        breaks: the ends of the steps, where colours are classed.
        classes: for a map of the most likely class, what each class means.
        caveat: a warning that any title of this layer carries.
        missing: what it means that a value is NaN.
        quantity: what the values measure, where they are on the scale of the ratings.
        fixed: the breaks that the user gave.
        unmarked: ends that only close a step which no value reaches.
        chosen: whether the user set the scale, by limits or a scheme.
        per: what the ticks alone are multiplied by, where small rates are written per a number unasked.
        withheld: marks the values that are NaN because they may not be shown; `why_withheld` says why.
    """

    title: str
    label: str
    values: NDArray[np.float64]
    colours: Colormap
    low: float
    high: float
    unit: str = ""
    log: bool = False
    diverging: bool = False
    breaks: tuple[float, ...] = ()
    classes: tuple[str, ...] = ()
    caveat: str = ""
    missing: str = "No prediction"
    quantity: Quantity | None = None
    fixed: tuple[float, ...] = ()
    unmarked: tuple[float, ...] = ()
    chosen: bool = False
    per: float | None = None
    withheld: NDArray[np.bool_] | None = None
    why_withheld: str = ""

    @property
    def possible(self) -> tuple[float, float]:
        """The least and the greatest value that any map of this kind can have."""
        if self.unit == "%" or (self.quantity is None and (self.low, self.high) == (0, 1)):
            return 0.0, 1.0
        is_rate = self.quantity is not None and self.quantity.kind != MEAN
        return 0.0 if is_rate or self.log else -np.inf, np.inf

    @property
    def missing_alone(self) -> str:
        """What NaN means, in a key that lists any withheld values apart."""
        return self.missing.removesuffix(OR_WITHHELD)

    @property
    def norm(self) -> Normalize:
        if self.breaks:
            # A value on a break belongs to the step below it, as in mapclassify.
            return BoundaryNorm([self.low, *np.nextafter(self.breaks[1:], np.inf)], len(self.breaks) - 1)
        # Unclipped, a ratio of 0 would have no place on a log scale, and would pass for no value.
        return LogNorm(self.low, self.high, clip=True) if self.log else Normalize(self.low, self.high)

    @property
    def out_of_range(self) -> tuple[bool, bool]:
        """Whether any value is below the scale, and whether any is above it."""
        slack = 1e-9 * (self.high - self.low)
        return bool((self.values < self.low - slack).any()), bool((self.values > self.high + slack).any())

    def ticks(self, most: int = 7) -> dict[float, str]:
        """Choose values to mark on the scale, and write them."""
        if self.breaks:
            marks = np.array(self.breaks)
        elif self.log and self.diverging:
            marks = _ratio_ticks(self.low, self.high, most)
        else:
            marks = ticks_between(self.low, self.high, self.log, most)
        shown = marks * (self.per or (100 if self.unit else 1))
        # A round tick keeps all its digits, and a break enough to tell it from the next.
        finest = np.diff(shown).min() if len(shown) > 1 else 1.0
        decimals = max(int(np.ceil(-np.log10(finest))) + 1, 0)
        rounded = np.where(np.isin(marks, self.fixed), shown, [round(value, decimals) for value in shown])
        texts = [f"{value + 0.0:,.12g}".replace("-", "\N{MINUS SIGN}") for value in rounded]
        return {
            mark: "" if mark in self.unmarked else text + "%" * (self.unit == "%" and not self.per)
            for mark, text in zip(marks.tolist(), texts, strict=True)
        }


def ticks_between(low: float, high: float, log: bool, most: int = 7) -> NDArray[np.float64]:
    if log and high > 8 * low:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        marks = np.outer(decades, [1, 2, 5] if high < 10 ** (most / 2.4) * low else [1]).ravel()
        marks = marks[:: 1 + int(np.log10(high / low)) // (2 * most)]
    else:
        marks = np.array(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    return marks[(marks >= low - 1e-9 * abs(low)) & (marks <= high + 1e-9 * abs(high))]


def _ratio_ticks(low: float, high: float, most: int) -> NDArray[np.float64]:
    """Round ratios that are about evenly spaced on a log scale, with 1 among them."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for digits in _RATIO_TICKS if high > 2 * low else ():
        marks = np.outer(decades, digits).ravel()
        if len(marks := marks[(marks >= low * (1 - 1e-9)) & (marks <= high * (1 + 1e-9))]) <= most:
            return marks
    return ticks_between(low, high, True, most)


def value_range(values: NDArray[np.float64]) -> tuple[float, float]:
    """The least and the greatest value, or a scale that holds the only one."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if np.isclose(low, high, rtol=1e-9, atol=0):
        return min(low, 0.0), max(high, 0.0) if high else 1.0
    return low, high


def diverging_layer(
    title: str,
    label: str,
    values: NDArray[np.float64],
    *,
    log: bool = False,
    unit: str = "",
    caveat: str = "",
) -> Layer:
    """A scale that is white at a difference of 0, or with `log` at a ratio of 1."""
    reach = float(np.nanmax(np.abs(np.log(values[values > 0]) if log else values), initial=0.0)) or 1.0
    low, high = np.exp([-reach, reach]) if log else (-reach, reach)
    return Layer(
        title, label, values, DIFFERENCE_COLOURS, low, high, unit, log, diverging=True, caveat=caveat
    )


def with_colour_options(layer: Layer, options: ColourOptions) -> Layer:
    """Apply the user's colours, limits, steps and label."""
    cmap, limits = options.get("cmap"), options.get("limits")
    scheme, k = options.get("scheme"), options.get("k")
    if (label := options.get("legend_label")) is not None:
        layer = replace(layer, label=str(label), per=None)  # the user's label knows of no other units
    if layer.classes:
        if limits is not None or scheme is not None:
            raise InputError('A map of classes has no limits or scheme. Map column="predicted".')
        return (
            layer
            if cmap is None
            else replace(layer, colours=certainty_colours(checked_colormap(cmap), len(layer.classes)))
        )
    if cmap is not None:
        layer = replace(layer, colours=checked_colormap(cmap))
    scale, layer = _scale_of(layer), replace(layer, chosen=limits is not None or scheme is not None)
    if limits is not None:
        low, high = _checked_increasing(limits, "limits", "two numbers, the lower first", 2, 2)
        scale.check("limits", [low, high])
        is_ratio = layer.log and layer.diverging
        layer = replace(layer, low=low, high=high, log=layer.log and low > 0)
        if is_ratio:
            layer = _with_middle_at_one(layer)
    if k is not None and not isinstance(scheme, str):
        raise InputError(
            'k is the number of steps of a named scheme. Give one too, as in scheme="quantiles".'
        )
    if scheme is None:
        return layer
    if isinstance(scheme, str):
        known = layer.values[np.isfinite(layer.values)].clip(layer.low, layer.high)
        return _in_steps(layer, _scheme_breaks(known, scheme, 5 if k is None else k), *value_range(known))
    breaks = _checked_increasing(
        scheme, "scheme", f"a name, or up to {_MOST_STEPS} rising breaks", 1, _MOST_STEPS
    )
    scale.check("scheme", breaks)
    layer = replace(layer, fixed=tuple(breaks))
    return _with_fixed_breaks(layer) if limits is None else _in_steps(layer, breaks, layer.low, layer.high)


def _with_middle_at_one(layer: Layer) -> Layer:
    """Use only part of the colours, so that the middle one stays at 1 between uneven limits."""
    ends = np.log([layer.low, layer.high]) if layer.log else np.array([layer.low, layer.high]) - 1
    places = 0.5 + np.linspace(ends[0], ends[1], 256) / (2 * np.abs(ends).max())
    colours = ListedColormap(layer.colours(places), layer.colours.name)
    return replace(layer, colours=colours.with_extremes(bad=NO_VALUE_COLOUR))


def _scale_of(layer: Layer) -> Scale:
    quantity = layer.quantity
    noun = "share" if layer.unit else "value" if quantity is None or quantity.kind == MEAN else "rate"
    # Within the scale's ends, so that one wild rate hides nothing.
    values = layer.values.clip(layer.low, layer.high)
    if quantity is None and not layer.diverging:
        values = np.append(values, layer.high)
    return Scale(values, noun, None if quantity is None else quantity.per, quantity is None)


def certainty_colours(colours: Colormap, classes: int) -> Colormap:
    """Three colours for each class, from doubtful to sure. The less certain are mixed with white."""
    pure = colours(np.linspace(0, 1, classes))[:, None, :3]
    strength = np.array([0.25, 0.58, 1.0])[None, :, None]
    return ListedColormap((strength * pure + 1 - strength).reshape(-1, 3))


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


def _with_fixed_breaks(layer: Layer) -> Layer:
    """Give each step a colour that depends on the breaks alone, whichever steps this map's values reach."""
    least, most = layer.possible
    inner = np.array([value for value in layer.fixed if least < value < most])
    low, high = layer.low, layer.high
    if layer.quantity is not None and layer.diverging:  # one end only mirrors the other
        low, high = value_range(layer.values.clip(low, high))
    low, high = least if layer.fixed[0] <= least else low, most if layer.fixed[-1] >= most else high
    if not len(inner):
        return _in_steps(layer, [], low, high)
    width = np.diff(inner).min() if len(inner) > 1 else abs(inner[0]) or 1.0
    ends = (
        low if low < inner[0] else max(inner[0] - width, (least + inner[0]) / 2),
        high if high > inner[-1] else min(inner[-1] + width, most),
    )
    layer = replace(layer, unmarked=tuple(end for end in ends if end not in (low, high)))
    stepped = _in_steps(layer, inner.tolist(), *ends)
    if not layer.diverging or np.isfinite(most):
        return stepped
    # The scale of a difference stretches to the map's largest, so these colours take one from the breaks.
    offsets = np.log(inner) if layer.log else inner
    reach = np.abs(offsets).max()
    reach += np.diff(offsets).mean() if len(inner) > 1 else reach or 1.0
    places = (np.array([-reach, *offsets, reach]) / reach + 1) / 2
    colours = ListedColormap(layer.colours((places[1:] + places[:-1]) / 2))
    return replace(stepped, colours=colours.with_extremes(bad=NO_VALUE_COLOUR))


def _in_steps(layer: Layer, inner: Sequence[float], low: float, high: float) -> Layer:
    breaks = np.array([low, *(value for value in inner if low < value < high), high])
    # On a diverging scale a step's colour must tell its sign, wherever the breaks fall.
    middles = layer.norm((breaks[1:] + breaks[:-1]) / 2)
    colours = layer.colours(middles if layer.diverging else np.linspace(0.04, 1, len(middles)))
    steps = ListedColormap(colours).with_extremes(bad=NO_VALUE_COLOUR)
    return replace(layer, colours=steps, low=low, high=high, breaks=tuple(breaks.tolist()))


def _scheme_breaks(values: NDArray[np.float64], scheme: str, k: int) -> list[float]:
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
