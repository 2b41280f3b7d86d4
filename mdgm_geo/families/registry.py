"""The families by name."""

from .base import Parameter, PlainFamily
from .bernoulli import Bernoulli
from .gaussian import Gaussian
from .observed import Observed
from .ordinal import Ordinal
from .poisson import Poisson

FAMILIES: dict[str, type[PlainFamily]] = {
    family.name: family for family in (Bernoulli, Ordinal, Gaussian, Poisson, Observed)
}
CLASS_PARAMETERS: dict[str, Parameter] = {
    name: parameter for family in FAMILIES.values() for name, parameter in family.class_parameters.items()
}
