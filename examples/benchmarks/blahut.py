"""Plain Blahut-Arimoto, stopped by the gap between its two bounds: the peer on every matrix."""

import math
import time
from typing import NamedTuple

import numpy as np
from harness import duration, timed
from scipy import sparse


class Reached(NamedTuple):
    lower: float
    gap: float
    steps: int


def blahut_arimoto(W, tol=1e-9, seconds=math.inf):
    """The lower bound and the gap in bits, after at most about so many seconds of CPU time."""
    end, columns = time.process_time() + seconds, W.T
    if sparse.issparse(W):
        terms = sparse.csr_array((W.data * np.log(W.data), W.indices, W.indptr), shape=W.shape)
        neg_entropy = terms.sum(axis=1)
    else:
        blocks = (W[top : top + 4096] for top in range(0, len(W), 4096))
        neg_entropy = np.concatenate([np.vecdot(B, np.log(B + 1e-300)) for B in blocks])
    p, steps = np.full(W.shape[0], 1 / W.shape[0]), 0
    while True:
        scores = neg_entropy - W @ np.log(columns @ p + 1e-300)
        lower, upper, steps = p @ scores, scores.max(), steps + 1
        if upper - lower <= tol * math.log(2) or time.process_time() > end:
            return Reached(lower / math.log(2), (upper - lower) / math.log(2), steps)
        p *= np.exp(scores - upper)
        p /= p.sum()
        p += 1e-200  # Subnormal numbers would slow it down.


def beside(W, tol, ours, cap, budget=1.0):
    """How long it takes on a matrix that took us ``ours`` seconds, in words."""
    seconds, reached = timed(lambda: blahut_arimoto(W, tol, cap), budget)
    if reached.gap > tol:
        found = f"gap {reached.gap:.0e} after {duration(seconds)}, over"
    else:
        found = f"{duration(seconds)},"
    return f"Blahut-Arimoto {found} {seconds / ours:,.2f} x ({reached.steps:,} steps)"
