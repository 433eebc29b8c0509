"""Rates in fading and in four dimensions, beside the estimates that people use for them."""

import itertools

import numpy as np
from harness import in_turn
from scipy.special import logsumexp

import channelkit as ck

SNRS = np.arange(61) / 2
RAYLEIGH = ck.fading.rayleigh()
GOOD_TO = 0.001  # Bits: the standard error that the Monte Carlo estimate aims at.


def scattered(count, dimensions):
    return np.random.default_rng(0).normal(size=(count, dimensions))


def _curve(*arguments, **options):
    return lambda: f"gap {ck.rate_curve(*arguments, **options).gap.max():.0e}"


def _threshold(*arguments):
    return lambda: f"gap {ck.required_snr(*arguments).gap:.0e} dB"


def monte_carlo(snr_db=15):
    """One SNR of 256-QAM in Rayleigh fading, as twice the bit-wise rate of 16-PAM."""
    rng, levels = np.random.default_rng(0), np.array(ck.pam(16).points)
    bits = ((np.arange(16) ^ np.arange(16) >> 1)[:, None] >> np.arange(4) & 1).astype(float)

    def samples(count):
        sent = rng.integers(16, size=count)
        scale = np.sqrt(10 ** (snr_db / 10) * rng.exponential(size=count))
        noise = rng.normal(size=count)
        distances = (noise[:, None] + scale[:, None] * (levels[sent, None] - levels)) ** 2 / 2
        likely = np.exp(distances.min(axis=1, keepdims=True) - distances)
        right = np.where(bits[sent] == 1, likely @ bits, likely @ (1 - bits))
        return 2 * (4 + np.log2(right / likely.sum(axis=1, keepdims=True)).sum(axis=1))

    blocks = int((samples(10**4).std() / GOOD_TO) ** 2 / 10**4) + 1
    truth = ck.rate_curve(ck.qam(256), snr_db, "gray", fading=RAYLEIGH).lower[0]

    def work():
        estimate = np.mean([samples(10**4).mean() for _ in range(blocks)])
        return f"{blocks / 100:.1f} million samples, off by {estimate - truth:+.4f}"

    return work


def gauss_hermite(points, snr_db, nodes=10):
    places = points * np.sqrt(10 ** (snr_db / 10) / np.mean(points**2))
    z, w = np.polynomial.hermite_e.hermegauss(nodes)
    noise = np.array(list(itertools.product(z, repeat=4)))
    weights = np.prod(list(itertools.product(w / w.sum(), repeat=4)), axis=1)
    truth = ck.rate_curve(points, snr_db, tol=1e-5).lower[0]

    def work():
        doubts = [
            weights @ logsumexp(-noise @ gaps.T - (gaps**2).sum(axis=1) / 2, axis=1)
            for gaps in (x - places for x in places)
        ]
        return f"off by {(np.log(len(points)) - np.mean(doubts)) / np.log(2) - truth:+.0e}"

    return work


UNIT, PLAIN = "Gaussian, peak 5", "256-QAM, bit-wise, at 61 SNRs"
SUBCARRIERS = ck.fading.gains(np.random.default_rng(0).exponential(size=3300))
BOLTZMANN = np.exp(-8 * np.abs(ck.qam(256).points) ** 2)

# For each title, what makes the work that is to be timed.
IN_FADING = {
    "in Rayleigh fading": lambda: _curve(ck.qam(256), SNRS, "gray", fading=RAYLEIGH),
    "  Monte Carlo at one SNR": monte_carlo,
    "in Rice fading, K = 3": lambda: _curve(ck.qam(256), SNRS, "gray", fading=ck.fading.rice(3)),
    "on 3,300 subcarriers": lambda: _curve(ck.qam(256), SNRS, "gray", fading=SUBCARRIERS),
    # The weakest kinds: faint points narrow the sector, and other points have no axes.
    "Rayleigh, strongly shaped": lambda: _curve(
        ck.qam(256), SNRS, "gray", BOLTZMANN / BOLTZMANN.sum(), RAYLEIGH
    ),
    "Rayleigh, 32-QAM, symbol-wise": lambda: _curve(ck.qam(32), SNRS, fading=RAYLEIGH),
}
IN_SPACE = {
    "64 points at 8 dB": lambda: _curve(scattered(64, 4), 8),
    "  Gauss-Hermite, 10 nodes": lambda: gauss_hermite(scattered(64, 4), 8),
    "  bit-wise": lambda: _curve(scattered(64, 4), 8, "natural"),
    "  the SNR for 4.8 bits": lambda: _threshold(scattered(64, 4), 4.8),
    "  at 18 dB": lambda: _curve(scattered(64, 4), 18),
    "256 points at 11 dB": lambda: _curve(scattered(256, 4), 11),
    "  bit-wise ": lambda: _curve(scattered(256, 4), 11, "natural"),
}
REFERENCES = {
    UNIT: lambda: lambda: f"gap {ck.capacity(ck.AWGNChannel(peak=5)).gap:.0e}",
    PLAIN: lambda: _curve(ck.qam(256), SNRS, "gray"),
}


def _prepare(title):
    ck.capacity(ck.AWGNChannel(peak=1)), ck.rate_curve([-1, 1], 0, fading=RAYLEIGH)  # Imports.
    return (IN_FADING | IN_SPACE | REFERENCES)[title]()


def run(options):
    for reference, cases in ((PLAIN, IN_FADING), (UNIT, IN_SPACE)):
        print(f"\nThe time, that of {reference!r}, and their ratio")
        for title in cases:
            print(f"  {title:32}{in_turn(_prepare, [title], [reference], options.cap)}", flush=True)
