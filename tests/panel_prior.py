"""The prior of periods and questions in plain dense algebra, which shares nothing with the kernels."""

from functools import cache
from itertools import product

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph


def smooth_covariance(n_units, pairs):
    laplacian = np.zeros((n_units, n_units))
    for a, b in pairs:
        laplacian[np.ix_([a, b], [a, b])] += [[1, -1], [-1, 1]]
    component = csgraph.connected_components(laplacian)[1]
    variances, precision = np.diag(np.linalg.pinv(laplacian, 1e-10)), np.zeros_like(laplacian)
    for c in np.unique(component):
        inside = component == c
        block = np.ix_(inside, inside)
        precision[block] = variances[inside].mean() * laplacian[block] + np.eye(inside.sum()) / inside.sum()
    return np.linalg.inv(precision)


def series_roots(times, autocorrelations):
    """For each autocorrelation, a matrix that turns one Normal fewer than there are times into a series."""
    lags = np.abs(np.subtract.outer(times, times)) / np.median(np.diff(times))
    free = autocorrelations[:, None, None] ** lags
    with_sum = free.sum(axis=2)
    conditioned = free - with_sum[:, :, None] * with_sum[:, None, :] / with_sum.sum(axis=1)[:, None, None]
    conditioned /= np.einsum("dtt->d", conditioned)[:, None, None] / len(times)
    basis = linalg.null_space(np.ones((1, len(times))))
    return basis @ np.linalg.cholesky(basis.T @ conditioned @ basis)


@cache
def _patch_fields(n_units, pairs):
    """For each component: its units, all their fields, and each field's chance with the trees summed out."""
    adjacency = np.zeros((n_units, n_units))
    for a, b in pairs:
        adjacency[a, b] = adjacency[b, a] = 1
    component, found = csgraph.connected_components(adjacency)[1], []
    for units in (np.flatnonzero(component == c) for c in np.unique(component)):
        fields = np.array(list(product(range(4), repeat=len(units))))
        weights = adjacency[np.ix_(units, units)] * np.exp(-3.5 * (fields[:, None] != fields[:, :, None]))
        laplacians = np.eye(len(units)) * weights.sum(axis=2)[:, None] - weights
        chances = np.linalg.det(laplacians[:, 1:, 1:])
        chances *= np.exp(-max(0.3, 3.5 / len(units)) * (fields > 0).sum(axis=1))
        found.append((units, fields, chances / chances.sum()))
    return found


def draw_patches(rng, size, pairs, n_units, times, sd):
    """Return each unit's class, and what that adds, (draw, unit, period)."""
    field = np.empty((size, n_units), int)
    for units, fields, chances in _patch_fields(n_units, tuple(map(tuple, pairs))):
        field[:, units] = fields[rng.choice(len(fields), size, p=chances)]
    root = series_roots(np.array(times, float), np.array([0.7]))[0]
    profiles = sd * rng.normal(size=(size, 4, len(times) - 1)) @ root.T
    profiles[:, 0] = 0
    return field, np.take_along_axis(profiles, field[:, :, None], axis=1)


def draw_panel(rng, size, pairs, n_units, times, n_questions, priors, *, as_ages=False):
    """Return the parameters, and what is added to each lasting level, (draw, unit, period, question).

    `as_ages` takes the questions for strata that have an order.
    """
    n_periods, across = max(len(times), 1), np.linalg.cholesky(smooth_covariance(n_units, pairs))
    truth = {"smooth_sd": [], "independent_sd": [], "autocorrelation": []}

    def departures(times, copies, ordered, heavy=False):
        smooth_sd, independent_sd = (abs(rng.normal(0, priors[name], size)) for name in list(truth)[:2])
        autocorrelation = rng.uniform(0, 0.999, size) * ordered
        for name, value in zip(
            truth, [smooth_sd, independent_sd, *[autocorrelation] * ordered], strict=False
        ):
            truth[name].append(value)
        smooth, independent = rng.normal(size=(2, size, copies, n_units, len(times) - 1))
        if heavy:
            independent /= np.sqrt(rng.chisquare(4, (size, copies, n_units, 1)) / 4)
        noise = (
            smooth_sd[:, None, None, None] * (across @ smooth)
            + independent_sd[:, None, None, None] * independent
        )
        return np.einsum("dtk,dcuk->dutc", series_roots(np.array(times, float), autocorrelation), noise)

    shifts = rng.normal(0, priors["shift"], (size, 1, n_periods, n_questions))
    added = np.zeros((1, n_units, 1, 1)) + shifts - shifts.mean(axis=(2, 3), keepdims=True)
    if n_periods > 1:
        added += departures(times, 1, n_periods > 2, "patches" in priors)
    if n_questions > 1:
        added += departures(range(n_questions), 1, as_ages).swapaxes(2, 3)
    if n_periods > 1 and n_questions > 1:
        added += departures(times, n_questions, n_periods > 2)
    truth = {name: np.column_stack(values) for name, values in truth.items() if values}
    if n_periods > 1 and "patches" in priors:
        field, patches = draw_patches(rng, size, pairs, n_units, times, priors["patches"])
        added += patches[..., None]
        truth |= {"in_patch": field > 0} if size > 1 else {}
    if n_periods > 1:
        truth["period"] = added.mean(axis=(1, 3))
    if n_questions > 1:
        truth["question"] = added.mean(axis=(1, 2))
    return truth, added
