"""The findings of a run, as the terminal and findings.txt give them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

import mdgm_geo as mg

from .console import wrapped
from .flags import Flags, flag

if TYPE_CHECKING:
    from ..fitted import Fit

#: Fits by the name of their model, which is also their folder's.
Fits = Mapping[str, "Fit"]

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
    top=flag(
        "K",
        "Give each place's or larger area's chance of being among the K highest.",
        type=click.IntRange(1),
    ),
)


def carrying(options: dict[str, Any], *areas: str | None) -> dict[str, Any]:
    """Have `load` carry the columns that --by, --overlay and --area-weights name, too."""
    from ..posterior.areas import polygon_file

    if (carried := options.get("columns", [])) == "all":
        return options
    keys = [by for by in areas if by is not None and by not in ("all", *carried) and not polygon_file(by)]
    names = [name for key in keys for name in key.split(":")]
    return options | {"columns": list(dict.fromkeys([*carried, *names]))} if names else options


def check_topics(data: "mg.ArealData", topics: Mapping[str, Any]) -> None:
    """Refuse now what would stop the findings."""
    from ..posterior.areas import areas_of

    if (threshold := topics.get("threshold")) is not None and not math.isfinite(threshold):
        raise mg.InputError(f"--threshold must be a number, not {threshold}.")
    if "by" in topics:
        areas_of(data, topics["by"])


def best_model(fits: Fits) -> str:
    from ..answers.findings import best_to_publish

    best = best_to_publish(list(fits.values()))
    return next(model for model, fit in fits.items() if fit is best)


def findings_text(fits: Fits, command: str | None, **options: Any) -> str:
    """The findings of the model to publish, and a line on the others."""
    from ..answers.findings import findings_of
    from ..answers.inquiry import Inquiry
    from ..figures.content.titles import whole_label
    from ..posterior.posterior import failure_of

    best, beside = best_model(fits), companions_in(fits)
    lines = [str(findings_of(Inquiry(fits[best], command=command, **options)))]
    failed = failed_companions(fits)
    others = [fit for model, fit in fits.items() if model not in (best, *failed)]
    if others:
        listed = ", ".join(_beside(fit, None if beside else fits[best]) for fit in others)
        why = ", for the paper's maps" if beside else ""
        lines.append(wrapped(f"These are {whole_label(fits[best])}'s findings. Also fitted{why}: {listed}."))
    lines += [wrapped(f"{failure_of(fits[model])} It has no maps.") for model in failed]
    return "\n".join(lines)


def companions_in(fits: Fits) -> list[str]:
    """The models that were fitted only for the paper's maps. On their own, they are like any other."""
    from ..posterior.posterior import is_companion

    found = [model for model, fit in fits.items() if is_companion(fit)]
    return found if len(found) < len(fits) else []


def failed_companions(fits: Fits) -> list[str]:
    """Those that cannot describe these data, and so have no figures."""
    from ..posterior.posterior import failure_of

    return [model for model in companions_in(fits) if failure_of(fits[model])]


def _beside(other: "Fit", best: "Fit | None") -> str:
    import pandas as pd

    from ..figures.content.titles import trust_caveat, whole_label

    remarks = [*filter(None, [trust_caveat(other)])]
    if best is not None:
        columns = [pd.Series(fit.by_unit.mean, fit.data.geometry.index) for fit in (other, best)]
        if pd.notna(agreement := pd.concat(columns, axis=1).corr().iloc[0, 1]):
            remarks.insert(0, f"its estimates correlate {agreement:.2f} with these")
    return whole_label(other) + (f" ({'; '.join(remarks)})" if remarks else "")
