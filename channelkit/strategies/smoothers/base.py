"""The interface of a smoother."""

import abc

import attrs

from channelkit.common.arrays import FloatArray, Vector
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.smoothers.multipliers import meet_budgets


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
