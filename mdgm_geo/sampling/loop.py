"""The MCMC loop, whose steps are each compiled when they are first reached."""

from typing import Any, NamedTuple

from ..compiled.jit import by_reference, inline, kernel, lean_entry, separate
from ..compiled.likelihood import Likelihood, UnitLikelihood
from ..compiled.random import Stream
from ..models.base import Field, Floats, step
from .family_step import update_family, write_units
from .records import Record, RunningSums, UnitRecord, add_draw


@by_reference
class Chain(NamedTuple):
    """All that a chain is. `values_given` says that the first step uses the user's starting values."""

    model: Any
    family: Any
    likelihood: Likelihood | UnitLikelihood
    stream: Stream
    record: Record
    unit_record: UnitRecord
    running: RunningSums
    warmup: int
    values_given: bool


@lean_entry
def advance(chain: Chain, first: int, last: int) -> None:
    """Run iterations `first` to `last` - 1, counted from the start of warm-up."""
    for iteration in range(first, last):
        update_family(
            chain.family,
            chain.model,
            chain.likelihood,
            chain.stream,
            iteration,
            chain.warmup,
            chain.values_given,
        )
        step(chain.model, chain.likelihood, chain.stream, iteration < chain.warmup)
        if iteration >= chain.warmup:
            _keep(chain, iteration - chain.warmup)


def rehearse(spare: Chain) -> None:
    """Compile the steps that chains like this one take, by using it up on one iteration."""
    advance(spare._replace(warmup=0), 0, 1)


@inline
def _keep(chain: Chain, draw: int) -> None:
    units, field = chain.unit_record, chain.model.field
    _keep_common(chain.record, chain.running, draw, chain.model.beta.value[0], chain.family.values, field)
    if draw % units.every == 0 and units.filled.size:
        write_units(chain.family, field, units.states[draw // units.every])
        units.filled[draw // units.every] = True


@separate
@kernel
def _keep_common(
    record: Record, running: RunningSums, draw: int, beta: float, values: Floats, field: Field
) -> None:
    """What every model and family keeps alike."""
    record.beta[draw] = beta
    for row in range(values.shape[0]):
        for c in range(values.shape[1]):
            record.values[draw, row, c] = values[row, c]
    if draw % record.field_every == 0:
        kept = record.fields[draw // record.field_every]
        for i in range(field.size):
            kept[i] = field[i]
    add_draw(running, draw, field, values[record.predicted_row])
