"""What `predicted` is standardised for and to, in words."""

from dataclasses import dataclass
from typing import Literal

from ..data.covariates import Covariate
from ..data.ratings import Ratings

Kind = Literal["none", "map", "direct", "own", "table", "expected"]

_WORDS: dict[Kind, str] = {
    "map": "standardised for {}",
    "direct": "standardised for {} to the given standard",
    "expected": "standardised for {}",
}


@dataclass(frozen=True)
class Standard:
    """How the ratings' own covariates, which are `names`, are averaged in `predicted`.

    Attributes:
        kind: "map", over the whole map's sample; "direct", over a given standard; "own", over the unit's own
            sample; "table", over a make-up given for each unit; "expected", the ratio of "own" to what the
            whole map's rates would give; or "none", where there is no such covariate.
    """

    kind: Kind = "none"
    names: tuple[str, ...] = ()

    @property
    def listed(self) -> str:
        """Such as "age, sex and race"."""
        return " and ".join(filter(None, [", ".join(self.names[:-1]), *self.names[-1:]]))

    @property
    def words(self) -> str:
        """Such as "standardised for sex and race". Empty where units keep their own make-up."""
        return _WORDS.get(self.kind, "").format(self.listed)


def averaged_covariates(ratings: Ratings) -> list[Covariate]:
    """Those that describe single ratings, and neither a unit nor a unit in a period."""
    return [c for c in ratings.covariates if not c.of_units and c.by_period is None]


def map_standard(ratings: Ratings) -> Standard:
    names = tuple(covariate.name for covariate in averaged_covariates(ratings))
    return Standard("map" if names else "none", names)
