"""The figures' flags, shared out among the figures that each suits."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import mdgm_geo as mg

from .flags import COLOURS, VIEW

if TYPE_CHECKING:
    from ..figures.options import MapOptions

#: A function that draws a figure, or the name of a public one.
Plot = str | Callable[..., Any]

_DPI = 200


class FigureOptions:
    """The file format and the maps' options, from the flags that were given.

    Attributes:
        size: a width and a height in inches, where figures are not to choose their own.
        options: all of them, for the maps on the scale of the ratings.
        without_colours: for other maps whose numbers or words can hold a rate.
        view: those that suit any map.
    """

    def __init__(
        self,
        format: str = "png",
        dpi: int = _DPI,
        size: tuple[float, float] | None = None,
        **options: "Unpack[MapOptions]",
    ) -> None:
        self.format, self.dpi, self.size, self.options = format, dpi, size, options

    @property
    def view(self) -> dict[str, object]:
        return VIEW.given(self.options)

    @property
    def without_colours(self) -> dict[str, object]:
        return {name: value for name, value in self.options.items() if name not in COLOURS.flags}

    def suiting(self, takes: str) -> dict[str, object]:
        """The options for a `Drawing`."""
        if takes == "per":
            return {"per": self.options.get("per")}
        return {"no colours": self.without_colours, "frame": self.view}.get(takes, {**self.options})

    @property
    def for_report(self) -> "MapOptions":
        options = self.options.copy()
        options.pop("basemap", None)
        return options

    @property
    def suit_report(self) -> bool:
        """Whether the report can show the files as they are. It holds no basemap."""
        return (self.format, self.dpi) == ("png", _DPI) and "basemap" not in self.options

    def check(self, data: "mg.ArealData", *others: "mg.ArealData") -> None:
        """Refuse now what would stop a figure. Polygons to clip by are read here, once for all figures."""
        from ..figures.content.columns import observed_layer
        from ..figures.content.layer import with_colour_options
        from ..figures.geometry.clipping import MapView, read_area

        options = self.options
        # What is read is fitted to one map's CRS and surroundings, so fits of several maps each read their
        # own.
        one_map = all(
            o.geometry.crs == data.geometry.crs and o.geometry.equals(data.geometry) for o in others
        )
        for name in ("clip", "erase"):
            if name in options and one_map:
                options[name] = read_area(options[name], name, data.geometry)
        MapView(data, options)
        with_colour_options(observed_layer(data, per=options.get("per")), options)
        warnings.filterwarnings(
            "ignore", "(limits|scheme)=", mg.DataWarning
        )  # or each figure would repeat it

    def draw(self, path: Path, plot: Plot, *sources: object, **options: object) -> None:
        """Call a plot function, and save its figure."""
        import matplotlib

        from ..figures.drawing.saving import draw_at_size, release_figure, save_for_last_time
        from ..figures.drawing.style import figures_from, file_figure

        function = getattr(mg, plot) if isinstance(plot, str) else plot
        if self.size is not None:
            function = partial(draw_at_size, self.size, self.dpi, function)
        with figures_from(file_figure):
            figure = function(*sources, **options).figure
        try:
            # A user's matplotlibrc may ask for "tight", which would change the size.
            with matplotlib.rc_context({"savefig.bbox": "standard"} if self.size else {}):
                save_for_last_time(figure, path, path.suffix[1:].lower(), self.dpi)
        finally:
            release_figure(figure)
