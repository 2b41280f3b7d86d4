"""The flags that are options of the figures."""

import click

from . import values
from .options import Flags, flag, on_or_off

FORMATS = ("png", "pdf", "svg")


VIEW = Flags(
    extent=flag(
        "all|XMIN,YMIN,XMAX,YMAX",
        "The maps' frame: all the units, or a box in their coordinates.  [default: the main body of the "
        "units]",
        callback=values.extent,
    ),
    basemap=flag(
        "[NAME|URL]",
        "Draw the maps, but not the report's, on web tiles: OpenStreetMap's for the flag alone, a named "
        "provider's, or those at a URL with {z}, {x} and {y}. The tiles come over the network.",
        is_flag=False,
        flag_value="OpenStreetMap.Mapnik",
    ),
    clip=flag("FILE", "Draw only inside this file's polygons, such as the land. The fit does not change."),
    erase=flag("FILE", "Draw only outside this file's polygons, such as water. The fit does not change."),
    overlay=flag(
        "COLUMN|FILE",
        "Outline and name larger areas on the maps: a carried column, or FILE[:COLUMN] for their polygons.",
    ),
    scale_bar=on_or_off("Draw a scale bar.  [default: where the units have a CRS]"),
)
COLOURS = Flags(
    cmap=flag(
        "NAME", "A matplotlib colour map, as in viridis, for the maps of observed and predicted values."
    ),
    limits=flag(
        "LOW,HIGH",
        "The ends of the colour scale of observed and predicted values, as in 0,0.6. A share runs from 0 to "
        "1; with --per, give the legend's numbers.",
        callback=values.numbers,
    ),
    scheme=flag(
        "NAME|BREAKS",
        "Colour observed and predicted values in steps: by a mapclassify scheme, as in quantiles, or at "
        "breaks, as in 0.1,0.2,0.4. Breaks are in the units of --limits, and give a step one colour on "
        "every map.",
        callback=values.name_or_numbers,
    ),
    k=flag("N", "The number of steps of a named --scheme, from 2 to 20.  [default: 5]", type=int),
    legend_label=flag("TEXT", "Your own label for the colour scale of observed and predicted values."),
)
FILES = Flags(
    format={"type": click.Choice(FORMATS), "help": "The figures' file format.  [default: png]"},
    dpi=flag("N", "The figures' dots per inch.  [default: 200]", type=click.IntRange(30, 1200)),
)
FIGURES = Flags(
    **VIEW.flags,
    per=flag(
        "N", "Show rates and chances per this many, as in 100000. The tables do not change.", type=float
    ),
    **COLOURS.flags,
    **FILES.flags,
)
