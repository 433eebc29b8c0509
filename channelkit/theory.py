"""The a priori results of Sutter et al., as plain functions.

Everything here is in bits, as in the paper. These are float formulas for planning and comparison:
no interval that channelkit reports depends on them. ``gamma`` underflows for ordinary channels, so
it is passed as ``log2_gamma``, which :meth:`Channel.log2_gamma` gives.

>>> import math
>>> from channelkit import theory
>>> round(theory.finite_steps(0.1, N=10_000, M=100, log2_gamma=math.log2(1.0742e-8)))
273447
"""

import bisect
import functools
import math
from typing import NamedTuple

from channelkit.alphabets import Interval
from channelkit.channels.base import Channel
from channelkit.common.options import MAX_OUTPUTS, positive_number, whole_number
from channelkit.errors import ChannelError
from channelkit.formula.exact import not_negative
from channelkit.strategies.optimizers.fast_gradient import dual_radius, nesterov_steps

__all__ = [
    "blahut_arimoto_error",
    "blahut_arimoto_steps",
    "continuity_bound",
    "continuous_error",
    "continuous_nu",
    "continuous_steps",
    "dual_radius",
    "finite_error",
    "finite_nu",
    "finite_steps",
    "iota",
    "optimal_truncation",
    "poisson_lower_bound",
    "poisson_tail",
    "score_lipschitz",
    "smoothing_constants",
    "truncation_error",
]

_LOG2_E = 1 / math.log(2)


def _D_1(M: int, log2_gamma: float) -> float:
    return dual_radius(M, log2_gamma) ** 2 / 2


def _D_2(N: int) -> float:
    return math.log2(whole_number(N, "N"))


def finite_error(n: float, N: int, M: int, log2_gamma: float) -> float:
    """The gap that ``n`` steps of Algorithm 1 guarantee on an ``N`` by ``M`` matrix."""
    D_1, n = _D_1(M, log2_gamma), float(not_negative(n, "n"))
    return 4 * math.sqrt(D_1 * _D_2(N)) / (n + 1) + 4 * D_1 / (n + 1) ** 2


def finite_steps(error: float, N: int, M: int, log2_gamma: float) -> float:
    """The real ``n`` at which :func:`finite_error` equals ``error``. Round it up to run."""
    return nesterov_steps(positive_number(error, "error"), _D_1(M, log2_gamma), _D_2(N))


def finite_nu(n: float, N: int, M: int, log2_gamma: float) -> float:
    """The smoothing parameter for ``n`` steps on a matrix with at least two rows."""
    return 2 / (n + 1) * math.sqrt(_D_1(M, log2_gamma) / _D_2(whole_number(N, "N", 2)))


def blahut_arimoto_error(n: float, N: int) -> float:
    """How far below the capacity ``n`` Blahut-Arimoto steps can end: ``log(N) / n``."""
    return _D_2(N) / positive_number(n, "n")


def blahut_arimoto_steps(error: float, N: int) -> int:
    """The fewest steps whose :func:`blahut_arimoto_error` is at most ``error``."""
    return math.ceil(_D_2(N) / positive_number(error, "error"))


def continuity_bound(distance: float, M: int) -> float:
    """How far apart the capacities of two channels with ``M`` outputs can lie.

    ``distance`` is the largest total-variation distance between matching rows. The bound is
    ``2 (d log(M - 1) + H(d))``; the one that the paper prints fails for wide matrices.
    """
    if not 0 <= distance <= 1:
        raise ChannelError(f"A total-variation distance lies in [0, 1], not at {distance}.")
    d = min(distance, 1 - 1 / whole_number(M, "M"))  # The formula peaks there, at 2 log M.
    if d == 0:
        return 0.0
    return 2 * (d * math.log2(M - 1) - d * math.log2(d) - (1 - d) * math.log1p(-d) * _LOG2_E)


def score_lipschitz(L: float, M: int, log2_gamma: float) -> float:
    """``L_f``: a Lipschitz constant in ``x`` of the dual's score, from the law's constant ``L``.

    The slope of ``w log w`` on ``[gamma, 1]`` reaches ``1/ln 2`` at 1. The paper counts only the
    slope at ``gamma``, so the two differ when ``gamma > e^-2``.
    """
    return L * M * (dual_radius(M, log2_gamma) + max(-log2_gamma - _LOG2_E, _LOG2_E))


class SmoothingConstants(NamedTuple):
    """The paper's ``T_1`` and ``T_2``."""

    T_1: float
    T_2: float


def smoothing_constants(
    L_f: float,
    length: float,
    cost_lipschitz: float = 0.0,
    excess_range: tuple[float, float] | None = None,
) -> SmoothingConstants:
    """The constants of :func:`iota`, for an input interval of this ``length``.

    Under a cost, give its Lipschitz constant and the least and the greatest cost minus budget.
    """
    if excess_range is None:
        if cost_lipschitz:
            raise ChannelError("A cost needs its excess_range as well as its Lipschitz constant.")
        return SmoothingConstants(L_f * length, 0.0)
    if not excess_range[0] < 0 < excess_range[1]:
        raise ChannelError("The budget must lie strictly between the least and the greatest cost.")
    sides, reach = (-excess_range[0], excess_range[1]), cost_lipschitz * length
    mu = max(2 / side * math.log2(max(2 * reach / side, 1)) for side in sides)
    return SmoothingConstants(L_f * length * (1 + 2 * reach / min(sides)), reach * mu)


def iota(nu: float, T_1: float, T_2: float = 0.0) -> float:
    """How far entropy smoothing can lie below the maximum on a continuous input."""
    return positive_number(nu, "nu") * (math.log2(max(T_1 / nu + T_2, 1)) + 1)


def continuous_error(
    n: float, nu: float, M: int, log2_gamma: float, T_1: float, T_2: float = 0.0
) -> float:
    """The gap that ``n`` steps guarantee for the truncated channel, with exact integrals."""
    return iota(nu, T_1, T_2) + 4 * _D_1(M, log2_gamma) * (1 + 1 / nu) / (n + 1) ** 2


def _alpha(error: float, T_1: float, T_2: float) -> float:
    alpha = 2 * (T_1 + T_2 + 1)
    if not positive_number(error, "error") < alpha / 4:
        raise ChannelError(f"The theorem needs an error below {alpha / 4:g}, not {error}.")
    return alpha


def continuous_nu(error: float, T_1: float, T_2: float = 0.0) -> float:
    """The smoothing parameter that goes with :func:`continuous_steps`."""
    alpha = _alpha(error, T_1, T_2)
    return error / alpha / math.log2(alpha / error)


def continuous_steps(
    error: float, M: int, log2_gamma: float, T_1: float, T_2: float = 0.0
) -> float:
    """A number of steps after which the gap on a continuous input is at most ``error``."""
    alpha = _alpha(error, T_1, T_2)
    return math.sqrt(8 * _D_1(M, log2_gamma) * alpha * (math.log2(alpha / error) + 0.25)) / error


def truncation_error(M: int, k: float, R_1: float, R_k: float) -> float:
    """How far truncation to ``M`` outputs can move the capacity, from ``R_1(M)`` and ``R_k(M)``."""
    if not 0 < k < 1:
        raise ChannelError(f"The order k must lie strictly between 0 and 1, not at {k}.")
    if not (R_1 >= 0 and R_k >= 0):
        raise ChannelError(f"Tail bounds are at least 0, not {R_1} and {R_k}.")
    return 2 * _LOG2_E / (math.e * (1 - k)) * (M ** (1 - k) * R_1**k + R_k)


def optimal_truncation(channel: Channel, n: float, k: float = 0.5) -> tuple[int, float]:
    """The ``M`` with the least a priori error after ``n`` steps, and that error.

    The error is :func:`truncation_error`, which falls with ``M``, plus :func:`continuous_error` at
    its best ``nu``, which rises. Bisection finds where their sum turns. The channel needs a
    bounded interval of inputs.
    """
    if not (isinstance(inputs := channel.inputs, Interval) and inputs.bounded):
        raise ChannelError("The a priori bounds need a bounded interval of inputs.")
    L, length = channel.lipschitz(), float(inputs.upper - inputs.lower)

    @functools.cache
    def error(M: int) -> float:
        log2_gamma = channel.log2_gamma(M)
        T_1 = score_lipschitz(L, M, log2_gamma) * length
        solve = min(continuous_error(n, 2 ** (e / 8), M, log2_gamma, T_1) for e in range(-640, 80))
        return solve + cut(M)

    def cut(M: int) -> float:
        return truncation_error(M, k, float(channel.R_k(M, 1)), float(channel.R_k(M, k)))

    def is_enough(M: int) -> bool:
        return (
            most <= M or (cut(M + 1) < cut(M) < math.inf and error(M + 1) >= error(M)) or not cut(M)
        )

    most, high = channel.n_outputs or MAX_OUTPUTS, 1
    while not is_enough(high):
        high = min(2 * high, most)
    best = bisect.bisect_left(range(high), True, lo=high // 2 + 1, key=is_enough) if high > 1 else 1
    return best, error(best)


def poisson_tail(peak: float, dark_current: float, M: int, k: float) -> float:
    """The paper's ``R_k(M)`` for the Poisson channel. ``PoissonChannel.R_k`` is sharper."""
    top = positive_number(peak + dark_current, "peak + dark_current")
    if not (0 < k <= 1 and top <= M):
        raise ChannelError("This bound needs 0 < k <= 1 and M >= peak + dark_current.")
    alpha = 2 ** min(1 / k - 1, 1000)
    exponent = k * (math.log(alpha) + (alpha - 1) * top + M * math.log(top) - math.lgamma(M + 1))
    return math.exp(exponent) if exponent < 709 else math.inf


def poisson_lower_bound(peak: float, dark_current: float) -> float:
    """Lapidoth and Moser's lower bound on the Poisson capacity. It is negative for small peaks."""
    A = positive_number(peak, "peak")
    dark_current = float(not_negative(dark_current, "dark_current"))
    noise = math.sqrt((dark_current + 1 / 12) / A) * (math.pi / 4 + math.log(2) / 2)
    spread = math.log(A) / 2 + (A / 3 + 1) * math.log1p(3 / A) - 1
    return (spread - noise - math.log(math.pi * math.e / 2) / 2) * _LOG2_E
