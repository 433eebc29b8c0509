"""From a table of measured samples to its inputs and outputs."""
