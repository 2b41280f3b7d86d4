"""The public plot functions."""
