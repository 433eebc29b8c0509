"""The iteration of ``central_path.py`` without costs, on many small matrices at once.

The last axis of every array counts the matrices. No operation mixes two of them, and each leaves
the stack as soon as it is solved, so that a hard one neither delays nor harms the others.
"""

from collections.abc import Callable

import numpy as np

from channelkit.common.arrays import TINY
from channelkit.proof.float64.matrices import Stack

Solve = Callable[[Stack], Stack]

_MOST_STEPS = 40


@np.errstate(all="ignore")  # A step that overflows shows in that matrix's gap.
def solve_stack(rows: Stack, neg_entropy: Stack, goal: float) -> tuple[Stack, Stack]:
    """An input and its output distribution for each matrix, aiming at a gap of ``goal`` nats."""
    n, m, count = rows.shape
    inputs, outputs = np.empty((n, count)), np.empty((m, count))
    p, z, open_ = np.full((n, count), 1 / n), np.full((n, count), 0.5), np.arange(count)
    for steps_left in reversed(range(_MOST_STEPS)):
        p /= p.sum(axis=0)
        q = _mixed(p, rows) + TINY
        scores = neg_entropy - _means(rows, np.log(q))
        gap = scores.max(axis=0) - _dot(p, scores)
        going = (gap > goal) & (steps_left > 0)
        if not going.all():
            inputs[:, open_[~going]], outputs[:, open_[~going]] = p[:, ~going], q[:, ~going]
            if not going.any():
                break
            rows, neg_entropy, p, z, q, scores, gap, open_ = (
                array.compress(going, axis=-1)
                for array in (rows, neg_entropy, p, z, q, scores, gap, open_)
            )
        _step(_factor(rows, q, z / p), p, z, scores, gap, goal / 4)
    return inputs, outputs


def _step(solve: Solve, p: Stack, z: Stack, scores: Stack, gap: Stack, least_gap: float) -> None:
    """One predictor-corrector step, which changes ``p`` and ``z`` in place."""
    products, residual = p * z, scores - _dot(p, scores + z)
    total = products.sum(axis=0)
    forward = solve(residual) / p
    backward = -1 - forward
    reach = _reach(forward, 1.0), _reach(backward, 1.0)
    left = _dot(products, (1 + reach[0] * forward) * (1 + reach[1] * backward)) / total
    lagging = np.minimum(total, gap / 10) * (gap > 3 * total)
    aim = np.maximum(np.maximum(left**3 * total, lagging), least_gap) / len(p)
    aim = aim - products * forward * backward * np.minimum(*reach)
    forward = solve(residual + aim / p) / p
    backward = aim / products - 1 - forward
    keep = 1 - np.clip(left, 1e-4, 0.05)
    p *= 1 + forward * _reach(forward, keep)
    z *= 1 + backward * _reach(backward, keep)


def _reach(changes: Stack, most: Stack | float) -> Stack:
    """The longest step, up to 1, that takes no more than this fraction from any entry."""
    return most / np.maximum(most, -changes.min(axis=0))


def _factor(rows: Stack, output: Stack, barrier: Stack) -> Solve:
    """A solver for ``rows @ diag(1 / output) @ rows.T + diag(barrier)``, on its smaller side."""
    n, m, _ = rows.shape
    if n <= 1.5 * m + 2:
        return _cholesky(rows, 1 / output, barrier)
    inner = _cholesky(rows.transpose(1, 0, 2), 1 / barrier, output)

    def once(target: Stack) -> Stack:
        return (target - _means(rows, inner(_mixed(target / barrier, rows)))) / barrier

    def solve(target: Stack) -> Stack:
        step = once(target)  # Dividing by a small barrier loses digits, so refine the answer.
        return step + once(target - _means(rows, _mixed(step, rows) / output) - barrier * step)

    return solve


def _cholesky(half: Stack, weights: Stack, diagonal: Stack) -> Solve:
    """A solver for ``half @ diag(weights) @ half.T + diag(diagonal)``."""
    size, count = diagonal.shape
    lower = np.empty((size, size, count))
    for j in range(size):
        column = _means(half[j:], half[j] * weights)
        least = np.maximum(diagonal[j], 1e-15 * column[0])  # Only rounding gives a smaller pivot.
        column[0] += diagonal[j]
        column -= _means(lower[j:, :j], lower[j, :j])
        column[0] = np.maximum(column[0], least)
        lower[j:, j] = column / np.sqrt(column[0])

    def solve(target: Stack) -> Stack:
        x = np.empty_like(target)
        for j in range(size):
            x[j] = (target[j] - _dot(lower[j, :j], x[:j])) / lower[j, j]
        for j in reversed(range(size)):
            x[j] = (x[j] - _dot(lower[j + 1 :, j], x[j + 1 :])) / lower[j, j]
        return x

    return solve


def _dot(first: Stack, second: Stack) -> Stack:
    return np.einsum("xb,xb->b", first, second)


def _means(rows: Stack, values: Stack) -> Stack:
    return np.einsum("xyb,yb->xb", rows, values)


def _mixed(weights: Stack, rows: Stack) -> Stack:
    return np.einsum("xb,xyb->yb", weights, rows)
