"""The two formulas of the paper that fix the schedule of its Algorithm 1. They are in bits."""

import math

from channelkit.common.options import whole_number
from channelkit.errors import ChannelError


def dual_radius(M: int, log2_gamma: float) -> float:
    """The radius ``R = M max(log(1/gamma), 1/ln 2)`` of a ball that holds the dual optimum."""
    if not -math.inf < log2_gamma <= 1e-12:
        raise ChannelError(
            f"The a priori bounds need 0 < gamma <= 1, but log2_gamma is {log2_gamma}; perturb a"
            " channel that has zeros."
        )
    return whole_number(M, "M") * max(-log2_gamma, 1 / math.log(2))


def nesterov_steps(error: float, D_1: float, D_2: float) -> float:
    """The ``n`` at which ``4 sqrt(D_1 D_2) / (n + 1) + 4 D_1 / (n + 1)^2`` equals ``error``."""
    root = math.sqrt(D_1 * D_2)
    return max(2 * (root + math.sqrt(root**2 + D_1 * error)) / error - 1, 0.0)
