"""Strategies, high peaks, certificates, scale and reading."""

import tempfile
from pathlib import Path

import matrices
from blahut import beside
from harness import Measure, allocation, duration, measure, random_matrix, timed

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
        ck.AcceleratedBlahutArimoto(),
        ck.InteriorPoint(),
        ck.Automatic(),
    ):
        solver = ck.Solver(optimizer=optimizer)
        seconds, result = timed(lambda solver=solver: solver.solve(W, tol=1e-3))
        print(
            f"  {type(optimizer).__name__:26}{duration(seconds):>10}"
            f"{result.iterations:>9,} iterations, gap {result.gap:.1e}",
            flush=True,
        )
    print("  plain", beside(W, 1e-3, seconds, options.patience))


def _law(family, arguments, tol=1e-9, digits=None):
    ck.capacity(ck.PoissonChannel(1, 1))

    def work():
        result = ck.capacity(getattr(ck, family)(**arguments), tol=tol)
        if digits:
            ck.certify(result, digits)
        return f"gap {result.gap:.0e}, {len(result.input.points)} points"

    return work


def _photons(db):
    return "PoissonChannel", {"peak": 10 ** (db / 10), "dark_current": 1}


def poisson(options):
    print("\nPoisson channel with dark current 1")
    for db in (14, 20, 25, 30):
        found = measure(_law, *_photons(db), cap=options.cap)
        print(f"  {db} dB:", _summary(found), flush=True)


def peaks(options):
    print("\nHigh peaks")
    for title, arguments in {
        "Poisson at 30 dB, certified to 30 digits": (*_photons(30), 1e-9, 30),
        "Poisson at 40 dB, to 1e-6": (*_photons(40), 1e-6),
        "binomial, n = 1,000": ("BinomialChannel", {"n": 1000}),
        "Gaussian, peak 30": ("AWGNChannel", {"sigma": 1, "peak": 30}),
    }.items():
        found = measure(_law, *arguments, cap=4 * options.cap)
        print(f"  {title}:", _summary(found), flush=True)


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


def _traced(title, W, patience):
    seconds, result = timed(lambda: ck.capacity(W), budget=2)
    allocated = allocation(lambda: ck.capacity(W))
    print(
        f"  {title}: {duration(seconds)}, gap {result.gap:.0e},"
        f" {allocated / 1e6:.0f} MB allocated, {allocated / W.nbytes:.0%} of the matrix\n"
        f"    {beside(W, 1e-9, seconds, max(patience, 2 * seconds))}",
        flush=True,
    )
    return seconds


def _banded():
    W = matrices.banded()
    return lambda: f"gap {ck.capacity(W, tol=1e-6).gap:.0e}"


def scale(options):
    print("\nScale")
    found = measure(_banded, cap=options.cap)
    print("  banded 100,000 x 5,000:", _summary(found))
    if isinstance(found, Measure):
        print("   ", beside(matrices.banded(), 1e-6, found.seconds, options.patience))
    times = [
        _traced(f"{n:,} x 100", random_matrix(n, 100), options.patience)
        for n in (100_000, 1_000_000)
    ]
    print(f"  ten times the rows take {times[1] / times[0]:.1f} times as long")
    with tempfile.TemporaryDirectory() as folder:
        _traced("2 GB memory-mapped", matrices.on_disk(Path(folder, "W.npy")), options.patience)


def reading(options):
    if options.nicta:
        read, channel = timed(lambda: ck.read_channel(options.nicta, samples=True), budget=3)
        solve, result = timed(lambda: ck.capacity(channel), budget=3)
        print(f"\nNICTA pairs: read in {duration(read)}, solved in {duration(solve)}: {result!r}")
