"""Subclasses of ``Channel`` as users write them."""

import math

import numpy as np
from scipy import stats

import channelkit as ck
from channelkit import math as m


class FloatPoisson(ck.Channel):
    inputs = ck.Interval(0, 1)

    def W_row(self, x, M):
        return stats.poisson.pmf(np.arange(M), x + 1)

    def R_k(self, M, k):
        return ck.PoissonChannel(1, 1).R_k(M, k)

    def lipschitz(self):
        return 1


class PlainPoisson(ck.Channel):
    """In floats this overflows for large M."""

    inputs = ck.Interval(0, 10)

    def W_row(self, x, M):
        return [m.exp(-x) * x**y / math.factorial(y) for y in range(M)]

    def R_k(self, M, k):
        return ck.PoissonChannel(10).R_k(M, k)


class HeavyTail(ck.Channel):
    """Output 0, or else a tail like 1 / y^2 that does not depend on x: a noiseless bit."""

    inputs = ck.Interval(0, 1)

    def W_row(self, x, M):
        return [1 - x] + [x / (y * (y + 1)) for y in range(1, M)]

    def R_k(self, M, k):
        return 1 / M if k == 1 else math.inf
