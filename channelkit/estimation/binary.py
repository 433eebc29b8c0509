"""Both confidence bounds from exact binomial tails, for two inputs that seem to have two outputs.

Each input has a usual output, and errs when it gives the other's. The numbers of errors give a
confidence region for the two error probabilities, and the bounds are the least and the largest
capacity over such a region. They hold whatever the outputs really are, as
``docs/proofs/confidence.rst`` proves. All is in nats.
"""

import math

import numpy as np
from scipy.special import ndtr, rel_entr

from channelkit.common.arrays import Vector
from channelkit.estimation.quantiles import binomial_limit, normal_limit
from channelkit.estimation.tally import Matrix, Tally

FEWEST_SAMPLES = 100
"""With fewer samples of an input, a pilot would cost more than it is likely to gain."""

_STEPS = 256  # The corners of the staircase that covers a region. Fewer only widen the interval.

# Shares of delta, each spent once for each input. _SIDE is for the limit on one error probability
# alone. The upper bound also spends _FAR on a limit from the opposite side, and _STRAY on one for
# third outputs. The joint limit on both inputs gets the rest, and the union bound gives delta.
_SIDE, _FAR, _STRAY = 1 / 20, 1 / 200, 1 / 100


def usual_outputs(pilot: Tally) -> Matrix | None:
    """Each input's usual output, if the pilot has only two and clearly prefers one order."""
    outputs = np.unique(pilot.y, axis=0)
    if len(outputs) != 2 or not pilot.sizes.all():
        return None
    first = _occurrences(pilot, outputs[0])
    pooled, (a, b) = first.sum() / pilot.sizes.sum(), first / pilot.sizes
    if (a - b) ** 2 < 9 * pooled * (1 - pooled) * np.sum(1 / pilot.sizes):
        return None
    return outputs if a > b else outputs[::-1]


def binary_bounds(samples: Tally, usual: Matrix, delta: float) -> tuple[float, float]:
    """Two bounds that each fail with a probability of at most ``delta``."""
    sizes, (first, second) = samples.sizes, (_occurrences(samples, output) for output in usual)
    return (
        _lower(np.array([sizes[0] - first[0], first[1]]), sizes, delta),
        _upper(np.array([second[0], first[1]]), sizes - first - second, sizes, delta),
    )


def _occurrences(samples: Tally, output: Vector) -> Vector:
    return samples.sums(1.0 * (samples.y == output).all(axis=1))


def _lower(errors: Vector, sizes: Vector, delta: float) -> float:
    """The lower bound. Third outputs count as the second, which can only lose information."""
    a, b = _most(errors, sizes, _corners(sizes, delta, 1 - 2 * _SIDE)).T
    if np.any(a + b >= 1):
        return 0.0
    return max(float(_capacities(np.array([1 - a, a]), np.array([b, 1 - b]))[0].min()), 0.0)


def _upper(errors: Vector, strays: Vector, sizes: Vector, delta: float) -> float:
    """The upper bound. Third outputs count as revealing their input, which adds information."""
    corners = _corners(sizes, delta, 1 - 2 * (_SIDE + _FAR + _STRAY))
    far = binomial_limit(errors, sizes, _FAR * delta)
    stray = binomial_limit(strays, sizes, _STRAY * delta)
    if np.any(far + stray > 1):
        return math.log(2)
    near = np.minimum(1 - _most(sizes - errors, sizes, corners), far)
    # Capacity is convex in the channel, so on each rectangle it is largest at a corner.
    a, b = np.vstack([np.where(kept, near, far) for kept in ([1, 1], [1, 0], [0, 1], [0, 0])]).T
    zero = np.zeros_like(a)
    rows = (
        np.array([1 - stray[0] - a, a, zero + stray[0], zero]),
        np.array([b, 1 - stray[1] - b, zero, zero + stray[1]]),
    )
    return float(_capacities(*np.maximum(rows, 0))[1].max())


def _most(events: Vector, sizes: Vector, z: Matrix) -> Matrix:
    """The upper confidence limit of a binomial probability, at the normal tail beyond ``z``."""
    return binomial_limit(events, sizes, ndtr(-z))


def _corners(sizes: Vector, delta: float, share: float) -> Matrix:
    """The corners of a staircase that covers a confidence region for two standard normals.

    The two are independent. The region limits their weighted sum, which fails with the probability
    ``share * delta``, and each alone, which fails with ``_SIDE * delta``. Every point of it lies
    below some corner in both coordinates, and raising a corner to -6 keeps that true.
    """
    u, v = np.sqrt(sizes[::-1] / sizes.sum())
    line, side = normal_limit(share * delta), normal_limit(_SIDE * delta)
    steps = np.linspace((line - v * side) / u, side, _STEPS + 1)
    return np.maximum(np.column_stack([steps[1:], (line - u * steps[:-1]) / v]), -6)


def _capacities(first: Matrix, second: Matrix) -> tuple[Vector, Vector]:
    """Both bounds on the capacities of channels with two rows, given in matching columns."""
    p = np.full(first.shape[1], 0.5)
    for halving in range(2, 36):
        q = p * first + (1 - p) * second
        one, other = rel_entr(first, q).sum(axis=0), rel_entr(second, q).sum(axis=0)
        bounds = p * one + (1 - p) * other, np.maximum(one, other)
        p = p + np.sign(one - other) * 0.5**halving
    # Both bounds hold at any p. 1e-14 allows for rounding in sums of a few terms of the order of 1.
    return bounds[0] - 1e-14, bounds[1] + 1e-14
