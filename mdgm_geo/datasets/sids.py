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
    """Return deaths in 100 counties, with live births as the exposure, for `family="poisson"`.

    Args:
        period: "1974-78" or "1979-84".
        id: "FIPS" for county codes, or "NAME".
    """
    if period not in _COLUMNS:
        raise InputError(f"The periods are '1974-78' and '1979-84', not {period!r}.")
    deaths, births = _COLUMNS[period]
    # Not through libpysal.examples, which can go to the network for its catalogue.
    path = resources.files("libpysal") / "examples" / "sids2" / "sids2.shp"
    # The file has no .prj. R's sf package ships the same outlines, as NAD27.
    data = load(str(path), id=id, rating=deaths, exposure=births, crs="EPSG:4267")
    return replace(data, notes=(_CREDIT.format(period=period), *data.notes))
