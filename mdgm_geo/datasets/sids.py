"""Sudden infant deaths in North Carolina's counties, from the copy that is installed with libpysal."""

from dataclasses import replace
from importlib import resources

from ..data.areal import ArealData
from ..errors import InputError
from ..loading import load

_COLUMNS = {"1974-78": ("SID74", "BIR74"), "1979-84": ("SID79", "BIR79")}
_CREDIT = (
    "Sudden infant deaths and live births in North Carolina, {period}, from Cressie (1993), Statistics for "
    "Spatial Data, pp. 386-389, as prepared by Luc Anselin and distributed with libpysal."
)


def load_nc_sids(*, period: str = "1974-78", id: str = "FIPS") -> ArealData:
    """Return counts of sudden infant deaths (SIDS) in North Carolina's 100 counties.

    The rating is each county's count of deaths, and the exposure is its live births. Fit them with
    ``family="poisson"``; ``observed``, ``predicted`` and ``rate[c]`` are then deaths per birth.

    Parameters
    ----------
    period : {"1974-78", "1979-84"}, default "1974-78"
        The years. The first period has 667 deaths in 329,962 births, and the second 836 in 422,392.
    id : str, default "FIPS"
        The column that identifies counties: ``"FIPS"`` for their codes, or ``"NAME"`` for their names.

    Returns
    -------
    ArealData
        The counties, with rook neighbours and one count each.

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
    """
    if period not in _COLUMNS:
        raise InputError(f"The periods are '1974-78' and '1979-84', not {period!r}.")
    deaths, births = _COLUMNS[period]
    # Not through libpysal.examples, which can go to the network for its catalogue.
    path = resources.files("libpysal") / "examples" / "sids2" / "sids2.shp"
    # The file has no .prj. R's sf package ships the same outlines, as NAD27.
    data = load(str(path), id=id, rating=deaths, exposure=births, crs="EPSG:4267")
    return replace(data, notes=(_CREDIT.format(period=period), *data.notes))
