"""What `predicted` is standardised for and to, in words."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal

from ...data.covariates import Covariate, Grouping
from ...data.ratings import Ratings

Kind = Literal["none", "map", "direct", "own", "table", "expected"]

_WORDS: dict[Kind, str] = {
    "map": "standardised for {}",
    "direct": "standardised for {} to the given standard",
    "table": "poststratified by {}",
    "expected": "standardised for {}",
}
_TAGS: dict[Kind, str] = {
    "direct": "given standard",
    "own": "own make-up",
    "table": "given make-up",
    "expected": "relative to expected",
}
_RAW = "`observed` is the same from the unit's ratings alone, and is empty where it has none in some stratum."
_NOTES: dict[Kind, str] = {
    "map": "`predicted` is standardised for {}: every unit is given the whole map's make-up, so that places "
    "compare fairly. `observed` is not. For totals, give each unit its own make-up, with "
    'standardised("own") (answer --standardise own).',
    "direct": "`predicted` is standardised for {} to the given standard, and so gives no totals. " + _RAW,
    "own": "`predicted` is for each unit's own make-up by {}, as `observed` is. Neither is standardised, so "
    "places differ by their make-up too.",
    "table": "`predicted` is for each unit's make-up by {} in the given table. " + _RAW,
    "expected": "`predicted` and `observed` are ratios to what the whole map's rates by {} would give the "
    "unit: 1 is as expected.",
}


@dataclass(frozen=True)
class Standard:
    """How the ratings' own covariates, which are `names`, are averaged in `predicted`.

    Attributes:
        kind: "map", over the whole map's sample; "direct", over a given standard; "own", over the unit's own
            sample; "table", over a make-up given for each unit; "expected", the ratio of "own" to what the
            whole map's rates would give; or "none", where there is no such covariate.
        content: a given standard's strata and shares, by which two are told apart.
    """

    kind: Kind = "none"
    names: tuple[str, ...] = ()
    content: Hashable = field(default=None, repr=False)

    @property
    def listed(self) -> str:
        """Such as "age, sex and race"."""
        return " and ".join(filter(None, [", ".join(self.names[:-1]), *self.names[-1:]]))

    @property
    def words(self) -> str:
        """Such as "standardised for sex and race". Empty where units keep their own make-up."""
        return _WORDS.get(self.kind, "").format(self.listed)

    @property
    def tag(self) -> str:
        """What tells a view from `Fit.standardised` from its fit. Empty for the fit."""
        return _TAGS.get(self.kind, "")

    @property
    def note(self) -> str:
        """Sentences on what `predicted` and `observed` are. Empty where there is nothing to standardise."""
        return _NOTES.get(self.kind, "").format(self.listed)


def averaged_covariates(ratings: Ratings) -> list[Covariate]:
    """Those that describe single ratings, and neither a unit nor a unit in a period."""
    return [c for c in ratings.covariates if not c.of_units and c.by_period is None]


def rater_groupings(ratings: Ratings) -> tuple[Grouping, ...]:
    """Those that are averaged over, as they are not areas."""
    return tuple(grouping for grouping in ratings.groups if grouping.area is None)


def map_standard(ratings: Ratings) -> Standard:
    names = tuple(covariate.name for covariate in averaged_covariates(ratings))
    return Standard("map" if names else "none", names)
