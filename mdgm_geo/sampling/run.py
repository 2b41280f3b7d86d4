"""Running chains side by side, with progress, checkpoints and a prompt Ctrl-C."""

import os
import secrets
import sys
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
from tqdm import tqdm

from ..data.ratings import Ratings
from ..graphs.nug import NUG
from ..posterior.draws import Draws
from ..system.process import interrupt_sets, termination_waits
from .checkpoint import Checkpoint
from .collect import collect_draws
from .loop import Chain, advance, rehearse
from .plan import Plan
from .settings import Settings

ROUND_SECONDS = 0.2
CHECKPOINT_SECONDS = 60.0
_TURNS = 6


def sample(nug: NUG, ratings: Ratings, settings: Settings, stop: threading.Event | None = None) -> Draws:
    """Sample with no geometry and no checkpoint, as a task does."""
    return run_plan(Plan(nug, ratings, settings), None, stop)


def run_plan(plan: Plan, checkpoint: Checkpoint | None, stop: threading.Event | None = None) -> Draws:
    """Run the chains. After Ctrl-C, return the draws so far, or raise KeyboardInterrupt if there are none.

    Ctrl-C reaches only the main thread; setting `stop` has the same effect on any other.
    """
    settings = plan.settings
    seed = settings.seed if checkpoint is None else checkpoint.seed
    if seed is None:
        seed = secrets.randbits(32)
    plan.model.prepare()
    # Compile here, where Ctrl-C can break in, and not on a worker thread.
    rehearse(plan.new_chain(np.random.SeedSequence(0)))
    chains = [plan.new_chain(child) for child in np.random.SeedSequence(seed).spawn(settings.chains)]
    if checkpoint is not None:
        checkpoint.restore(chains)
        if checkpoint.iteration and settings.progress:
            print(f"Resuming {settings.model} from iteration {checkpoint.iteration:,}.", file=sys.stderr)
    kept = _run(chains, settings, checkpoint, seed, stop or threading.Event()) - settings.warmup
    if kept <= 0:
        raise KeyboardInterrupt
    return collect_draws(plan, chains, kept, seed)


def _run(
    chains: list[Chain], settings: Settings, checkpoint: Checkpoint | None, seed: int, stop: threading.Event
) -> int:
    """Advance all chains in rounds, so that wherever they stop they have made equally many draws."""
    total, done = settings.warmup + settings.draws, checkpoint.iteration if checkpoint else 0
    threads = min(settings.threads or usable_cores(), len(chains))
    size, turn, saved_at = 1, 1, time.monotonic()
    bar = tqdm(total=total, initial=done, desc=settings.model, unit=" draws", disable=not settings.progress)
    saving_first = termination_waits(stop) if checkpoint else nullcontext()
    with saving_first, bar, ThreadPoolExecutor(threads) as pool, interrupt_sets(stop):
        while done < total and not stop.is_set():
            last, began = min(done + size, total), time.monotonic()
            _advance_all(chains, range(done, last), turn, pool, threads)
            now = time.monotonic()
            in_a_round = int(size * ROUND_SECONDS / (now - began + 1e-6))
            size, turn = max(1, min(8 * size, in_a_round)), max(1, in_a_round // _TURNS)
            bar.update(last - done)
            done = last
            if checkpoint and now - saved_at >= CHECKPOINT_SECONDS:
                checkpoint.save(chains, done, seed)
                saved_at = time.monotonic()
        if checkpoint and done > checkpoint.iteration and (done < total or checkpoint.records_the_end):
            checkpoint.save(chains, done, seed)
    return done


def _advance_all(chains: list[Chain], span: range, turn: int, pool: ThreadPoolExecutor, threads: int) -> None:
    """The chains take turns of `turn` iterations, so that no core waits long for a slower one."""
    waiting = deque((chain, span.start) for chain in chains)

    def work(_: int) -> None:
        while True:
            try:
                chain, reached = waiting.popleft()
            except IndexError:
                return
            advance(chain, reached, end := min(reached + turn, span.stop))
            if end < span.stop:
                waiting.append((chain, end))

    each = map if threads == 1 else pool.map
    list(each(work, range(threads)))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
