"""The linear predictor that four families share, for the graded model, spread, covariates and groups.

On the link scale, a rating r in unit i, of class c, has

    level[c] + spread * e_i + coefficients . covariates + group effects,    e_i ~ N(0, 1)

With periods or questions, it also has its occasion's shift and its cell's departure. `terms.py` lists these
terms, and `family.py` makes a chain's arrays from that list.
"""
