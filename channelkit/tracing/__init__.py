"""From a Python function to a formula: run it on a symbol, then hold it against its floats."""
