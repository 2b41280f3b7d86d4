"""Estimates that come with standard errors or margins of error."""
