"""One task of a simulation study: simulate a data set, fit one model to it, and measure the fit."""

import time
from dataclasses import replace
from functools import cache, partial
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from ..data.ratings import Ratings
from ..families.base import NamedNumbers
from ..graphs.nug import NUG
from ..models.registry import MODELS
from ..results.diagnostics import ess_bulk
from ..results.draws import Draws
from ..sampling.settings import Settings
from ..simulate.fields import field as draw_field
from ..simulate.lattices import lattice_graph
from ..simulate.rating_draws import draw_ratings
from ..tasks.fitting import sample_in_task
from ..tasks.runner import derived_seed
from . import metrics
from .designs import GAUSSIAN_PRIORS, Scenario

#: A row of `Study.fits`, or part of one, by column.
Row = dict[str, str | float]


class ReplicateResult(TypedDict):
    """What tasks.jsonl stores of one fit. Only 0/1 ratings get a `histogram` of T(z)."""

    row: Row
    histogram: NotRequired[metrics.Histogram]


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
        **metrics.field_scores(draws.class_probabilities, field),
        **metrics.match_scores(draws.matches, true_matches),
        "beta_median": float(np.median(draws.parameters["beta"])),
        **_convergence(draws),
        "cpu_seconds": cpu_seconds,
        "method": draws.method,
        "problems": " ".join(draws.problems),
    }
    if scenario.sigma is not None:
        return {"row": row}
    histogram = metrics.histogram(draws.matches)
    if settings.model == "mrf" and settings.method is None:
        # Two chains on one posterior are this far apart by chance, so no model can be measured as nearer.
        second_chain = _sample_from_random_field(nug, ratings, settings, derived_seed(seed, "twin"))
        row["total_variation"] = metrics.total_variation(histogram, metrics.histogram(second_chain.matches))
    return {"row": row, "histogram": histogram}


def _sample_from_random_field(nug: NUG, ratings: Ratings, settings: Settings, seed: int) -> Draws:
    field = np.random.default_rng(seed).integers(settings.classes, size=nug.n_units)
    start = {**(settings.start or {}), "field": field}
    return sample_in_task(nug, ratings, replace(settings, start=start), seed)


def _convergence(draws: Draws) -> Row:
    chains = {"matches": draws.matches[0], "beta": draws.parameters["beta"][0]}
    for name in ("eta", "mu", "sigma"):
        if name in draws.parameters:
            chains |= {f"{name}[{c}]": chain for c, chain in enumerate(draws.parameters[name][0].T)}
    r_hats = np.array([metrics.split_r_hat(chain) for chain in chains.values()])
    sizes = {name: float(ess_bulk(chain[None])) for name, chain in chains.items()}
    return {
        # A chain that never moved has no R-hat, and has not converged.
        "converged": bool(r_hats.max() <= metrics.MAX_R_HAT),
        "r_hat": float(r_hats.max()),
        "r_hat_parameter": list(chains)[r_hats.argmax()],
        "ess": float(np.min(list(sizes.values()))),
        "ess_matches": sizes["matches"],
    }


@cache
def _lattice(side: int) -> NUG:
    return lattice_graph(side, side)
