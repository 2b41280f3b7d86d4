from .fields import field as field
from .lattices import lattice as lattice
from .rating_draws import ratings as ratings
