"""Periods and questions."""
