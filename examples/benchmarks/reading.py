"""How fast logs of samples are read, and in how much memory.

Usage: python reading.py [ROWS]

A header should at most double the time for a log of integers.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from channelkit.io.options import Options
from channelkit.io.samples import read_samples

REPEATS = 3


def logs(rows):
    rng = np.random.default_rng(0)
    inputs, times = rng.integers(0, 1000, rows).tolist(), rng.integers(3000, 4000, rows).tolist()
    integers = "".join(f"{x},{y}\n" for x, y in zip(inputs, times, strict=True))
    yield "integers", integers
    yield "integers, header", "input,output\n" + integers
    yield "words, header", "input,output\n" + "".join(f'"key{x}","t{x % 7}"\n' for x in inputs)
    reals = zip(inputs, rng.normal(size=rows).tolist(), strict=True)
    yield "reals, header", "input,output\n" + "".join(f"{x},{y}\n" for x, y in reals)


def measure(path):
    """The least time of a few reads, and the most memory that one takes."""
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        read_samples(path, Options(samples=True))
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    read_samples(path, Options(samples=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def main(rows):
    print(f"{rows:,} rows\n{'log':18}{'seconds':>9}{'over the first':>16}{'memory / file':>15}")
    first = None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, text in logs(rows):
            size = path.write_text(text)
            seconds, peak = measure(path)
            first = first or seconds
            print(f"{name:18}{seconds:9.3f}{seconds / first:16.2f}{peak / size:15.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000)
