"""The proof: from a statement and a witness to an interval that contains the capacity.

Every bound that channelkit reports is computed here. A witness is an input distribution ``p`` that
meets the budgets exactly, positive weights ``q`` on the first ``M`` outputs, and multipliers
``mu >= 0``. Let ``R_1(M)`` be at least the sum of ``sup_x W(y|x)`` over the other outputs. Then the
capacity in nats lies between::

    lower = sum_{y<M} sum_x p(x) W(y|x) log(W(y|x) / (pW)(y))
    upper = sup_x score(x) + log(sum_{y<M} q(y) + R_1(M))
    score(x) = sum_{y<M} W(y|x) log(W(y|x) / q(y)) - mu . (cost(x) - budget)

The last term of the score is the *penalty*. ``docs/proofs/bounds.rst`` proves both bounds. Nothing
here knows how a witness was found, so a strategy can widen an interval but not falsify it.

Start with ``problem.py``, and then read ``kinds/matrix.py``, the simplest case.

* ``witness.py`` and ``goal.py``: what a proof is given, and how sharp it is asked to be.
* ``problem.py`` and ``kinds/``: the interface to both bounds, and a subclass for each kind of
  channel.
* ``covering/``: the supremum of the score over an interval of inputs.
* ``integration/``: quadrature rules with a proved error, for real and complex outputs.
* ``arithmetic.py`` and ``float64/``: the expensive steps in Arb, and quicker versions in floats.
* ``rows.py``, ``costs.py`` and ``entropy.py``: the entries of a law, exact costs, and sums of
  ``w log w``.
* ``reporting.py`` and ``units.py``: rounding the bounds outward, in bits or nats.
* ``file/`` and ``verification.py``: the certificate file, and proving its claim again.
* ``rates.py`` and ``constants.py``: other proved numbers, namely bit-wise rates, signal-to-noise
  ratios, and a law's Lipschitz constant and least entry.
"""
