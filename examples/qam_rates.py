r"""
QAM under Shannon's curve
=========================

The lines are the rates of equally likely points. The dots are the capacities under the same mean
power, with the best probabilities and the best spacing that a search over the gain finds. Shaping
closes most of the gap to :math:`\log_2(1 + \mathrm{SNR})` until a constellation runs out of points.
The four points of 4-QAM have the same power, so there it gains nothing.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import channelkit as ck

TOL = 1e-3  # Finer than the picture can show.


def uniform(order, snr_db):
    return ck.rate_curve(ck.qam(order), snr_db, tol=TOL).lower


def shaped(order, snr_db):
    def loss(gain):
        channel = ck.AWGNChannel(snr_db=snr_db, inputs=ck.qam(order, gain))
        return -ck.capacity(channel, ck.AverageCost.power(1), tol=TOL).lower

    found = minimize_scalar(loss, bounds=(1, 1.8), options={"xatol": 0.03})
    return max(-found.fun, uniform(order, snr_db)[0])  # The search never tries a gain of exactly 1.


def shannon(snr_db):
    return np.log2(1 + 10 ** (snr_db / 10))


figure, (rates, gaps) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
fine = np.arange(31)
rates.plot(fine, shannon(fine), color="black", label="Shannon")
for order, last_db in {4: None, 16: 15, 64: 21, 256: 27}.items():
    plain = uniform(order, fine)
    (line,) = rates.plot(fine, plain, label=f"{order}-QAM")
    gaps.plot(fine, shannon(fine) - plain, color=line.get_color())
    if last_db:
        coarse = np.arange(3, last_db + 1, 3)
        best = np.array([shaped(order, db) for db in coarse])
        rates.plot(coarse, best, "o", markersize=3.5, color=line.get_color())
        gaps.plot(coarse, shannon(coarse) - best, "o:", markersize=3.5, color=line.get_color())
        gained = best - plain[coarse]
        print(f"{order}-QAM: shaping gains {gained.max():.2f} bits at {coarse[gained.argmax()]} dB")
rates.set(xlabel="SNR (dB)", ylabel="bits a symbol", title="Uniform (lines) and shaped (dots)")
rates.legend(frameon=False)
gaps.set(xlabel="SNR (dB)", ylabel="bits a symbol", title="The gap to Shannon", ylim=(-0.02, 1))
figure.savefig("qam_rates.png", dpi=120)
