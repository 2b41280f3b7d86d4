"""One task of a simulation study: simulate a data set, fit one model, and measure it as the paper does."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NotRequired, TypedDict

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from ...data.ratings import Ratings
from ...families.base import NamedNumbers
from ...graphs.nug import NUG
from ...models.registry import MODELS
from ...posterior.diagnostics import ess_bulk
from ...posterior.draws import Draws
from ...sampling.settings import Settings
from ...simulate.fields import field as draw_field
from ...simulate.lattices import lattice_graph
from ...simulate.rating_draws import draw_ratings
from ..tasks.runner import derived_seed, sample_in_task
from .designs import GAUSSIAN_PRIORS, Scenario

#: A row of `Study.fits`, or part of one, by column.
Row = dict[str, str | float]
MAX_R_HAT = 1.1
# The values of T(z) that were drawn, and how often each was.
Histogram = Sequence[Sequence[int]]


class ReplicateResult(TypedDict):
    """What tasks.jsonl stores of one fit. Only 0/1 ratings get a `histogram` of T(z)."""

    row: Row
    histogram: NotRequired[Histogram]


def paper_settings(scenario: Scenario, model: str, draws: int, warmup: int) -> Settings:
    """One chain, from the true parameters."""
    model, method = ("mrf", "pfab") if model == "pfab" else (model, None)
    settings = Settings(model=model, method=method, chains=1, draws=draws, warmup=warmup)
    beta = scenario.beta * MODELS[model].beta_per_mrf_beta
    if scenario.sigma is None:
        return replace(settings, start={"beta": beta, "eta": scenario.means})
    classes = len(scenario.means)
    start: NamedNumbers = {"beta": beta, "mu": scenario.means, "sigma": [scenario.sigma] * classes}
    return replace(settings, family="gaussian", classes=classes, start=start, priors=GAUSSIAN_PRIORS)


def simulate_replicate(scenario: Scenario, seed: int) -> tuple[NUG, NDArray[np.int64], Ratings]:
    nug, generator = _lattice(scenario.side), np.random.default_rng(seed)
    field = draw_field(nug, model="mrf", beta=scenario.beta, classes=len(scenario.means), seed=generator)
    sizes = generator.poisson(scenario.ratings, nug.n_units) if scenario.poisson else scenario.ratings
    draw = partial(draw_ratings, field, n_ratings=sizes, seed=generator)
    if scenario.sigma is None:
        return nug, field, draw(eta=scenario.means)
    return nug, field, draw(family="gaussian", mu=scenario.means, sigma=scenario.sigma)


def fit_replicate(scenario: Scenario, settings: Settings, data_seed: int, seed: int) -> ReplicateResult:
    """Every model gets the same `data_seed`, and so the same data."""
    nug, field, ratings = simulate_replicate(scenario, data_seed)
    started = time.thread_time()
    draws = _sample_from_random_field(nug, ratings, settings, seed)
    cpu_seconds = time.thread_time() - started

    true_matches = int((field[nug.pairs[:, 0]] == field[nug.pairs[:, 1]]).sum())
    row: Row = {
        **field_scores(draws.class_probabilities, field),
        **match_scores(draws.matches, true_matches),
        "beta_median": float(np.median(draws.parameters["beta"])),
        **_convergence(draws),
        "cpu_seconds": cpu_seconds,
        "method": draws.method,
        "problems": " ".join(draws.problems),
    }
    if scenario.sigma is not None:
        return {"row": row}
    drawn = histogram(draws.matches)
    if settings.model == "mrf" and settings.method is None:
        # Two chains on one posterior are this far apart by chance, so no model can be measured as nearer.
        second_chain = _sample_from_random_field(nug, ratings, settings, derived_seed(seed, "twin"))
        row["total_variation"] = total_variation(drawn, histogram(second_chain.matches))
    return {"row": row, "histogram": drawn}


def _sample_from_random_field(nug: NUG, ratings: Ratings, settings: Settings, seed: int) -> Draws:
    field = np.random.default_rng(seed).integers(settings.classes, size=nug.n_units)
    start = {**(settings.start or {}), "field": field}
    return sample_in_task(nug, ratings, replace(settings, start=start), seed)


def _convergence(draws: Draws) -> Row:
    chains = {"matches": draws.matches[0], "beta": draws.parameters["beta"][0]}
    for name in ("eta", "mu", "sigma"):
        if name in draws.parameters:
            chains |= {f"{name}[{c}]": chain for c, chain in enumerate(draws.parameters[name][0].T)}
    r_hats = np.array([split_r_hat(chain) for chain in chains.values()])
    sizes = {name: float(ess_bulk(chain[None])) for name, chain in chains.items()}
    return {
        # A chain that never moved has no R-hat, and has not converged.
        "converged": bool(r_hats.max() <= MAX_R_HAT),
        "r_hat": float(r_hats.max()),
        "r_hat_parameter": list(chains)[r_hats.argmax()],
        "ess": float(np.min(list(sizes.values()))),
        "ess_matches": sizes["matches"],
    }


@cache
def _lattice(side: int) -> NUG:
    return lattice_graph(side, side)


def field_scores(probabilities: NDArray[np.float64], field: NDArray[np.int64]) -> dict[str, float]:
    """Posterior mean accuracy and the Brier score, from (units, classes) probabilities."""
    truth = np.eye(probabilities.shape[1])[field]
    return {
        "accuracy": float((probabilities * truth).sum(axis=1).mean()),
        "brier": float(((probabilities - truth) ** 2).sum(axis=1).mean()),
    }


def match_scores(matches: NDArray[np.int64], true_matches: int) -> dict[str, float]:
    """The RMSE of T(z), with the bias and the posterior spread that it is made of."""
    error = matches.astype(float) - true_matches
    return {
        "rmse": float(np.sqrt((error**2).mean())),
        "matches_true": true_matches,
        "matches_bias": float(error.mean()),
        "matches_sd": float(error.std()),
    }


def histogram(matches: NDArray[np.int64]) -> Histogram:
    return [part.tolist() for part in np.unique(matches.astype(np.int64), return_counts=True)]


def total_variation(first: Histogram, second: Histogram) -> float:
    size = max(first[0][-1], second[0][-1]) + 1
    p, q = (np.bincount(values, counts, size) / sum(counts) for values, counts in (first, second))
    return float(np.abs(p - q).sum() / 2)


def split_r_hat(chain: np.ndarray) -> float:
    """The paper's R-hat: Gelman and Rubin's, on the two halves of one chain, with no ranks taken."""
    half = len(chain) // 2
    halves = np.stack([chain[:half], chain[-half:]]).astype(float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(array_stats.rhat(halves, method="identity"))
