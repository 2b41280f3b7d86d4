"""The table of flags that are options of `load`, `fit` and the figures. It imports nothing heavy.

Each row makes the flag for the Python option of the same name, in every command that takes its set. A flag
that is left out is not passed on, so every default lives in the Python function alone.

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

F = TypeVar("F", bound=Callable[..., object])
FORMATS = ("png", "pdf", "svg")


class Flags:
    """A decorator that adds flags to a command. Each keyword names one, and holds its click settings.

    A setting `aliases` lists its other spellings.
    """

    def __init__(self, **flags: dict[str, Any]) -> None:
        self.flags = flags

    def __call__(self, command: F) -> F:
        for name, settings in reversed(self.flags.items()):
            settings = {"default": None, **settings}
            spellings = self._spelling(name), *settings.pop("aliases", ())
            command = click.option(*spellings, name, **settings)(command)
        return command

    def only(self, *names: str) -> "Flags":
        return Flags(**{name: self.flags[name] for name in names})

    def given(self, parsed: Mapping[str, object]) -> dict[str, Any]:
        """Pick, from all of a command's values, those of these flags that the user set."""
        return {name: parsed[name] for name in self.flags if parsed.get(name) not in (None, ())}

    def _spelling(self, name: str) -> str:
        word = name.replace("_", "-")
        return f"--{word}/--no-{word}" if self.flags[name].get("type") is bool else f"--{word}"


def flag(metavar: str, help: str, **settings: object) -> dict[str, object]:
    return {"metavar": metavar, "help": help, **settings}


def optional_value(metavar: str, help: str, alone: str, **settings: object) -> dict[str, object]:
    """A flag whose value may be left out, and is then `alone`."""
    return flag(metavar, help, is_flag=False, flag_value=alone, **settings)


def on_or_off(help: str) -> dict[str, object]:
    """A pair such as --spread and --no-spread."""
    return {"type": bool, "help": help}


def switch(help: str) -> dict[str, object]:
    return {"is_flag": True, "help": help}


def repeating(metavar: str, help: str, read: Callable[..., object] = values.items) -> dict[str, object]:
    return flag(metavar, help, multiple=True, callback=read, default=())


def column_or_list(help: str) -> dict[str, object]:
    return repeating("COLUMN|LIST", help, values.one_or_items)


def data_arguments(command: F) -> F:
    """Add UNITS [RATINGS]."""
    command = click.argument("ratings", required=False, callback=values.one_file)(command)
    return click.argument("units", callback=values.one_file)(command)


def results_argument(command: F) -> F:
    """Add RESULTS...: a results folder, or saved fits."""
    return click.argument("results", nargs=-1, required=True, callback=values.existing_paths)(command)


LOADING = Flags(
    id=column_or_list(
        "The units' id column. Leave it out where only one column can be meant. A list is a key of "
        "several, as in county,tract.",
    ),
    ratings_id=column_or_list("The id column or columns of RATINGS, where its name differs from --id."),
    lon=flag(
        "COLUMN",
        "Place ratings in units by this longitude (or x) and --lat, instead of by id. A file of points needs"
        " neither.",
    ),
    lat=flag("COLUMN", "The latitude (or y) that goes with --lon."),
    rating=column_or_list(
        "The column of ratings. Leave it out where only one column can be meant. A list is several "
        "questions; or with a list as --period, a column for each period.",
    ),
    events=switch("Count the rows of RATINGS, each of which is one event, such as a call or a crash."),
    positive=repeating(
        "LIST",
        "The ratings that count as 1, as in 4,5; all others count as 0. Any LIST is split at commas: put an "
        "item that holds a comma in double quotes, or repeat the flag with one whole item each time. For one "
        "question alone, write litter=4,5 and repeat the flag.",
    ),
    levels=repeating(
        "LIST",
        "The whole rating scale, from lowest to highest, in words or numbers. Words score 1, 2, 3 and so on. "
        "For one question alone, write litter=none,some,much and repeat the flag.",
    ),
    missing=repeating(
        "LIST", "More values that mean no answer, as in -99; or age=99, for that column alone."
    ),
    trials=column_or_list(
        "For tallied ratings: each row holds --rating successes out of this many. With a known error, "
        "it is a survey's total, and the share is mapped.",
    ),
    exposure=column_or_list(
        "For counts: each row holds a count of --rating over this exposure, such as a population. Like "
        "--trials, it may be a column of UNITS, or a list with one for each --rating.",
    ),
    standard_error=column_or_list(
        "For survey estimates: the known standard error of each --rating. The less "
        "precise an estimate, the more it is smoothed.",
    ),
    margin_of_error=column_or_list(
        "Likewise, its margin of error, as the American Community Survey gives it. The US Census Bureau's "
        "codes are understood.",
    ),
    lower=column_or_list("Likewise, the lower end of its confidence interval."),
    upper=column_or_list("The upper end that goes with --lower."),
    confidence=flag(
        "LEVEL",
        "The level of --margin-of-error, or of --lower and --upper, as in 0.95.  [default: 0.9, or as the "
        "name of --lower says]",
        type=float,
    ),
    period=column_or_list(
        "The column of periods or dates; or for a wide table, the period of each --rating, as in 2019,2020.",
    ),
    every=flag("year|half|quarter|month", "Gather the dates in --period into periods of this length."),
    day_first=on_or_off("Whether 04/01/2023 is in January.  [default: as the dates show]"),
    period_order=repeating("LIST", "All the periods from first to last, where their labels do not show it."),
    boundaries=repeating(
        "PERIODS=FILE",
        "The polygons that these periods' ids refer to, as in 2018,2019=tracts_2010.shp. The units become "
        "the smallest that all the sets share. Repeat it for more sets.",
        values.files_by_period,
    ),
    covariates=repeating(
        "LIST", "Columns of RATINGS or UNITS to adjust for. Numbers enter as they are, and text as a factor."
    ),
    factors=repeating(
        "LIST",
        "Covariates to read as levels, although they are numbers or dates. To set the levels' order, write "
        "traffic=Low,Medium,High.",
    ),
    groups=repeating(
        "LIST",
        "Columns whose values, such as raters, each get a random intercept. wave:respondent nests one in "
        "another. A column of UNITS makes areas, such as tracts, whose effect counts in each estimate.",
    ),
    weights=flag(
        "COLUMN",
        "A column of survey weights. The fit is then approximate, and larger areas weigh units by their "
        "summed weights.",
    ),
    design_strata=repeating("LIST", "The column of a survey's sampling strata. A list is a key of several."),
    clusters=repeating("LIST", "The column of its primary sampling units, counted within their strata."),
    frequency=flag("COLUMN", "For counts by answer: each row stands for this many identical ratings."),
    censored=repeating(
        "MARK=BOUNDS",
        "A mark that stands for a count within bounds, as in Suppressed=0-9; or -=0, for a dash that means "
        "none. Repeat it for more marks. Such as <10 and 1-9 need no flag.",
        values.marks,
    ),
    absent=flag(
        "zero|unrated|BOUNDS",
        "For counts: whether a unit with no row, or an empty cell, had no events; or a count within bounds, "
        "as in 0-9.  [default: unrated]",
        callback=values.word_or_bounds,
    ),
    incomplete=flag(
        "error|drop",
        "For ratings that lack a period, covariate, group, weight, exposure or known error: stop, or drop "
        "them with a warning.  [default: error]",
    ),
    where=repeating(
        "COLUMN=LIST",
        "Keep only the rows of RATINGS with these values, as in year=2022,2023. Repeat it for more columns; "
        "a row must meet them all.",
        values.conditions,
    ),
    accept=repeating(
        "NAME",
        "Take the table as it stands, against the doubt of this name, which the refusal gives. The findings "
        "say what was accepted.",
    ),
    columns=repeating(
        "LIST|all",
        "Columns of UNITS to carry into the results, as `answer --aggregate` needs.",
        values.all_or_items,
    ),
    label=flag("COLUMN", "The column of UNITS that holds their names, for findings, figures and the report."),
    quantity=flag(
        "TEXT", "Your name for what is measured, as in 'hospital admissions'.  [default: the --rating column]"
    ),
    title=flag("TEXT", "The heading of the findings, the report and the main map."),
    layer=flag("NAME", "The layer of UNITS, where it has several."),
    ratings_layer=flag("NAME", "The layer of RATINGS, or its file in a zip archive."),
    sheet=flag(
        "NAME", "The worksheet of RATINGS, by name or by number from 1, where several could be meant."
    ),
    encoding=flag(
        "NAME", "The encoding of text that is not UTF-8, in either file, as in cp1252.  [default: detected]"
    ),
    decimal=flag("MARK", "The decimal mark of RATINGS, a point or a comma.  [default: detected]"),
    crs=flag(
        "CRS",
        "The coordinate system of UNITS, where the file has none, as in EPSG:4269. It does not reproject.",
    ),
    points_crs=flag(
        "CRS",
        "The coordinate system of --lon and --lat.  [default: WGS 84, or the units' own coordinates if those"
        " have no CRS]",
    ),
    unmatched=flag(
        "error|drop", "For ratings that match no unit: stop, or drop them with a warning.  [default: error]"
    ),
    keep=repeating(
        "FILE|LIST", "Keep only the units with these ids: A,B or a file of ids.", values.file_or_items
    ),
    within=flag("FILE", "Keep only the units whose internal point is in this file's polygons."),
    drop_water=optional_value(
        "[SHARE]",
        "Leave out Census units whose ALAND is 0; or with a share, as in --drop-water=0.9, those where "
        "AWATER is at least that share of the area.",
        "true",
        callback=values.true_or_share,
    ),
    drop_empty=switch("Leave out units that have no shape."),
    dissolve=switch("Make one unit of the rows that share an id."),
    contiguity=flag(
        "rook|queen|FILE",
        "Which units are neighbours: those that share a stretch of border (rook), also those that meet at a "
        "point (queen), or those listed in a GAL file.  [default: rook]",
    ),
    snap=flag(
        "METRES",
        "Borders nearer than this count as shared.  [default: 0.2, or less for small units]",
        type=float,
    ),
    join_islands=switch("Link each island and component to its nearest unit, until the graph is connected."),
    add_edges=repeating(
        "A,B|FILE",
        "Make the units with these two ids neighbours. Repeat it, or give a file with two columns of ids.",
        values.pairs,
    ),
    remove_edges=repeating(
        "A,B|FILE",
        "Remove the edge between these two units. Repeat it, or give a file with two columns of ids.",
        values.pairs,
    ),
    simulated=switch(
        "Call the ratings simulated in summaries and figures.  [default: if their file's name says so]"
    ),
)


FITTING = Flags(
    model=repeating(
        "NAME",
        "The spatial prior: mdgm-graded, mdgm-st, mdgm-ao, mdgm-rooted, amrf or mrf. Repeat it for several."
        "  [default: mdgm-graded; and for the paper's maps, mdgm-st and amrf]",
    ),
    family=flag(
        "NAME",
        "What a rating is: 0 or 1 (bernoulli), a level of a scale (ordinal), a measurement (gaussian), a "
        "count (poisson) or the class itself (observed).  [default: what the data say]",
    ),
    link=flag(
        "identity|log|logit",
        "For measurements and estimates: the scale on which they are smoothed. Results are in their own "
        "units.  [default: what the data say]",
    ),
    classes=flag(
        "N",
        "The number of a --model's classes.  [default: 2] For mdgm-graded, of grades.  [default: 8]",
        type=int,
    ),
    spread=on_or_off("Let units vary round the value of their class.  [default: only in mdgm-graded]"),
    name=flag("TEXT", "What figures and tables call the fit.  [default: its model]"),
    chains=flag("N", "The number of Markov chains.  [default: 4]", type=int),
    draws=flag("N", "Draws kept from each chain.  [default: until converged; in cv, 4000]", type=int),
    warmup=flag("N", "Draws discarded at the start of each chain.  [default: 1000]", type=int),
    seed=flag(
        "N",
        "The random seed, which all models share. The same seed gives the same draws.  [default: a new one, "
        "which is recorded]",
        type=int,
    ),
    method=flag(
        "NAME",
        "The sampler of --model mrf: kac-ward, exchange, table or pfab. It is refused without that model.  "
        "[default: the best that applies]",
    ),
    priors=repeating(
        "NAME=NUMBERS",
        "The numbers of a parameter's prior, as in beta=2 or eta=1,3. Repeat it for more parameters.",
        values.named_numbers,
    ),
    start=repeating(
        "NAME=NUMBERS",
        "Where every chain starts a parameter, as in eta=0.1,0.9. Repeat it for more.  [default: dispersed]",
        values.named_numbers,
    ),
    edge_weights=flag(
        "border|FILE",
        "Prior weights of the edges: the length of the shared border, or a table of id_a, id_b and weight, "
        "where edges left out get 1. It needs --model mdgm-st or mdgm-graded.  [default: equal]",
    ),
    keep_field=optional_value(
        "[all|N]",
        "The least number of draws of the hidden field, and of joint draws of the units, to keep from each "
        "chain. The flag alone keeps all.  [default: about 25 of the field]",
        "all",
        callback=values.all_or_count,
    ),
    threads=flag(
        "N",
        "The most chains to run at once. The draws do not depend on it.  [default: one for each core]",
        type=int,
    ),
    progress=on_or_off("Show progress bars, on standard error.  [default: on]"),
)
CLUSTER = Flags(
    scheduler=flag(
        "ADDRESS",
        "Run on the Dask cluster at this address, as in tcp://HOST:8786. Keep it on a trusted network.",
    )
)


VIEW = Flags(
    extent=flag(
        "all|XMIN,YMIN,XMAX,YMAX",
        "The maps' frame: all the units, or a box in their coordinates.  [default: the main body of the "
        "units]",
        callback=values.extent,
    ),
    basemap=optional_value(
        "[NAME|URL]",
        "Draw the maps, but not the report's, on web tiles: OpenStreetMap's for the flag alone, a named "
        "provider's, or those at a URL with {z}, {x} and {y}. The tiles come over the network.",
        "OpenStreetMap.Mapnik",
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
