"""The benchmarks that have no peer: strategies, large peaks, certificates, scale and reading."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from harness import Measure, duration, measure, random_matrix, timed
from scipy import sparse

import channelkit as ck


def _summary(found):
    if not isinstance(found, Measure):
        return found
    return f"{duration(found.seconds)}, {found.value}, {found.megabytes:.0f} MB for the process"


def strategies(options):
    print("\n10,000 x 100 to a gap of 1e-3")
    W = random_matrix(10_000, 100)
    for optimizer in (
        ck.FastGradient(),
        ck.AdaptiveFastGradient(),
        ck.BlahutArimoto(),
        ck.InteriorPoint(),
    ):
        solver = ck.Solver(optimizer=optimizer)
        seconds, result = timed(lambda solver=solver: solver.solve(W, tol=1e-3))
        print(
            f"  {type(optimizer).__name__:22}{duration(seconds):>10}"
            f"{result.iterations:>9,} iterations, gap {result.gap:.1e}",
            flush=True,
        )


def _poisson(db):
    ck.capacity(ck.PoissonChannel(1, 1))

    def work():
        result = ck.capacity(ck.PoissonChannel(10 ** (db / 10), 1))
        return f"gap {result.gap:.0e}, {len(result.input.points)} points"

    return work


def poisson(options):
    print("\nPoisson channel with dark current 1")
    for db in (14, 20, 25, 30):
        found = measure(_poisson, db, cap=options.cap)
        print(f"  {db} dB:", _summary(found), flush=True)


def certificates(options):
    print("\nCertificates")
    photons, matrix = ck.capacity(ck.PoissonChannel(10, 1)), ck.capacity(random_matrix(10_000, 100))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        for result, digits in ((photons, 30), (photons, 100), (photons, 200), (matrix, 30)):
            making, certificate = timed(lambda r=result, d=digits: ck.certify(r, d))
            certificate.save(path)
            checking, _ = timed(lambda: ck.verify(path))
            print(
                f"  {result.channel}, {digits} digits:"
                f" certify {duration(making)}, verify {duration(checking)}",
                flush=True,
            )


def _traced(title, work, size):
    """Time the work, and then run it again to trace what it allocates."""
    seconds, result = timed(work, budget=2)
    tracemalloc.start()
    work()
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"  {title}: {duration(seconds)}, gap {result.gap:.0e},"
        f" {allocated / 1e6:.0f} MB allocated, {allocated / size:.0%} of the matrix",
        flush=True,
    )
    return seconds


def _banded(n=100_000, m=5000, reach=20):
    """A Gaussian blur that moves one output for every 20 inputs."""
    centres = np.linspace(reach, m - 1 - reach, n)[:, None]
    columns = np.round(centres).astype(np.int32) + np.arange(-reach, reach + 1, dtype=np.int32)
    values = np.exp(-(((columns - centres) / (reach / 4)) ** 2) / 2)
    values /= values.sum(axis=1, keepdims=True)
    W = sparse.csr_array((values.ravel(), columns.ravel(), np.arange(n + 1) * columns.shape[1]))
    return lambda: f"gap {ck.capacity(W, tol=1e-6).gap:.0e}"


def scale(options):
    print("\nScale")
    found = measure(_banded, cap=options.cap)
    print("  banded 100,000 x 5,000:", _summary(found))
    times = []
    for n in (100_000, 1_000_000):
        W = random_matrix(n, 100)
        times.append(_traced(f"{n:,} x 100", lambda W=W: ck.capacity(W), W.nbytes))
    print(f"  ten times the rows take {times[1] / times[0]:.1f} times as long")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "W.npy")
        W = np.lib.format.open_memmap(path, "w+", shape=(2_500_000, 100))
        for block in range(25):
            W[block * 100_000 : (block + 1) * 100_000] = random_matrix(100_000, 100, block)
        W.flush()
        _traced("2 GB memory-mapped", lambda: ck.capacity(np.load(path, mmap_mode="r")), W.nbytes)


def reading(options):
    if options.nicta:
        read, channel = timed(lambda: ck.read_channel(options.nicta, samples=True), budget=3)
        solve, result = timed(lambda: ck.capacity(channel), budget=3)
        print(f"\nNICTA pairs: read in {duration(read)}, solved in {duration(solve)}: {result!r}")
