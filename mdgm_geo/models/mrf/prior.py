"""The MRF as a prior, and fields drawn from it in compiled calls short enough for Ctrl-C."""

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import entry
from ...compiled.random import Stream, new_stream
from ...errors import InputError
from ...graphs.arguments import whole_number
from ...graphs.nug import NUG
from ..base import Field, Model, PriorDraw, State
from .coupling import HORIZON, Coupling, begin_draw, coalesce, finish_draw, new_coupling
from .swendsen_wang import Clusters, draw_cluster_classes, draw_clusters, new_clusters

_DEFAULT_SWEEPS = 1000
_WORK_PER_CALL = 10_000_000
_MOST_CALLS = 1000


class MrfPrior(Model[State]):
    """What the MRF's methods share."""

    name, label = "mrf", "MRF"
    methods = ("kac-ward", "exchange", "table", "pfab")
    beta_per_mrf_beta = 1
    highest_start = 0.5

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        given = nug, draw.beta, draw.classes, new_stream(draw.generator)
        if draw.method == "swendsen-wang":
            sweeps = _DEFAULT_SWEEPS if draw.sweeps is None else whole_number("sweeps", draw.sweeps, 1)
            return _by_swendsen_wang(*given, sweeps).astype(np.int64)
        if draw.method not in (None, "cftp"):
            raise InputError(f"Unknown method {draw.method!r}. Choose 'cftp' (exact) or 'swendsen-wang'.")
        if draw.sweeps is not None:
            raise InputError(
                "An exact draw sets its own length. Leave out sweeps, or add method='swendsen-wang'."
            )
        return _by_coupling(*given).astype(np.int64)


def _by_coupling(nug: NUG, beta: float, classes: int, stream: Stream) -> Field:
    coupling, clusters, field = new_coupling(nug, classes), new_clusters(nug), np.zeros(nug.n_units, np.uint8)
    for call in range(_MOST_CALLS):
        if _couple(coupling, clusters, field, beta, stream, call == 0, _WORK_PER_CALL):
            return field
    raise InputError(
        f"Coupling from the past had not coalesced on going back {coupling.progress[HORIZON]:,} sweeps: "
        f"beta = {beta:g} is too near the phase transition of this graph with {classes} classes. Move beta, "
        "or use method='swendsen-wang', which is approximate. Trying seeds until one works would bias the "
        "draw."
    )


def _by_swendsen_wang(nug: NUG, beta: float, classes: int, stream: Stream, sweeps: int) -> Field:
    # Starting from one class, a run reaches equilibrium sooner than from a random field.
    clusters, field = new_clusters(nug), np.zeros(nug.n_units, np.uint8)
    per_call = 1 + _WORK_PER_CALL // (nug.n_units + nug.n_edges)
    for done in range(0, sweeps, per_call):
        _sweep(clusters, field, beta, classes, stream, min(per_call, sweeps - done))
    return field


@entry
def _couple(
    coupling: Coupling,
    clusters: Clusters,
    field: Field,
    beta: float,
    stream: Stream,
    first: bool,
    budget: int,
) -> bool:
    if first:
        begin_draw(coupling, 4, stream)
    met = coalesce(coupling, beta, budget)
    if met:
        finish_draw(coupling, clusters, field, stream)
    return met


@entry
def _sweep(clusters: Clusters, field: Field, beta: float, classes: int, stream: Stream, sweeps: int) -> None:
    for _ in range(sweeps):
        draw_clusters(clusters, field, beta, stream)
        draw_cluster_classes(clusters, field, classes, stream)
