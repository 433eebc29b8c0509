"""From samples to a confidence interval. The manual proves each bound in ``confidence.rst``."""
