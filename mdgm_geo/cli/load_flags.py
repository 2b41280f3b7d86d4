"""Merged into `cli.flags`."""

from .flags import LOADING

__all__ = ["LOADING"]
