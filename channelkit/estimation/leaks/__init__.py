"""Whether the outputs depend on the input at all: an exact permutation test."""
