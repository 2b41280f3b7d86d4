"""Hidden spatial fields for areal data: load polygons and ratings, fit, and map.

A unit is a polygon, such as a block group, and a rating is one observation in it: a survey answer, a count or
a measurement. A fit estimates every unit's mean rating, with an interval, from its own ratings and its
neighbours'.

Start with `load`, then `fit`. `Fit.findings` says what was found, `Fit.estimates` is the table to publish,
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

from typing import TYPE_CHECKING

from .errors import DataWarning, FitWarning, InputError
from .system.lazy import lazy_names
from .version import __version__

if TYPE_CHECKING:
    from . import datasets, graphs, simulate
    from .data.areal import ArealData
    from .loading import load
    from .maps.plots.answers import plot_aggregate, plot_change, plot_exceedance, plot_ranks
    from .maps.plots.choropleths import plot_difference, plot_observed, plot_posterior, plot_predicted
    from .maps.plots.diagnostics import plot_predictive_check, plot_trace
    from .maps.plots.edges import plot_edge_panels, plot_edges
    from .maps.plots.graphs import plot_graph, plot_tree
    from .maps.plots.highest import plot_highest
    from .maps.plots.parameters import plot_coefficients, plot_comparison, plot_parameters
    from .maps.plots.periods import plot_periods
    from .maps.plots.trend import plot_trend
    from .maps.report.page import write_report
    from .results.change import change
    from .results.checking import predictive_check
    from .results.findings import Findings
    from .results.fit import Fit
    from .results.predictive import PredictiveCheck
    from .results.reading import read_fit
    from .sampling.api import fit
    from .studies.api import study
    from .studies.figure import plot_study
    from .studies.result import Study
    from .validation.api import cross_validate
    from .validation.calibration_plot import plot_calibration
    from .validation.result import CrossValidation

_HOMES = {
    "ArealData": ".data.areal",
    "datasets": ".datasets",
    "graphs": ".graphs",
    "simulate": ".simulate",
    # loading
    "load": ".loading",
    # fitting
    "Fit": ".results.fit",
    "fit": ".sampling.api",
    "read_fit": ".results.reading",
    # answers
    "Findings": ".results.findings",
    "change": ".results.change",
    "plot_aggregate": ".maps.plots.answers",
    "plot_change": ".maps.plots.answers",
    "plot_exceedance": ".maps.plots.answers",
    "plot_highest": ".maps.plots.highest",
    "plot_periods": ".maps.plots.periods",
    "plot_ranks": ".maps.plots.answers",
    "plot_trend": ".maps.plots.trend",
    # figures
    "plot_coefficients": ".maps.plots.parameters",
    "plot_comparison": ".maps.plots.parameters",
    "plot_difference": ".maps.plots.choropleths",
    "plot_edge_panels": ".maps.plots.edges",
    "plot_edges": ".maps.plots.edges",
    "plot_graph": ".maps.plots.graphs",
    "plot_observed": ".maps.plots.choropleths",
    "plot_parameters": ".maps.plots.parameters",
    "plot_posterior": ".maps.plots.choropleths",
    "plot_predicted": ".maps.plots.choropleths",
    "plot_trace": ".maps.plots.diagnostics",
    "plot_tree": ".maps.plots.graphs",
    "write_report": ".maps.report.page",
    # studies
    "CrossValidation": ".validation.result",
    "PredictiveCheck": ".results.predictive",
    "Study": ".studies.result",
    "cross_validate": ".validation.api",
    "plot_calibration": ".validation.calibration_plot",
    "plot_predictive_check": ".maps.plots.diagnostics",
    "plot_study": ".studies.figure",
    "predictive_check": ".results.checking",
    "study": ".studies.api",
}

__all__ = ["DataWarning", "FitWarning", "InputError", "__version__", *_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
