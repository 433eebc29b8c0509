"""Smoothers: the strategies that make the dual's inner maximum differentiable.

``base.py`` has the interface, and finds the multipliers of the costs for every smoother.
``entropy.py`` is the paper's smoother, and ``euclidean.py`` a quadratic one.
"""
