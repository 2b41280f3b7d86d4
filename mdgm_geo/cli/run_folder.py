"""Merged into `cli.saved`."""

from .saved import ANSWER

__all__ = ["ANSWER"]
