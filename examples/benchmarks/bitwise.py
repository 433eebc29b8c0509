"""Bit-wise rates, curves and thresholds, beside OptiCommPy and a loop over mutual_information.

As a script it times that loop, with the channelkit that is first on ``PYTHONPATH``.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import Measure, duration, measure, timed

import channelkit as ck

SNRS = np.arange(61) / 2
SYMBOLS = 100_000
REFERENCE_BITS = 6.86476480466  # 256-QAM with Gray labels at 22 dB, by direct integration.


def _widest(found):
    return f"gap {np.max(found.gap):.0e}"


def _rate(points, snr_db, labels="gray", probabilities=None):
    return lambda: _widest(ck.rate_curve(points, snr_db, labels, probabilities))


def _threshold(points, rate, labels="gray"):
    return lambda: _widest(ck.required_snr(points, rate, labels)) + " dB"


def _on(channel):
    return lambda: _widest(ck.bitwise_information(channel))


def _scattered(count):
    return np.random.default_rng(0).normal(size=(count, 2))


def _turned(order):
    return np.array(ck.qam(order).points) * np.exp(0.3j)


def _boltzmann(order):
    weights = np.exp(-(np.abs(ck.qam(order).points) ** 2))
    return weights / weights.sum()


def _ours():
    points = ck.qam(256)
    return lambda: _widest(ck.bitwise_information(ck.AWGNChannel(snr_db=22, inputs=points)))


def _opticommpy():
    from optic.comm.metrics import monteCarloGMI

    generator = np.random.default_rng(0)
    sent = generator.choice(ck.qam(256).points, SYMBOLS)
    received = sent + generator.normal(0, (10**-2.2 / 2) ** 0.5, (SYMBOLS, 2)) @ [1, 1j]

    def work():
        bits = monteCarloGMI(received.copy(), sent.copy(), 256, "qam")[0][0]
        return f"off by {bits - REFERENCE_BITS:+.4f} bits"

    return work


RATE, PEER = "256-QAM at 22 dB", f"  OptiCommPy, {SYMBOLS:,} symbols"
CURVE, THRESHOLD = "256-QAM at 61 SNRs", "the SNR for 4.8 bits of 64-QAM"

# For each title, what makes the work that is to be timed.
CASES = {
    RATE: _ours,
    PEER: _opticommpy,
    CURVE: lambda: _rate(ck.qam(256), SNRS),
    THRESHOLD: lambda: _threshold(ck.qam(64), 4.8),
    "256-QAM at 22 dB, shaped": lambda: _rate(ck.qam(256), 22, "gray", _boltzmann(256)),
    "4,096-QAM at 34 dB": lambda: _rate(ck.qam(4096), 34),
    "  at 61 SNRs": lambda: _rate(ck.qam(4096), SNRS + 15),
    # These have no axes to split along, and the lattice grows with the SNR until points separate.
    "256 scattered points at 22 dB": lambda: _rate(_scattered(256), 22, range(256)),
    "  at 50 dB": lambda: _rate(_scattered(256), 50, range(256)),
    "  the SNR for 6 bits": lambda: _threshold(_scattered(256), 6, range(256)),
    "256-QAM at 22 dB, rotated": lambda: _rate(_turned(256), 22),
    "4,096-QAM at 34 dB, rotated": lambda: _rate(_turned(4096), 34),
    "4,096 scattered points at 34 dB": lambda: _rate(_scattered(4096), 34, range(4096)),
    # Other channels prove each term by itself.
    "16-PAM and a converter of 6 bits": lambda: _on(
        ck.QuantizedAWGN.uniform(6, 0.06, 0.08, inputs=ck.pam(16))
    ),
    "16-PAM in logistic noise": lambda: _on(
        ck.ParametricChannel(lambda x: ck.distributions.Logistic(x, 0.05), ck.pam(16))
    ),
}


def _prepare(title):
    work = CASES[title]()
    work()  # Imports, and the peer's compilation.
    return work


def _loop(checkout):
    """The seconds that the loop takes with the channelkit of this checkout."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    output = subprocess.check_output([sys.executable, __file__], env=environment)
    seconds, source = json.loads(output)
    if not Path(source).resolve().is_relative_to(checkout):
        sys.exit(f"{checkout} holds no channelkit; {source} was imported instead.")
    return seconds


def run(options):
    print("\nBit-wise rates to 1e-9 bits, and thresholds to 1e-6 dB")
    seconds = {}
    for title in CASES:
        found = measure(_prepare, title, cap=options.cap)
        if isinstance(found, Measure):
            seconds[title] = found.seconds
            found = f"{duration(found.seconds):>9}{found.megabytes:>5.0f} MB, {found.value}"
        print(f"  {title:36}{found}", flush=True)
    loop = (
        f"a loop over mutual_information in {'the earlier' if options.earlier else 'this'} checkout"
    )
    seconds[loop] = _loop(Path(options.earlier or Path(__file__).parents[2]).resolve())
    print(f"  {loop}, at 61 SNRs: {duration(seconds[loop])}")
    for ours, other in ((RATE, PEER), (CURVE, loop), (THRESHOLD, CURVE)):
        if ours in seconds and other in seconds:
            print(f"  {ours}: {seconds[other] / seconds[ours]:.1f} x as fast as {other.strip()}")


if __name__ == "__main__":
    qam = ck.qam(256)
    channels = [ck.AWGNChannel(snr_db=snr_db, inputs=qam) for snr_db in SNRS]
    ck.mutual_information(channels[0])  # Imports and first-call costs.
    loop_seconds, _ = timed(lambda: list(map(ck.mutual_information, channels)), budget=3)
    print(json.dumps([loop_seconds, ck.__file__]))
