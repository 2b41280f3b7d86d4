"""Spatial priors: one file each, holding its state and its step."""
