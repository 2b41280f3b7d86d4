"""Covariates, groups and survey weights."""
