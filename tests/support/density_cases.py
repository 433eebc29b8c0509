"""A channel from a log density, and its divergences by direct integration."""

import itertools
import math

import numpy as np
from scipy import integrate

import channelkit as ck

INF = math.inf


def density(log, inputs, outputs=(-INF, INF), tail=None):
    inputs = ck.Interval(*inputs) if isinstance(inputs, tuple) else ck.FiniteSet(inputs)
    members = {"inputs": inputs, "outputs": ck.Interval(*outputs), "log_W": staticmethod(log)}
    members |= {"R_k": lambda _, M, k: tail(M) if k == 1 else INF} if tail else {}
    return type("Custom", (ck.Channel,), members)()


def integral(f, breaks):
    pairs = itertools.pairwise(sorted(set(breaks)))
    return sum(integrate.quad(f, a, b, epsabs=1e-13, epsrel=1e-13, limit=200)[0] for a, b in pairs)


def divergence(log_W, x, source, breaks, floor=0.0):
    """In nats, by SciPy's quadrature between the breaks."""

    def W(y, x):
        with np.errstate(all="ignore"):
            return math.exp(log_W(y, x))

    def term(y):
        q = floor + sum(p * W(y, point) for point, p in source.items())
        return W(y, x) * math.log(W(y, x) / q) if W(y, x) > 1e-300 else 0.0

    return integral(term, breaks)
