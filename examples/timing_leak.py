"""
Does the time reveal the password?
==================================

A check that stops at the first wrong byte takes longer the more bytes are right. We simulate its
timings, and those of a check that always reads all eight bytes. The empirical capacity is well
above 0 for both. The test says which of them leaks, and the confidence interval how much.
"""

import matplotlib.pyplot as plt
import numpy as np

import channelkit as ck

rng = np.random.default_rng(0)
right_bytes = rng.integers(8, size=4000)
bytes_read = {"Stops early": right_bytes + 1, "Reads all": np.full(4000, 8)}

figure = plt.figure(figsize=(10, 7.5), layout="constrained")
for panel, (name, read) in zip(figure.subfigures(2), bytes_read.items(), strict=True):
    cycles = np.rint(400 + 9 * read + rng.gamma(3, 14, size=len(read)))
    found = ck.estimate(right_bytes, cycles, shuffles=200)
    print(f"{name}: {ck.leak_test(right_bytes, cycles)}\n{found}\n")
    outputs, _ = ck.plot.estimate(found, panel.subplots(1, 2, width_ratios=[3, 2]))
    outputs.set(title=name, xlabel="cycles", ylabel="bytes that are right")
figure.savefig("timing_leak.png", dpi=120)
