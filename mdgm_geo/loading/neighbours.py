"""The graph that the user asks for, and what they should know about it."""

import numbers
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, counted, examples
from ..graphs.nug import NUG
from .custom_graphs import custom_edges
from .matching.unmatched import read_pairs
from .notes import Notes, option
from .options import GraphOptions, Ids
from .polygons.borders import Contacts, PairKeys, find_contacts, key_pairs, pair_keys, shortest_links
from .polygons.plane import Plane
from .units import Units


class Neighbours(NamedTuple):
    """The graph, and the attributes of `ArealData` that describe it."""

    nug: NUG
    contiguity: str
    tolerance: float
    near_misses: NDArray[np.int64]


def build_graph(units: Units, notes: Notes, options: GraphOptions) -> Neighbours:
    """Find the neighbours; then add edges, join islands and remove edges, in that order."""
    contiguity, snap, join_islands, add_edges, remove_edges = options
    plane, n_units = Plane(units.geometry), len(units.geometry)
    write = _Formatter(units, plane)
    if snap is not None and not (isinstance(snap, numbers.Real) and 0 <= snap <= plane.widths.max()):
        raise InputError(
            f"{option('snap')} must be a distance from 0 to the width of the largest unit, about "
            f"{write.distance(plane.widths.max())}; not {snap!r}."
        )
    tolerance = plane.rounding if snap is None else float(snap)
    kind = contiguity.lower() if isinstance(contiguity, str) else ""
    kind = kind if kind in ("rook", "queen") else "custom"
    added = _listed_edges(add_edges, "add_edges", units, notes)
    removed = _listed_edges(remove_edges, "remove_edges", units, notes)
    if len(both := np.intersect1d(added, removed)):
        raise InputError(f"Both {option('add_edges')} and {option('remove_edges')} list {write.pairs(both)}.")

    contacts = find_contacts(plane, tolerance)
    custom = custom_edges(contiguity, units, contacts, notes) if kind == "custom" else None
    keys = np.union1d(contacts.borders, contacts.corners) if kind == "queen" else contacts.borders
    keys = keys if custom is None else custom
    if len(added):
        new = np.setdiff1d(added, keys)
        notes.append(
            f"Added {counted(len(new), 'edge')} of the {len(added):,} listed{write.in_brackets(new)}."
        )
        keys = np.union1d(keys, new)
    if join_islands:
        links, metres = shortest_links(plane, keys, units.ids.rank[units.kept].argsort().argsort())
        longest = f", across at most {write.distance(metres.max())}" if len(links) else ""
        notes.append(
            f"Joined islands and components with {counted(len(links), 'edge')}{longest}"
            f"{write.in_brackets(links)}."
        )
        keys = np.union1d(keys, links)
    near = ~np.isin(contacts.near, np.append(keys, removed)) & (custom is None)
    if len(removed):
        if len(absent := np.setdiff1d(removed, keys)):
            notes.append(
                f"Could not remove {counted(len(absent), 'edge')} that the graph does not "
                f"have{write.in_brackets(absent)}."
            )
        gone = np.intersect1d(removed, keys)
        notes.append(f"Removed {counted(len(gone), 'edge')}{write.in_brackets(gone)}.")
        keys = np.setdiff1d(keys, gone)

    nug = NUG(n_units, key_pairs(keys, n_units), corner=np.isin(keys, contacts.corners))
    if custom is None:
        _note_gaps_and_overlaps(
            contacts._replace(near=contacts.near[near], gaps=contacts.gaps[near]), tolerance, write, notes
        )
    _note_components(nug, kind, units, notes)
    return Neighbours(nug, kind, tolerance, key_pairs(contacts.near[near], n_units))


def _listed_edges(given: Ids | None, keyword: str, units: Units, notes: Notes) -> PairKeys:
    if given is None:
        return np.empty(0, np.int64)
    pairs = read_pairs(given, keyword, units.ids, notes)
    kept = units.kept[pairs].all(axis=1)
    if not kept.all():
        notes.append(
            f"Skipped {counted(int((~kept).sum()), 'pair')} in {keyword} with a unit that is left out."
        )
    return np.unique(pair_keys(units.renumber(pairs[kept]), len(units.geometry)))


class _Formatter:
    """Writes pairs of units and distances for messages."""

    def __init__(self, units: Units, plane: Plane) -> None:
        self._ids, self._unit = units.geometry.index, "m" if plane.on_earth else "map units"

    def distance(self, metres: float) -> str:
        return f"{float(f'{metres:.3g}'):,g} {self._unit}"

    def pairs(self, keys: PairKeys) -> str:
        shown = [f"{self._ids[a]!r} and {self._ids[b]!r}" for a, b in key_pairs(keys[:3], len(self._ids))]
        return "; ".join([*shown, "..."] if len(keys) > 3 else shown)

    def in_brackets(self, keys: PairKeys) -> str:
        return f" ({self.pairs(keys)})" if len(keys) else ""


def _note_gaps_and_overlaps(contacts: Contacts, tolerance: float, write: _Formatter, notes: Notes) -> None:
    if len(contacts.bridged):
        notes.append(
            f"Counted {counted(len(contacts.bridged), 'border')} as shared across gaps or overlaps of at "
            f"most {write.distance(tolerance)}."
        )
    if len(contacts.overlaps):
        notes.warn(
            f"Found overlaps wider than {write.distance(tolerance)} in "
            f"{counted(len(contacts.overlaps), 'pair')} of units{write.in_brackets(contacts.overlaps)}. "
            "Only long or large overlaps count as borders. If the borders are merely drawn loosely, set "
            f"{option('snap')} above the overlaps' width."
        )
    if len(contacts.near):
        notes.warn(
            f"Found a near miss in {counted(len(contacts.near), 'pair')} of "
            f"units{write.in_brackets(contacts.near)}: their borders run up to "
            f"{write.distance(contacts.gaps.max())} apart, so they are not neighbours. If they should be, "
            f"set {option('snap')} a little above that."
        )


def _note_components(nug: NUG, kind: str, units: Units, notes: Notes) -> None:
    notes.append(
        f"The {kind} graph has {counted(nug.n_edges, 'edge')} and {counted(nug.n_components, 'component')}."
    )
    if nug.n_edges == 0 and nug.n_units > 1:
        notes.warn(
            "No two units are neighbours, so none can borrow strength from another. If there are gaps "
            f"between them, set {option('snap')}; or use {option('join_islands', True)}."
        )
    elif len(nug.islands) and nug.n_units > 1:
        notes.append(
            f"Found {counted(len(nug.islands), 'island')} with no neighbour: "
            f"{examples(units.geometry.index[nug.islands])}."
        )
