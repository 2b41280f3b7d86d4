"""Standardisation: the ways to average the ratings' own covariates, such as age and sex, in `predicted`.

A *stratum* is one value of each of those covariates. A unit's *make-up* is its share in each stratum.
"""
