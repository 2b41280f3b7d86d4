"""Where an iteration's time goes, in San Francisco: python tests/benchmarks/stages.py

Each stage is timed by the processor's counter, in a copy of the loop. The floor of a walk is its steps times
the latency of the two loads that each must wait for: the neighbour offered, and that neighbour's place.
"""

import math
import time

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from speed import san_francisco

from mdgm_geo.compiled.addresses import reference
from mdgm_geo.compiled.likelihood import rescale
from mdgm_geo.compiled.random import STRIDE, fill_uniform
from mdgm_geo.families.base import draw_parameters, fill_log_likelihood
from mdgm_geo.families.predictor.effects import redraw_effects
from mdgm_geo.families.predictor.table import fill_gradient
from mdgm_geo.models.amrf import two_classes
from mdgm_geo.models.base import class_posteriors, marginal_likelihood
from mdgm_geo.models.beta import slice_beta
from mdgm_geo.models.tree import graded, spanning_tree
from mdgm_geo.models.tree.grade_field import draw_downward
from mdgm_geo.models.tree.spanning_tree import draw_two_classes
from mdgm_geo.sampling.family_step import update_family
from mdgm_geo.sampling.joint.state import refill_table
from mdgm_geo.sampling.loop import _keep, advance
from mdgm_geo.sampling.plan import Plan
from mdgm_geo.sampling.settings import Settings

DRAWS = 50_000
STAGES = ["eta", "likelihood table", "tree", "field", "beta", "running sums"]
GRADED_STAGES = ["parameters", "grades", "tree", "beta", "running sums"]
GRADED_STAGES += ["  deviations", "  table", "  sum over grades", "  grades' chances", "  gradient"]
STRIDE_INVERSE = np.uint64(pow(int(STRIDE), -1, 2**64))


@intrinsic
def ticks(_):
    def emit(context, builder, signature, args):
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter"), [])

    return numba.int64(), emit


@numba.njit(_nrt=False)
def lap(spent, stage, since):
    now = ticks()
    spent[stage] += now - since
    return now


@numba.njit(_nrt=False)
def tree_step(state, likelihood, stream, spent, clock):
    """Returns the random numbers that the tree took: one for each step, root and anchor."""
    before = stream[0]
    spanning_tree.update_forest(state, math.exp(-state.beta.value[0]), stream, False)
    steps, clock = np.int64((stream[0] - before) * STRIDE_INVERSE), lap(spent, 2, clock)
    spanning_tree._draw_beta(state, stream, False)
    clock, trees = lap(spent, 4, clock), state.graph.bounds.size - 1
    across = math.exp(-state.beta.value[0])
    draw_two_classes(
        state.forest, trees, likelihood, across, state.belief, state.uniforms, state.field, stream
    )
    return steps, lap(spent, 3, clock)


@numba.njit(_nrt=False)
def amrf_step(state, likelihood, stream, spent, clock):
    fill_uniform(stream, state.uniforms)
    two_classes.sweep(state, likelihood)
    clock = lap(spent, 3, clock)
    slice_beta(state.beta, two_classes.count_margins(state), stream, False)
    return 0, lap(spent, 4, clock)


@numba.njit(_nrt=False)
def timed_loop(chain, step, draws, spent):
    model, family, steps, clock = chain.model, chain.family, 0, ticks()
    for draw in range(draws):
        draw_parameters(family, model.field, chain.stream, draw % 16 > 0)
        clock = lap(spent, 0, clock)
        fill_log_likelihood(family, chain.likelihood.log)
        rescale(chain.likelihood)
        walked, clock = step(model, chain.likelihood, chain.stream, spent, lap(spent, 1, clock))
        _keep(chain, draw)
        steps, clock = steps + walked, lap(spent, 5, clock)
    return steps


@numba.njit(_nrt=False)
def graded_loop(given, draws, spent):
    """Each stage's cost is that of one call; the parameters' moves call the last four several times."""
    chain = reference(given)
    model, state, hamiltonian, stream = (
        chain.model,
        chain.family.predictor,
        chain.family.hamiltonian,
        chain.stream,
    )
    table, trees, clock = chain.likelihood, model.graph.bounds.size - 1, ticks()
    for draw in range(draws):
        update_family(chain.family, model, table, stream, chain.warmup + draw, chain.warmup, False)
        clock = lap(spent, 0, clock)
        graded._sum_out_field(model, table)
        draw_downward(model.forest, trees, model.transitions, model.belief, model.field, stream)
        clock = lap(spent, 1, clock)
        graded._set_edge_weights(model)
        spanning_tree.update_forest(model, 1.0, stream, False)
        graded.order_by_depth(model.forest, trees)
        clock = lap(spent, 2, clock)
        graded._draw_beta(model, stream, False)
        clock = lap(spent, 3, clock)
        graded._count_boundaries(model.field, model.pairs, model.boundaries)
        _keep(chain, draw)
        clock = lap(spent, 4, clock)
        redraw_effects(state, model.field, stream, 0.0)
        clock = lap(spent, 5, clock)
        refill_table(state, model, table, True)
        clock = lap(spent, 6, clock)
        marginal_likelihood(model, table)
        clock = lap(spent, 7, clock)
        class_posteriors(model, hamiltonian.chances)
        clock = lap(spent, 8, clock)
        fill_gradient(state, hamiltonian.chances, hamiltonian.gradient)
        clock = lap(spent, 9, clock)


def graded_stages(data, warmup, draws):
    plan = Plan(data.nug, data.ratings, Settings(model="mdgm-graded", warmup=warmup, draws=draws))
    chain, spent = plan.new_chain(np.random.SeedSequence(1)), np.zeros(len(GRADED_STAGES))
    advance(chain, 0, warmup)
    graded_loop(chain, 0, spent)
    total = seconds(graded_loop, chain, draws, spent)[1]
    each = spent / spent.sum() * total * 1e9 / (draws * data.nug.n_units)
    print(f"mdgm-graded, {data.nug.n_units:,} units: {each[:5].sum():.0f} ns per unit and iteration")
    print(*(f"  {stage}: {ns:.1f}" for stage, ns in zip(GRADED_STAGES, each, strict=True)), sep="\n")


@numba.njit
def chase(onward, loads):
    unit = np.uint32(0)
    for _ in range(loads):
        unit = onward[unit]
    return unit


def seconds(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


if __name__ == "__main__":
    data = san_francisco()
    n = data.nug.n_units
    ring = np.roll(np.arange(n, dtype=np.uint32), 97)
    chase(ring, 1)
    load = seconds(chase, ring, 10**8)[1] * 10
    for model, step in (("mdgm-st", tree_step), ("amrf", amrf_step)):
        plan = Plan(data.nug, data.ratings, Settings(model=model, draws=DRAWS))
        chain, spent = plan.new_chain(np.random.SeedSequence(1)), np.zeros(len(STAGES))
        advance(chain, 0, 1000)
        timed_loop(chain, step, 0, spent)
        steps, total = seconds(timed_loop, chain, step, DRAWS, spent)
        each = spent / spent.sum() * total * 1e9 / (DRAWS * n)
        print(f"{model}: {each.sum():.1f} ns per unit and iteration")
        print(*(f"  {stage}: {ns:.1f}" for stage, ns in zip(STAGES, each, strict=True) if ns), sep="\n")
        if steps:
            steps /= DRAWS * n
            print(f"  {steps:.2f} steps a unit; a load takes {load:.2f} ns, and a step waits for two")
            print(f"  floor of the tree: {steps * 2 * load:.1f}")
    graded_stages(data, 1000, 10_000)
