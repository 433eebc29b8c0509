"""Constellations in Gaussian noise: their rates, their labels, and the SNR that a rate needs.

``labels`` gives each point its bits, and ``bitwise`` the rate of a receiver that decodes them one
by one. ``rates`` has ``rate_curve``, ``thresholds`` has ``required_snr``, and ``outage`` the chance
of a gain that is too weak. ``signals`` reads the arguments that those three share. The bounds are
computed in ``proof/``, and ``docs/proofs/rates.rst`` and ``fading.rst`` prove them.
"""
