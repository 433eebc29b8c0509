"""Smoothing by a quadratic prox term."""

import attrs
import numpy as np

from channelkit.common.arrays import FloatArray, Vector
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.smoothers.base import Smoother


@attrs.frozen
class EuclideanSmoother(Smoother):
    """The prox term is ``|p - weights|^2 / 2``, so the maximiser is a projection and is sparse."""

    def maximize(self, scores: Vector, weights: Vector, nu: float) -> tuple[float, Vector]:
        top = scores.max()
        shifted = scores - top
        p = _onto_simplex(weights + shifted / nu)
        away = p - weights
        return float(top + p @ shifted - nu / 2 * (away @ away)), p

    def lipschitz(self, problem: FiniteProblem, nu: float) -> float:
        # |W|_2^2 is at most the largest row sum, which is 1, times the largest column sum.
        return float(problem.output(np.ones(problem.shape[0])).max()) / nu

    def distance(self, problem: FiniteProblem, nu: float) -> float:
        weights = problem.weights
        return nu / 2 * max(float(1 - 2 * weights.min() + weights @ weights), 0.0)

    def curvature(self, p: Vector, directions: FloatArray) -> FloatArray:
        used = directions[:, p > 0]
        centred = used - used.mean(axis=1, keepdims=True)
        return centred @ centred.T


def _onto_simplex(point: Vector) -> Vector:
    """The nearest distribution to a vector, in the Euclidean norm."""
    # No mass exceeds 1, so only entries within 1 of the largest can keep any.
    ranked = np.sort(point[point > point.max() - 1])[::-1]
    level = np.max((np.cumsum(ranked) - 1) / np.arange(1, len(ranked) + 1))
    return np.maximum(point - level, 0.0)
