"""Merged into `output.folder`."""

from .folder import read_record

__all__ = ["read_record"]
