"""Bounds that hold at every input of an interval, proved by covering it with cells in Arb.

The largest value on a grid proves nothing, since a peak may lie between two grid points. A covering
bounds the function on each whole cell, and splits the cells whose bound is too high.

* ``supremum.py`` chooses the cells on which the score is bounded. Start here.
* ``score.py`` bounds the score on one cell, with ``polynomial.py`` for the maximum of a Taylor
  polynomial and ``cost_functions.py`` for the costs.
* ``piecewise_score.py`` does the same for a density whose breakpoints move with the input.
* ``row_sums.py`` checks the premises of a user's law: that its rows are distributions, and that no
  input has more mass beyond the cut than its tail bound allows.

``docs/proofs/bounds.rst`` explains the method.
"""
