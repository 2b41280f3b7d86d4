"""Numbers and layers in the compact form that the page's script unpacks."""

import base64
import zlib
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from ...data.areal import ArealData
from ...results.posterior import Posterior
from ...results.quantity import capitalised
from ..content.colour_scales import NO_VALUE_COLOUR, Layer
from ..content.layers import CERTAINTY_LABELS
from ..content.titles import title_with_caveats

_SHADES = 101  # odd, so that a diverging scale has a shade for 0


def packed(values: ArrayLike, dtype: str) -> str:
    return compressed(np.asarray(values).astype(dtype, copy=False).tobytes())


def compressed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()


def layer_payload(layer: Layer, sources: Sequence[Posterior | ArealData]) -> dict[str, object]:
    """Turn values into positions in a palette, whose last colour is for no value. Past it is withheld."""
    known, ticks = np.isfinite(layer.values), layer.ticks(5)
    places = np.asarray(layer.norm(np.where(known, layer.values, layer.high)))
    if layer.classes or layer.breaks:
        colours, shades = layer.colours(np.arange(layer.colours.N)), layer.values if layer.classes else places
    else:
        colours, shades = layer.colours(np.linspace(0, 1, _SHADES)), np.round(places * (_SHADES - 1))
    marks = np.linspace(0, 1, len(ticks)) if layer.breaks else np.asarray(layer.norm(list(ticks)))
    below, above = layer.out_of_range
    withheld = np.zeros(len(known), bool) if layer.withheld is None else layer.withheld
    missing, why = ~known & ~withheld, "No ratings" if withheld.any() else layer.missing
    return {
        "title": title_with_caveats(layer.title, sources, 1000, layer.caveat).replace("\n", " "),
        # All the titles begin alike, and a phone's list of maps shows only the beginning.
        "name": capitalised(layer.title.rpartition(": ")[2]),
        "label": layer.label + " (some values are beyond this scale)" * (below or above),
        "low": layer.low,
        "high": layer.high,
        "ticks": list(zip(marks.tolist(), ticks.values(), strict=True)),
        "classes": layer.classes,
        "certainties": CERTAINTY_LABELS,
        "missing": f"{why} ({missing.sum():,})" if missing.any() else "",
        "withheld": f"{layer.why_withheld} ({withheld.sum():,})" if withheld.any() else "",
        "palette": [*map(to_hex, colours), NO_VALUE_COLOUR],
        "shades": packed(np.where(known, shades.clip(0, len(colours) - 1), len(colours) + withheld), "u1"),
    }
