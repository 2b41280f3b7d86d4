"""Merged into `cli.flags`."""

from .flags import COLOURS, FIGURES, FORMATS, VIEW

__all__ = ["COLOURS", "FIGURES", "FORMATS", "VIEW"]
