"""Flags that several commands share. Each is the Python option of the same name.

A flag that is left out is not passed on, so every default lives in the Python function alone.

    @click.command()
    @data_arguments
    @LOADING
    @FITTING.only("chains", "seed")
    def command(units, ratings, **flags):
        data = mg.load(units, ratings, **LOADING.given(flags))
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from . import values

F = TypeVar("F", bound=Callable[..., Any])

DEFAULT_MODELS = ("mdgm-st", "amrf")
FORMATS = ("png", "pdf", "svg")


class Flags:
    """A decorator that adds flags to a command. Each keyword names one, and holds its click settings."""

    def __init__(self, **flags: dict[str, Any]) -> None:
        self.flags = flags

    def __call__(self, command: F) -> F:
        for name, settings in reversed(self.flags.items()):
            command = click.option(self._spelling(name), name, **{"default": None, **settings})(command)
        return command

    def only(self, *names: str) -> "Flags":
        return Flags(**{name: self.flags[name] for name in names})

    def given(self, parsed: Mapping[str, Any]) -> dict[str, Any]:
        """Pick, from all of a command's values, those of these flags that the user set."""
        return {name: parsed[name] for name in self.flags if parsed.get(name) not in (None, ())}

    def _spelling(self, name: str) -> str:
        word = name.replace("_", "-")
        return f"--{word}/--no-{word}" if self.flags[name].get("type") is bool else f"--{word}"


def flag(metavar: str, help: str, **settings: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, **settings}


def switch(help: str) -> dict[str, Any]:
    return {"is_flag": True, "help": help}


def repeating(metavar: str, help: str, read: Callable[..., Any] | None = values.items) -> dict[str, Any]:
    return flag(metavar, help, multiple=True, callback=read, default=())


def data_arguments(command: F) -> F:
    """Add UNITS [RATINGS]."""
    return click.argument("units")(click.argument("ratings", required=False)(command))


LOADING = Flags(
    id=flag("COLUMN", "The units' id column. Not needed where only one column can be meant."),
    ratings_id=flag("COLUMN", "The id column's name in RATINGS, where that differs."),
    lon=flag("COLUMN", "Place ratings by this longitude (or x) and --lat, instead of by id."),
    lat=flag("COLUMN", "The latitude (or y) that goes with --lon."),
    rating=flag("COLUMN", "The rating column. Not needed where only one column can be meant."),
    positive=repeating(
        "LIST",
        "The ratings that count as 1, as in 4,5. In any LIST, put an item that holds a comma in double "
        "quotes, or repeat the flag with one item each time.",
    ),
    levels=repeating("LIST", "The rating scale, from lowest to highest."),
    missing=repeating("LIST", "More codes that mean no answer, as in -99."),
    trials=flag("COLUMN", "Each row holds --rating successes out of this many."),
    exposure=flag("COLUMN", "Each row holds a count over this exposure."),
    layer=flag("NAME", "The layer of UNITS, where it has several."),
    sheet=flag("NAME", "The sheet of RATINGS, where it has several."),
    encoding=flag("NAME", "The text encoding of RATINGS, as in cp1252.  [default: detected]"),
    decimal=flag("MARK", "The decimal mark of RATINGS.  [default: detected]"),
    crs=flag("CRS", "The CRS of UNITS, where the file has none, as in EPSG:4269."),
    points_crs=flag("CRS", "The CRS of --lon and --lat."),
    unmatched=flag("error|drop", "What to do with ratings that match no unit.  [default: error]"),
    keep=repeating("FILE|LIST", "Keep only the units with these ids.", values.file_or_items),
    within=flag("FILE", "Keep only the units inside this study area."),
    drop_water=switch("Leave out units that are all water."),
    contiguity=flag("rook|queen|FILE", "Which units are neighbours; FILE is a GAL file.  [default: rook]"),
    snap=flag("METRES", "Borders nearer than this count as shared.", type=float),
    join_islands=switch("Join islands and components to their nearest neighbours."),
    add_edges=repeating("A,B|FILE", "Make these two units neighbours. Repeats.", values.pairs),
    remove_edges=repeating("A,B|FILE", "Remove the edge between these two units. Repeats.", values.pairs),
    simulated=switch("Call the ratings simulated on every figure, as a file name with that word does."),
)

FITTING = Flags(
    model=repeating(
        "NAME", "mdgm-st, mdgm-ao, mdgm-rooted, amrf or mrf. Repeats.  [default: mdgm-st and amrf]"
    ),
    family=flag("NAME", "bernoulli, ordinal, gaussian, poisson or observed.  [default: bernoulli]"),
    classes=flag("N", "The number of hidden classes.  [default: 2]", type=int),
    chains=flag("N", "The number of chains.  [default: 4]", type=int),
    draws=flag("N", "Draws kept from each chain.  [default: 4000]", type=int),
    warmup=flag("N", "Draws discarded at the start of each chain.  [default: 1000]", type=int),
    seed=flag("N", "The same seed gives the same draws.  [default: a new one, recorded]", type=int),
    method=flag("NAME", "For mrf: kac-ward, exchange or table.  [default: the best that applies]"),
    priors=repeating("NAME=NUMBERS", "A prior, as in beta=2 or eta=1,1. Repeats.", values.named_numbers),
    start=repeating("NAME=NUMBERS", "A starting value, as in eta=0.1,0.9. Repeats.", values.named_numbers),
    edge_weights=flag("border|FILE", "For mdgm-st: prior edge weights; FILE is a CSV of id_a, id_b, weight."),
    keep_field=flag(
        "[all|N]",
        "Draws of the field to keep from each chain.  [default: 25]",
        is_flag=False,
        flag_value="all",
        callback=values.all_or_count,
    ),
    threads=flag("N", "The most chains to run at once.  [default: one for each core]", type=int),
    progress={"type": bool, "help": "Show progress bars.  [default: on]"},
)

FIGURES = Flags(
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
    format={"type": click.Choice(FORMATS), "help": "The figures' file format.  [default: png]"},
    dpi=flag("N", "The figures' dots per inch.  [default: 200]", type=click.IntRange(30, 1200)),
)
