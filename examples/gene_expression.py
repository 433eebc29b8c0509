r"""
How many levels can a gene tell apart?
======================================

An inducer at the concentration :math:`x` drives a gene along a Hill curve, so a cell holds
:math:`2 + 50 x^2 / (1 + x^2)` transcripts on average. They are made in bursts, which gives the
count a negative binomial distribution. The best input uses only three concentrations, whose counts
overlap so much that they carry little more than one bit.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import channelkit as ck

SHAPE = 5


def hill(x):
    return 2 + 50 * x**2 / (1 + x**2)


gene = ck.ParametricChannel(
    lambda x: ck.distributions.NegativeBinomial(mean=hill(x), shape=SHAPE), ck.Interval(0, 3)
)
result = ck.capacity(gene)
print(result)
print(f"That is {2**result.lower:.2f} levels without error.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ck.plot.score(result, left).set(xlabel="concentration", title="The best input")
counts = np.arange(101)
for x, share in result.input.as_dict().items():
    row = stats.nbinom.pmf(counts, SHAPE, SHAPE / (SHAPE + hill(x)))
    right.fill_between(counts, share * row, step="mid", alpha=0.6, label=f"x = {x:.2f}")
right.set(xlabel="transcripts", ylabel="probability", title="The counts that it gives")
right.set_ylim(bottom=0)
right.legend(frameon=False)
figure.savefig("gene_expression.png", dpi=120)
