"""The MRF with beta drawn from a table of its normalising constant, or from PFAB's stand-in for that."""

import threading
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream
from ..base import relabelled, step
from ..beta import Beta, new_beta, slice_beta
from .bond_table import BondTable, bond_table
from .field import Mover, move_field, new_mover
from .kac_ward import kac_ward_table
from .partition import Matches, Partition, new_partition
from .prior import MrfPrior
from .surrogate import FittedSurrogate, Surrogate, fit_surrogate
from .swendsen_wang import count_matches

# Fits that start together wait for one table instead of building one each.
_BUILDING = threading.Lock()
# In posterior standard deviations of beta.
_TOLERABLE_ERROR = 0.5


class TabulatedState(NamedTuple):
    """`visited` holds the lowest and highest beta since warm-up."""

    field: NDArray[np.uint8]
    beta: Beta
    mover: Mover
    partition: Partition | Surrogate
    visited: NDArray[np.float64]


class _Tabulated(MrfPrior):
    @abstractmethod
    def _partition(self) -> Partition | Surrogate: ...

    def prepare(self) -> None:
        with _BUILDING:
            self._partition()

    def start(self, field: NDArray[np.uint8], beta: float, stream: Stream) -> TabulatedState:
        return TabulatedState(
            field,
            new_beta(beta, self.options.beta_scale),
            new_mover(self.nug, self.options.classes),
            self._partition(),
            visited=np.array([np.inf, 0.0]),
        )


class KacWard(_Tabulated):
    method = "kac-ward"

    def _partition(self) -> Partition:
        return new_partition(self.nug.n_edges, kac_ward_table(self.nug).remainder)

    def notes(self, states: list[Any]) -> list[str]:
        table = kac_ward_table(self.nug)
        return [
            f"The MRF is exact: log Z comes from {table.n_determinants} Kac-Ward determinants, "
            f"interpolated with a checked error of {table.error:.0e}."
        ]


class _Approximate(_Tabulated):
    exact = False
    #: What to do if the error is large, and how many measured betas on each side of the draws show it.
    _remedy: str
    _reach: int

    @abstractmethod
    def _measured(self) -> BondTable | FittedSurrogate: ...

    def problems(self, states: list[Any]) -> list[str]:
        if (error := self._error(states)) <= _TOLERABLE_ERROR:
            return []
        return [
            f"The MRF's {self.method} method may shift beta by {error:.1f} posterior standard deviations, so "
            f"its interval is too narrow. Use {self._remedy}, method='exchange' on a small graph, or "
            "model='mdgm-st'."
        ]

    def _error(self, states: list[TabulatedState]) -> float:
        """The root mean square of the errors near the betas drawn; each alone is a noisy estimate."""
        table = self._measured()
        drawn = [
            beta for state in states for beta in (*state.visited, *state.beta.value) if 0 < beta < np.inf
        ]
        first, last = np.searchsorted(table.betas, [min(drawn), max(drawn)])
        near = table.errors[max(first - self._reach, 0) : last + self._reach]
        return float(np.sqrt(np.mean(near**2))) if near.size else 0.0


class Table(_Approximate):
    method = "table"
    _remedy, _reach = "fewer classes", 8

    def _measured(self) -> BondTable:
        return bond_table(self.nug, self.options.classes)

    def _partition(self) -> Partition:
        return new_partition(self.nug.n_edges, self._measured().remainder)

    def notes(self, states: list[Any]) -> list[str]:
        drift = self._measured().drift
        return [
            "The MRF is approximate: log Z comes from a table of Swendsen-Wang runs. Where the chains went, "
            f"its measured error shifts beta by about {self._error(states):.2g} of a posterior standard "
            f"deviation. Over the whole range of beta, log Z drifted by {drift:.2g} before correction."
        ]


class Pfab(_Approximate):
    method = "pfab"
    _remedy, _reach = "method='table'", 1

    def _measured(self) -> FittedSurrogate:
        return fit_surrogate(self.nug, self.options.classes)

    def _partition(self) -> Surrogate:
        return self._measured().surrogate

    def notes(self, states: list[Any]) -> list[str]:
        return [
            "The MRF is approximate: PFAB replaces beta's likelihood with curves fitted to Swendsen-Wang "
            f"runs. Where the chains went, their misfit shifts beta by about {self._error(states):.2g} of a "
            "posterior standard deviation."
        ]


@implements(step, TabulatedState)
def _step(state: TabulatedState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    matches = Matches(count_matches(state.mover.clusters.pairs, state.field), state.partition)
    slice_beta(state.beta, matches, stream, warming)
    beta = state.beta.value[0]
    move_field(state.mover, state.field, beta, likelihood, stream)
    if not warming:
        state.visited[0], state.visited[1] = min(state.visited[0], beta), max(state.visited[1], beta)


@implements(relabelled, TabulatedState)
def _relabelled(state: TabulatedState) -> None:
    pass
