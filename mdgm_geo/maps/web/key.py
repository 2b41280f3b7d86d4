"""The box on the interactive map that holds its title, its key and its small print."""

from html import escape

import numpy as np
from branca.element import MacroElement
from jinja2 import Template
from matplotlib.colors import to_hex

from ..content.colour_scales import Layer

_SHADES = 24


class Key(MacroElement):
    """A Leaflet control, so that the keys of several layers stack. Each `add_` puts a row in it."""

    _template = Template(
        """{% macro script(this, kwargs) %}
        var {{ this.get_name() }} = L.control({position: "topright"});
        {{ this.get_name() }}.onAdd = function () {
            var box = L.DomUtil.create("div");
            box.style.cssText = "width: 270px; padding: 8px 18px; font: 12px/1.5 sans-serif; " +
                "background: rgba(255, 255, 255, 0.92); border-radius: 4px";
            box.innerHTML = {{ this.rows|join|tojson }};
            return box;
        };
        {{ this.get_name() }}.addTo({{ this._parent.get_name() }});
        {% endmacro %}"""
    )

    def __init__(self) -> None:
        super().__init__()
        self._name, self.rows = "Key", list[str]()

    def add_text(self, text: str, style: str = "") -> None:
        self.rows += [f'<div style="{style}">{as_html(line)}</div>' for line in text.splitlines()]

    def add_scale(self, layer: Layer) -> None:
        """Draw the colour bar of the still map: folium's own has no log scale and no percentages."""
        marks = layer.ticks(5)
        if layer.breaks:
            places, steps = np.linspace(0, 100, len(marks)), layer.colours(np.arange(len(marks) - 1))
            stops = [f"{to_hex(c)} {places[i]:.1f}% {places[i + 1]:.1f}%" for i, c in enumerate(steps)]
        else:
            places = 100 * np.asarray(layer.norm(list(marks)))
            stops = [*map(to_hex, layer.colours(np.linspace(0, 1, _SHADES)))]
        shades, every = ", ".join(stops), 1 + len(marks) // 8
        ticks = "".join(
            f'<span style="position: absolute; left: {place:.1f}%; transform: translateX(-50%)">{text}</span>'
            for place, text in zip(places[::every], [*marks.values()][::every], strict=True)
        )
        self.add_text(layer.label + " (some are beyond this scale)" * any(layer.out_of_range))
        self.rows.append(
            f'<div style="height: 10px; background: linear-gradient(to right, {shades})"></div>'
            f'<div style="position: relative; height: 20px">{ticks}</div>'
        )

    def add_line(self, label: str, colour: str, width: float, dashes: str | None = None) -> None:
        line = f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes or "none"}"'
        self._add_sample(f'<path d="M0 5H26" {line}/>', label)

    def add_patch(self, label: str, colour: str) -> None:
        self._add_sample(f'<rect width="26" height="10" fill="{colour}"/>', label)

    def _add_sample(self, drawing: str, label: str) -> None:
        self.rows.append(f'<div><svg width="26" height="10">{drawing}</svg> {as_html(label)}</div>')


def as_html(text: str) -> str:
    """Escape braces too, since folium passes its page through a template more than once."""
    return escape(text).replace("{", "&#123;")
