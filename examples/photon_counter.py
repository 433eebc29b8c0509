r"""
A photon counter with dead time
===============================

After a click, a gated detector is blind until its next gate. With :math:`n` gates in a symbol, a
mean of :math:`x` photons and one dark count, each gate clicks with the probability
:math:`1 - e^{-(x + 1)/n}`, so the count is binomial. A longer dead time means fewer gates, and the
capacity levels off where an ideal counter's keeps growing.
"""

import matplotlib.pyplot as plt

import channelkit as ck


def counter(gates, peak):
    def law(x):
        return ck.distributions.Binomial(n=gates, p=1 - ck.math.exp(-(x + 1) / gates))

    return ck.ParametricChannel(law, inputs=ck.Interval(0, peak))


result = ck.capacity(counter(gates=16, peak=50))
print(result)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
peaks = [1, 2, 5, 10, 20, 50, 100, 200]
ideal = ck.sweep(ck.PoissonChannel(peak, dark_current=1) for peak in peaks)
ck.plot.curve(peaks, ideal, left, label="no dead time")
for gates in (64, 16, 4):
    results = ck.sweep(counter(gates, peak) for peak in peaks)
    ck.plot.curve(peaks, results, left, label=f"{gates} gates")
left.set(xscale="log", xlabel="peak (photons)", title="Dead time caps the capacity")
left.legend(frameon=False)
ck.plot.score(result, right).set(xlabel="photons", title="The best input for 16 gates, peak 50")
figure.savefig("photon_counter.png", dpi=120)
