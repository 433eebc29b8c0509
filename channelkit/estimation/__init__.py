"""From measured samples to a confidence interval for the capacity, and to a test for a leak.

``docs/proofs/confidence.rst`` proves each confidence bound and the level of the test.

- Start at ``estimator``, which has ``estimate``. The permutation test is in ``leaks/``.
- The samples: ``measurements`` and ``columns`` check them and turn them into a ``tally``, ``bins``
  bins them, and ``diagnostics`` looks for signs that they are unsuitable.
- The bounds: ``lower`` with ``betting``, ``upper``, and ``binary`` with ``quantiles`` for two
  inputs with two outputs.
- The decoders of the lower bound: ``learners``, ``decoders``, ``selection`` and ``numbering``.
- What the user sees: ``result``, ``verdict``, ``histogram`` and ``picture``.
"""
