"""From a Python function to a formula: run it on a symbol, then compare the two on floats.

``symbol`` has the stand-in for ``x``, and ``paths`` runs the function once for each way through its
comparisons. ``agreement`` compares the formula with the code, and ``ties`` finds comparisons that
rounding alone decides. ``each_input`` runs a function that takes no symbol once for each input of a
finite set. ``evaluation`` turns a formula back into a function.
"""
