"""Quadrature rules for the integrals over real and complex outputs, each with a proved error.

For a real output, the rule is a Gauss rule on each of many intervals, called panels. Its error is
bounded for all inputs at once, as ``docs/proofs/densities.rst`` proves. From the top down:

* ``rule.py`` halves panels until the error is small enough, and adds up their errors. Start here.
* ``layout.py`` chooses the first panels, which end at the density's fixed kinks and jumps.
* ``panels.py`` chooses the nodes of one panel, and bounds its error.
* ``integrand.py`` bounds the integrands on a panel, and in the complex plane around it.
* ``variation.py`` bounds the error on a panel that has a kink or a jump inside.
* ``enclosures.py`` encloses the log density on a panel, for a whole cell of inputs.
* ``substitutions.py`` changes the variable next to a pole or an essential zero of the density.

``lattice.py`` stands alone. It has the trapezoidal rule for a constellation in Gaussian noise.
"""
