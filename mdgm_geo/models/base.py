"""The shape that every spatial prior has.

A model's state is a NamedTuple of arrays (or of such tuples) with at least `field` (uint8, one class per
unit) and `beta` (a `Beta`). Whatever changes between steps lives in writeable arrays, which checkpoints
save; what chains share is read-only.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..compiled.jit import generic, implements, separate
from ..compiled.lanes import Rows, load, store, with_lane
from ..compiled.likelihood import Likelihood, UnitLikelihood
from ..compiled.random import Stream
from ..graphs.nug import NUG
from .beta import Beta

Floats = NDArray[np.float64]
Field = NDArray[np.uint8]
State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class ModelOptions:
    """What a user can ask of a spatial prior. `iterations` counts all chains, for estimates of cost."""

    classes: int = 2
    beta_scale: float = 1.0
    method: str | None = None
    edge_weights: NDArray[np.float64] | None = None
    iterations: int = 20_000


@dataclass(frozen=True, eq=False)
class PriorDraw:
    """What `simulate.field` asks of a model. `method` and `sweeps` are for one that has `methods`."""

    beta: float
    classes: int
    generator: np.random.Generator
    method: str | None = None
    sweeps: int | None = None
    edge_weights: ArrayLike | None = None


class Model(ABC, Generic[State]):
    """The class says what a spatial prior is and can do; an instance is that prior on one graph.

    `State` is the NamedTuple of one chain's arrays. Building a model checks the options and is quick; it
    compiles nothing.
    """

    #: As `fit` takes it, and as figures write it.
    name: ClassVar[str]
    label: ClassVar[str] = ""
    default_classes: ClassVar[int] = 2
    #: Whether the classes are evenly spaced grades on the link scale, round which units vary by default.
    graded: ClassVar[bool] = False
    #: Whether it draws a spanning tree, and so takes edge weights and has edge inclusion.
    has_tree: ClassVar[bool] = False
    #: What the user may give as `method`.
    methods: ClassVar[tuple[str, ...]] = ()
    #: About the beta that ties neighbours as much as a beta of 1 does in the MRF.
    beta_per_mrf_beta: ClassVar[int] = 2

    #: How the draws are made, as results name it.
    method: str
    #: Whether the draws follow a true posterior with no approximation.
    exact = True
    #: Chains start from a beta between 0 and this.
    highest_start = 2.0

    def __init__(self, nug: NUG, options: ModelOptions) -> None:
        self.nug = nug
        self.options = options

    @classmethod
    def build(cls, nug: NUG, options: ModelOptions) -> "Model":
        """Return the prior on this graph. A model with `methods` chooses among its subclasses here."""
        return cls(nug, options)

    @classmethod
    @abstractmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        """Draw each unit's class from the prior."""

    @classmethod
    def posterior_problems(cls, beta: Floats, match_share: Floats) -> list[str]:
        """Reasons not to trust a fit that its draws alone show, each with its remedy."""
        return []

    def prepare(self) -> None:
        """Do the slow work that the chains share. It comes before sampling, so Ctrl-C never waits for it."""

    @abstractmethod
    def start(self, field: Field, beta: float, stream: Stream) -> State:
        """Return one chain's state. It takes `field` as its own."""

    def notes(self, states: list[State]) -> list[str]:
        """Facts about the finished run that a reader should have, such as an approximation's error."""
        return []

    def problems(self, states: list[State]) -> list[str]:
        """Reasons, each with its remedy, not to trust the finished run."""
        return []

    def edge_columns(self, states: list[State], draws: int) -> dict[str, NDArray[np.float64]]:
        """The model's own columns of the edge table, from `draws` draws of each chain."""
        return {}


@separate
@generic
def step(state: Any, likelihood: Likelihood | UnitLikelihood, stream: Stream, warming: bool) -> None:
    """Update the field and beta once, in place. Tuning is allowed only while `warming`."""


@generic
def relabelled(state: Any) -> None:
    """Rebuild what the state derives from `field`, after the loop has permuted the class labels in it."""


@generic
def marginal_likelihood(state: Any, likelihood: UnitLikelihood) -> float:  # type: ignore[empty-body]
    """Return the log of the table's likelihood, with the field summed out.

    A model that can do this must begin its `step` by drawing the whole field. `HeldField` serves the others.
    """


@generic
def class_posteriors(state: Any, chances: Rows) -> float:  # type: ignore[empty-body]
    """Just after `marginal_likelihood`, fill each unit's class probabilities; return its gradient in beta."""


class HeldField(NamedTuple):
    """A field that is conditioned on, and not summed out."""

    field: Field
    beta: Beta


@implements(marginal_likelihood, HeldField)
def _weigh_held(state: HeldField, likelihood: UnitLikelihood) -> float:
    log = 0.0
    for i in range(state.field.size):
        log += likelihood.log[state.field[i], i]
    return log


@implements(class_posteriors, HeldField)
def _share_held(state: HeldField, chances: Rows) -> float:
    zeros = load(chances, 0) * 0.0
    for i in range(state.field.size):
        store(chances, i, with_lane(zeros, state.field[i], 1.0))
    return 0.0
