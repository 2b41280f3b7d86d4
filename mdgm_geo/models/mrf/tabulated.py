"""The MRF with beta drawn from a table of its normalising constant, or from PFAB's surrogate for that."""

import threading
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream
from ..base import Field, relabelled, step
from ..beta import Beta, log_likelihood, new_beta, slice_beta
from .bond_table import BondTable, bond_table
from .field import FieldSampler, count_matches, new_field_sampler, update_field
from .kac_ward import kac_ward_table
from .partition import PartitionSpline, log_probability, new_partition_spline
from .prior import MrfPrior
from .surrogate import FittedSurrogate, Surrogate, fit_surrogate

# Fits that start together wait for one table instead of building one each.
_BUILDING = threading.Lock()
# In posterior standard deviations of beta.
_TOLERABLE_ERROR = 0.5


class TabulatedState(NamedTuple):
    """`beta_range` holds the lowest and highest beta since warm-up."""

    field: Field
    beta: Beta
    sampler: FieldSampler
    partition: PartitionSpline | Surrogate
    beta_range: NDArray[np.float64]


class _Matches(NamedTuple):
    """The number of edges whose ends agree, T(z), which is all that beta's likelihood needs of a field."""

    total: int
    partition: PartitionSpline | Surrogate


class _Tabulated(MrfPrior[TabulatedState]):
    @abstractmethod
    def _partition(self) -> PartitionSpline | Surrogate: ...

    def prepare(self) -> None:
        with _BUILDING:
            self._partition()

    def start(self, field: Field, beta: float, stream: Stream) -> TabulatedState:
        return TabulatedState(
            field,
            new_beta(beta, self.options.beta_scale),
            new_field_sampler(self.nug, self.options.classes),
            self._partition(),
            beta_range=np.array([np.inf, 0.0]),
        )


class KacWard(_Tabulated):
    method = "kac-ward"

    def _partition(self) -> PartitionSpline:
        return new_partition_spline(self.nug.n_edges, kac_ward_table(self.nug).remainder)

    def notes(self, states: list[TabulatedState]) -> list[str]:
        table = kac_ward_table(self.nug)
        return [
            f"The MRF is exact: log Z comes from {table.n_determinants} Kac-Ward determinants, "
            f"interpolated with a checked error of {table.error:.0e}."
        ]


class _Approximate(_Tabulated):
    exact = False
    #: What to do if the error is large, and how many measured betas on each side of the draws show it.
    _remedy: str
    _window: int

    @abstractmethod
    def _estimate(self) -> BondTable | FittedSurrogate: ...

    def problems(self, states: list[TabulatedState]) -> list[str]:
        if (error := self._error(states)) <= _TOLERABLE_ERROR:
            return []
        return [
            f"The MRF's {self.method} method may shift beta by {error:.1f} posterior standard deviations, so "
            f"its interval is too narrow. Use {self._remedy}, method='exchange' on a small graph, or "
            "model='mdgm-st'."
        ]

    def _error(self, states: list[TabulatedState]) -> float:
        """The root mean square of the errors near the betas drawn; each alone is a noisy estimate."""
        table = self._estimate()
        drawn = [
            beta for state in states for beta in (*state.beta_range, *state.beta.value) if 0 < beta < np.inf
        ]
        first, last = np.searchsorted(table.betas, [min(drawn), max(drawn)])
        near = table.errors[max(first - self._window, 0) : last + self._window]
        return float(np.sqrt(np.mean(near**2))) if near.size else 0.0


class Table(_Approximate):
    method = "table"
    _remedy, _window = "fewer classes", 8

    def _estimate(self) -> BondTable:
        return bond_table(self.nug, self.options.classes)

    def _partition(self) -> PartitionSpline:
        return new_partition_spline(self.nug.n_edges, self._estimate().remainder)

    def notes(self, states: list[TabulatedState]) -> list[str]:
        drift = self._estimate().drift
        return [
            "The MRF is approximate: log Z comes from a table of Swendsen-Wang runs. Where the chains went, "
            f"its measured error shifts beta by about {self._error(states):.2g} of a posterior standard "
            f"deviation. Over the whole range of beta, log Z drifted by {drift:.2g} before correction."
        ]


class Pfab(_Approximate):
    method = "pfab"
    _remedy, _window = "method='table'", 1

    def _estimate(self) -> FittedSurrogate:
        return fit_surrogate(self.nug, self.options.classes)

    def _partition(self) -> Surrogate:
        return self._estimate().surrogate

    def notes(self, states: list[TabulatedState]) -> list[str]:
        return [
            "The MRF is approximate: PFAB replaces beta's likelihood with curves fitted to Swendsen-Wang "
            f"runs. Where the chains went, their misfit shifts beta by about {self._error(states):.2g} of a "
            "posterior standard deviation."
        ]


@implements(step, TabulatedState)
def _step(state: TabulatedState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    matches = _Matches(count_matches(state.sampler.clusters.pairs, state.field), state.partition)
    slice_beta(state.beta, matches, stream, warming)
    beta = state.beta.value[0]
    update_field(state.sampler, state.field, beta, likelihood, stream)
    if not warming:
        state.beta_range[0], state.beta_range[1] = (
            min(state.beta_range[0], beta),
            max(state.beta_range[1], beta),
        )


@implements(log_likelihood, _Matches)
def _log_likelihood(matches: _Matches, beta: float) -> float:
    return log_probability(matches.partition, matches.total, beta)


@implements(relabelled, TabulatedState)
def _after_relabelling(state: TabulatedState) -> None:
    pass
