"""Bounds in float64, each with an allowance for rounding. ``verify`` never uses them.

They are proofs too, and much faster than those in Arb, but they take more on trust: unless it
underflows, an operation is off by at most ``u = 2**-53`` of its result, and ``exp`` and ``log`` by
at most 4 ulp, or ``8 u``. ``taylor_models.ASSUMPTION`` gives the errors of the other functions. A
sum whose terms each pass through ``d`` additions is off by about ``d u`` times the sum of their
absolute values. The comments count errors in these units.

* ``matrices.py`` has both bounds for a matrix, or a stack of matrices. It is the simplest file.
* ``arithmetic.py`` is the entry point for a law or a constellation. It does what it can in floats,
  with the next four files, and leaves the rest to Arb.
* ``taylor_covering.py`` bounds the supremum of the score over an interval of inputs.
* ``moving_breaks.py`` adapts that to a density whose kink or jump moves with the input.
* ``lipschitz_covering.py`` bounds the supremum for a law that can be evaluated only at floats.
* ``smooth_panels.py`` bounds the error of a quadrature rule for a smooth density.
* ``gaussian_rate.py`` encloses the rate of a given constellation in Gaussian noise, at any SNR.
* ``lattice_information.py`` computes the integrals for that rate.
"""
