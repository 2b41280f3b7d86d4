"""The figures' flags, shared out among the figures that each suits."""

from pathlib import Path
from typing import Any

import mdgm_geo as mg

from .figure_flags import COLOURS, PLACE


class FigureOptions:
    """Make one from the flags that were given.

    Attributes:
        rating: all the options, for the maps on the scale of the ratings.
        common: all but the colours, for other maps whose numbers or words can hold a rate.
        place: those that suit any map.
    """

    def __init__(self, format: str = "png", dpi: int = 200, **options: Any) -> None:
        self.format, self.dpi, self.rating = format, dpi, options

    @property
    def place(self) -> dict[str, Any]:
        return PLACE.given(self.rating)

    @property
    def common(self) -> dict[str, Any]:
        return {name: value for name, value in self.rating.items() if name not in COLOURS.flags}

    @property
    def of_report(self) -> Any:
        return {name: value for name, value in self.rating.items() if name != "basemap"}

    def check(self, data: "mg.ArealData") -> None:
        """Refuse now what would stop a figure. Polygons to clip by are read here, once for all figures."""
        from ..maps.content.colour_scales import styled
        from ..maps.content.layers import observed_layer
        from ..maps.geometry.clipping import Plan, read_area

        options: Any = self.rating
        for name in options.keys() & {"clip", "erase"}:
            options[name] = read_area(options[name], name, data.geometry.crs)
        Plan(data, options)
        styled(observed_layer(data, per=options.get("per")), options)

    def draw(self, path: Path, plot: str, *sources: Any, **options: Any) -> None:
        """Call one of the package's plot functions, and save its figure."""
        import matplotlib

        matplotlib.use("Agg")
        import matplotlib.pyplot as plt

        from ..maps.drawing.saving import save_last

        figure = getattr(mg, plot)(*sources, **options).figure
        try:
            save_last(figure, path, path.suffix[1:].lower(), self.dpi)
        finally:
            plt.close(figure)
            figure.clear()  # a large map's lines would otherwise wait for Python to look for cycles
