"""Constellations in Gaussian noise: their rates, their labels, and the SNR that a rate needs."""
