"""Sizes past which input is refused, before the memory is taken. docs/reference/inputs.md states them."""

MAX_CLASSES = 32
MAX_LEVELS = 101
MAX_CHAINS = 256
MIN_PRIOR, MAX_PRIOR = 1e-300, 1e150  # the size of any number in one, bar 0
MAX_STORED_BYTES = 4 * 2**30
MAX_LATTICE_UNITS = 5_000_000
MAX_SIMULATED_RATINGS = 100_000_000
MAX_R_FILE_BYTES = 100 * 2**20
MAX_UNITS = 5_000_000
MAX_ROWS = 100_000_000
MAX_FILE_BYTES = 8 * 2**30
MAX_UNZIPPED_BYTES = 8 * 2**30
MAX_LINE_BYTES = 16 * 2**20
MAX_SHEET_CELLS = 100_000_000
MAX_COPIES = 100  # of one polygon
MAX_COEFFICIENTS = 100
MAX_FACTOR_LEVELS = 50
MAX_GROUPINGS = 5
MAX_GROUPS = 1_000_000  # in one column
MAX_DESIGN_CELLS = 200_000_000  # distinct ratings times coefficients
MAX_OCCASIONS = 600  # periods times questions
MAX_CELLS = 5_000_000  # units times periods times questions
