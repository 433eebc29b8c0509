"""Timing a piece of work in a process of its own, under a time cap."""

import multiprocessing
import statistics
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    value: object


def random_matrix(n, m, seed=0):
    W = np.random.default_rng(seed).random((n, m))
    W /= W.sum(axis=1, keepdims=True)
    return W


def stored_bytes(W):
    return W.nbytes if isinstance(W, np.ndarray) else W.data.nbytes + W.indices.nbytes


def peak_megabytes():
    """The most resident memory that this process has held, or NaN where that is not known."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1e3 for line in lines if line.startswith("VmHWM")), np.nan)


def timed(work, budget=1.0):
    """The median time of as many runs as fit the budget, and the last value."""
    times = []
    while sum(times) < budget and len(times) < 500:
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), value


def allocation(work):
    """The most bytes that the work holds at once. Tracing slows down small steps."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _child(pipe, prepare, arguments):
    try:
        work = prepare(*arguments)
        pipe.send("ready")
        seconds, value = timed(work)
        pipe.send(Measure(seconds, peak_megabytes(), value))
    except Exception as error:
        pipe.send(f"failed ({type(error).__name__})")


def measure(prepare, *arguments, cap):
    """Time ``prepare(*arguments)()``. Returns a Measure, or words for why there is none.

    Imports and building the input happen in ``prepare``, and count towards memory but not time.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, prepare, arguments))
    process.start()
    theirs.close()
    try:
        answer = ours.recv()
        if answer == "ready":
            answer = ours.recv() if ours.poll(cap + 1) else f"over {cap:g} s"
    except EOFError:
        answer = "crashed"
    process.kill()
    process.join()
    return answer


def in_turn(prepare, first, second, cap):
    """A line with the times of two pieces of work, their ratio, and what the first returns.

    Each time is the best of three, or the only one if it is long. The two take turns, because the
    machine's speed drifts.
    """
    rounds = []
    while len(rounds) < 3 and not (rounds and rounds[0][0].seconds > 3):
        rounds.append([measure(prepare, *each, cap=cap) for each in (first, second)])
        for failure in (found for found in rounds[-1] if not isinstance(found, Measure)):
            return f" {failure}"
    one, other = map(min, zip(*rounds, strict=True))
    times = "".join(f"{duration(found.seconds):>9}" for found in (one, other))
    return f"{times}{one.seconds / other.seconds:>8.2f}  {one.value}"


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
