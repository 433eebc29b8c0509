"""Algorithm 1 of the paper."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.common.options import count_field, positive_field
from channelkit.errors import ChannelError
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.a_priori import dual_radius, nesterov_steps
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.optimizers.dual import softmin, without_zeros
from channelkit.strategies.smoothers.base import Smoother
from channelkit.strategies.smoothers.entropy import EntropySmoother

_LN2 = math.log(2)
_DEFAULT_CAP = 500_000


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
        stiffness = max(smoother.lipschitz(problem, 1.0), 1e-12)
        if not math.isfinite(stiffness + smoother.distance(problem, 1.0)):
            raise ChannelError(f"{type(smoother).__name__} must state finite constants.")
        D_1, D_2 = radius**2 / 2, max(smoother.distance(problem, 1.0) / _LN2, 1e-12)
        n = self.steps or math.ceil(nesterov_steps(tol / _LN2, D_1, D_2 * stiffness))
        nu = self.nu or 2 / (n + 1) * math.sqrt(D_1 * stiffness / D_2)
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
