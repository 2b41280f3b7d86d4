"""The spatial priors by name."""

from collections.abc import Callable

from ..graphs.nug import NUG
from .amrf import Amrf
from .base import Model, ModelOptions
from .mrf import mrf
from .orientation import Orientation
from .rooted import Rooted
from .spanning_tree import SpanningTree

MODELS: dict[str, Callable[[NUG, ModelOptions], Model]] = {
    "mdgm-st": SpanningTree,
    "mdgm-ao": Orientation,
    "mdgm-rooted": Rooted,
    "amrf": Amrf,
    "mrf": mrf,
}
