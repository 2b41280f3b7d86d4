"""Sudden infant deaths in North Carolina's counties, from the copy that is installed with libpysal."""

from dataclasses import replace
from importlib import resources
from typing import Any

from ..data.areal import ArealData
from ..errors import InputError
from ..loading import load

_COLUMNS = {"1974-78": ("SID74", "BIR74"), "1979-84": ("SID79", "BIR79")}
_CREDIT = (
    "Sudden infant deaths and live births in North Carolina, {period}, from Cressie (1993), Statistics for "
    "Spatial Data, pp. 386-389, as prepared by Luc Anselin and distributed with libpysal."
)


def load_nc_sids(*, period: str = "1974-78", id: str = "FIPS", label: str | None = None) -> ArealData:
    """Return counts of sudden infant deaths (SIDS) in North Carolina's 100 counties.

    The rating is each county's count of deaths, and the exposure is its live births. Fit them with
    ``family="poisson"``; ``observed``, ``predicted`` and ``rate[c]`` are then deaths per birth.

    Parameters
    ----------
    period : {"1974-78", "1979-84", "both"}, default "1974-78"
        The years. The first period has 667 deaths in 329,962 births, and the second 836 in 422,392.
        ``"both"`` gives them as two periods of one data set.
    id : str, default "FIPS"
        The column that identifies counties: ``"FIPS"`` for their codes, or ``"NAME"`` for their names.
    label : str, optional
        ``"NAME"`` carries the counties' names, for findings and figures, as in ``load``.

    Returns
    -------
    ArealData
        The counties, with rook neighbours and one count each in each period.

    Raises
    ------
    InputError
        If there is no such period or column.

    Notes
    -----
    The counts are from Cressie (1993), *Statistics for Spatial Data*, pp. 386-389, as prepared by Luc
    Anselin and installed with libpysal as its ``sids2`` example. That file has no coordinate reference
    system. It is given NAD27, as in R's ``sf`` package.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> sids = mg.datasets.load_nc_sids(id="NAME")
    >>> len(sids.units)
    100
    >>> per_thousand_births = 1000 * sids.units["observed"]
    >>> per_thousand_births.idxmax(), round(float(per_thousand_births.max()), 1)
    ('Anson', 9.6)
    >>> mg.datasets.load_nc_sids(period="both", label="NAME").periods
    ['1974-78', '1979-84']
    """
    counts: dict[str, Any]
    if period == "both":
        deaths, births = map(list, zip(*_COLUMNS.values(), strict=True))
        counts = {"rating": deaths, "exposure": births, "period": [*_COLUMNS]}
    elif period in _COLUMNS:
        counts = dict(zip(("rating", "exposure"), _COLUMNS[period], strict=True))
    else:
        raise InputError(
            f"The periods are '1974-78' and '1979-84', not {period!r}. For the two, give 'both'."
        )
    # Not through libpysal.examples, which can go to the network for its catalogue.
    path = resources.files("libpysal") / "examples" / "sids2" / "sids2.shp"
    # The file has no .prj. R's sf package ships the same outlines, as NAD27.
    data = load(str(path), id=id, label=label, crs="EPSG:4267", **counts)
    years = " and ".join(data.periods) or period
    wording = replace(data.wording, quantity="sudden infant deaths", exposure="births")
    return replace(data, notes=(_CREDIT.format(period=years), *data.notes), wording=wording)
