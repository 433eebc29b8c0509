"""The paper's smoother."""

import math

import attrs
import numpy as np

from channelkit.common.arrays import FloatArray, Vector, greatest
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.smoothers.base import Smoother


@attrs.frozen
class EntropySmoother(Smoother):
    """The prox term is the divergence from the quadrature's weights.

    Without costs, ``G_nu = nu log sum_x weights(x) exp(scores(x) / nu)``. For a matrix the weights
    are uniform, and on a continuous input the sum is the quadrature of the paper's integral.
    """

    def maximize(self, scores: Vector, weights: Vector, nu: float) -> tuple[float, Vector]:
        top = greatest(scores)  # Taking it out first keeps exp from overflowing.
        p = scores - top
        p /= nu
        # The limit keeps p clear of subnormal numbers, which are slow and would add nothing.
        np.exp(np.maximum(p, -600.0, out=p), out=p)
        p *= weights
        mass = p.sum()
        p /= mass
        return top + nu * math.log(mass), p

    def lipschitz(self, problem: FiniteProblem, nu: float) -> float:
        return 1 / nu

    def distance(self, problem: FiniteProblem, nu: float) -> float:
        return -nu * math.log(problem.weights.min())

    def curvature(self, p: Vector, directions: FloatArray) -> FloatArray:
        centred = directions - (directions @ p)[:, None]
        return (centred * p) @ centred.T
