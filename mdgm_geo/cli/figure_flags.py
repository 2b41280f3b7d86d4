"""The flags that are options of the figures."""

import click

from . import values
from .options import Flags, flag

FORMATS = ("png", "pdf", "svg")


VIEW = Flags(
    extent=flag(
        "all|XMIN,YMIN,XMAX,YMAX",
        "The maps' frame, in the units' coordinates.  [default: the main body of the units]",
        callback=values.extent,
    ),
    basemap=flag(
        "[NAME|URL]",
        "Draw the maps on web tiles: OpenStreetMap's, a named provider's, or those at a URL.",
        is_flag=False,
        flag_value="OpenStreetMap.Mapnik",
    ),
    clip=flag("FILE", "Draw only inside these polygons, such as the land. The fit does not change."),
    erase=flag("FILE", "Draw nothing inside these polygons, such as water. The fit does not change."),
    scale_bar={"type": bool, "help": "Draw a scale bar.  [default: where the units have a CRS]"},
)
COLOURS = Flags(
    cmap=flag("NAME", "A matplotlib colour map, for the maps of observed and predicted values."),
    limits=flag("LOW,HIGH", "The ends of those maps' colour scale.", callback=values.numbers),
    scheme=flag(
        "NAME|BREAKS",
        "Colour them in steps: by a scheme, as in quantiles, or at breaks.",
        callback=values.name_or_numbers,
    ),
    k=flag("N", "The number of steps of a named --scheme.  [default: 5]", type=int),
    legend_label=flag("TEXT", "The label of their colour scale."),
)
FILES = Flags(
    format={"type": click.Choice(FORMATS), "help": "The figures' file format.  [default: png]"},
    dpi=flag("N", "The figures' dots per inch.  [default: 200]", type=click.IntRange(30, 1200)),
)
FIGURES = Flags(
    **VIEW.flags,
    per=flag("N", "Show rates per this many, as in 100000. The tables do not change.", type=float),
    **COLOURS.flags,
    **FILES.flags,
)
