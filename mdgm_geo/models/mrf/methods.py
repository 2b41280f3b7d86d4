"""The Markov random field (the Potts model): which way round its normalising constant to take."""

from typing import Never

from ...errors import InputError, counted, examples
from ...graphs.nug import NUG
from ..base import Model, ModelOptions
from .bond_table import edge_updates
from .exchange import Exchange
from .kac_ward import planar_drawing
from .prior import MrfPrior
from .tabulated import KacWard, Pfab, Table

# The largest graphs on which the default is the exchange method, and on which there is any default.
_DEFAULT_EXCHANGE_EDGES = 4_000
_DEFAULT_EDGES = 120_000
# On a larger graph, one prior draw could hold up Ctrl-C.
_MOST_EXCHANGE_EDGES = 25_000


class Mrf(MrfPrior[Never]):
    """Has no state of its own: `build` returns one of the methods' classes."""

    @classmethod
    def build(cls, nug: NUG, options: ModelOptions) -> Model:
        """Check the method asked for, or choose the best that applies and finishes in reasonable time."""
        match options.method:
            case None:
                return _default(nug, options)
            case "kac-ward":
                _check_kac_ward(nug, options)
                return KacWard(nug, options)
            case "exchange":
                _check_exchange(nug, options)
                return Exchange(nug, options)
            case "table":
                return Table(nug, options)
            case "pfab":
                return Pfab(nug, options)
        raise InputError(
            f"Unknown method {options.method!r} for the MRF. Choose from {examples(cls.methods)}."
        )


def _default(nug: NUG, options: ModelOptions) -> Model:
    if nug.n_edges > _DEFAULT_EDGES:
        raise InputError(_too_large(nug, options))
    if options.classes == 2 and planar_drawing(nug) is not None:
        return KacWard(nug, options)
    if options.classes == 2 and nug.n_edges <= _DEFAULT_EXCHANGE_EDGES:
        return Exchange(nug, options)
    return Table(nug, options)


def _check_kac_ward(nug: NUG, options: ModelOptions) -> None:
    instead = "Use method='exchange' (exact) or method='table' (approximate), or leave method out."
    if options.classes != 2:
        raise InputError(f"The Kac-Ward method needs 2 classes, not {options.classes}. {instead}")
    if planar_drawing(nug) is None:
        raise InputError(
            "The Kac-Ward method needs a planar graph, and this one is not: queen contiguity, units in "
            f"several pieces and added edges can all make edges cross. {instead}"
        )


def _check_exchange(nug: NUG, options: ModelOptions) -> None:
    if nug.n_edges > _MOST_EXCHANGE_EDGES:
        seconds = options.iterations * 3e-8 * nug.n_edges**1.35
        raise InputError(
            f"The exchange method serves up to {_MOST_EXCHANGE_EDGES:,} edges. On {nug.n_edges:,} it could "
            f"take {_duration(seconds)} of CPU time. Leave method out, or use model='mdgm-st'."
        )


def _too_large(nug: NUG, options: ModelOptions) -> str:
    """Say what the methods would cost. The rates are rough, and from one machine."""
    sampling = options.iterations * 1e-8 * (nug.n_edges + options.classes * nug.n_units)
    table = 1e-8 * edge_updates(nug.n_edges, options.classes)
    choices = f"method='table' (approximate; {_duration(table + sampling)} of CPU time)"
    if options.classes == 2:
        determinants, gigabytes = 1.6e-6 * nug.n_edges**1.5, 5e-6 * nug.n_edges
        choices = (
            f"method='kac-ward' (exact, if the graph is planar; {_duration(determinants + sampling)} of CPU "
            f"time and {gigabytes:.1f} GB) or {choices}"
        )
    return (
        f"The MRF is slow on {counted(nug.n_units, 'unit')} and {counted(nug.n_edges, 'edge')}. Use "
        f"model='mdgm-st', which is exact and needs no table. To fit the MRF anyway, ask for {choices}."
    )


def _duration(seconds: float) -> str:
    number, unit = (seconds / 3600, "hour") if seconds > 7200 else (seconds / 60, "minute")
    return f"about {counted(max(round(number), 1), unit)}"
