"""The test for a leak beside SciPy's tests: its level, its power and its time.

All data are made up. The counts of rejections are seeded, and do not depend on the machine.
"""

import argparse
import functools
import math
import warnings

import numpy as np
from harness import duration, timed
from scipy import stats

import channelkit as ck

LEVEL = 0.05


def halves(n):
    return np.arange(2 * n) % 2


def rounds(n, size=2):
    """Inputs and blocks of n rounds, in each of which every input is sent once."""
    return np.arange(size * n) % size, np.arange(size * n) // size


def drifting(blocks, rng):
    """Noise around a level that wanders from block to block."""
    return np.cumsum(rng.normal(size=blocks.max() + 1))[blocks] + rng.normal(size=len(blocks))


def groups(x, y):
    return [y[x == label] for label in np.unique(x)]


def mann_whitney(x, y):
    return stats.mannwhitneyu(*groups(x, y)).pvalue


def kruskal(x, y):
    return stats.kruskal(*groups(x, y)).pvalue


def fligner(x, y):
    return stats.fligner(*groups(x, y)).pvalue


def smirnov(x, y):
    return stats.ks_2samp(*groups(x, y), method="asymp").pvalue


def chi_square(x, y):
    return stats.chi2_contingency(stats.contingency.crosstab(x, y).count).pvalue


def welch_on_each_column(x, y):
    return y.shape[1] * stats.ttest_ind(*groups(x, y), equal_var=False).pvalue.min()


def signed_rank(x, y, blocks):
    return stats.wilcoxon(*groups(x, y)).pvalue


def friedman(x, y, blocks):
    return stats.friedmanchisquare(*groups(x, y)).pvalue


def rejections(make, peer, runs, shuffles=999):
    """The shares of the runs in which our test and the peer reject."""
    ours = theirs = 0
    for seed in range(runs):
        data = make(np.random.default_rng(seed))
        ours += ck.leak_test(*data, shuffles=shuffles, seed=seed).p_value <= LEVEL
        theirs += peer(*data) <= LEVEL
    return ours / runs, theirs / runs


def compare(cases, runs, shuffles=999):
    for name, (make, peer) in cases.items():
        ours, theirs = rejections(make, peer, runs, shuffles)
        print(f"  {name}: {ours:.1%}, {peer.__name__} {theirs:.1%}", flush=True)


def in_rounds(n, size, leak):
    def make(rng):
        x, blocks = rounds(n, size)
        return x, drifting(blocks, rng) + leak(x, rng), blocks

    return make


def slow_path(inputs, each, slow, common=0.0):
    """Timings in which so many runs of one input take six times as long.

    A share ``common`` of all runs is delayed as well, whatever their input.
    """

    def make(rng):
        x = np.arange(inputs * each) % inputs
        y = 1000 * rng.lognormal(0, 0.1, len(x))
        y += (rng.random(len(x)) < common) * rng.exponential(3000, len(x))
        y[rng.choice(np.flatnonzero(x == 1), slow, replace=False)] *= 6
        return x, y

    return make


def codes_as_seen(values):
    """30 samples of each of two inputs in turn, numbered as pandas.factorize numbers them."""

    def make(rng):
        drawn, codes = rng.integers(values, size=60).tolist(), {}
        return np.repeat([0, 1], 30), np.array([codes.setdefault(v, len(codes)) for v in drawn])

    return make


def level(options):
    error = 2 * math.sqrt(LEVEL * (1 - LEVEL) / options.runs)
    print(f"Rejections without a leak, {options.runs:,} runs; chance allows {LEVEL + error:.1%}")
    unequal, many = np.repeat([0, 1], [3, 500]), np.arange(300) % 100
    cases = {
        "normal, 100 each": (lambda rng: (halves(100), rng.normal(size=200)), mann_whitney),
        "normal, 5 each": (lambda rng: (halves(5), rng.normal(size=10)), mann_whitney),
        "ties": (lambda rng: (halves(100), rng.poisson(0.5, 200)), mann_whitney),
        "Cauchy, 3 and 500": (lambda rng: (unequal, rng.standard_cauchy(503)), mann_whitney),
        "100 inputs, 3 each": (lambda rng: (many, rng.exponential(size=300)), kruskal),
        "rare labels": (lambda rng: (halves(60), rng.geometric(0.1, 120).astype("S")), chi_square),
        "20 columns": (
            lambda rng: (halves(25), rng.lognormal(size=(50, 20))),
            welch_on_each_column,
        ),
        "slow runs of every input": (slow_path(32, 100, 0, common=0.01), kruskal),
        "codes of 16 values, sorted by input": (codes_as_seen(16), chi_square),
        "codes of 6 values, sorted by input": (codes_as_seen(6), chi_square),
        "pairs under drift": (in_rounds(100, 2, lambda x, rng: 0), signed_rank),
        "rounds of 5 under drift": (in_rounds(30, 5, lambda x, rng: 0), friedman),
    }
    compare(cases, options.runs)


def samples_for(power):
    """Up to a factor, how many samples a two-sided test of a given shift needs for this power."""
    return (stats.norm.ppf(1 - LEVEL / 2) + stats.norm.ppf(power)) ** 2


def power(options):
    print(f"Rejections on a shift, {options.runs:,} runs")
    x = halves(400)
    shifts = {
        "normal, 400 each": (lambda rng: (x, rng.normal(size=800) + 0.2 * x), mann_whitney),
        "lognormal, 400 each": (lambda rng: (x, rng.lognormal(size=800) + 0.14 * x), mann_whitney),
        "200 pairs under drift": (in_rounds(200, 2, lambda x, rng: 0.28 * x), signed_rank),
    }
    for name, (make, peer) in shifts.items():
        ours, theirs = rejections(make, peer, options.runs)
        ratio = samples_for(theirs) / samples_for(ours)
        print(f"  {name}: {ours:.1%}, {peer.__name__} {theirs:.1%}; {ratio:.2f} times the samples")

    def two_peaks(rng):
        peaks = rng.choice([-0.87, 0.87], size=800) + rng.normal(0, 0.5, 800)
        return x, np.where(x, peaks, rng.normal(size=800))

    def slow_runs(rng):
        return x, rng.normal(size=800) + 10 * x * (rng.random(800) < 0.03)

    print(f"Rejections on other leaks, {options.runs // 5:,} runs")
    others = {
        "a wider spread": (lambda rng: (x, rng.normal(size=800) * (1 + 0.2 * x)), fligner),
        "two peaks": (two_peaks, smirnov),
        "3% of the runs are slow": (slow_runs, mann_whitney),
        "rounds of 5, one input slower": (in_rounds(60, 5, lambda x, rng: (x == 0) / 2), friedman),
    }
    compare(others, options.runs // 5)


def slow(options):
    print(f"Rejections on a rare slow path of one input, {options.runs // 10:,} runs")
    sizes = [(256, 100, 10), (2, 1000, 20), (32, 5000, 50), (256, 100, 4), (2, 1000, 8)]
    cases = {
        f"{slow} of {each:,} runs, {inputs} inputs, {common:.0%} of all delayed": (
            slow_path(inputs, each, slow, common),
            kruskal,
        )
        for common in (0, 0.01)
        for inputs, each, slow in sizes
    }
    compare(cases, options.runs // 10)


def long(options):
    print(
        f"Rejections on logs that are shuffled in bundles, {options.runs // 2:,} runs, 99 shuffles"
    )
    x = halves(6000)

    def traces(shift):
        return lambda rng: (x, rng.normal(size=(12000, 3)) + np.outer(x, [shift, 0, 0]))

    cases = {
        "10,000 pairs, no leak": (in_rounds(10000, 2, lambda x, rng: 0), signed_rank),
        "10,000 pairs, a shift": (in_rounds(10000, 2, lambda x, rng: 0.04 * x), signed_rank),
        "12,000 of 3 columns, no leak": (traces(0), welch_on_each_column),
        "12,000 of 3 columns, a shift": (traces(0.06), welch_on_each_column),
    }
    compare(cases, options.runs // 2, shuffles=99)


def weak(options):
    print(f"Rejections where the test is weakest, {options.runs // 10:,} runs")
    x = halves(200)

    def masked(rng):
        mask = rng.integers(2, size=400)
        return x, np.c_[mask, mask ^ x] + rng.normal(0, 0.2, (400, 2))

    def thinly_spread(rng):
        return x, rng.normal(size=(400, 50)) + 0.05 * x[:, None]

    def last_digit(rng):
        return x, 2 * rng.integers(1000, size=400) + x

    def on_their_product(x, y):
        return mann_whitney(x, np.prod(y - 0.5, axis=1))

    def on_their_sum(x, y):
        return mann_whitney(x, y.sum(axis=1))

    def on_parity(x, y):
        return chi_square(x, y % 2)

    cases = {
        "only two columns together leak": (masked, on_their_product),
        "50 columns leak a little each": (thinly_spread, on_their_sum),
        "the last bit of 2,000 values": (last_digit, on_parity),
    }
    compare(cases, options.runs // 10)


def once(function, *data):
    return timed(functools.partial(function, *data), budget=1e-9)


def warm_up():
    """Imports are not timed."""
    for function in (ck.leak_test, ck.estimate):
        function(halves(50), np.random.default_rng(0).normal(size=(100, 3)))


def time(options):
    print("1,000,000 samples of one column")
    warm_up()
    rng, n = np.random.default_rng(0), 10**6
    outputs = {"reals": rng.normal(size=n), "integers": rng.poisson(400, n)}
    for inputs in (2, 8, 256):
        x = rng.integers(inputs, size=n)
        for name, y in outputs.items():
            test, interval, peer = (once(f, x, y)[0] for f in (ck.leak_test, ck.estimate, kruskal))
            print(
                f"  {inputs} inputs, {name}: test {duration(test)}, interval {duration(interval)},"
                f" kruskal {duration(peer)}"
            )
    x, blocks = rounds(n // 2)
    test, peer = (once(f, x, outputs["reals"], blocks)[0] for f in (ck.leak_test, signed_rank))
    print(f"  in pairs: test {duration(test)}, signed_rank {duration(peer)}")
    # No two of these blocks have the same inputs, so every sample is shuffled by itself.
    x, blocks = rng.integers(50, size=n // 10), np.arange(n // 10) // 20
    test = once(ck.leak_test, x, outputs["reals"][: n // 10], blocks)[0]
    print(f"The slowest kind, 100,000 samples in irregular blocks: test {duration(test)}")


def columns(options):
    print("Traces, of which one column leaks the Hamming weight of a byte")
    warm_up()
    rng = np.random.default_rng(0)
    for traces, inputs, widths in ((5000, 256, (250, 1000)), (100, 2, (1250, 5000))):
        x = rng.integers(inputs, size=traces)
        y = rng.normal(size=(traces, max(widths)))
        y[:, 100] += np.bitwise_count(x) * (1.0 if inputs > 2 else 3.0)
        alone = ck.estimate(x, y[:, 100]).lower
        for width in widths:
            seconds, found = once(ck.estimate, x, y[:, :width])
            test_seconds, test = once(ck.leak_test, x, y[:, :width])
            print(
                f"  {traces:,} traces of {width:,} columns: at least {found.lower:.2f} bits"
                f" ({alone:.2f} from that column alone) in {duration(seconds)};"
                f" p = {test.p_value:g} in column {test.column} in {duration(test_seconds)}",
                flush=True,
            )


SECTIONS = {
    "level": level,
    "power": power,
    "slow": slow,
    "long": long,
    "weak": weak,
    "time": time,
    "columns": columns,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument("--runs", type=int, default=1000, metavar="N", help="of each case (1000)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ck.SamplingWarning)
    for name in options.only:
        SECTIONS[name](options)
