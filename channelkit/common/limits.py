"""The sizes that many parts of the package refuse to pass."""

MAX_OUTPUTS = 2**17
"""The most outputs of a channel given by a law that are kept in a computation."""

MAX_ENTRIES = 2**25
"""The most entries, nodes times outputs, of the matrix that stands in for a law."""

LARGEST_REAL_CUT = 2**200
"""How far out the integral over a real output may reach."""
