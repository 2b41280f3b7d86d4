"""The flags that are options of `load`."""

from . import values
from .options import Flags, column_or_list, flag, on_or_off, repeating, switch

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
        "For tallied ratings: each row holds --rating successes out of this many.",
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
    confidence=flag("LEVEL", "The level of --margin-of-error, as in 0.95.  [default: 0.9]", type=float),
    period=column_or_list(
        "The column of periods or dates; or for a wide table, the period of each --rating, as in 2019,2020.",
    ),
    every=flag("year|half|quarter|month", "Gather the dates in --period into periods of this length."),
    day_first=on_or_off("Whether 04/01/2023 is in January.  [default: as the dates show]"),
    period_order=repeating("LIST", "All the periods from first to last, where their labels do not show it."),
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
    frequency=flag("COLUMN", "For counts by answer: each row stands for this many identical ratings."),
    absent=flag(
        "zero|unrated",
        "For counts: whether a unit with no row, or an empty cell, had no events.  [default: unrated]",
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
    drop_water=switch(
        "Leave out Census units whose ALAND is 0; or with a share, as in --drop-water=0.9, those where "
        "AWATER is at least that share of the area."
    )
    | {"cls": values.SwitchOrNumber},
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
