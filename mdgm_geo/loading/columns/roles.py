"""Which column plays which part."""

from dataclasses import dataclass

from ...data.names import name_key
from ...errors import InputError, counted
from ..matching.id_columns import ratings_id_position, text_index
from ..matching.locations import Locations
from ..notes import Notes, option
from ..options import RatingOptions, Values
from ..tables.table import listed
from ..units import Units
from .sources import Source, Sources


@dataclass(frozen=True)
class Roles:
    """The columns in use.

    Attributes:
        ids, coordinates: those that give a row's unit.
        denominator: the trials or the exposure of each column of `rating`, if there are any.
        error: likewise, the standard errors or margins of error.
        terms: covariates, groups, weights and frequencies, each with its option.
        nested: the parts of each grouping that is written as `a:b`.
    """

    ids: list[Source]
    coordinates: list[Source]
    rating: list[Source]
    denominator: list[Source]
    error: list[Source]
    period: Source | None
    terms: list[tuple[str, Source]]
    nested: dict[str, list[Source]]
    where: list[tuple[Source, Values]]

    @property
    def of_terms(self) -> list[Source]:
        return [
            *(source for _, source in self.terms),
            *(part for parts in self.nested.values() for part in parts),
        ]


def find_roles(
    sources: Sources, units: Units, points: Locations | None, options: RatingOptions, notes: Notes
) -> Roles:
    table = sources.ratings
    nested = {
        name: [sources.find(part.strip(), "groups") for part in name.split(":")]
        for name in listed(options.groups)
        if isinstance(name, str) and ":" in name and not sources.has(name)
    }
    terms = [
        (keyword, sources.find(name, keyword, ratings_first=keyword == "frequency"))
        for keyword in ("covariates", "groups", "weights", "frequency")
        for name in listed(getattr(options, keyword))
        if name not in nested or keyword != "groups"
    ]
    where = [(sources.find(name, "where"), values) for name, values in options.where.items()]
    ids, coordinates = (
        [sources.use(table.require(name, keyword)) for keyword in keywords for name in options.names(keyword)]
        for keywords in (["ratings_id"], ["lon", "lat"])
    )
    rating = [sources.use(table.require(name, "rating")) for name in options.names("rating")]
    keyword = "trials" if options.trials is not None else "exposure"
    denominator = [sources.find(name, keyword) for name in options.names(keyword)]
    known = options.error_keyword
    error = [sources.find(name, known) for name in options.names(known)] if known else []
    period = None if options.period is None or options.is_wide else sources.find(options.period, "period")
    if not ids and not coordinates:
        if units.ids.parts and table.find(units.ids.name) is None and points is None:
            ids = [sources.use(table.require(part.name, "ratings_id")) for part in units.ids.parts]
        elif (position := ratings_id_position(table, units.ids.name, notes)) is not None:
            ids = [sources.use(position)]
        elif table is not units.table and not text_index(table) and points is None:
            table.require(units.ids.name, "ratings_id")
    rating = rating or [_only_other_column(sources, units, points, notes)]

    if len(set(rating)) < len(rating):
        raise InputError(f"{option('rating')} names a column twice. Name each once.")
    if len(set(error)) < len(error):
        raise InputError(f"{option(known)} names a column twice. Each column of ratings has its own errors.")
    periods = len(listed(options.period)) * options.is_wide
    sizes = {keyword: len(denominator), known: len(error), "period": periods}
    for name, size in sizes.items():
        if size not in (0, len(rating)) and (size > 1 or name != keyword):
            raise InputError(
                f"The lists differ in length: {option('rating')} has {counted(len(rating), 'column')}, and "
                f"{option(name)} has {size}. Give one for each column of ratings, in the same order."
            )
    for name, source in [*terms, *[("period", period)] * bool(period), *((known, s) for s in error)]:
        if source and Source(source.position) in rating and (table is units.table or not source.of_units):
            raise InputError(
                f"{sources[source].name!r} is the rating itself. Leave it out of {option(name)}."
            )
    denominator *= len(rating) if len(denominator) == 1 else 1
    return Roles(ids, coordinates, rating, denominator, error, period, terms, nested, where)


def _only_other_column(sources: Sources, units: Units, points: Locations | None, notes: Notes) -> Source:
    table = sources.ratings
    # R and pandas leave the column of row numbers unnamed.
    unused = [
        i
        for i, name in enumerate(table.names)
        if i not in (*sources.in_use, points and points.position)
        and name_key(name) not in ("", "unnamed:0", name_key(units.ids.name))
    ]
    if len(unused) != 1:
        raise InputError(
            f"Name the column of ratings with {option('rating')}. In {table.source} the choices are "
            f"{table.listing(unused)}."
        )
    notes.append(f"Took {table.names[unused[0]]!r} as the rating, as it is the only other column.")
    return sources.use(unused[0])
