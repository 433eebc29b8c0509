"""Channels on which most inputs carry mass, beside plain Blahut-Arimoto. All is on one thread."""

import functools
import warnings

import matrices
from blahut import beside, blahut_arimoto
from harness import Measure, allocation, duration, measure, stored_bytes, timed
from threadpoolctl import threadpool_limits

import channelkit as ck

# The matrix, the tolerance, and how many times faster than Blahut-Arimoto we mean to be.
TABLE = {
    "deletion, 12 bits": (lambda: matrices.deletion(12), 1e-9, 2),
    "deletion, 14 bits": (lambda: matrices.deletion(14), 1e-9, 2),
    "confusion, 4,000 x 4,000": (lambda: matrices.confusion(4000), 1e-9, 1.5),
    "scattered, 20,000 x 20,000": (lambda: matrices.scattered(20_000, 20_000), 1e-6, 2),
    "the same": (lambda: matrices.scattered(20_000, 20_000), 1e-9, 2),
    "scattered, 200,000 x 200,000": (lambda: matrices.scattered(200_000, 200_000), 1e-3, 4),
}


@threadpool_limits.wrap(1)
def table(options):
    print("\nWhere most inputs carry mass")
    for title, (make, tol, target) in TABLE.items():
        W = make()
        seconds, result = timed(lambda W=W, tol=tol: ck.capacity(W, tol=tol))
        allocated = allocation(lambda W=W, tol=tol: ck.capacity(W, tol=tol))
        print(
            f"  {title}, to {tol:.0e}: {duration(seconds)}, {result.lower:.8f} bits,"
            f" gap {result.gap:.0e}, {allocated / stored_bytes(W):.1f} times the matrix allocated\n"
            f"    {beside(W, tol, seconds, max(options.patience, 3 * target * seconds))};"
            f" the target is {target} x",
            flush=True,
        )


@threadpool_limits.wrap(1)
def mix(options):
    print(f"\nA mix of {options.mix} matrices: our time over that of Blahut-Arimoto")
    ck.capacity(matrices.scattered(300, 300))  # Imports and first-call costs.
    found = []
    for make, arguments in matrices.mix(options.mix):
        W = make(*arguments)
        for tol in (1e-6, 1e-9):
            ours, result = timed(lambda W=W, tol=tol: ck.capacity(W, tol=tol), 0.1)
            # Once it has taken twice our time, the comparison is settled.
            theirs, reached = timed(lambda W=W, t=tol, s=2 * ours: blahut_arimoto(W, t, s), 0.1)
            line = (
                f"  {ours / theirs:5.2f}{' ' if reached.gap <= tol else '*'}"
                f" {make.__name__}{arguments} to {tol:.0e}: {duration(ours)} in"
                f" {result.iterations} steps, against {duration(theirs)} in {reached.steps:,}"
            )
            found.append((ours / theirs if result.converged else float("inf"), ours - theirs, line))
    found.sort(reverse=True)
    slower = [excess for ratio, excess, _ in found if ratio > 1.5]
    print(*(line for *_, line in found[: len(slower) + 5]), sep="\n")
    print(
        f"  (* Blahut-Arimoto was stopped.) Of {len(found)} runs,"
        f" {sum(ratio < 1 for ratio, *_ in found)} are faster, and {len(slower)} are over 1.5 times"
        f" slower, by {duration(max(slower, default=0))} at most."
    )


def _long_deletion(peer, cap):
    threadpool_limits(1)
    W = matrices.deletion(16)

    def work():
        found = []  # Building the matrix takes more memory than solving it, so trace the solver.
        solve = functools.partial(blahut_arimoto, seconds=cap) if peer else ck.capacity
        allocated = allocation(lambda: found.append(solve(W)))
        return (
            f"{found[0].lower:.8f} bits, gap {found[0].gap:.0e},"
            f" {allocated / 1e6:,.0f} MB allocated, {stored_bytes(W) / 1e6:,.0f} MB stored"
        )

    return work


def deletion(options):
    print("\nDeletion channel on 16 bits")
    for name, peer in (("channelkit", False), ("Blahut-Arimoto", True)):
        found = measure(_long_deletion, peer, options.cap, cap=10 * options.cap)
        if isinstance(found, Measure):
            found = f"{duration(found.seconds)}, {found.value}"
        print(f"  {name}: {found}", flush=True)


@threadpool_limits.wrap(1)
def early(options):
    print("\nScattered, 200,000 x 200,000, cut short")
    W = matrices.scattered(200_000, 200_000)
    for seconds in (0.3, 1, 3):
        with warnings.catch_warnings(action="ignore", category=ck.ConvergenceWarning):
            taken, result = timed(lambda s=seconds: ck.capacity(W, max_seconds=s), 0.1)
        print(
            f"  gap {result.gap:.0e} after {duration(taken)};"
            f" Blahut-Arimoto {blahut_arimoto(W, seconds=taken).gap:.0e}",
            flush=True,
        )
