"""Many related problems: stacks of small matrices, and sweeps."""

import time

import matrices
import numpy as np
import peers
from blahut import blahut_arimoto
from harness import allocation, duration, random_matrix, timed

import channelkit as ck


def _stack(count):
    return random_matrix(4 * count, 4).reshape(count, 4, 4)


def _loop(solve, stack, cap):
    """The time for as many of the matrices as the cap allows, and their number."""
    solve(stack[0])  # Imports and first-call costs.
    start, done = time.perf_counter(), 0
    while done < len(stack) and time.perf_counter() - start < cap:
        solve(stack[done])
        done += 1
    return time.perf_counter() - start, done


def batches(options):
    print("\n10,000 random 4 x 4 matrices")
    stack = _stack(10_000)
    ours, batch = timed(lambda: ck.capacities(stack))
    print(f"  {'ck.capacities':24}{duration(ours):>10}, widest gap {batch.gap.max():.0e}")
    for name, solve, cap in [
        ("qif, to 1e-6", peers.qif, options.cap),
        ("a loop over ck.capacity", ck.capacity, options.patience),
        ("Blahut-Arimoto", lambda W: blahut_arimoto(W, seconds=1), options.patience),
    ]:
        seconds, done = _loop(solve, stack, cap)
        whole = seconds * len(stack) / done
        scaled = f", scaled from the first {done:,}" if done < len(stack) else ""
        print(f"  {name:24}{duration(whole):>10}{whole / ours:>8,.1f} x{scaled}", flush=True)
    stack = _stack(1_000_000)
    seconds, batch = timed(lambda: ck.capacities(stack))
    allocated = allocation(lambda: ck.capacities(stack))
    results = sum(a.nbytes for a in (batch.lower, batch.upper, batch.inputs, batch.converged))
    print(
        f"  a million of them: {duration(seconds)}, {allocated / 1e6:.0f} MB allocated,"
        f" of which {results / 1e6:.0f} MB are the results"
    )


def _compare(title, sweep, jobs):
    warm, results = timed(lambda: list(sweep()))
    cold, _ = timed(lambda: [ck.capacity(*job) for job in jobs])
    print(
        f"  {title}: {duration(warm)}, against {duration(cold)} one by one;"
        f" widest gap {max(result.gap for result in results):.0e}",
        flush=True,
    )


def sweeps(options):
    print("\nSweeps of 30 problems")
    first, last = random_matrix(1000, 1000), random_matrix(1000, 1000, 1)
    for title, channels in {
        "1,000 x 1,000, drifting": [first + t * (last - first) for t in np.linspace(0, 0.1, 30)],
        "300 x 100, unrelated": [random_matrix(300, 100, seed) for seed in range(30)],
        "Poisson, 10 to 14 dB": [ck.PoissonChannel(peak, 1) for peak in np.logspace(1, 1.4, 30)],
    }.items():
        _compare(title, lambda c=channels: ck.sweep(c), [(channel,) for channel in channels])
    for title, W in {
        "budgets on 3,000 x 50": random_matrix(3000, 50),
        "budgets on the deletion channel, 10 bits": matrices.deletion(10),
    }.items():
        cost, budgets = np.linspace(0, 1, W.shape[0]), np.linspace(0.2, 0.5, 30)
        channel = ck.MatrixDMC(W)
        _compare(
            title,
            lambda c=channel, cost=cost, b=budgets: ck.capacity_cost_curve(c, cost, b),
            [(channel, ck.AverageCost(cost, budget)) for budget in budgets],
        )
