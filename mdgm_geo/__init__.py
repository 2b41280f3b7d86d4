"""Hidden spatial fields for areal data: load polygons and ratings, fit, and map.

A unit is a polygon, such as a block group, and a rating is one observation in it: a survey answer, a count or
a measurement. A fit estimates every unit's mean rating, with an interval, from its own ratings and its
neighbours'.

Start with `load`, then `fit`. `Fit.findings` says what was found, `Fit.table` is the table to print,
`Fit.plot` maps it, and `write_report` puts the results on one page. `predictive_check` and `cross_validate`
say whether the model suits the data. Each has its own help, as in ``help(mg.load)``.

Examples
--------
>>> import mdgm_geo as mg
>>> data = mg.datasets.load_example()  # a simulated city; mg.load reads your own files
>>> fit = mg.fit(data, seed=1, progress=False)
>>> fit.problems  # reasons not to trust it
()
>>> estimates = fit.units[["predicted", "predicted_q05", "predicted_q95"]]
>>> ax = mg.plot_posterior(fit, column="predicted")
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
