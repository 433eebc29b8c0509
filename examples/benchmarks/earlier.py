"""This checkout beside an earlier one, each figure in a process of its own.

As a script it measures one figure, with the channelkit that is first on ``PYTHONPATH``.
"""

import functools
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matrices
import models
import numpy as np
import peers
from harness import duration, peak_megabytes, random_matrix, timed

import channelkit as ck

_FOLDER = functools.cache(tempfile.TemporaryDirectory)


def _solve(channel, optimizer=None, tol=1e-9):
    return functools.partial(ck.Solver(optimizer=optimizer).solve, channel, tol=tol)


def _strategy(name):
    return _solve(random_matrix(10_000, 100), getattr(ck, name)(), 1e-3)


def _poisson(db):
    return _solve(ck.PoissonChannel(10 ** (db / 10), 1))


def _certify(digits, matrix=False):
    channel = random_matrix(10_000, 100) if matrix else ck.PoissonChannel(10, 1)
    return functools.partial(ck.certify, ck.capacity(channel), digits)


def _certify_mixture():
    def law(x):
        parts = [ck.distributions.Normal(x, sigma) for sigma in (1, 5)]
        return ck.distributions.Mixture([9, 1], parts)

    result = ck.capacity(ck.ParametricChannel(law, ck.Interval(-2, 2)))
    return functools.partial(ck.certify, result, 20)


def _scattered(rate, *labels):
    """256 points in the plane, at 22 dB."""
    points = np.random.default_rng(0).normal(size=(256, 2))
    channel = ck.AWGNChannel(snr_db=22, inputs=points / np.sqrt(2 * np.mean(points**2)))
    return functools.partial(rate, channel, *labels)


def _verify(*arguments):
    path = Path(_FOLDER().name, "certificate.json")
    _certify(*arguments)().save(path)
    return functools.partial(ck.verify, path)


def _mapped():
    return _solve(matrices.on_disk(Path(_FOLDER().name, "W.npy")))


def figures(nicta):
    """For each title, what makes the work that is to be timed."""
    shapes = [(4, 4), (64, 64), (1000, 1000), (10_000, 100), (100_000, 100), (1_000_000, 100)]
    found = {f"{n:,} x {m:,}": lambda n=n, m=m: _solve(random_matrix(n, m)) for n, m in shapes}
    found["grid"] = lambda: _solve(peers.poisson_grid())
    found["banded"] = lambda: _solve(matrices.banded(), tol=1e-6)
    found["memory-mapped"] = _mapped
    for name in ("FastGradient", "AdaptiveFastGradient", "BlahutArimoto", "InteriorPoint"):
        found[name] = functools.partial(_strategy, name)
    for db in (14, 20, 25, 30):
        found[f"Poisson, {db} dB"] = functools.partial(_poisson, db)
    found["deletion, 8 bits"] = lambda: _solve(matrices.deletion(8, 0.022))
    found["deletion, 12 bits"] = lambda: _solve(matrices.deletion(12))
    found["confusion, 300 x 300"] = lambda: _solve(matrices.confusion(300, 0.9), tol=1e-6)
    for title, work in (models.OWN | models.REAL).items():
        if "CVXPY" not in title and "OptiCommPy" not in title:
            found[f"model: {title.strip()}"] = lambda work=work: work
    for verb, make in (("certify", _certify), ("verify", _verify)):
        for digits in (30, 100, 200):
            found[f"{verb} Poisson, {digits} digits"] = functools.partial(make, digits)
        found[f"{verb} a matrix"] = functools.partial(make, 30, True)
    found["certify a mixture of two normals, 20 digits"] = _certify_mixture
    found["scattered points, information"] = lambda: _scattered(ck.mutual_information)
    found["scattered points, bit-wise"] = lambda: _scattered(ck.bitwise_information, range(256))
    if nicta:
        found["NICTA, reading"] = lambda: lambda: ck.read_channel(nicta, samples=True)
        found["NICTA, solving"] = lambda: _solve(peers.nicta(nicta))
    return found


def _measure(checkout, title, nicta):
    done = subprocess.run(
        [sys.executable, __file__, title, nicta or ""],
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.PIPE,
        check=True,
    )
    seconds, megabytes, source = json.loads(done.stdout)
    if not Path(source).resolve().is_relative_to(checkout):
        sys.exit(f"{checkout} holds no channelkit; {source} was imported instead.")
    return seconds, megabytes


def run(options):
    if not options.earlier:
        return
    print("\nNow, earlier, and their ratio; then the peak memory of both")
    checkouts = Path(__file__).resolve().parents[2], Path(options.earlier).resolve()
    for title in figures(options.nicta):
        if options.figures and not any(word in title for word in options.figures):
            continue
        rounds = [[_measure(checkout, title, options.nicta) for checkout in checkouts]]
        if rounds[0][0][0] > 1.1 * rounds[0][1][0]:  # Times vary, so a loss is measured again.
            rounds.append([_measure(checkout, title, options.nicta) for checkout in checkouts])
        (now, memory), (then, memory_then) = np.min(rounds, axis=0)
        print(
            f"  {title:45}{duration(now):>10}{duration(then):>10}{now / then:>7.2f}"
            f"{memory:>7.0f} MB{memory_then:>6.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ck.ConvergenceWarning)
    ck.capacity(ck.PoissonChannel(1, 1))  # Imports and first-call costs.
    seconds, _ = timed(figures(sys.argv[2])[sys.argv[1]](), budget=0.5)
    print(json.dumps([seconds, peak_megabytes(), ck.__file__]))
