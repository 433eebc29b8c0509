"""Newton's method on the conditions for the optimum: weights, points and multipliers together.

Each input ``x`` has the features ``[W(.|x), sum_y W log W, cost - budget]``, and its score is their
product with ``[-log pW, 1, -mu]``. At the optimum all inputs with mass have the same score, its
slope is zero at those that can move, and every budget with a positive multiplier is spent. An
active set says which masses and multipliers may change; the others stay at zero.

The same code runs on floats, to merge a grid's clusters into mass points, and on arrays of Arb
midpoints, to refine a witness to many digits. Nothing here is trusted.
"""

import abc
import itertools
import math
from typing import Any

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray

Array = ExactArray


@attrs.frozen(eq=False)
class Support:
    """Candidate inputs in increasing order, their masses, and the multipliers.

    Attributes:
        reach: The trust radius of each input: how far it may move in one step. It is 0 for one
            that is fixed.
    """

    points: Array
    masses: Array
    multipliers: Array
    reach: Array


class FeatureModel(abc.ABC):
    """A channel in one arithmetic.

    Attributes:
        M: The number of outputs.
        ends: The least and the greatest input.
        floor: Added to each output's probability, so that its logarithm is finite.
    """

    M: int
    ends: tuple[Any, Any]
    floor: Any

    @abc.abstractmethod
    def features(self, points: Array, reach: Array) -> tuple[Array, Array, Array]:
        """The features of each point, then two derivatives for those with a positive reach."""

    def product(self, matrix: Array, vector: Array) -> Array:
        return matrix @ vector

    def tidy(self, values: Array) -> Array:
        """Drop the radii that ball arithmetic has attached to these numbers. Floats have none."""
        return values

    def solve(self, system: "System") -> Array:
        return system.solve_in_floats()


@attrs.frozen(eq=False)
class System:
    """Newton's equations. The unknowns are changes of mass, of position, and of multiplier.

    Attributes:
        outputs: The rows of the free inputs, then the slopes of the rows of the moving ones.
        costs: Their costs and slopes of cost, for the binding constraints.
        output: The current output distribution.
        scaling: What each unknown is multiplied by where it changes the output: 1 for a mass, and
            the point's mass for a position.
        curvature: For a position, the magnitude of the score's second derivative plus the damping.
            For a mass, 0.
        residual: The right-hand side.
    """

    outputs: Array
    costs: Array
    output: Array
    scaling: Array
    curvature: Array
    residual: Array

    def matrix(self, gram: Array, ridge: Any) -> Array:
        """The Jacobian, from ``outputs @ diag(1 / output) @ outputs.T``.

        The ridge is a relative shift of the diagonal. It keeps the matrix invertible where rows or
        costs are linearly dependent, as they are if the optimum is not unique.
        """
        n, K = self.costs.shape
        top = gram * self.scaling + np.diag(self.curvature)
        top[np.diag_indices(n)] += ridge * (np.diag(gram) + ridge)
        lower = self.costs.T * self.scaling
        shift = -ridge * ((self.costs.T**2) @ (1 / (np.diag(gram) + 1)) + ridge)
        return np.block([[top, self.costs], [lower, np.diag(shift).reshape(K, K)]])

    def solve_in_floats(self) -> Array:
        """The Newton step, solved in floats whatever the arithmetic of the residual.

        The residual is scaled to 1 first. So repeated steps keep gaining digits beyond float
        precision, as in iterative refinement.
        """
        if (largest := max(abs(self.residual))) == 0:
            return self.residual
        in_floats = System(*(part.astype(float) for part in attrs.astuple(self, recurse=False)))
        # The floor keeps the quotient finite, and the ridge is a little above rounding error.
        matrix = in_floats.matrix(
            (in_floats.outputs / np.maximum(in_floats.output, 1e-290)) @ in_floats.outputs.T, 1e-14
        )
        # Equilibrate the matrix, whose rows can differ by many orders of magnitude.
        scale = 1 / np.sqrt(np.abs(matrix).max(axis=1))
        rhs = (self.residual / largest).astype(float) * scale
        step = np.linalg.solve(matrix * scale * scale[:, None], rhs) * scale
        return step.astype(self.residual.dtype) * largest


def refine(
    model: FeatureModel,
    start: Support,
    tol: Any,
    steps: int,
    patience: int,
    damping_factor: int = 1,
) -> tuple[Support, Array, Any]:
    """Return the best support met, its output probabilities, and how far it is from optimal.

    It ends once the error is at most ``tol``, after ``steps``, or after more than ``patience``
    steps that failed to cut the error by a tenth. A larger ``damping_factor`` moves the points more
    slowly.
    """
    support, best, stale = start, None, 0
    for _ in range(steps):
        state = State(model, support, tol)
        if best is None or state.error < best.error:
            stale = 0 if best is None or state.error < best.error * 0.9 else stale + 1
            best = state
        else:
            stale += 1
        if state.error <= tol or stale > patience:
            break
        try:
            moved = state.advance(damping_factor)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            break
        if np.count_nonzero(moved.masses > 0) < np.count_nonzero(support.masses > 0):
            stale = max(stale - 1, 0)  # A step cut short to drop an input is no failure.
        support = moved
    assert best is not None
    return best.support, best.output, best.error


class State:
    """The residuals of the conditions for the optimum at one support, and Newton's step from it.

    Attributes:
        value: The mean score, which is the information less the mean penalty.
        violation: Each point's score minus that mean.
        slope: The derivative of the score at each moving point, with the reach as the unit.
        curvature: Its second derivative, likewise.
        overrun: Each mean cost minus its budget, divided by its entry of ``units``.
        free: The points whose mass may change: those that have mass, or score too high.
        binding: The constraints whose multiplier may change: it is positive, or they are violated.
        error: The largest residual, each measured by about what it adds to the gap.
    """

    def __init__(self, model: FeatureModel, support: Support, tol: Any) -> None:
        self.model, self.support, M = model, support, model.M
        p, mu = support.masses, support.multipliers
        self.moving = (support.reach > 0) & (p > 0)
        values, slopes, second_derivatives = model.features(
            support.points, support.reach * self.moving
        )
        # Measure each position in its reach and each cost in its own unit, so that the steps do not
        # depend on how the inputs and the costs are scaled.
        reach = support.reach[self.moving]
        self.values, self.slopes = values, slopes * reach[:, None]
        self.second_derivatives = second_derivatives
        costs = model.tidy(abs(values[:, M + 1 :]))
        by_mass = model.tidy(p @ costs)
        by_place = model.tidy(p[self.moving] @ abs(self.slopes[:, M + 1 :]) + 0 * by_mass)
        self.units = model.tidy(by_mass + by_place + costs.max(axis=0) * model.floor)
        self.units[self.units == 0] += 1
        means = model.product(values.T, p)
        self.output, self.overrun = means[:M] + model.floor, means[M + 1 :] / self.units
        # If every point costs almost exactly the budget, no change of masses can repair an overrun
        # from rounding the points later. So aim just below the budget, by twice what tol allows.
        self.overrun += (1000 * by_mass < by_place) * (2 * tol / (mu * self.units + 1))
        coefficients = np.concatenate([-np.log(self.output), [1], -mu])
        scores = model.product(values, coefficients)
        self.value = p @ scores
        self.violation = model.tidy(scores - self.value)
        self.slope = model.product(self.slopes, coefficients)
        self.curvature = model.tidy(model.product(second_derivatives, coefficients) * reach * reach)
        self.abs_curvature = abs(self.curvature)
        self.free = (p > 0) | (self.violation > tol)
        self.binding = (mu > 0) | (self.overrun > tol)
        # How far the nearby peak lies above a point's score: about slope^2 / curvature for a
        # parabola, and no more than about the slope within one reach.
        misplaced = self.slope * self.slope / (self.abs_curvature + abs(self.slope) + model.floor)
        misspent = abs(self.overrun) * (mu * self.units + 1)
        errors = [abs(self.violation[self.free]), misplaced, misspent[self.binding]]
        self.error = max(model.tidy(np.concatenate(errors)))

    def value_at(self, multipliers: Array) -> Any:
        """The information less the mean penalty, at other multipliers."""
        return self.value + (self.support.multipliers - multipliers) @ (self.overrun * self.units)

    def _direction(self, damping_factor: int) -> tuple[Array, Array, Array]:
        """Newton's step, without the inputs and multipliers that it would take below zero."""
        support, M = self.support, self.model.M
        p, mu, free, binding = support.masses, support.multipliers, self.free, self.binding
        # Positions are ill-determined where the score is flat, so their steps are damped. The
        # damping falls with the error, so it does not slow the final convergence.
        damping = damping_factor * self.error
        while True:
            rows = np.concatenate([self.values[free], self.slopes])
            step = self.model.solve(
                System(
                    outputs=rows[:, :M],
                    costs=(rows[:, M + 1 :] / self.units)[:, binding],
                    output=self.output,
                    scaling=np.concatenate([p[free] * 0 + 1, p[self.moving]]),
                    curvature=np.concatenate([p[free] * 0, self.abs_curvature + damping]),
                    residual=np.concatenate(
                        [self.violation[free], self.slope, -self.overrun[binding]]
                    ),
                )
            )
            dp, dx, dmu = 0 * p, 0 * p, 0 * mu
            cuts = np.cumsum([free.sum(), self.moving.sum()])
            dp[free], dx[self.moving], dmu[binding] = np.split(self.model.tidy(step), cuts)
            stuck, idle = (p == 0) & (dp < 0), (mu == 0) & (dmu < 0)
            if not (stuck.any() or idle.any()):
                return dp, self.model.tidy(dx * support.reach), self.model.tidy(dmu / self.units)
            free, binding = free & ~stuck, binding & ~idle

    def advance(self, damping_factor: int) -> Support:
        """Take the longest step, up to Newton's own, that respects the signs and the reaches.

        No mass or multiplier falls below zero. A point that meets an end is fixed there.
        """
        support, tidy = self.support, self.model.tidy
        dp, dx, dmu = self._direction(damping_factor)
        levels = np.concatenate([support.masses, support.multipliers])
        changes = np.concatenate([dp, dmu])
        falling, travelling = np.flatnonzero(changes < 0), np.flatnonzero(abs(dx) > 0)
        to_zero = tidy(levels[falling] / -changes[falling])
        length = min([1, *to_zero, *tidy(support.reach[travelling] / abs(dx[travelling]))])
        levels = tidy(levels + length * changes)
        levels[falling[to_zero <= length]] *= 0
        levels[levels < 0] *= 0
        p, mu = np.split(levels, [len(dp)])
        if not (0 < p.sum() < math.inf and sum(abs(dx)) + sum(mu) < math.inf):
            raise np.linalg.LinAlgError("Newton's step is not finite.")
        points, reach = support.points.copy(), support.reach.copy()
        points[travelling] = tidy(points[travelling] + length * dx[travelling])
        low, high = self.model.ends
        for i in travelling:
            if not low < points[i] < high:
                points[i], reach[i] = low if points[i] <= low else high, 0 * reach[i]
        return _merged(Support(points, tidy(p / p.sum()), mu, reach), support, tidy)


def _merged(new: Support, old: Support, tidy: Any) -> Support:
    """Join neighbours that have passed each other, or come within a thousandth of a reach."""
    points, masses, reach = new.points, new.masses, new.reach
    order = [i for i in np.argsort(old.points) if masses[i] > 0] if any(old.reach > 0) else []
    for a, b in itertools.pairwise(order):
        near = max(old.reach[a], old.reach[b])
        if near > 0 and points[b] - points[a] < near / 1000:
            total = masses[a] + masses[b]
            if reach[a] > 0 and reach[b] > 0:
                points[b] = (points[a] * masses[a] + points[b] * masses[b]) / total
            elif reach[b] > 0:
                points[b], reach[b] = points[a], reach[a]
            masses[a], masses[b], points[a], reach[a] = 0 * total, total, points[b], 0 * near
    return Support(tidy(points), tidy(masses), new.multipliers, reach)
