"""The number types in which a formula is evaluated, with one evaluator for each.

``evaluator`` has the traversal of the graph that they all share. These modules compute enclosures
in Arb::

    balls                 the working precision, conversions, and functions of a ball
    intervals             intervals by their end points, which may be 0 or infinite
    interval_evaluator    the range of a formula on a cell, with a case for each branch
    series                Taylor coefficients at every point of a real or complex ball
    slopes                the range of a derivative on a rectangle of inputs and outputs
    expansions, growth    sums of powers and logarithms, for all large values of a variable

These compute enclosures in float64, which is faster. Certificates do not rely on them::

    taylor_models         a polynomial in the input on each cell, with a bound on its error
    complex_boxes         rectangles in the complex plane, for the error of a quadrature rule

``floats`` and ``multiprecision`` evaluate a formula at points, in NumPy and in mpmath. ``bessel``,
``log_erfc`` and ``log_sums`` each hold one operation that needs special care.
"""
