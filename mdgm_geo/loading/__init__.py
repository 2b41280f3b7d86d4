"""Read polygons and tables, match their ids, and recode ratings."""

from .api import load, load_units

__all__ = ["load", "load_units"]
