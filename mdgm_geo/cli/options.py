"""Merged into `cli.flags`."""

from .flags import Flags, flag, repeating, results_argument, switch

__all__ = ["Flags", "flag", "repeating", "results_argument", "switch"]
