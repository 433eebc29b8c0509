"""How long ``estimate`` takes: on two public data sets, and as the samples grow."""

import argparse
import functools
import json
import subprocess
import sys

import numpy as np
from harness import Measure, duration, measure, timed

import channelkit as ck


def command(*words):
    """The median time of the command, start-up included, and what it printed."""
    line = [sys.executable, "-m", "channelkit", *words, "--json"]
    seconds, done = timed(lambda: subprocess.run(line, capture_output=True, check=True), budget=8)
    return seconds, json.loads(done.stdout)


def data_set(name, path):
    plain, _ = command("capacity", path, "--samples")
    seconds, found = command("estimate", path)
    print(
        f"{name}: {found['lower']:.3f} to {found['upper']:.3f} bits in {duration(seconds)},"
        f" {seconds / plain:.1f} times as long as capacity --samples"
    )


OUTPUTS = {
    "integers": lambda x, rng: rng.poisson(1 + 3 * x),
    "reals": lambda x, rng: x + rng.normal(size=len(x)),
    "two real columns": lambda x, rng: x[:, None] + rng.normal(size=(len(x), 2)),
}


def _lower(x, y):
    return ck.estimate(x, y).lower


def prepare(kind, pairs):
    rng = np.random.default_rng(0)
    x = rng.integers(8, size=pairs)
    y = OUTPUTS[kind](x, rng)
    _lower(x[:100], y[:100])  # Imports are not timed.
    return functools.partial(_lower, x, y)


def growth(kind, most):
    before = None
    for pairs in (10**power for power in range(3, most + 1)):
        found = measure(prepare, kind, pairs, cap=300)
        if not isinstance(found, Measure):
            print(f"{kind}, {pairs:,} pairs: {found}")
            return
        ratio = f", {found.seconds / before:.1f} times the last" if before else ""
        print(
            f"{kind}, {pairs:,} pairs: {duration(found.seconds)}, {found.megabytes:.0f} MB{ratio}"
        )
        before = found.seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nicta", metavar="PATH", help="matrix1.samples.xz of channel-tools")
    parser.add_argument("--cells", metavar="PATH", help="a CSV file of doses and fluorescences")
    parser.add_argument("--most", type=int, default=7, metavar="N", help="up to 10^N pairs (7)")
    options = parser.parse_args()
    for name, path in (("NICTA's timings", options.nicta), ("Cells", options.cells)):
        if path:
            data_set(name, path)
    for kind in OUTPUTS:
        growth(kind, options.most)
