r"""
The Gaussian channel with a peak limit
======================================

With :math:`|X| \le A` in unit Gaussian noise, the best input has finitely many mass points. It has
two at a low peak, and gains more as the peak grows. Shannon's formula for the power :math:`A^2` is
an upper bound, and the entropy power inequality gives the lower bound
:math:`\frac12 \log_2(1 + 2 A^2 / \pi e)`.
"""

import matplotlib.pyplot as plt
import numpy as np

import channelkit as ck

print(ck.capacity(ck.AWGNChannel(sigma=1, peak=4)))

peaks = np.arange(1, 29) / 4
results = list(ck.sweep(ck.AWGNChannel(sigma=1, peak=peak) for peak in peaks))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(peaks, np.log2(1 + peaks**2) / 2, "--", color="0.4", label="power limit alone")
ck.plot.curve(peaks, results, left, label="peak limit", xlabel="peak")
left.plot(
    peaks, np.log2(1 + 2 * peaks**2 / (np.pi * np.e)) / 2, ":", color="0.4", label="entropy power"
)
left.set_title("The capacity between two closed forms")
left.legend(frameon=False)
for peak, result in zip(peaks, results, strict=True):
    points, masses = result.input.points, result.input.probabilities
    right.scatter(np.full(len(points), peak), points, s=120 * masses, color="C1", linewidth=0)
right.set(xlabel="peak", ylabel="input", title="The mass points, with area by probability")
figure.savefig("gaussian_peak.png", dpi=120)
