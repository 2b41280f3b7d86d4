"""What a checkpoint calls each of a chain's arrays.

An array is stored under the path of field names that leads to it, such as `0.model.field`. Stored names never
change, so a field that is renamed in the code is listed here. A test holds the whole list.
"""

from collections.abc import Iterator

import numpy as np

#: By a state's class and its field: the stored name, where that is another.
STORED_NAMES: dict[tuple[str, str], str] = {
    ("Chain", "running"): "tally",
    ("GradedPredictor", "hamiltonian"): "mover",
    ("ClassPredictor", "hamiltonian"): "mover",
    ("Hamiltonian", "step_size"): "step",
    ("Hamiltonian", "jump_acceptance"): "luck",
    ("Hamiltonian", "pivots"): "landmarks",
    ("Hamiltonian", "log_density"): "log",
    ("Hamiltonian", "gradient"): "slopes",
    ("Hamiltonian", "old_gradient"): "old_slopes",
    ("Predictor", "approximation"): "stand_ins",
    ("Predictor", "unit_offset"): "base",
    ("Predictor", "exp_offset"): "growth",
    ("Approximation", "score"): "pull",
    ("Approximation", "curvature"): "grip",
    ("Approximation", "score_sums"): "pull_sums",
    ("Approximation", "curvature_sums"): "grip_sums",
    ("Approximation", "unit_score"): "unit_pull",
    ("Approximation", "unit_curvature"): "unit_grip",
    ("Approximation", "shrinkage"): "shrink",
    ("Approximation", "root_shrinkage"): "root_shrink",
    ("WalkGraph", "acceptance"): "chances",
    ("Forest", "parent_edge"): "link",
    ("Forest", "proposal"): "offer",
    ("Forest", "proposal_slot"): "offer_slot",
    ("Forest", "sequence"): "line",
    ("Forest", "index_of"): "place",
    ("Forest", "exit_slot"): "arrow",
    ("AmrfState", "patterns"): "census",
    ("AmrfState", "uniforms"): "noise",
    ("BinaryAmrfState", "spin_sums"): "balance",
    ("BinaryAmrfState", "uniforms"): "noise",
    ("BinaryAmrfState", "prior_odds"): "pull",
    ("BinaryAmrfState", "histogram"): "found",
    ("PatternCounts", "frequency"): "found",
    ("PatternCounts", "totals"): "sizes",
    ("PatternCounts", "gap_hashes"): "codes",
    ("OrientationState", "patterns"): "census",
    ("JumpProposal", "weight"): "chance",
    ("RootedState", "patterns"): "census",
    ("RootedState", "jump_proposal"): "prospects",
    ("RootedState", "proposed"): "offered",
    ("RankedDag", "log_conditional"): "log_chance",
    ("Coupling", "progress"): "clock",
    ("ExchangeState", "sampler"): "mover",
    ("ExchangeState", "auxiliary"): "twin",
    ("FieldSampler", "powers"): "decay",
    ("FieldSampler", "counts"): "votes",
    ("FieldSampler", "cluster_log_likelihood"): "evidence",
    ("TabulatedState", "sampler"): "mover",
    ("TabulatedState", "beta_range"): "visited",
    ("GradedState", "graph"): "terrain",
    ("GradedState", "boundaries"): "cliffs",
    ("GradedState", "transition_counts"): "moves",
    ("GradedState", "pair_weight"): "affinity",
    ("TreeState", "uniforms"): "noise",
}


def stored_arrays(node: object, path: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield the writeable arrays in a nest of lists and tuples, each with its stored name."""
    if isinstance(node, np.ndarray):
        # Rows of lanes are scratch space, or a second view of an array that is saved.
        if node.flags.writeable and node.dtype.names is None and node.size:
            yield path, node
    elif isinstance(node, list | tuple):
        for field, child in zip(getattr(node, "_fields", range(len(node))), node, strict=True):
            name = STORED_NAMES.get((type(node).__name__, str(field)), field)
            yield from stored_arrays(child, f"{path}.{name}".lstrip("."))
