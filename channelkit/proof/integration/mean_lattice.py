"""The error of the trapezoidal rule for the entropy of a mixture of Gaussian densities.

``lattice.py`` bounds the error for each point's divergence, which a capacity needs, and so pays for
the lightest point. A rate needs only their mean. The bound here is for that mean. It depends on the
number of points, and on neither their places nor their weights.

Lengths are in standard deviations of the noise. On a line, let ``q`` be a mixture of ``n`` normal
densities, ``F = q log q`` and ``w = 2 pi / step``. Given the output ``y``, let ``U`` be the noise,
``m`` the mean of ``U^2``, and ``X`` the root of the mean of ``(2 + U^2)^2``.

1. By Poisson's formula the error is a sum of Fourier coefficients of ``F``, at the multiples of
   ``w``. Integrating by parts twice puts ``F''`` in their place, and gains a factor ``w^2``.
2. ``log q`` is analytic up to the height ``1.35 / sqrt(m + 2)``, so the path moves there. That
   gains the factor ``exp(-1.35 w / sqrt(X))``, and the path's slope is at most ``0.13 X``.
3. There ``|F''| <= 1.58 q X (17.08 - log q)``.
4. That leaves a mean under ``q``, which Hoelder's and Jensen's inequalities bound by moments of one
   standard normal variable.

``docs/proofs/rates.rst`` has the full proof.
"""

import functools
import math
from typing import NamedTuple

from flint import arb

from channelkit.formula.arithmetic.balls import above, precision

_MOST_REACH = 11.0  # The allowance for rounding in lattice_information.py relies on it.
_HEIGHT = 1.35
_POWERS = range(1, 26)  # The powers of X among which the best bound is sought.


class MeanSpacing(NamedTuple):
    """How fine and how wide a lattice must be, for the entropy of any mixture.

    Attributes:
        step: The distance between nodes, at most 1/2.
        reach: A point must be counted at every node within this distance. It may be at others.
        error: An upper bound on the error of the rule.
    """

    step: float
    reach: float
    error: arb


@functools.lru_cache(maxsize=64)
def mean_spacing(dimensions: int, count: int, error: float) -> MeanSpacing:
    """The coarsest spacing with about this error, for a mixture of at most ``count`` points.

    Solving for the step and the reach affects only the effort, since their error is then proved.
    """
    with precision(64):
        # The error falls more slowly with the step than with the reach, so it gets the most.
        each = 0.84 * error / dimensions
        # For each power the bound is a constant times step ** (2 * power + 2).
        step, power = max(
            ((each / float(_line_error(1.0, count, N))) ** (1 / (2 * N + 2)), N) for N in _POWERS
        )
        step, reach = min(math.floor(step * 2**20) / 2**20, 0.5), 4.0
        while reach < _MOST_REACH and not _left_out(dimensions, count, step, reach) < 0.15 * error:
            reach += 1 / 8
        return MeanSpacing(step, reach, rule_error(dimensions, count, step, reach, power))


def rule_error(dimensions: int, count: int, step: float, reach: float, power: int) -> arb:
    """An upper bound on the error, for ``step <= 1/2`` and ``reach >= 4``. Any power gives one."""
    # The sum becomes the integral one axis at a time. On each line the mixture is a multiple of a
    # mixture of mass 1, and those multiples add up to at most 1.001. The rule's error for the plain
    # densities, with the logarithms of those multiples, is below 1e-30.
    lines = 1.001 * dimensions * _line_error(step, count, power) + 1e-30
    return above(lines + _left_out(dimensions, count, step, reach))


def _line_error(step: float, count: int, power: int) -> arb:
    """An upper bound on the rule's error along one line, by the steps of the module's docstring."""
    frequency, order = 2 * arb.pi() / step, power + 3
    square, shifted = (_norm(shift, order) for shift in (0, 2))
    # exp(-z) <= (2 N / (e z))^(2 N) for every z > 0, which turns the gain into a power of X.
    gain = (2 * power / (arb.const_e() * frequency * _HEIGHT)) ** (2 * power) * shifted**power
    # -log q <= U^2 / 2 + log(1 / p) + 0.92 for the weight p of the point that was sent. The norm of
    # log(1 / p) is at most the logarithm here, and 18 also covers the 17.08.
    size = square / 2 + (count + arb(order - 1).exp()).log() + 18
    length = (1 + (0.13 * shifted) ** 2).sqrt()
    # 5.2 exceeds 1.58 times the sum of 1 / k^2 over all whole k but 0.
    return 5.2 / frequency**2 * gain * shifted * size * length


def _norm(shift: int, order: int) -> arb:
    """The ``order``-th root of the mean of ``(shift + Z^2)^order``, for a standard normal ``Z``."""
    total, moment = 0, 1
    for j in range(order + 1):
        total += math.comb(order, j) * shift ** (order - j) * moment
        moment *= 2 * j + 1
    return arb(total).root(order)


def _left_out(dimensions: int, count: int, step: float, reach: float) -> arb:
    """An upper bound on what is lost if points are not counted at nodes beyond their reach.

    ``f(q) = -q log q`` is subadditive, and its slope is at least -1 up to 1. So leaving out a term
    ``t`` of ``q`` changes it by at most ``f(t) + t``. Beyond the reach, all but a share of the
    exponent of ``t`` is bounded at the reach. That share makes the sum over the nodes converge.
    """
    half, share = arb(reach) ** 2 / 2, arb(dimensions) / reach**2
    # Along a line, the step times the sum of a function with one peak exceeds its integral by at
    # most the step times its maximum.
    nodes = (share.rsqrt() + step / (2 * arb.pi()).sqrt()) ** dimensions
    return (half + arb(count).log() + 2) * ((share - 1) * half).exp() * nodes
