"""How each unit departs from its lasting level in each period, or on each question.

A *series* is one unit's departures, which sum to zero. On the link scale they are

    smooth_sd * smooth + independent_sd * independent

Both parts have the same autoregressive law along the series. Across the map, `smooth` is a conditional
autoregression, and `independent` has no pattern. docs/methods/periods.md gives the model in full.
"""
