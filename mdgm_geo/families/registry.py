"""The families by name."""

from .base import Parameter, PlainFamily
from .bernoulli import Bernoulli
from .gaussian import Gaussian
from .observed import Observed
from .ordinal import Ordinal
from .poisson import Poisson
from .transformed import LINKS

FAMILIES: dict[str, type[PlainFamily]] = {
    family.name: family for family in (Bernoulli, Ordinal, Gaussian, Poisson, Observed)
}
CLASS_PARAMETERS: dict[str, Parameter] = {
    name: parameter for family in FAMILIES.values() for name, parameter in family.class_parameters.items()
}


def family_of(name: str, link: str | None) -> type[PlainFamily]:
    """Only measurements have a choice of `link`."""
    return FAMILIES[name] if link is None else LINKS[link]
