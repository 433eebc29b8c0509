"""How often each side of ``ck.estimate`` misses the true capacity, and how wide the interval is.

It counts misses and not time, so a busy machine gives the same figures.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import channelkit as ck


class Case(NamedTuple):
    """``draw`` makes the arguments of ``ck.estimate`` from a random generator."""

    capacity: float
    draw: Callable


def discrete(W, samples, *constraints):
    W = np.divide(W, np.sum(W, axis=1, keepdims=True))
    return Case(
        ck.capacity(W, constraints).lower,
        lambda rng: (
            ck.MatrixDMC.from_counts(rng.multinomial(samples, W), output_labels=range(W.shape[1])),
            None,
            constraints,
        ),
    )


def antipodal(gain, samples, idle_columns=0):
    """Two inputs, -gain and gain, in unit Gaussian noise, and columns of noise alone."""

    def loss(z):
        return stats.norm.pdf(z) * np.logaddexp(0, -2 * gain * (gain + z)) / math.log(2)

    def draw(rng):
        x = np.repeat([-1, 1], samples)
        y = rng.normal(size=(len(x), 1 + idle_columns))
        y[:, 0] += gain * x
        return x, y

    return Case(1 - integrate.quad(loss, -12, 12)[0] if gain else 0.0, draw)


def cases():
    flip = [[0.9, 0.1], [0.1, 0.9]]
    poisson = stats.poisson.pmf(np.arange(80), np.linspace(1, 26, 8)[:, None])
    return {
        "Binary symmetric, 0.1; 1,000": discrete(flip, 1000),
        "The same; 10,000": discrete(flip, 10_000),
        "4 equal rows, 200 outputs; 1,000": discrete(np.ones((4, 200)), 1000),
        "8 Poisson means from 1 to 26; 1,000": discrete(poisson, 1000),
        "-1 or 1 in unit Gaussian noise; 2,000": antipodal(1, 2000),
        "Binary symmetric, 0.1; 5": discrete(flip, 5),
        "The same; 150 and 5,000": discrete(flip, [150, 5000]),
        "The same, with a cost; 300": discrete(flip, 300, ck.AverageCost([0, 1], 0.2)),
        "Z channel, 0.3; 500": discrete([[1, 0], [0.3, 0.7]], 500),
        "Binary erasure, 0.3; 400": discrete([[7, 3, 0], [0, 3, 7]], 400),
        "2 equal rows, 2 outputs; 200": discrete(np.ones((2, 2)), 200),
        "50 equal rows, 20 outputs; 5": discrete(np.ones((50, 20)), 5),
        "Only a rare output leaks; 200": discrete([[199, 1, 0], [199, 0, 1]], 200),
        "Binary, with rare outputs; 400": discrete([[89, 10, 1, 0], [10, 89, 0, 1]], 400),
        "3 inputs; 5, 300 and 3,000": discrete(np.eye(3) + 0.1, [5, 300, 3000]),
        "Gaussian noise alone, 3 columns; 100": antipodal(0, 100, 2),
        "-2 or 2 in unit Gaussian noise; 5": antipodal(2, 5),
    }


def study(case, draws, confidence):
    """The lower bound, the upper bound, the value and the empirical capacity of each draw."""
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ck.SamplingWarning)  # One log in 1,000 draws a false alarm.
        for seed in range(draws):
            arguments = case.draw(np.random.default_rng([1, seed]))
            estimate = ck.estimate(*arguments, confidence=confidence, seed=seed)
            found.append((estimate.lower, estimate.upper, estimate.value, estimate.empirical))
    return np.transpose(found)


def too_often(misses, draws, confidence):
    """Whether a side that misses as often as it may would do this badly once in 1,000 studies."""
    return stats.binom.sf(misses - 1, draws, (1 - confidence) / 2) < 1e-3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200, help="for each channel (200)")
    parser.add_argument("--confidence", type=float, default=0.95)
    options = parser.parse_args()
    print("Medians in bits, and the draws in which each side missed.")
    print(
        f"{'Channel; samples for each input':40}capacity  empirical  value   lower   upper  misses"
    )
    totals, failed, chosen = np.zeros(2, dtype=int), False, cases()
    for name, case in chosen.items():
        lower, upper, value, empirical = study(case, options.draws, options.confidence)
        misses = np.sum(lower > case.capacity + 1e-8), np.sum(upper < case.capacity - 1e-8)
        medians = "  ".join(f"{np.median(v):.4f}" for v in (value, lower, upper))
        print(
            f"{name:40}{case.capacity:8.4f}{np.median(empirical):11.4f}  {medians}"
            f" {misses[0]:3} {misses[1]:3}",
            flush=True,
        )
        totals += misses
        failed |= too_often(max(misses), options.draws, options.confidence)
    draws = options.draws * len(chosen)
    allowed = draws * (1 - options.confidence) / 2
    print(
        f"Of {draws:,} draws {totals[0]} and {totals[1]} missed; each side may miss {allowed:.0f}."
    )
    return int(failed or too_often(totals.max(), draws, options.confidence))


if __name__ == "__main__":
    sys.exit(main())
