"""Hidden spatial fields for areal data: load polygons and ratings, fit, and map."""

from typing import TYPE_CHECKING

from ._errors import DataWarning, FitWarning, InputError
from ._lazy import lazy_names
from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, graphs, simulate
    from ._data import ArealData

_HOMES = {
    "ArealData": "._data",
    "datasets": ".datasets",
    "graphs": ".graphs",
    "simulate": ".simulate",
    # loading
    "load": ".loading",
    # fitting
    "Fit": ".results.fit",
    "fit": ".sampling.api",
    "read_fit": ".results.fit",
    # figures
    # studies
}

__all__ = ["DataWarning", "FitWarning", "InputError", "__version__", *_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
