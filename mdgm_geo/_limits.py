"""Sizes past which input is refused, before the memory is taken. docs/inputs.md states them."""

MAX_CLASSES = 32
MAX_LEVELS = 101
MAX_CHAINS = 256
MAX_STORED_BYTES = 4 * 2**30
MAX_LATTICE_UNITS = 5_000_000
MAX_SIMULATED_RATINGS = 100_000_000
MAX_R_FILE_BYTES = 100 * 2**20
