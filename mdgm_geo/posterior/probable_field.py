"""The most probable field: all the units' classes, judged together."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError
from ..graphs.nug import NUG, first_units
from ..graphs.resistance import symmetric_lu
from ..models.amrf.model import Amrf
from ..models.base import Field
from ..models.dag.given_field import log_oriented_prior, log_rooted_prior
from ..models.dag.orientation import Orientation
from ..models.dag.rooted import Rooted
from ..models.mrf.prior import MrfPrior
from .draws import Floats
from .posterior import Posterior
from .tree_draws import tree_weights
from .unit_draws import ClassDraws, stack_chains

_MOST_CANDIDATES = 400


def most_probable_field(fit: Posterior) -> pd.Series:
    if not isinstance(draws := fit.draws, ClassDraws):
        raise InputError(
            "A most probable field needs a model in which a unit's class alone decides its ratings: one of "
            "the paper's, such as model='mdgm-st', with no spread, covariates, groups, periods or questions."
        )
    kept, counts = np.unique(stack_chains(fit.tree["field"]["z"].to_numpy()), axis=0, return_counts=True)
    likeliest = fit.tree["units"]["class_probability"].to_numpy().argmax(axis=1).astype(kept.dtype)
    fields = np.vstack([likeliest, kept[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]]])
    beta = float(fit.tree["posterior"]["beta"].median())
    by_class = _log_likelihoods(draws)
    logs = _log_prior(fit, fields, beta) + np.take_along_axis(by_class, fields.astype(np.intp), 0).sum(axis=1)
    return pd.Series(fields[logs.argmax()].astype(np.int64), fit.data.geometry.index, name="class")


def _log_likelihoods(draws: ClassDraws) -> Floats:
    """Of each unit's ratings in each class, (class, unit), at the parameters' posterior means."""
    ratings, classes = draws.ratings, draws.classes
    if draws.family.observes_field:  # every candidate has the rated units' own classes
        return np.zeros((classes, ratings.n_units))
    means = {name: values.mean(axis=(0, 1), keepdims=True) for name, values in draws.parameters.items()}
    fields = np.broadcast_to(np.arange(classes)[None, :, None], (1, classes, ratings.n_units))
    each = replace(draws, parameters=means, at=np.zeros(classes, np.int64), states=fields)
    return np.array([ratings.total(logs) for logs in each.law(slice(None), ratings).log_density(ratings)])


def _log_prior(fit: Posterior, fields: Field, beta: float) -> Floats:
    """log p(field | beta) up to a constant, with any tree or DAG summed out."""
    nug, model = fit.data.nug, fit.model_class
    if model.has_tree:
        return np.array([_log_tree_sum(nug, tree_weights(fit, field, beta)) for field in fields])
    if issubclass(model, Rooted):
        return log_rooted_prior(nug, fields, beta, fit.classes)
    if issubclass(model, Orientation):
        return log_oriented_prior(nug, fields, beta, fit.classes)
    if issubclass(model, MrfPrior | Amrf):  # given beta, the aMRF draws its field as the MRF does
        return beta * np.array([np.equal(*field[nug.pairs.T]).sum() for field in fields])
    raise InputError(f"The prior of {fit.model_label} is not known here, so its fields cannot be compared.")


def _log_tree_sum(nug: NUG, weights: Floats) -> float:
    """The log of the sum over spanning trees of their weights' product, by the matrix-tree theorem."""
    adjacency = nug.adjacency(weights)
    diagonal = adjacency.sum(axis=1)
    diagonal[first_units(nug)] += 1.0  # one edge to the ground in each component, which every tree then has
    factors = symmetric_lu(sparse.csc_array(sparse.diags_array(diagonal) - adjacency))
    return float(np.log(np.abs(factors.U.diagonal())).sum())
