"""The paper's dual smoothing, with its constants measured instead of bounded."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from channelkit.common.arrays import TINY, Vector
from channelkit.common.options import count_field, positive_field
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.optimizers.dual import softmin, without_zeros
from channelkit.strategies.smoothers.base import Smoothed, Smoother
from channelkit.strategies.smoothers.entropy import EntropySmoother


@attrs.frozen(kw_only=True)
class AdaptiveFastGradient(Optimizer):
    """An accelerated gradient method on the smoothed dual that tunes itself.

    A line search replaces the Lipschitz constant, the momentum restarts when it points uphill, and
    the smoothing parameter falls whenever the smoothing is the larger part of the gap. It has no a
    priori bound.

    Args:
        perturbation: What takes the place of zeros in the matrix. By default it follows ``tol``.
        max_iterations: The most steps to take.
        smoother: :class:`EntropySmoother` by default.
    """

    perturbation: float | None = positive_field("perturbation")
    max_iterations: int = count_field("max_iterations", 100_000)
    smoother: Smoother = attrs.field(factory=EntropySmoother)

    def with_smoother(self, smoother: Smoother) -> "AdaptiveFastGradient":
        return attrs.evolve(self, smoother=smoother)

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        problem, smoother = without_zeros(problem, tol, self.perturbation), self.smoother
        x = y = -np.log(np.maximum(problem.output(problem.weights), TINY))
        nu = 0.5 / max(smoother.distance(problem, 1.0), 0.1)
        stiffness, momentum, mu, metric = 1.0, 1.0, None, np.ones(len(x))

        def dual(lam: Vector) -> tuple[float, Vector, Smoothed]:
            smoothed, (value, q) = smoother.smooth(problem, lam, nu, mu), softmin(lam)
            return value + smoothed.value, q, smoothed

        for _ in range(self.max_iterations):
            value, q, smoothed = dual(x)
            p, mu = smoothed.p, smoothed.multipliers
            output = np.maximum(problem.output(p), TINY)
            # The gap of (p, q) is the sum of these two parts.
            blur = float((smoothed.scores - mu @ problem.excess).max() - p @ smoothed.scores)
            mismatch = float(output @ np.log(output / np.maximum(q, TINY)))
            yield Proposal(p, q, mu, gap=blur + mismatch)

            if mismatch < blur / 2 and nu > 1e-14:
                nu, stiffness, momentum, y = nu / 2, stiffness * 1.5, 1.0, x
                continue
            # The curvature along an output is in proportion to its probability.
            if momentum == 1.0 or np.any(q > 4 * metric):
                metric = np.maximum(q, output)
            gradient = output - q
            direction = gradient / np.maximum(metric, output)
            stiffness /= 1.2
            for _ in range(100):
                moved = x - direction / stiffness
                promised = gradient @ direction / (2 * stiffness)
                if dual(moved)[0] <= value - promised + 1e-15 * (1 + abs(value)):
                    break
                stiffness *= 2
            if gradient @ (moved - y) > 0:
                x, momentum = moved, 1.0
            else:
                previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
                x = moved + (previous - 1) / momentum * (moved - y)
            y = moved
