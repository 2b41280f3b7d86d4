"""The families by name."""

from .base import Family
from .bernoulli import Bernoulli
from .gaussian import Gaussian
from .observed import Observed
from .ordinal import Ordinal
from .poisson import Poisson

FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Bernoulli, Ordinal, Gaussian, Poisson, Observed)
}
