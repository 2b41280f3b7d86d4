"""The findings of a run, as the terminal and findings.txt give them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import mdgm_geo as mg

from .console import wrapped
from .options import Flags, flag

if TYPE_CHECKING:
    from ..results.fit import Fit

TOPICS = Flags(
    by=flag(
        "COLUMN|FILE",
        "Larger areas for the findings and the report: a column of UNITS, county:district for names that "
        "are unique only within a parent, or FILE[:COLUMN] for the areas' polygons.",
    ),
    threshold=flag(
        "X",
        "The level that hot spots are above, in the units of `predicted`, as in 0.3 for 30%.  "
        "[default: the whole map's]",
        type=float,
    ),
)


def carrying(options: dict[str, Any], *areas: str | None) -> dict[str, Any]:
    """Add the columns that --by and --overlay name to those that the options of `load` carry."""
    from ..results.areas import polygon_file

    if (carried := options.get("columns", [])) == "all":
        return options
    keys = [by for by in areas if by is not None and by not in ("all", *carried) and not polygon_file(by)]
    names = [name for key in keys for name in key.split(":")]
    return options | {"columns": list(dict.fromkeys([*carried, *names]))} if names else options


def check_topics(data: "mg.ArealData", by: str | None = None, threshold: float | None = None) -> None:
    """Refuse now what would stop the findings."""
    from ..results.areas import areas_of

    if threshold is not None and not math.isfinite(threshold):
        raise mg.InputError(f"--threshold must be a number, not {threshold}.")
    if by is not None:
        areas_of(data, by)


def best_model(fits: Mapping[str, "Fit"]) -> str:
    from ..results.findings import best_to_publish

    best = best_to_publish(list(fits.values()))
    return next(model for model, fit in fits.items() if fit is best)


def findings_text(fits: Mapping[str, "Fit"], command: str | None, **options: Any) -> str:
    """The findings of the model to publish, and a line on the others."""
    from ..results.findings import findings_of

    best = best_model(fits)
    text = str(findings_of(fits[best], command=command, **options))
    if others := [_beside(fit, fits[best]) for model, fit in fits.items() if model != best]:
        text += "\n" + wrapped(f"These are {fits[best].label}'s findings. Also fitted: {', '.join(others)}.")
    return text


def _beside(other: "Fit", best: "Fit") -> str:
    import pandas as pd

    from ..maps.content.titles import trust_caveat
    from ..results.fit import predicted_of

    columns = [pd.Series(predicted_of(fit), fit.data.geometry.index) for fit in (other, best)]
    agreement = pd.concat(columns, axis=1).corr().iloc[0, 1]
    remarks = [f"its estimates correlate {agreement:.2f} with these"] * bool(pd.notna(agreement))
    remarks += filter(None, [trust_caveat(other)])
    return other.label + f" ({'; '.join(remarks)})" * bool(remarks)
