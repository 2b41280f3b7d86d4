"""The one description of a map, and its key. The still, Leaflet and offline renderers all draw from these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from ...posterior.draws import Floats
from ...posterior.quantity import capitalised
from ..geometry.overlay import Overlay
from ..options import ColourOptions
from .colour_scales import ColourScale, chosen_scale
from .titles import Caveats

CERTAINTY_STEPS = (0.6, 0.9)
CERTAINTY_LABELS = ("under 0.6", "0.6 to 0.9", "over 0.9")
#: Outlines are dark on a pale casing, so that they show on any colour.
CASING_COLOUR = "#ffffff"
#: Water is hatched, since any plain tint could be read as a value.
WATER_COLOUR = "#c5d7e4"
_SHADES = 101  # odd, so that a diverging scale has a shade for 0


class Marked(NamedTuple):
    """Some of the units, and what the key calls them."""

    where: NDArray[np.bool_]
    label: str

    @property
    def entry(self) -> str:
        """Their line in the key; empty if there are none."""
        return f"{self.label} ({self.where.sum():,})" if self.where.any() else ""


class Changes(NamedTuple):
    """`signs` is 1 where a rise is credible and -1 where a fall is; `up` and `down` name those."""

    signs: NDArray[np.int8]
    up: str
    down: str
    note: str


class Outline(NamedTuple):
    """Shapes that are drawn in one line. `dashes` has the lengths of its dashes and gaps, in line widths."""

    label: str
    shapes: Sequence[shapely.Geometry]
    colour: str = "#000000"
    dashes: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """One value for each unit, area or edge, with their colours and their words. `label` names the scale.

    Attributes:
        missing: what it means that a value is NaN.
        withheld: the values that are NaN because they may not be shown.
        hidden: those that are NaN because the source gave a count only within bounds.
        unrated: the places that get a dot, as their estimates rest on no ratings of their own.
        note: for the small print, such as what the `hot_spots` are.
    """

    title: str
    label: str
    values: Floats
    scale: ColourScale
    caveats: Caveats
    missing: str = "No prediction"
    withheld: Marked | None = None
    unrated: Marked | None = None
    changes: Changes | None = None
    hot_spots: Sequence[Outline] = ()
    note: str = ""
    hidden: Marked | None = None


class Key(NamedTuple):
    """What explains a layer's colours.

    Attributes:
        palette: the colours of the bar, in bands of one width.
        ticks: the values that are marked, and their texts.
        places: how far along the bar each of those is, from 0 to 1.
        extend: the ends of the bar that some values lie beyond, in matplotlib's words.
        caption: the layer's label, for a bar that has no arrows to say so.
    """

    palette: list[str]
    ticks: Mapping[float, str]
    places: list[float]
    extend: str
    caption: str
    missing: Marked
    withheld: Marked
    hidden: Marked


def key(layer: Layer, most_ticks: int = 5) -> Key:
    scale, values = layer.scale, layer.values
    (low, high), ticks = scale.limits, scale.ticks(most_ticks)
    shades = np.arange(scale.cmap.N) if scale.steps or scale.classes else np.linspace(0, 1, _SHADES)
    places = np.linspace(0, 1, len(ticks)) if scale.steps else np.asarray(scale.norm(list(ticks)))
    slack = 1e-9 * (high - low)
    below, above = bool((values < low - slack).any()), bool((values > high + slack).any())
    none = Marked(np.zeros(len(values), bool), "")
    withheld, hidden = layer.withheld or none, layer.hidden or none
    return Key(
        palette=[to_hex(colour) for colour in scale.cmap(shades)],
        ticks=ticks,
        places=places.tolist(),
        extend=("neither", "min", "max", "both")[below + 2 * above],
        caption=f"{layer.label} (some values are beyond this scale)" if below or above else layer.label,
        missing=Marked(~np.isfinite(values) & ~withheld.where & ~hidden.where, layer.missing),
        withheld=withheld,
        hidden=hidden,
    )


def with_colour_options(layer: Layer, options: ColourOptions) -> Layer:
    """Apply the user's colours, limits, steps and label."""
    if (label := options.get("legend_label")) is not None:  # it knows of no other units
        layer = replace(layer, label=str(label), scale=replace(layer.scale, per=None))
    return replace(layer, scale=chosen_scale(layer.scale, layer.values, options))


def together(layers: Sequence[Layer]) -> Layer:
    """One layer with the values of all of these, in the first one's words."""
    values = np.concatenate([layer.values for layer in layers])
    return Layer(layers[0].title, layers[0].label, values, layers[0].scale, layers[0].caveats)


def on_one_scale(layers: Sequence[Layer], options: ColourOptions) -> list[Layer]:
    """Give layers of one kind the scale that spans them all, with the user's colours and steps."""
    # A layer with no value has a scale that says nothing.
    telling = [layer for layer in layers if np.isfinite(layer.values).any()] or layers
    ends, whole = np.array([layer.scale.limits for layer in telling]), together(layers)
    whole = with_colour_options(replace(whole, scale=whole.scale.between(ends.min(), ends.max())), options)
    own = options.get("legend_label") is None
    return [replace(one, scale=whole.scale, label=one.label if own else whole.label) for one in layers]


def overlay_outline(overlay: Overlay, n_named: int | None = None) -> Outline:
    """The larger areas' borders. Their label says how many are named, if `n_named` is not all that can be."""
    label, count = capitalised(overlay.noun), sum(map(bool, overlay.names))
    if n_named is not None and n_named < count:
        label += f" ({n_named:,} of {count:,} named)"
    return Outline(label, list(overlay.shapes), "#17657d")


def named_areas(overlay: Overlay) -> list[int]:
    """The positions of the areas that have names, the largest first."""
    return [int(i) for i in np.argsort(-shapely.area(overlay.inside), kind="stable") if overlay.names[i]]
