"""Running chains side by side, with progress, checkpoints and a prompt Ctrl-C."""

import secrets
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import numpy as np
from tqdm import tqdm

from ..data.ratings import Ratings
from ..graphs.nug import NUG
from ..posterior.draws import Draws
from ..system.process import interrupt_sets, termination_waits, usable_cores
from .checkpoint import Checkpoint
from .collect import collect_draws
from .lengths import Round
from .loop import Chain, rehearse
from .plan import Plan
from .settings import Settings
from .workers import Tasks, Threads, Workers

CHECKPOINT_SECONDS = 60.0
# A large fit is saved less often, so that saving takes no more than this share of the time.
SAVING_SHARE = 0.05


def sample(nug: NUG, ratings: Ratings, settings: Settings, stop: threading.Event | None = None) -> Draws:
    """Sample a set number of draws, with no geometry and no checkpoint, as a task does."""
    assert settings.draws is not None
    with running(Plan(nug, ratings, settings), stop=stop) as run:
        return run.draws()


@contextmanager
def running(
    plan: Plan,
    checkpoint: Checkpoint | None = None,
    executor: Executor | None = None,
    stop: threading.Event | None = None,
) -> Iterator["Run"]:
    """Start or resume the chains. Ctrl-C reaches only the main thread; `stop` does the same on any other."""
    settings, stop = plan.settings, stop or threading.Event()
    seed = settings.seed if checkpoint is None else checkpoint.seed
    seed = secrets.randbits(32) if seed is None else seed
    plan.model.prepare()
    if executor is None:  # compile here, where Ctrl-C can break in, and not on a worker thread
        rehearse(plan.new_chain(np.random.SeedSequence(0), 1))
    goal = (checkpoint and checkpoint.goal) or settings.first_draws
    chains = [plan.new_chain(child, goal) for child in np.random.SeedSequence(seed).spawn(settings.chains)]
    if checkpoint is not None:
        checkpoint.restore(chains)
        if checkpoint.iteration and settings.progress:
            print(f"Resuming {settings.model} from iteration {checkpoint.iteration:,}.", file=sys.stderr)
    threads = min(settings.threads or usable_cores(), len(chains))
    total, done = settings.warmup + goal, checkpoint.iteration if checkpoint else 0
    with (
        termination_waits(stop) if checkpoint else nullcontext(),
        tqdm(
            desc=settings.model, total=total, initial=done, unit=" draws", disable=not settings.progress
        ) as bar,
        ThreadPoolExecutor(threads) as pool,
        interrupt_sets(stop),
    ):
        workers = Threads(stop, pool, threads) if executor is None else Tasks(stop, executor)
        run = Run(plan, chains, seed, checkpoint, workers, bar, stop)
        yield run
        bar.set_postfix_str("")
        if checkpoint and checkpoint.records_the_end:
            run.save()


class Run:
    """Chains on their way to the draws that they have room for."""

    def __init__(
        self,
        plan: Plan,
        chains: list[Chain],
        seed: int,
        checkpoint: Checkpoint | None,
        workers: Workers,
        bar: tqdm,
        stop: threading.Event,
    ) -> None:
        self._plan, self._chains, self._seed, self._checkpoint = plan, chains, seed, checkpoint
        self._workers, self._bar, self._stop = workers, bar, stop
        self._done = checkpoint.iteration if checkpoint else 0
        self._next_save = time.monotonic() + CHECKPOINT_SECONDS
        self._reason = "" if plan.settings.draws else "waiting for a check of convergence"

    def draws(self) -> Draws:
        """Run on. After Ctrl-C, return the draws so far, or raise KeyboardInterrupt if there are none."""
        warmup, shown = self._plan.settings.warmup, None
        total = warmup + len(self._chains[0].record.beta)
        while self._done < total and not self._stop.is_set():
            if (reason := "warming up" if self._done < warmup else self._reason) != shown:
                self._bar.set_postfix_str(shown := reason)  # draws it now, and not when the stretch has ended
            try:
                reached = self._workers.advance(self._chains, self._done, total)
            except Exception:
                if isinstance(self._workers, Tasks):  # the chains here are whole, whatever became of those
                    self.save()
                raise
            self._bar.update(reached - self._done)
            self._done = reached
            if time.monotonic() >= self._next_save:
                self.save()
        if self._done < total:
            self.save()
        if self._done <= warmup:
            raise KeyboardInterrupt
        return collect_draws(self._plan, self._chains, self._done - warmup, self._seed)

    def extend(self, longer: Round) -> None:
        for number, chain in enumerate(self._chains):
            self._chains[number] = self._plan.lengthened(chain, longer.draws)
        self._bar.total, self._reason = (
            self._plan.settings.warmup + longer.draws,
            f"waiting for {longer.reason}",
        )

    def save(self) -> None:
        if self._checkpoint and self._done > self._checkpoint.iteration:
            began = time.monotonic()
            self._checkpoint.save(self._chains, self._done, self._seed)
            now = time.monotonic()
            self._next_save = now + max(CHECKPOINT_SECONDS, (now - began) / SAVING_SHARE)
