"""Nesterov's fast gradient method on the smoothed dual, as in the paper and in an adaptive form.

The dual is to minimise ``F(lambda) + G(lambda)``, with ``F`` from :func:`softmin`, and ``G`` the
maximum that a smoother replaces by ``G_nu``. :class:`FastGradient` is Algorithm 1 of the paper.
:func:`dual_radius` and :func:`nesterov_steps` fix its schedule, and are in bits as the paper is.
:class:`AdaptiveFastGradient` measures the constants instead of bounding them. Both need a matrix
without zeros. ``docs/proofs/paper.rst`` says where we depart from the paper.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from channelkit.common.arrays import TINY, Vector
from channelkit.common.options import count_field, positive_field, whole_number
from channelkit.errors import ChannelError
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.smoothers.base import Smoothed, Smoother
from channelkit.strategies.smoothers.entropy import EntropySmoother

_LN2 = math.log(2)
_DEFAULT_CAP = 500_000  # On the iterations, since the a priori number can be far out of reach.


def dual_radius(M: int, log2_gamma: float) -> float:
    """The radius ``R = M max(log(1/gamma), 1/ln 2)`` of a ball that holds the dual optimum."""
    # A gamma of 1 may have been rounded up a little.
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


def softmin(lam: Vector) -> tuple[float, Vector]:
    """``F(lambda) = log sum exp(-lambda)``, and the distribution ``q = -grad F``."""
    least = lam.min()
    q = np.exp(least - lam)
    mass = q.sum()
    return math.log(mass) - float(least), q / mass


class _Perturbed:
    """A matrix with ``epsilon`` in place of each zero and its rows normalised, without a copy."""

    def __init__(self, problem: FiniteProblem, epsilon: float) -> None:
        from scipy import sparse

        self._problem, self._epsilon, self.shape = problem, epsilon, problem.shape
        (n, m), self.size = self.shape, problem.size
        patterns, least = [], epsilon
        # Read about 32 MB of rows at a time.
        step = max(1, 2**22 // m)
        for start in range(0, n, step):
            block = problem.rows(np.arange(start, min(start + step, n)))
            values = block if isinstance(block, np.ndarray) else block.data
            least = min(least, float(values[values > 0].min()))
            patterns.append(sparse.csr_array(block > 0))
        self._pattern: Any = sparse.vstack(patterns, format="csr")
        # On a small matrix, dense products are quicker than sparse ones.
        if n * m <= 2**20:
            self._pattern = self._pattern.toarray().astype(float)
        added = epsilon * (m - np.asarray(self._pattern.sum(axis=1)))
        self.least, self.sums = least, 1 + added
        self.sum_range = self.sums.min(), self.sums.max()
        self.neg_entropy = (problem.neg_entropy + added * math.log(epsilon)) / self.sums
        self.neg_entropy -= np.log1p(added)

    def dot(self, values: Vector) -> Vector:
        on_zeros = values.sum() - self._pattern @ values
        return (self._problem.expectation(values) + self._epsilon * on_zeros) / self.sums

    def combine(self, weights: Vector) -> Vector:
        weights = weights / self.sums
        on_zeros = weights.sum() - self._pattern.T @ weights
        return self._problem.output(weights) + self._epsilon * on_zeros


def without_zeros(problem: FiniteProblem, tol: float, epsilon: float | None) -> FiniteProblem:
    """The problem itself if ``gamma > 0``, and otherwise the paper's perturbation of it.

    The default ``epsilon`` moves a row by ``tol / 400`` at most, and the capacity by about
    ``tol / 10``. The bounds are for the unperturbed channel in any case.
    """
    if problem.gamma > 0:
        return problem
    if epsilon is None:
        epsilon = min(tol, 1.0) / (400 * problem.shape[1])
    return FiniteProblem(_Perturbed(problem, epsilon), problem.excess, problem.weights)


@attrs.frozen(kw_only=True)
class FastGradient(Optimizer):
    """Nesterov's scheme on the smoothed dual, as Sutter et al. publish it.

    It fixes the smoothing parameter from the number of steps ``n`` that the a priori bound asks
    for, starts at 0, stays in the ball that holds the dual optimum, and averages the inputs.

    Args:
        stop: ``"gap"`` ends the run once the measured gap is at most ``tol``. ``"a_priori"`` takes
            all ``n`` steps.
        steps: Sets ``n``. By default it is the least whose a priori bound is ``tol``.
        nu: Sets the smoothing parameter. By default it is the best one for ``n``.
        perturbation: What takes the place of zeros in the matrix. By default it follows ``tol``.
        max_iterations: A cap on the iterations, of which there are ``n + 1``. With ``stop="gap"``
            and no ``steps`` it is 500,000 by default; otherwise there is none.
        smoother: :class:`EntropySmoother` by default.
    """

    stop: Literal["gap", "a_priori"] = attrs.field(default="gap")
    steps: int | None = count_field("steps", None)
    nu: float | None = positive_field("nu")
    perturbation: float | None = positive_field("perturbation")
    max_iterations: int | None = count_field("max_iterations", None)
    smoother: Smoother = attrs.field(factory=EntropySmoother)

    @stop.validator
    def _known_rule(self, _: Any, value: str) -> None:
        if value not in ("gap", "a_priori"):
            raise ChannelError(f'stop must be "gap" or "a_priori", not {value!r}.')

    @property
    def stops_on_gap(self) -> bool:
        return self.stop == "gap"

    def with_smoother(self, smoother: Smoother) -> "FastGradient":
        return attrs.evolve(self, smoother=smoother)

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        problem, smoother = without_zeros(problem, tol, self.perturbation), self.smoother
        radius = dual_radius(problem.shape[1], math.log2(max(problem.gamma, 5e-324)))
        # The paper's constants are in bits. Its D_2 = log N is the entropy smoother's distance.
        # The limits of 1e-12 keep a constant of 0, as for a single input, out of the divisions.
        lipschitz = max(smoother.lipschitz(problem, 1.0), 1e-12)
        if not math.isfinite(lipschitz + smoother.distance(problem, 1.0)):
            raise ChannelError(f"{type(smoother).__name__} must state finite constants.")
        D_1, D_2 = radius**2 / 2, max(smoother.distance(problem, 1.0) / _LN2, 1e-12)
        n = self.steps or math.ceil(nesterov_steps(tol / _LN2, D_1, D_2 * lipschitz))
        nu = self.nu or 2 / (n + 1) * math.sqrt(D_1 * lipschitz / D_2)
        open_ended = self.stop == "gap" and self.steps is None
        cap = self.max_iterations or (_DEFAULT_CAP if open_ended else n + 1)
        # lambda is held in nats, so the paper's step 1 / L_nu and its radius shrink by log 2.
        step, radius = _LN2 / (1 + smoother.lipschitz(problem, nu)), radius * _LN2

        x, gradients = np.zeros(problem.shape[1]), np.zeros(problem.shape[1])
        inputs, mu, mu_at_y = np.zeros(problem.shape[0]), None, np.zeros(0)
        for k in range(min(n + 1, cap)):
            smoothed = smoother.smooth(problem, x, nu, mu)
            gradient, mu = problem.output(smoothed.p) - softmin(x)[1], smoothed.multipliers
            gradients += (k + 1) / 2 * gradient
            y, z = _into_ball(x - step * gradient, radius), _into_ball(-step * gradients, radius)
            x = 2 / (k + 3) * z + (k + 1) / (k + 3) * y
            inputs += (k + 1) * smoothed.p  # The solver divides by the sum, (k + 1)(k + 2) / 2.
            if len(mu):
                mu_at_y = smoother.smooth(problem, y, nu, mu).multipliers
            yield Proposal(inputs, np.exp(y.min() - y), mu_at_y)


def _into_ball(point: Vector, radius: float) -> Vector:
    length = math.sqrt(point @ point)
    return point if length <= radius else point * (radius / length)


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
        # Start with a smoothing error of half a nat at most.
        nu = 0.5 / max(smoother.distance(problem, 1.0), 0.1)
        lipschitz, momentum, mu, metric = 1.0, 1.0, None, np.ones(len(x))

        def dual(lam: Vector) -> tuple[float, Vector, Smoothed]:
            smoothed, (value, q) = smoother.smooth(problem, lam, nu, mu), softmin(lam)
            return value + smoothed.value, q, smoothed

        for _ in range(self.max_iterations):
            value, q, smoothed = dual(x)
            p, mu = smoothed.p, smoothed.multipliers
            output = np.maximum(problem.output(p), TINY)
            # The gap of (p, q) is the smoothing error plus the divergence of pW from q.
            smoothing_error = float(
                (smoothed.scores - mu @ problem.excess).max() - p @ smoothed.scores
            )
            mismatch = float(output @ np.log(output / np.maximum(q, TINY)))
            yield Proposal(p, q, mu, gap=smoothing_error + mismatch)

            if mismatch < smoothing_error / 2 and nu > 1e-14:
                # Smooth less, and restart. Halving nu at most doubles the Lipschitz constant. Below
                # 1e-14, rounding in the scores would outweigh the smoothing.
                nu, lipschitz, momentum, y = nu / 2, lipschitz * 1.5, 1.0, x
                continue
            # Precondition by the output probabilities, to which the curvature is proportional. A
            # change disturbs the momentum, so it waits for a restart or for a fourfold growth.
            if momentum == 1.0 or np.any(q > 4 * metric):
                metric = np.maximum(q, output)
            gradient = output - q
            direction = gradient / np.maximum(metric, output)
            # Backtracking: try a slightly longer step than the last, and halve it until the dual
            # falls by what a quadratic model promises, to within rounding.
            lipschitz /= 1.2
            for _ in range(100):
                moved = x - direction / lipschitz
                promised = gradient @ direction / (2 * lipschitz)
                if dual(moved)[0] <= value - promised + 1e-15 * (1 + abs(value)):
                    break
                lipschitz *= 2
            if gradient @ (moved - y) > 0:
                x, momentum = moved, 1.0
            else:
                previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
                x = moved + (previous - 1) / momentum * (moved - y)
            y = moved
