"""Merged into `studies.replicate`."""

from .replicate import field_scores, match_scores

__all__ = ["field_scores", "match_scores"]
