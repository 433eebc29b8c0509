"""A matrix in memory. The bounds rely on this code.

``checks`` validates what a user passes, ``entries`` keeps the exact entries, and ``rows`` does
linear algebra on them in float64.
"""
