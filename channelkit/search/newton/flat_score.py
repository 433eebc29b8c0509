"""Newton's method where the score is so flat that only its ripple determines the points.

The output must then stay right to many digits while the points move a long way, so they follow a
narrow, curved valley. Each step uses the whole Hessian with Levenberg-Marquardt damping. It is then
corrected to give the output that its linear part predicts, and is kept only if it loses no
information. Residuals come in the model's own arithmetic. All else is in floats, from a triangular
factor of the Hessian's main term, which is far better conditioned than that term itself.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.linalg import cho_factor, cho_solve, qr, solve_triangular

from channelkit.common.arrays import Vector
from channelkit.search.newton.method import FeatureModel, State, Support

FIRST_DAMPING = 1e-4  # Only a start: it is adapted after every step.

# The five-point difference for a first derivative, with a step of a sixteenth of the reach.
_DIFFERENCES = np.array([1, -8, 8, -1]) * 16 / 12
_SHORT = 3e-4  # On a shorter step, rounding error outweighs the terms of third order.
_PATIENCE = 6  # Steps in a row that may neither gain information nor halve the error.
_LONGEST = 1.7  # A step that moves a point by more reaches than this is rejected.


class _Step:
    """The linear algebra of a step from one state.

    The unknowns are the changes of the masses, and then each point's move, in reaches, times its
    mass. Dividing them by ``_scaling`` gives relative changes of mass, and moves. The Hessian of
    minus the information is ``_half @ _half.T + _rest``.
    """

    def __init__(self, state: State, rows_at: Callable[[Vector], Any]) -> None:
        support, M = state.support, state.model.M
        self._state, self._rows_at = state, rows_at
        self._p, self._moving = support.masses.astype(float), np.flatnonzero(state.moving)
        self._scaling = np.append(self._p, self._p[self._moving])
        both = np.concatenate([state.values, state.slopes]).astype(float)
        self._root = np.sqrt(np.maximum(state.output.astype(float), 1e-290))
        self._half = both[:, :M] / self._root
        reach = support.reach[self._moving, None].astype(float)
        self._second_derivatives = (
            state.second_derivatives[:, :M].astype(float) * reach**2 / self._root
        )
        self._binding = np.flatnonzero(state.binding)
        self._costs = both[:, M + 1 + self._binding]
        self._factor = qr(self._half.T, mode="r", check_finite=False)[0][: len(both)]
        n, places = len(self._p), np.arange(len(self._p), len(both))
        # The terms that come from the slope and the curvature of the score at each point.
        self._rest = np.zeros((len(both), len(both)))
        self._rest[places, places] = -state.curvature.astype(float) / self._scaling[n:]
        cross_terms = -state.slope.astype(float) / self._scaling[n:]
        self._rest[places, self._moving] = self._rest[self._moving, places] = cross_terms

    def _solver(self, damping: float) -> Callable[[Any], Any]:
        """A solver for the damped Hessian.

        Raises ``LinAlgError`` unless that is positive definite.
        """
        stacked = np.vstack([self._factor, np.diag(np.sqrt(damping / self._scaling))])
        inverse = solve_triangular(
            qr(stacked, mode="r")[0][: len(self._rest)], np.eye(len(self._rest))
        )
        middle = cho_factor(np.eye(len(inverse)) + inverse.T @ self._rest @ inverse)
        return lambda target: inverse @ cho_solve(middle, inverse.T @ target)

    def taken(self, damping: float) -> Support | None:
        """The support after one step, or ``None`` if the step is too long or leaves the domain."""
        state, support, n = self._state, self._state.support, len(self._p)
        solve, size = self._solver(damping), state.error
        move = solve((np.concatenate([state.violation, state.slope]) / size).astype(float))
        # Eliminate the binding constraints through their Schur complement.
        sensitivities = solve(self._costs)
        overrun = (state.overrun * state.units / size)[self._binding].astype(float)
        dmu = np.linalg.solve(self._costs.T @ sensitivities, self._costs.T @ move + overrun)
        linear = move - sensitivities @ dmu
        # Cancel the second-order change of the output, and on a longer step the higher orders too.
        move = linear - float(size) * solve(self._half @ self._second_order(linear))
        if _SHORT < float(size) * np.abs(move / self._scaling).max() < 2 * _LONGEST:
            move = self._corrected(move * float(size), linear * float(size), damping) / float(size)
        if not float(size) * np.abs(move / self._scaling)[n:].max(initial=0) < _LONGEST:
            return None
        tidy, kind = state.model.tidy, support.masses.dtype
        points, mu = support.points.copy(), support.multipliers.copy()
        shifts = (move / self._scaling)[n:].astype(kind) * size * support.reach[self._moving]
        points[self._moving] = tidy(points[self._moving] + shifts)
        mu[self._binding] = np.maximum(tidy(mu[self._binding] + dmu.astype(kind) * size), 0)
        masses = tidy(support.masses + move[:n].astype(kind) * size)
        low, high = state.model.ends
        if not (
            all(masses > 0)
            and all(points[1:] > points[:-1])
            and low <= points[0]
            and points[-1] <= high
        ):
            return None
        return attrs.evolve(
            support, points=points, masses=tidy(masses / masses.sum()), multipliers=mu
        )

    def _second_order(self, move: Vector) -> Vector:
        """What a step adds to the output in second order."""
        n = len(self._p)
        shifts = (move / self._scaling)[n:]
        return (move[self._moving] * shifts) @ self._half[n:] + (
            move[n:] * shifts / 2
        ) @ self._second_derivatives

    def _corrected(self, move: Vector, linear: Vector, damping: float) -> Vector:
        """Correct a step by Gauss-Newton, until it gives the output of its linear part."""
        support, n, M = self._state.support, len(self._p), len(self._root)
        start, reach = support.points.astype(float), support.reach.astype(float)[self._moving]
        low, high = map(float, self._state.model.ends)
        aim = self._p @ self._rows_at(start)[:, :M] / self._root + linear @ self._half
        # In Arb a step costs far more than a correction in floats, so it is worth more of them.
        # `least` is the least damping, which keeps their normal equations solvable.
        rounds, least = (6, 1e-12) if support.masses.dtype == object else (2, 1e-9)
        for _ in range(rounds):
            points = start.copy()
            points[self._moving] += (move / self._scaling)[n:] * reach
            near = points[self._moving] + np.multiply.outer([-2, -1, 1, 2], reach / 16)
            rows = self._rows_at(np.clip(np.append(points, near), low, high))[:, :M] / self._root
            slopes = np.tensordot(_DIFFERENCES, rows[n:].reshape(4, -1, M), 1)
            growth = 1 + move[self._moving] / self._p[self._moving]
            half = np.vstack([rows[:n], slopes * growth[:, None]])
            miss = half @ ((self._p + move[:n]) @ rows[:n] - aim)
            move = move - np.linalg.solve(
                half @ half.T + np.diag(max(damping, least) / self._scaling), miss
            )
            if not np.abs(move / self._scaling).max() < 2 * _LONGEST:
                break
        return move


def descend(
    model: FeatureModel,
    rows_at: Callable[[Vector], Any],
    start: Support,
    tol: Any,
    noise: Any,
    steps: int,
    damping: float = FIRST_DAMPING,
) -> State:
    """The state with the least residuals on the way from a start in which every point has mass.

    Args:
        noise: How much information a step may seem to lose, through rounding.
    """
    best = state = State(model, start, tol)
    step, stale = _Step(state, rows_at), 0
    while steps > 0 and state.error > tol and damping < 1 and stale < _PATIENCE:
        try:
            support = step.taken(damping)
        except np.linalg.LinAlgError:
            support = None
        steps -= support is not None
        moved = None if support is None else State(model, support, tol)
        if moved is not None and moved.value > state.value_at(moved.support.multipliers) - noise:
            idle = moved.value < state.value + noise and not moved.error < best.error / 2
            stale = stale + 1 if idle else 0
            # Less damping after a success and more after a failure, as is usual for this method.
            state, step, damping = moved, _Step(moved, rows_at), max(damping / 4, 1e-60)
            best = state if state.error < best.error else best
        else:
            # The lower limit saves many failures in a row once the damping has become tiny.
            damping = max(3 * damping, 1e-6 * float(state.error))
    return best
