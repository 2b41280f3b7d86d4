"""Data to start with: a simulated city, the paper's garbage ratings, and North Carolina's SIDS counts."""

from .ahdc import load_ahdc
from .example import load_example
from .sids import load_nc_sids

__all__ = ["load_ahdc", "load_example", "load_nc_sids"]
