"""The spatial priors by name."""

from .amrf.model import Amrf
from .base import Model
from .dag.orientation import Orientation
from .dag.rooted import Rooted
from .mrf.methods import Mrf
from .tree.graded import Graded
from .tree.spanning_tree import SpanningTree

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (SpanningTree, Graded, Orientation, Rooted, Amrf, Mrf)
}


def models_with(attribute: str) -> str:
    """Name, for a message, the models of which a class attribute holds."""
    return " or ".join(repr(name) for name, model in MODELS.items() if getattr(model, attribute))
