"""Laying the series out for the kernels, and starting a chain's departures."""

import numpy as np
from numpy.typing import NDArray

from ...compiled.lanes import LINE, Rows, new_rows, rows_of
from ...families.predictor.design import Floats
from ...families.predictor.occasions import Axis
from ...families.predictor.state import DEPARTURE_PARAMETERS, INDEPENDENT_SD, MEMORY, SMOOTH_SD, Predictor
from ...families.predictor.terms import Terms
from ...graphs.colouring import colour_classes
from ...graphs.measures import mean_intrinsic_variances
from ...graphs.nug import NUG, frozen, slot_units
from .autoregression import new_autoregression
from .directions import MOVES
from .state import Block, Indexes, Scratch, Series
from .sweep import OVERRELAXED
from .update import Departures


class DeparturePlan:
    """What the chains share. The graph and the terms number the units alike."""

    def __init__(self, nug: NUG, terms: Terms, axes: list[Axis]) -> None:
        self._axes, graph = axes, _BatchedGraph(nug)
        self._series = [graph.series(terms, axis) for axis in axes]
        self._unused = graph.series(terms, axes[0], used=False)

    def start(self, state: Predictor, cells: Floats, generator: np.random.Generator) -> Departures:
        """Also set the predictor's departures and their parameters. `cells` are rough, (unit, occasion)."""
        blocks = {}
        for number, (axis, series) in enumerate(zip(self._axes, self._series, strict=True)):
            at = state.layout.departures + DEPARTURE_PARAMETERS * number
            blocks[axis.name] = block = _new_block(at, axis, series)
            # Each block takes its part of the rough departures, and leaves the rest to the next.
            part = np.array([cells[:, axis.slot == slot].mean(axis=1) for slot in range(axis.n_slots)])
            part = part.reshape(axis.copies, len(axis.times), -1)
            part -= part.mean(axis=1, keepdims=True)
            cells = cells - part.reshape(axis.n_slots, -1)[axis.slot].T
            values = state.values[0, at:]
            typical = max(float(part.std()), 0.01 * state.priors.precision[at] ** -0.5)
            values[[SMOOTH_SD, INDEPENDENT_SD]] = typical * generator.uniform(0.7, 2.0, 2)
            values[MEMORY] = generator.uniform(0.1, 1.5) * axis.ordered
            places = series.first_cell[:, None] + LINE * np.arange(series.length)[:, None]
            block.independent[places] = part / values[INDEPENDENT_SD]
            block.steps[:] = 2.0, 0.05 * typical, 0.1, 0.05
            state.departure[series.term] += values[INDEPENDENT_SD] * block.independent[series.cell]
        unused = _new_block(0, self._axes[0], self._unused)
        return Departures(*(blocks.get(name, unused) for name in ("period", "question", "period:question")))


def _new_block(at: int, axis: Axis, series: Series) -> Block:
    batches, length = len(series.copy), series.length
    by_cell, by_term, by_slot = batches * length, -(-len(series.term) // LINE), -(-axis.n_slots // LINE)
    sizes = [by_cell] * 7 + [length] * 3 + [length + 1, length, 4 * length]
    sizes += [by_term] * 2 + [by_slot] * 2 + [batches] * 8
    smooth, independent = new_rows(by_cell, LINE), new_rows(by_cell, LINE)
    return Block(
        at,
        axis.ordered,
        smooth["lanes"].reshape(-1),
        smooth,
        independent["lanes"].reshape(-1),
        independent,
        np.full(batches * LINE, OVERRELAXED),
        np.zeros(MOVES),
        np.zeros((MOVES + 1, MOVES)),
        new_autoregression(axis.times),
        series,
        Scratch(*(new_rows(size, LINE) for size in sizes)),
    )


class _BatchedGraph:
    """The units by colour, each colour in whole batches; and the smooth part's precision on them.

    In each component that is an intrinsic autoregression's, scaled to a mean variance of 1, plus an anchor
    that gives the component's own mean a variance of 1 too. An island has only its anchor.
    """

    def __init__(self, nug: NUG) -> None:
        order, bounds = colour_classes(nug)
        sizes = np.diff(bounds).astype(np.int64)
        ends = np.cumsum(-(-sizes // LINE) * LINE)
        self.size, self.place = int(ends[-1]), np.empty(nug.n_units, np.int64)
        self.place[order] = np.arange(nug.n_units) + np.repeat(np.r_[0, ends[:-1]] - bounds[:-1], sizes)
        source, target = self.place[slot_units(nug)], self.place[nug.neighbours]
        self.targets = target[np.lexsort([target, source])]
        self.degrees = np.bincount(source, minlength=self.size)
        self.earlier = np.bincount(source[target < source], minlength=self.size)
        self.coupling = self._by_place(mean_intrinsic_variances(nug)[nug.components], 0.0)
        self.anchor = self._by_place(1 / np.bincount(nug.components)[nug.components], 1.0)
        self.unit = self._by_place(np.arange(nug.n_units, dtype=float), -1.0).astype(np.int64)
        self.share = self._by_place(np.full(nug.n_units, 1 / nug.n_units), 0.0)

    def _by_place(self, by_unit: Floats, spare: float) -> Floats:
        values = np.full(self.size, spare)
        values[self.place] = by_unit
        return values

    def series(self, terms: Terms, axis: Axis, *, used: bool = True) -> Series:
        length, copies = len(axis.times), axis.copies * used

        def first_cells(places: NDArray[np.int64]) -> NDArray[np.int64]:
            everywhere = places + self.size * np.arange(copies)[:, None]
            return everywhere // LINE * length * LINE + everywhere % LINE

        def rows(by_place: Floats) -> Rows:
            return frozen(rows_of(np.tile(by_place, copies).reshape(-1, LINE)))

        chosen = np.arange(len(terms.unit) * used)
        copy, t = np.divmod(axis.slot[terms.occasion[chosen]], length)
        cell = first_cells(self.place)[copy, terms.unit[chosen]] + LINE * t
        term, batches = np.argsort(cell, kind="stable"), self.size // LINE
        starts = np.r_[0, np.cumsum(np.tile(self.degrees, copies))]
        return Series(
            length=length,
            copy=_indexes(np.repeat(np.arange(copies), batches)),
            slot=_indexes(axis.slot),
            starts=_indexes(starts),
            middles=_indexes(starts[:-1] + np.tile(self.earlier, copies)),
            neighbours=_indexes(first_cells(self.targets).ravel()),
            coupling=rows(self.coupling),
            precision=rows(self.coupling * self.degrees + self.anchor),
            anchor=rows(self.anchor),
            anchor_sums=frozen(np.full(copies, self.anchor.sum())),
            share=rows(self.share),
            first_cell=_indexes(first_cells(self.place)),
            unit=frozen(np.tile(self.unit if copies == 1 else np.full(self.size, -1), copies)),
            bounds=_indexes(np.searchsorted(cell[term], np.arange(copies * batches + 1) * length * LINE)),
            term=_indexes(term),
            cell=_indexes(cell[term]),
            total=frozen(terms.total[term]),
            size=frozen(terms.size[term]),
        )


def _indexes(numbers: NDArray[np.integer]) -> Indexes:
    return frozen(numbers.astype(np.uint32))
