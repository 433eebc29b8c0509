"""Whether the outputs depend on the input at all: an exact permutation test.

``tester`` has ``leak_test``, and ``result`` what it returns. ``views`` bins the outputs and defines
features of the bins, ``arrangements`` draws the random permutations (the shuffles), and
``statistics`` turns both into test statistics and one p-value. ``docs/proofs/confidence.rst``
proves that the test has its stated level.
"""
