"""From polygons and ratings to `ArealData`."""

import inspect
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import shapely

from ..data.areal import ArealData
from ..data.names import name_key
from ..data.ratings import Ratings
from ..data.wording import Wording, described
from ..errors import InputError
from ..system.files import PathLike
from .boundaries import common_units
from .doubts import VARIABLE_NAME
from .matching.id_columns import PARENT_NAME, has_ids, real_ids, unit_id_test
from .matching.points import LOCATION_NAME, find_locations
from .neighbours import build_graph
from .notes import Notes, option
from .options import (
    Bounds,
    ByQuestion,
    GraphOptions,
    Ids,
    Names,
    RatingOptions,
    UnitOptions,
    Values,
    one_or_several,
)
from .polygons.reading import CrsLike, Polygons, read_polygons, with_crs
from .ratings import read_ratings
from .tables.files import TableOptions
from .tables.reading import read_table
from .tables.table import GEOMETRY, UNIT, fields_of, find, listed, source_of, with_columns, with_fields
from .units import Units, clear_of_panel, select_units

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W
    from numpy.typing import ArrayLike

    from ..graphs.nug import NUG

# Passed as the ratings, this very object makes `load` leave every unit unrated.
_UNRATED = pd.DataFrame()
_PLACE_NAME = re.compile("geoid.*|gisjoin|lon|long|lng|longitude|lat|latitude")

# netCDF refuses a NUL and a GeoPackage ends the text there. UTF-8 has no code for half a surrogate pair.
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def load(
    units: Polygons,
    ratings: PathLike | pd.DataFrame | pd.Series | None = None,
    *,
    id: Names | None = None,
    ratings_id: Names | None = None,
    lon: str | None = None,
    lat: str | None = None,
    rating: Names | None = None,
    events: bool = False,
    positive: ByQuestion | None = None,
    levels: ByQuestion | None = None,
    missing: Values | None = None,
    trials: Names | None = None,
    exposure: Names | None = None,
    standard_error: Names | None = None,
    margin_of_error: Names | None = None,
    lower: Names | None = None,
    upper: Names | None = None,
    confidence: float | None = None,
    period: str | Iterable[object] | None = None,
    every: Literal["year", "half", "quarter", "month"] | None = None,
    day_first: bool | None = None,
    period_order: Iterable[object] | None = None,
    boundaries: Mapping[Any, Polygons] | None = None,
    covariates: Names | None = None,
    factors: Names | Mapping[str, Values] | None = None,
    groups: Names | None = None,
    weights: str | None = None,
    design_strata: Names | None = None,
    clusters: Names | None = None,
    frequency: str | None = None,
    censored: Mapping[Any, Bounds] | None = None,
    absent: Literal["zero", "unrated"] | Bounds | None = None,
    incomplete: Literal["error", "drop"] = "error",
    where: Mapping[str, Values] | None = None,
    accept: Names | None = None,
    columns: Names | None = None,
    label: str | None = None,
    quantity: str | None = None,
    title: str | None = None,
    contiguity: "PathLike | Graph | W | NUG | ArrayLike" = "rook",
    snap: float | None = None,
    unmatched: Literal["error", "drop"] = "error",
    layer: str | None = None,
    ratings_layer: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    crs: CrsLike | None = None,
    points_crs: CrsLike | None = None,
    keep: Ids | None = None,
    within: Polygons | shapely.Geometry | None = None,
    drop_water: bool | float = False,
    drop_empty: bool = False,
    dissolve: bool = False,
    join_islands: bool = False,
    add_edges: Ids | None = None,
    remove_edges: Ids | None = None,
    simulated: bool | None = None,
) -> ArealData:
    """Read polygons and ratings, match the ratings to the polygons, and find each one's neighbours.

    Most calls need only two files and two column names::

        data = mg.load("tracts.shp", "survey.csv", id="GEOID", rating="litter")

    Each polygon is a *unit*, and may have any number of ratings, or none. Print the result for a summary,
    and read its ``notes`` to see what was read, matched, skipped and repaired. Frames that you pass are
    never changed. Every option is also a flag of the command: ``ratings_id`` is ``--ratings-id``.

    - **To match ratings to units:** ``id``, ``ratings_id``, ``lon``, ``lat``, ``points_crs``, ``unmatched``.
    - **To say what the ratings mean:** ``rating``, ``positive``, ``levels``, ``missing``, ``frequency``,
      ``where``, ``simulated``.
    - **To read counts:** ``exposure``, ``trials``, ``events``, ``censored``, ``absent``.
    - **To overrule a refusal:** ``accept``.
    - **To use estimates' known errors:** ``standard_error``, ``margin_of_error``, ``lower``, ``upper``,
      ``confidence``.
    - **To describe a survey's design:** ``weights``, ``design_strata``, ``clusters``.
    - **To follow change over time:** ``period``, ``every``, ``day_first``, ``period_order``, ``boundaries``.
    - **To adjust for other things:** ``covariates``, ``factors``, ``groups``, ``incomplete``.
    - **To choose units and their columns:** ``keep``, ``within``, ``drop_water``, ``drop_empty``,
      ``dissolve``, ``columns``.
    - **To word the results:** ``label``, ``quantity``, ``title``.
    - **To define neighbours:** ``contiguity``, ``snap``, ``join_islands``, ``add_edges``, ``remove_edges``.
    - **To read an awkward file:** ``layer``, ``ratings_layer``, ``sheet``, ``encoding``, ``decimal``,
      ``crs``.

    Parameters
    ----------
    units : path, GeoDataFrame or GeoSeries
        The polygons: a shapefile, GeoPackage, file geodatabase, GeoJSON, TopoJSON, KML or KMZ, GeoParquet,
        FlatGeobuf, a table with a column of WKT or WKB, or a zip or folder that holds one of these. Invalid
        shapes are repaired, with a warning.
    ratings : path, DataFrame or Series, optional
        The ratings, usually one to a row: delimited text such as CSV (gzipped or not), a workbook (xlsx,
        xls, ods), Parquet, Stata (``.dta``), SPSS (``.sav``), any format that ``units`` takes, or a zip of
        one of these. All the rows of a unit are pooled. By default the ratings are a column of ``units``.
    id : str or list of str, optional
        The column that identifies the units. It may also be a frame's index (give a numeric index a name),
        a GeoPackage's ``fid`` or GeoJSON's ``id``. Leave it out where only one column can be meant; a note
        names the one taken. Ids are read as text. A rating's id that has been respelt, as when a
        spreadsheet drops a leading zero, is repaired with a warning if it can mean only one unit. A list is a
        key of several columns, such as county and tract. Digits of fixed widths then run together in the id,
        and other parts are joined by colons.
    ratings_id : str or list of str, optional
        The id column of ``ratings``, where its name differs from ``id``. A list gives the parts of the id, in
        order.
    lon : str, optional
        The column of longitudes (or x). With ``lat``, it places the ratings by location instead of by id.
        A file or frame of points needs neither, nor does a table with one column of ``POINT (x y)`` or
        ``(latitude, longitude)``. A point on a border counts once, for the unit whose id sorts first.
    lat : str, optional
        The column of latitudes (or y) that goes with ``lon``.
    rating : str or list of str, optional
        The column of ratings. Leave it out where there is only one other column. Numbers are read as they
        are, and yes/no and true/false as 1/0. Other words need ``positive`` or ``levels``. A list is several
        questions on one scale; the answers in one row then share a group effect, ``visit``. With a list as
        ``period``, it is a wide table with a column for each period.
    events : bool, default False
        Whether each row is one event, such as a call or a crash, placed by its id or its point. There is then
        no ``rating``: the events are counted, and a unit with no row had none. Any ``exposure`` is a column
        of ``units``.
    positive : value, list of values or dict, optional
        The ratings that count as 1, such as ``[4, 5]``. All others count as 0. Words match whatever their
        case and spacing, and a Stata or SPSS code may be given by its label. Questions may each have their
        own, as in ``{"litter": [4, 5], "glass": 1}``; one of 0 and 1, or of yes and no, needs no entry.
    levels : list of values or dict, optional
        The whole scale from lowest to highest, in words or numbers. Words score 1, 2, 3 and so on. An
        ordered categorical supplies its own. Questions may each have their own, in a dict, if all have as
        many.
    missing : value or list of values, optional
        More values that mean no answer, such as ``[-99, "Not sure"]``. Empty cells, ``NA``, ``N/A``,
        ``#N/A``, ``NaN``, ``NULL`` and ``.`` already do, as do the US Census Bureau's -666666666 and, among
        ratings, such as "Refused". Such ratings are skipped and counted. The values hold for covariates,
        groups and weights too, except a number that lies among a column's other values. Write ``"age=99"``
        for a code that holds for one column alone.
    trials : str or list of str, optional
        A column of numbers of trials. Each row then holds ``rating`` successes out of this many, and larger
        areas weigh their units by it. It cannot be used with ``exposure``, ``positive`` or ``levels``. It may
        be a column of ``units``, and a list gives one for each column of ``rating``. With a known error, it
        is the total that a survey's estimated count is of, and the share is mapped.
    exposure : str or list of str, optional
        A column of exposures, such as populations or expected counts. Each row
        then holds a count of ``rating`` over this exposure. It cannot be used with ``trials``, ``positive``
        or ``levels``. It may be a column of ``units``, and a list gives one for each column of ``rating``.
        One on ``units``, or one that repeats over a unit's dates, is a population: it counts once in a unit
        and period, however many rows there are. Where periods differ in length, rates are for a year.
    standard_error : str or list of str, optional
        A column of standard errors. Each row's ``rating`` is then an estimate with
        this known error, as in the Fay-Herriot model: the less precise it is, the more it is smoothed. An
        error of 0 makes it exact. A list gives one for each column of ``rating``.
    margin_of_error : str or list of str, optional
        Likewise, a column of margins of error, such as the American Community Survey's. ``+/-1,234`` is
        read, and so are the US Census Bureau's codes, such as -555555555 and ``**``.
    lower : str or list of str, optional
        Likewise, a column of the lower ends of confidence intervals. The margin is half an interval's width.
    upper : str or list of str, optional
        The column of upper ends that goes with ``lower``.
    confidence : float, optional
        The level of the margins or intervals, such as 0.95 or 95. By default it is the one in a name such as
        ``Lower 95% CI``, or else 0.9, as in the American Community Survey.
    period : str or list, optional
        The column of periods. Numbers, dates, an ordered categorical and the usual labels (``2019/20``,
        ``Q1 2023``, ``March``, ``Wave 10``) are put in order of time, with their true gaps. For a wide table,
        list the period of each column of ``rating``, as in ``[2019, 2020]``.
    every : {"year", "half", "quarter", "month"}, optional
        Gather the dates in ``period`` into periods labelled ``2023``, ``2023H1``, ``2023Q1`` or ``2023-01``.
    day_first : bool, optional
        Whether ``04/01/2023`` is in January. It is needed only where no date shows which way they run.
    period_order : list, optional
        All the periods from first to last, where their labels do not show it. A period that is listed here,
        or in an ordered categorical or a wide table, is estimated even if it has no ratings.
    boundaries : dict, optional
        The polygons that some periods' ids refer to, where they are not ``units``, as in ``{2010:
        "tracts_2010.shp"}``. A key may be a tuple of periods. The units become the smallest that all the sets
        share, and the result's ``members`` lists the polygons in each. No rating is split. Counts and
        exposures are added, and what cannot be, such as medians, is refused.
    covariates : str or list of str, optional
        Columns of ``ratings`` or of ``units`` to adjust for. Numbers enter as they are, and need no
        scaling; true and false enter as 1 and 0, and dates as a slope by the day. Text, categoricals, digits
        with leading zeros and codes that all have Stata or SPSS labels enter as factors. The reference level
        is the lowest of bands such as ``5-9`` or of a scale such as low to high; or else the first in sorted
        order, or the first category or code in use; a note names it. With periods, a column that has one
        value for each unit and period is the unit's own, as a column of ``units`` is.
    factors : str, list of str or dict, optional
        Covariates to read as levels, although they are numbers or dates. They need not be in ``covariates``
        too. A dict also gives the levels in order, the reference first: ``{"traffic": ["Low", "Medium",
        "High"]}``.
    groups : str or list of str, optional
        Columns whose values, such as raters' ids, each get a random intercept. The values themselves are
        not kept, but a saved fit has each rating with a number for its group. ``"wave:respondent"`` nests one
        column in another, for numbers that start again in each wave. A column of ``units`` makes groups that
        are areas, such as tracts, whose effect counts in each unit's estimate.
    weights : str, optional
        A column of survey weights, on any scale, which may differ by period. The fit then estimates the
        population and not the sample, and is approximate. Larger areas weigh their units by the summed
        weights. Ratings of weight 0 are left out. For estimates with known errors use ``standard_error``.
    design_strata : str or list of str, optional
        The column of a survey's sampling strata. A list is a key of several columns.
    clusters : str or list of str, optional
        Likewise, its primary sampling units, whose ids may start again in each stratum. A cluster may lie in
        a unit, be one, or span several. Each gets a random intercept.
    frequency : str, optional
        A column of counts, for a table with a row for each answer. Each row stands for this many identical
        ratings.
    censored : dict, optional
        Marks that stand for a count within bounds, as in ``{"Suppressed": (0, 9)}``. The fit uses the range.
        ``{"-": (0, 0)}`` reads a dash as none, and ``(100, None)`` has no upper bound. ``<10``, ``1-9`` and
        ``100+`` need no entry. Such counts cannot have ``weights``.
    absent : {"zero", "unrated"} or pair of int, optional
        What it means when a table of counts has no row for a unit, or an empty cell. ``"zero"``: the unit had
        no events. ``(0, 9)``: it had a count within those bounds. Its ``exposure`` or ``trials``, and any
        covariates, must then be columns of ``units``. A period with no row at all is filled only where events
        are so few that chance could leave it empty. By default a unit with no row is unrated, but a table
        whose zeros or small counts seem to be left out is refused.
    incomplete : {"error", "drop"}, default "error"
        What to do with ratings that lack a period, covariate, group, weight, frequency, exposure, trials
        or known error, or whose unit does. ``"drop"`` leaves them out, and counts them in a warning.
    where : dict, optional
        Keep only the rows of ratings that have these values, as in ``{"year": [2022, 2023]}``. A row must
        meet the condition of every column. ``2023`` and ``"2023"`` are alike. A column of ``units`` leaves
        the other units unrated.
    accept : str or list of str, optional
        A table that can be read in two ways, with different figures, is refused. The error gives the fix for
        one reading, and a name for the other, such as ``"missing-code"``. Give that name here to take the
        table as it stands. The findings say what was accepted.
    columns : str, list of str or "all", optional
        Columns of ``units`` to carry into the results. Numbers stay numbers, as do such as ``1,200``, and the
        rest become text. A name that the results use, such as ``observed``, becomes ``unit_observed``, with a
        warning; so does ``unexplained`` where there are covariates, and so do ``period``, ``question`` and
        ``reliability`` where there are periods or questions.
    label : str, optional
        The column of ``units`` that holds their names, for findings, figures and the report. It is carried
        into the results. Units that share a name are told apart by their ids.
    quantity : str, optional
        Your name for what is measured, as it would stand inside a sentence: ``"hospital admissions"``. By
        default it is the name of the ``rating`` column.
    title : str, optional
        The heading of the findings, the report and the main map.
    contiguity : {"rook", "queen"}, libpysal Graph or W, path, matrix or NUG, default "rook"
        Which units are neighbours. ``"rook"``: those that share a stretch of border. ``"queen"``: also
        those that meet at a point. Or give your own graph, or a GAL file, built on the units' ids and with
        an entry for every unit that is kept. Its one-way links become edges, and its weights are not used.
        A matrix, dense or sparse, or a ``mg.graphs.NUG`` is in the polygons' order; a DataFrame is by id.
    snap : float, optional
        Borders nearer than this many metres (map units, without a CRS) count as shared. The default allows
        for rounded coordinates: 0.2 m, or a 500th of the median unit's width if that is less or there is
        no CRS.
    unmatched : {"error", "drop"}, default "error"
        What to do with ratings that match no unit. ``"drop"`` leaves them out, and counts them in a
        warning. It is still an error if none matches, or if the axes look swapped.
    layer : str, optional
        The layer of ``units``, or its file in a zip, where several hold polygons.
    ratings_layer : str, optional
        The layer of ``ratings``, or its file in a zip, where several could be meant.
    sheet : str or int, optional
        The worksheet of ``ratings``, by name or by number counted from 1. It is needed only where several
        have the columns that you name.
    encoding : str, optional
        The encoding of text that is not UTF-8, in either file, such as ``"cp1252"``. It overrides a
        shapefile's ``.cpg``. By default it is detected, and a warning names any guess.
    decimal : {".", ","}, optional
        The decimal mark, where numbers such as ``1,234`` leave it in doubt. By default it is detected.
    crs : str, int or pyproj.CRS, optional
        The coordinate reference system (CRS) of ``units`` that have none, such as ``"EPSG:4326"``. It does
        not reproject. With no CRS you get a warning, distances are in map units, and maps have no basemap.
    points_crs : str, int or pyproj.CRS, optional
        The CRS of the ratings' coordinates. The default is that of a file of points, or else WGS 84. If the
        units have no CRS, the coordinates are taken to be in the same system as theirs.
    keep : list of ids, path or DataFrame, optional
        The units to keep. A file has one column (header optional), or the id column among others. However
        a unit is left out, its ratings are skipped and counted.
    within : path, GeoDataFrame or shapely polygon, optional
        A study area. Keep the units whose internal point lies in it. A shapely polygon must be in the
        units' CRS.
    drop_water : bool or float, default False
        If True, leave out units whose land area is 0 in the US Census's column ``ALAND`` (or ``ALAND10``,
        ``ALAND20``). Given a share, such as 0.9, leave out those where ``AWATER`` is at least that share
        of the area.
    drop_empty : bool, default False
        Leave out units that have no shape, which are otherwise an error.
    dissolve : bool, default False
        Make one unit of the rows of ``units`` that share an id, which are otherwise an error. A value that
        differs between its parts becomes missing, with a warning.
    join_islands : bool, default False
        Link each island and separate component to its nearest unit, outline to outline, until the graph is
        connected. No model requires this.
    add_edges : list of pairs of ids, path or DataFrame, optional
        Pairs of units to make neighbours, as across a bridge. A file has two columns (header optional), or
        ``id_a`` and ``id_b`` among others.
    remove_edges : list of pairs of ids, path or DataFrame, optional
        Pairs of units that are not to be neighbours, in the same form. Edges are added first, then islands
        are joined, and then edges are removed.
    simulated : bool, optional
        Whether the ratings are simulated, so that every summary and figure says so. By default they are if
        the name of their file contains "simulated".

    Returns
    -------
    ArealData
        The data, ready for ``fit``. Its ``units`` is a GeoDataFrame indexed by ``id``, with ``n_ratings``,
        ``observed`` (the mean rating after recoding) and any carried ``columns``. Its ``edges`` has one row
        for each pair of neighbours, ``id_a`` and ``id_b``.

    Raises
    ------
    InputError
        If the input cannot be read in exactly one way, as with a 99 among ratings from 1 to 5. The message
        names the file, the row or column, the cause and the fix. Rows of a file are numbered as a
        spreadsheet shows them, and rows of a frame go by their index label.

    Warns
    -----
    DataWarning
        For each repair, such as an id that has lost a zero. The warnings are also kept in ``notes``.

    See Also
    --------
    mdgm_geo.fit : Fit a model to the data.
    mdgm_geo.plot_graph : Draw the neighbours, to check them.
    mdgm_geo.datasets.load_example : Simulated data to practise on.

    Examples
    --------
    Write the simulated example city as a shapefile and a CSV file, and read them:

    >>> import mdgm_geo as mg
    >>> _ = mg.datasets.load_example(export="city")
    >>> files = "city/simulated_city.shp", "city/simulated_ratings.csv"
    >>> mg.load(*files, id="GEOID", rating="garbage")
    Simulated areal data: 615 units, 1,595 rook edges, 1 component
    9,469 ratings of garbage; 34 unrated units

    For answers in words, say which count as 1, or give the whole scale:

    >>> scale = ["Not a problem", "Somewhat of a problem", "A big problem"]
    >>> binary = mg.load(*files, id="GEOID", rating="answer", positive=scale[1:])
    >>> ordinal = mg.load(*files, id="GEOID", rating="answer", levels=scale)

    Frames work as files do. Here three units have made-up ratings from 1 to 5, and 99 means no answer:

    >>> import pandas as pd
    >>> places = binary.geometry.head(3)
    >>> survey = pd.DataFrame({"id": ["SIM001", "SIM001", "SIM002", "SIM003"], "safety": [5, 2, 4, 99]})
    >>> data = mg.load(places, survey, id="id", rating="safety", positive=[4, 5], missing=99, simulated=True)
    >>> data.units[["n_ratings", "observed"]].reset_index()
           id  n_ratings  observed
    0  SIM001          2       0.5
    1  SIM002          1       1.0
    2  SIM003          0       NaN
    >>> for note in data.notes[1:5]:
    ...     print(note)
    Read 4 rows of 'safety' from the ratings table.
    Skipped 1 row with a missing rating ('99': 1).
    In 'safety', counted 4, 5 as 1 (2 ratings), and 2 as 0.
    Matched 3 ratings to 2 units, leaving 1 unrated.
    """
    options = RatingOptions(
        ratings_id=ratings_id,
        lon=lon,
        lat=lat,
        rating=rating,
        trials=trials,
        exposure=exposure,
        standard_error=standard_error,
        margin_of_error=margin_of_error,
        lower=lower,
        upper=upper,
        confidence=confidence,
        period=period,
        every=every,
        day_first=day_first,
        period_order=period_order,
        positive=positive,
        levels=levels,
        missing=missing,
        unmatched=unmatched,
        decimal=decimal,
        points_crs=points_crs,
        covariates=covariates,
        groups=groups,
        factors=factors,
        weights=weights,
        frequency=frequency,
        design_strata=design_strata,
        clusters=clusters,
        censored=censored,
        absent=absent,
        events=bool(events),
        where={} if where is None else where,
        incomplete=incomplete,
    )
    notes, wording = Notes(accept=listed(accept)), Wording(title, quantity)
    attributes, shapes = read_polygons(units, "units", notes, id=id, layer=layer, encoding=_known(encoding))
    shapes = with_crs(shapes, crs, source_of(attributes), notes)
    key = one_or_several("id", id, lambda name: find(attributes, name) is not None)
    separate = ratings is not None and ratings is not _UNRATED
    if not separate:
        given = {"lon": lon, "ratings_id": ratings_id, "events": events or None, "boundaries": boundaries}
        if needs_table := [name for name, value in given.items() if value is not None]:
            raise InputError(f"{option(needs_table[0])} is for a table of ratings, and none is given.")
        table, points, theirs = None, None, None
    else:
        wanted = _expected(options, attributes, key)
        table = read_table(
            ratings, replace(wanted, sheet=sheet, layer=ratings_layer, encoding=encoding), notes
        )
        if (
            key is None
            and ratings_id is None
            and lon is None
            and (real := real_ids(attributes, table, notes))
        ):
            key, ratings_id = real
            options = replace(options, ratings_id=ratings_id)
        with_ids = ratings_id is not None or has_ids(table, wanted.id_keys)
        points = None if lon is not None else find_locations(table, shapes.crs, anywhere=not with_ids)
        by_location = lon is not None or (points is not None and (GEOMETRY in table or not with_ids))
        theirs = None if by_location else [field.name for field in fields_of(table)]
    given_id = ", ".join(map(str, listed(options.ratings_id)))
    choice = UnitOptions(dissolve, keep, within, drop_water, drop_empty, columns, label, decimal)
    chosen = select_units(
        attributes, shapes, key, [given_id] if given_id else theirs, (table, given_id), choice, notes
    )
    common, per_time = None, None
    if boundaries is not None:
        common = common_units(chosen, boundaries, key, [*listed(exposure), *listed(trials)], encoding, notes)
    if ratings is _UNRATED:
        tally = Ratings.tally(len(chosen.geometry), [], [])
    else:
        if table is None:
            table = with_columns(
                with_fields(chosen.table, of_units=False), {UNIT: np.arange(len(chosen.kept))}
            )
        tally, per_time = read_ratings(table, chosen, points, common, options, notes)
    chosen = chosen if common is None else common.units
    del table, points
    graph = build_graph(chosen, notes, GraphOptions(contiguity, snap, join_islands, add_edges, remove_edges))
    simulated = _is_simulated(simulated, ratings if separate else units, notes)
    _require_storable(chosen, tally)
    carried = clear_of_panel(chosen.columns, notes) if tally.panel else chosen.columns
    named = {"exposure": exposure, "trials": trials, "weights": weights, "frequency": frequency}
    columns_used = {k: ", ".join(map(str, listed(v))) or None for k, v in named.items()}
    wording = replace(wording, screening=notes.screening, per_time=per_time, **columns_used)
    wording = replace(wording, events=tally.name if events else None)
    if carried is not None and chosen.label is not None:
        wording = replace(wording, label=carried.columns[chosen.label])
    return ArealData(
        chosen.geometry,
        graph.nug,
        described(tally, wording),
        contiguity=graph.contiguity,
        notes=tuple(notes),
        simulated=simulated,
        tolerance=graph.tolerance,
        near_misses=graph.near_misses,
        carried=carried,
        water=chosen.water,
        wording=wording,
        members=None if common is None else common.members,
    )


def load_units(units: Polygons, **options: Any) -> ArealData:
    """Read polygons and find their neighbours, leaving every unit unrated. The options are `load`'s."""
    return load(units, _UNRATED, **options)


# The `check` command reads from this signature which options need no ratings.
_FOR_RATINGS = {
    "ratings",
    "ratings_layer",
    "sheet",
    "quantity",
    "boundaries",
    *(field.name for field in fields(RatingOptions)),
}

vars(load_units)["__signature__"] = inspect.Signature(
    [given for name, given in inspect.signature(load).parameters.items() if name not in _FOR_RATINGS]
)


def _expected(options: RatingOptions, polygons: pd.DataFrame, key: object) -> TableOptions:
    """Say what to look for in the file of ratings."""
    names = [field.name for field in fields_of(polygons)]
    shared = set(map(name_key, names))

    def is_needed(name: str) -> bool:
        """Whether a column that no option names may be the rating, or say where a row is or what it is of."""
        own = name_key(name)
        known = (pattern.fullmatch(own) for pattern in (_PLACE_NAME, PARENT_NAME, VARIABLE_NAME))
        unnamed = options.rating is None and not options.events
        return unnamed or own in shared or any(known) or bool(LOCATION_NAME.search(own))

    return replace(options.for_table(listed(key) or names), is_id=unit_id_test(polygons), needed=is_needed)


def _known(encoding: str | None) -> str | None:
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{option('encoding')} {encoding!r} is unknown. Try utf-8, utf-16 or cp1252."
        ) from error
    return encoding or None


def _is_simulated(given: bool | None, source: object, notes: Notes) -> bool:
    if given is not None:
        return bool(given)
    name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    if named := "simulated" in name.lower():
        notes.append(f"The data are marked as simulated, because their file is named {name}.")
    return named


def _require_storable(units: Units, ratings: Ratings) -> None:
    for where, texts in _stored_texts(units, ratings):
        for text in texts:
            if isinstance(text, str) and (found := _UNSTORABLE.search(text)):
                what = "a NUL character" if found[0] == "\0" else "a broken character"
                raise InputError(
                    f"{text[:80]!r}, among {where}, holds {what}, which the result files cannot store. "
                    "Remove it, or export the file again."
                )


def _stored_texts(units: Units, ratings: Ratings) -> Iterator[tuple[str, Iterable[object]]]:
    carried = {} if units.columns is None else dict(units.columns.items())
    yield f"the ids of {source_of(units.table)}", units.geometry.index.tolist()
    yield "the columns' names", [*carried, *(term.name for term in ratings.covariates + ratings.groups)]
    yield f"the values of {ratings.name!r}", ratings.labels or ()
    yield "the periods and questions", ratings.panel.periods + ratings.panel.questions
    for covariate in ratings.covariates:
        yield f"the values of {covariate.name!r}", covariate.levels or ()
    for name, cells in carried.items():
        yield f"the values of {name!r}", cells.unique()
