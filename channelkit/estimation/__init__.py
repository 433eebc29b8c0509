"""From samples to a confidence interval. ``docs/proofs/confidence.rst`` proves each bound."""
