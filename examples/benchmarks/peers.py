"""channelkit and its peers on the same matrices."""

import math
import warnings

import numpy as np
from blahut import beside
from harness import Measure, duration, measure, random_matrix
from scipy import stats

import channelkit as ck

PEAK = 10**1.4


def channelkit(W):
    return ck.capacity(W).lower


def cvxpy(W):
    import cvxpy as cp

    p = cp.Variable(len(W), nonneg=True)
    neg_entropy = (W * np.log(np.maximum(W, 1e-300))).sum(axis=1)
    information = neg_entropy @ p + cp.sum(cp.entr(W.T @ p))
    return cp.Problem(cp.Maximize(information), [cp.sum(p) == 1]).solve(cp.CLARABEL) / math.log(2)


def dit(W):
    from dit.algorithms import channel_capacity

    return channel_capacity(W)[0]


def komm(W):
    import komm

    return komm.DiscreteMemorylessChannel(W).capacity()


def qif(W):
    import qif

    return qif.measure.shannon.add_capacity(np.asfortranarray(W), md=1e-6)[0]


PEERS = {peer.__name__: peer for peer in (cvxpy, dit, komm, qif)}


def one_pass(W):
    """No solver: the yardstick of reading the matrix once."""
    (W * np.log(W)).sum(1)


def continuous(_):
    return ck.capacity(ck.PoissonChannel(PEAK, 1)).lower


def poisson_grid():
    W = stats.poisson.pmf(np.arange(80), np.linspace(0, PEAK, 500)[:, None] + 1)
    return W / W.sum(axis=1, keepdims=True)


def nicta(path):
    return ck.read_channel(path, samples=True).to_array()


def prepare(solver, make, arguments):
    warnings.simplefilter("ignore")
    W = make(*arguments)
    solver(random_matrix(3, 3))  # Imports and first-call costs.
    return lambda: solver(W)


def compare(title, make, arguments, solvers, options):
    print(f"\n{title}")
    truth = ck.capacity(make(*arguments), tol=1e-10)  # Errors are measured to about this.
    ours = None
    for solver in solvers:
        found = measure(prepare, solver, make, arguments, cap=options.cap)
        if not isinstance(found, Measure):
            print(f"  {solver.__name__:11}{found:>10}", flush=True)
            continue
        ours = ours or found.seconds
        line = f"  {solver.__name__:11}{duration(found.seconds):>10}"
        line += f"{found.seconds / ours:>10,.2f} x{found.megabytes:>7.0f} MB"
        if solver not in (one_pass, continuous):
            error = max(truth.upper - found.value, found.value - truth.lower)
            line += f"   error {error:.0e}"
        print(line, flush=True)
    if ours:
        print(" ", beside(make(*arguments), 1e-9, ours, options.patience), flush=True)


def run(options):
    print("Median time, that time over channelkit's, peak memory of the process, error in bits.")
    solvers = [channelkit, *(PEERS[name] for name in options.peers)]
    for shape in [(10_000, 100), (1000, 1000), (64, 64), (4, 4)]:
        for seed in range(options.seeds):
            chosen = solvers + [one_pass] * (shape == (10_000, 100))
            compare(
                f"{shape[0]:,} x {shape[1]:,}, seed {seed}",
                random_matrix,
                (*shape, seed),
                chosen,
                options,
            )
    compare(
        "Poisson at 14 dB on a 500 x 80 grid, and the continuous channel",
        poisson_grid,
        (),
        [*solvers, continuous],
        options,
    )
    if options.nicta:
        compare("NICTA counts", nicta, (options.nicta,), solvers, options)
