"""The iteration of ``central_path.py`` without costs, on many small matrices at once.

The last axis of every array counts the matrices. No operation mixes two of them, and each leaves
the stack as soon as it is solved, so that a hard one neither delays nor harms the others.
"""

from collections.abc import Callable

import numpy as np

from channelkit.common.arrays import TINY
from channelkit.proof.float64.matrices import Stack

Solve = Callable[[Stack], Stack]

_MOST_STEPS = 40  # A matrix that is still unsolved then is returned as it stands.


@np.errstate(all="ignore")  # A step that overflows shows in that matrix's gap.
def solve_stack(rows: Stack, neg_entropy: Stack, tol: float) -> tuple[Stack, Stack]:
    """An input and its output distribution for each matrix, aiming at a gap of ``tol`` nats."""
    n, m, count = rows.shape
    inputs, outputs = np.empty((n, count)), np.empty((m, count))
    p, z, open_ = np.full((n, count), 1 / n), np.full((n, count), 0.5), np.arange(count)
    for steps_left in reversed(range(_MOST_STEPS)):
        p /= p.sum(axis=0)
        q = _mixed(p, rows) + TINY
        scores = neg_entropy - _means(rows, np.log(q))
        gap = scores.max(axis=0) - _dot(p, scores)
        going = (gap > tol) & (steps_left > 0)
        if not going.all():
            inputs[:, open_[~going]], outputs[:, open_[~going]] = p[:, ~going], q[:, ~going]
            if not going.any():
                break
            rows, neg_entropy, p, z, q, scores, gap, open_ = (
                array.compress(going, axis=-1)
                for array in (rows, neg_entropy, p, z, q, scores, gap, open_)
            )
        _step(_factor(rows, q, z / p), p, z, scores, gap, tol / 4)
    return inputs, outputs


def _step(solve: Solve, p: Stack, z: Stack, scores: Stack, gap: Stack, least_gap: float) -> None:
    """One predictor-corrector step, which changes ``p`` and ``z`` in place.

    ``CentralPath._step`` explains its parts and its constants.
    """
    products, residual = p * z, scores - _dot(p, scores + z)
    total = products.sum(axis=0)
    dp = solve(residual) / p
    dz = -1 - dp
    step_sizes = _step_size(dp, 1.0), _step_size(dz, 1.0)
    remaining = _dot(products, (1 + step_sizes[0] * dp) * (1 + step_sizes[1] * dz)) / total
    lagging = np.minimum(total, gap / 10) * (gap > 3 * total)
    aim = np.maximum(np.maximum(remaining**3 * total, lagging), least_gap) / len(p)
    aim = aim - products * dp * dz * np.minimum(*step_sizes)
    dp = solve(residual + aim / p) / p
    dz = aim / products - 1 - dp
    fraction = 1 - np.clip(remaining, 1e-4, 0.05)
    p *= 1 + dp * _step_size(dp, fraction)
    z *= 1 + dz * _step_size(dz, fraction)


def _step_size(changes: Stack, most: Stack | float) -> Stack:
    """The longest step, up to 1, that takes no more than this fraction from any entry."""
    return most / np.maximum(most, -changes.min(axis=0))


def _factor(rows: Stack, output: Stack, barrier: Stack) -> Solve:
    """A solver for ``rows @ diag(1 / output) @ rows.T + diag(barrier)``, on its smaller side."""
    n, m, _ = rows.shape
    # The outputs' side needs Woodbury's identity and a refinement, so it must be clearly smaller.
    if n <= 1.5 * m + 2:
        return _cholesky(rows, 1 / output, barrier)
    inner = _cholesky(rows.transpose(1, 0, 2), 1 / barrier, output)

    def once(target: Stack) -> Stack:
        return (target - _means(rows, inner(_mixed(target / barrier, rows)))) / barrier

    def solve(target: Stack) -> Stack:
        # Dividing by a small barrier loses digits, so refine the answer.
        step = once(target)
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
    """``W @ values`` for each matrix."""
    return np.einsum("xyb,yb->xb", rows, values)


def _mixed(weights: Stack, rows: Stack) -> Stack:
    """``weights @ W`` for each matrix."""
    return np.einsum("xb,xyb->yb", weights, rows)
