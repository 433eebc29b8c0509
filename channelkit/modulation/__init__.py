"""Constellations in Gaussian noise: their rates, their labels, and the SNR that a rate needs.

``labels`` gives each point its bits, and ``bitwise`` the rate of a receiver that decodes them one
by one. ``rates`` has ``rate_curve`` and ``required_snr``. The bounds are computed in ``proof/``,
and ``docs/proofs/constellations.rst`` proves them.
"""
