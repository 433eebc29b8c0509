"""The interface of a smoother, and the multipliers that make its maximiser meet the budgets.

The multipliers minimise the convex function ``phi(mu) = maximum(scores - mu @ excess)`` over
``mu >= 0``, where ``maximum`` is the smoothed one. Its gradient is ``-excess @ p``, and Newton's
method with an active set and a line search finds them. Normalising ``p`` in closed form removes the
paper's ``mu_1``; see ``docs/proofs/paper.rst``.
"""

import abc
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from channelkit.common.arrays import FloatArray, Vector
from channelkit.strategies.finite_problem import FiniteProblem

_Point = tuple[float, Vector, Vector]  # phi, the maximiser, and the multipliers.


@attrs.frozen(eq=False)
class Smoothed:
    """The smoothed maximum at one ``lambda``.

    Attributes:
        value: ``G_nu(lambda)``.
        p: The input that attains it. The gradient is ``p @ W``.
        multipliers: Those of the constraints.
        scores: ``W @ lambda + neg_entropy``, before the costs.
    """

    value: float
    p: Vector
    multipliers: Vector
    scores: Vector


class Smoother(abc.ABC):
    """Replaces ``G(lambda) = max_p p . scores`` by ``G_nu = max_p p . scores - nu d(p)``.

    Here ``scores = W @ lambda + neg_entropy``, ``p`` ranges over the feasible inputs, and the prox
    term ``d`` is strongly convex and at least 0. A subclass solves the case without costs, and
    :meth:`smooth` adds them. Everything is in nats.
    """

    __slots__ = ()

    @abc.abstractmethod
    def maximize(self, scores: Vector, weights: Vector, nu: float) -> tuple[float, Vector]:
        """The maximum of ``p . scores - nu d(p)`` over all distributions, and its ``p``.

        ``weights`` are those of the quadrature, and make a natural centre for ``d``.
        """

    @abc.abstractmethod
    def lipschitz(self, problem: FiniteProblem, nu: float) -> float:
        """A Lipschitz constant of the gradient of ``G_nu``. It must scale as ``1 / nu``."""

    @abc.abstractmethod
    def distance(self, problem: FiniteProblem, nu: float) -> float:
        """A bound on ``G - G_nu``: ``nu`` times the largest value of ``d``."""

    def curvature(self, p: Vector, directions: FloatArray) -> FloatArray | None:
        """Optional: ``nu`` times the Hessian of the maximum at ``p``, along these rows of scores.

        Without it the multipliers of the costs are found with finite differences.
        """
        return None

    def smooth(
        self, problem: FiniteProblem, lam: Vector, nu: float, start: Vector | None = None
    ) -> Smoothed:
        """Evaluate ``G_nu`` under the problem's costs. ``start`` is a guess at the multipliers."""
        scores = problem.expectation(lam)
        scores += problem.neg_entropy
        value, p, mu = meet_budgets(self, scores, problem.weights, problem.excess, nu, start)
        return Smoothed(value, p, mu, scores)

    def gradient(self, problem: FiniteProblem, lam: Vector, nu: float) -> Vector:
        """The gradient of ``G_nu`` at ``lam``."""
        return problem.output(self.smooth(problem, lam, nu).p)


def meet_budgets(
    smoother: Any,
    scores: Vector,
    weights: Vector,
    excess: FloatArray,
    nu: float,
    start: Vector | None = None,
) -> _Point:
    """The smoothed maximum over the feasible inputs, its maximiser, and the multipliers."""
    if not len(excess):
        value, p = smoother.maximize(scores, weights, nu)
        return value, p, np.zeros(0)

    def at(mu: Vector) -> _Point:
        value, p = smoother.maximize(scores - mu @ excess, weights, nu)
        return value, p, mu

    magnitudes = np.abs(excess)
    scale = np.maximum(magnitudes.max(axis=1), 1e-150)
    # The relative overrun that rounding alone explains. The scores are off by a few units in the
    # last place, and p magnifies that by 1 / nu.
    noise = max(1e-13, 8e-16 * float(np.abs(scores).max()) / nu)
    point = at(np.zeros(len(excess)) if start is None else start)
    # The cap only guards against a stall. The proof does not rely on these multipliers.
    for _ in range(60):
        _, p, mu = point
        overrun = excess @ p
        free = (mu > 0) | (overrun > 0)
        if np.all(np.abs(overrun[free]) <= noise * (magnitudes @ p)[free]):
            break
        hessian = smoother.curvature(p, excess)
        if hessian is None:
            # Forward differences of the gradient, made symmetric. Each moves a score by at most
            # 1e-5 nu, which trades truncation error against rounding error.
            nudges = np.diag(1e-5 * nu / scale)
            hessian = np.array([overrun - excess @ at(mu + nudge)[1] for nudge in nudges])
            hessian = (hessian.T * scale + hessian * scale[:, None]) / 2e-5
        step = (
            _newton_step(hessian / np.outer(scale, scale), overrun / scale, mu, free) * nu / scale
        )
        point = _line_search(at, excess, point, step)
        if np.array_equal(point[2], mu):
            break
    return point


def _newton_step(hessian: FloatArray, overrun: Vector, mu: Vector, free: Any) -> Vector:
    """Newton's step for the free multipliers, or the gradient step if that is not downhill."""
    # The first term handles costs that are linearly dependent. The second limits the step where one
    # input holds all the mass, so that the Hessian vanishes; it fades with the overrun.
    ridge = 1e-10 * np.abs(np.diag(hessian)) + 1e-4 * np.abs(overrun[free]).max() ** 2 + 1e-300
    hessian = hessian + np.diag(ridge)
    while True:
        step = np.zeros(len(mu))
        if free.sum() == 1:
            step[free] = overrun[free] / np.abs(hessian[free, free])
        else:
            step[free] = np.linalg.solve(hessian[np.ix_(free, free)], overrun[free])
        blocked = (mu == 0) & (step < 0)
        if not blocked.any():
            return step if step @ overrun >= 0 else overrun * free
        free = free & ~blocked


def _line_search(
    at: Callable[[Vector], _Point], excess: FloatArray, start: _Point, step: Vector
) -> _Point:
    """Go along the step until the slope of phi has halved, or a multiplier reaches zero."""
    mu, slope = start[2], step @ excess
    descent = slope @ start[1]
    limits = np.divide(mu, -step, out=np.full(len(mu), np.inf), where=step < 0)
    best, short, long, length = start, 0.0, np.inf, min(1.0, limits.min())
    # Lengthen the step fourfold until it passes the minimum, and then bisect.
    for _ in range(80 if descent > 0 else 0):
        point = at(np.where(limits <= length, 0.0, mu + length * step))
        remaining = slope @ point[1]
        if abs(remaining) <= descent / 2 or (remaining > 0 and length == limits.min()):
            return point
        if remaining > 0:
            best, short = point, length
        else:
            long = length
        length = min(4 * length, limits.min()) if long == np.inf else (short + long) / 2
        if long - short <= 1e-15 * short:
            break
    return best
