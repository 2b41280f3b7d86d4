"""Merged into `validation.scores`."""

from .scores import log_predictive, variance_beyond_errors

__all__ = ["log_predictive", "variance_beyond_errors"]
