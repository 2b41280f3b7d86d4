"""Moves of a linear predictor's parameters together, with the field summed out where the model can."""
