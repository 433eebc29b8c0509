"""Newton's method on the conditions for the optimum: weights, points and multipliers together.

Each input ``x`` has the features ``[W(.|x), sum_y W log W, cost - budget]``, and its score is their
product with ``[-log pW, 1, -mu]``. At the optimum all inputs with mass have the same score, its
slope is zero at those that can move, and every budget with a multiplier is spent.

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
        reach: How far each input may move in one step; 0 for one that is fixed.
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
        """Forget whatever the arithmetic has attached to these numbers."""
        return values

    def solve(self, system: "System") -> Array:
        return system.solve_in_floats()


@attrs.frozen(eq=False)
class System:
    """Newton's equations. The unknowns are changes of mass, of position, and of multiplier.

    Attributes:
        outputs: The rows of the free inputs, then the slopes of the rows of the moving ones.
        costs: Their costs and slopes of cost, for the binding constraints.
        stretch: What each unknown is multiplied by where it changes the output: 1, or the mass.
        bend: The curvature of the score for a position, and 0 for a mass.
    """

    outputs: Array
    costs: Array
    output: Array
    stretch: Array
    bend: Array
    target: Array

    def matrix(self, gram: Array, ridge: Any) -> Array:
        """The Jacobian, from ``outputs @ diag(1 / output) @ outputs.T``.

        The ridge makes an optimum that is not unique harmless.
        """
        n, K = self.costs.shape
        top = gram * self.stretch + np.diag(self.bend)
        top[np.diag_indices(n)] += ridge * (np.diag(gram) + ridge)
        lower = self.costs.T * self.stretch
        give = -ridge * ((self.costs.T**2) @ (1 / (np.diag(gram) + 1)) + ridge)
        return np.block([[top, self.costs], [lower, np.diag(give).reshape(K, K)]])

    def solve_in_floats(self) -> Array:
        """The step, right to float precision. Repeating it still gains digits without end."""
        if (size := max(abs(self.target))) == 0:
            return self.target
        rough = System(*(part.astype(float) for part in attrs.astuple(self, recurse=False)))
        matrix = rough.matrix(
            (rough.outputs / np.maximum(rough.output, 1e-290)) @ rough.outputs.T, 1e-14
        )
        scale = 1 / np.sqrt(np.abs(matrix).max(axis=1))
        target = (self.target / size).astype(float) * scale
        step = np.linalg.solve(matrix * scale * scale[:, None], target) * scale
        return step.astype(self.target.dtype) * size


def refine(
    model: FeatureModel, start: Support, goal: Any, steps: int, patience: int, caution: int = 1
) -> tuple[Support, Array, Any]:
    """Return the best support met, its output probabilities, and how far it is from optimal.

    It ends at ``goal``, after ``steps``, or after ``patience`` steps that gained nothing. More
    ``caution`` moves the points more slowly.
    """
    support, best, stale = start, None, 0
    for _ in range(steps):
        state = State(model, support, goal)
        if best is None or state.error < best.error:
            stale = 0 if best is None or state.error < best.error * 0.9 else stale + 1
            best = state
        else:
            stale += 1
        if state.error <= goal or stale > patience:
            break
        try:
            moved = state.advance(caution)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            break
        if np.count_nonzero(moved.masses > 0) < np.count_nonzero(support.masses > 0):
            stale = max(stale - 1, 0)  # A step cut short to drop an input is no failure.
        support = moved
    assert best is not None
    return best.support, best.output, best.error


class State:
    """The residuals at one support."""

    def __init__(self, model: FeatureModel, support: Support, goal: Any) -> None:
        self.model, self.support, M = model, support, model.M
        p, mu = support.masses, support.multipliers
        self.moving = (support.reach > 0) & (p > 0)
        values, slopes, bends = model.features(support.points, support.reach * self.moving)
        # Measure each position in its reach and each cost in its own unit, so that scale is moot.
        reach = support.reach[self.moving]
        self.values, self.slopes, self.bends = values, slopes * reach[:, None], bends
        costs = model.tidy(abs(values[:, M + 1 :]))
        by_mass = model.tidy(p @ costs)
        by_place = model.tidy(p[self.moving] @ abs(self.slopes[:, M + 1 :]) + 0 * by_mass)
        self.units = model.tidy(by_mass + by_place + costs.max(axis=0) * model.floor)
        self.units[self.units == 0] += 1
        means = model.product(values.T, p)
        self.output, self.overrun = means[:M] + model.floor, means[M + 1 :] / self.units
        # If every point costs just the budget, no change of masses can repair a rounding later.
        self.overrun += (1000 * by_mass < by_place) * (2 * goal / (mu * self.units + 1))
        coefficients = np.concatenate([-np.log(self.output), [1], -mu])
        scores = model.product(values, coefficients)
        self.value = p @ scores
        self.lead = model.tidy(scores - self.value)
        self.slope = model.product(self.slopes, coefficients)
        self.curvature = model.tidy(model.product(bends, coefficients) * reach * reach)
        self.bend = abs(self.curvature)
        self.free = (p > 0) | (self.lead > goal)
        self.binding = (mu > 0) | (self.overrun > goal)
        # A point that is off its peak leaves the peak this much too high.
        misplaced = self.slope * self.slope / (self.bend + abs(self.slope) + model.floor)
        misspent = abs(self.overrun) * (mu * self.units + 1)
        errors = [abs(self.lead[self.free]), misplaced, misspent[self.binding]]
        self.error = max(model.tidy(np.concatenate(errors)))

    def value_at(self, multipliers: Array) -> Any:
        """The information less the price of the overruns, at other multipliers."""
        return self.value + (self.support.multipliers - multipliers) @ (self.overrun * self.units)

    def _direction(self, caution: int) -> tuple[Array, Array, Array]:
        """Newton's step, without the inputs and multipliers that it would take below zero."""
        support, M = self.support, self.model.M
        p, mu, free, binding = support.masses, support.multipliers, self.free, self.binding
        # Positions are ill-determined where the score is flat. The brake fades with the error.
        damping = caution * self.error
        while True:
            rows = np.concatenate([self.values[free], self.slopes])
            step = self.model.solve(
                System(
                    outputs=rows[:, :M],
                    costs=(rows[:, M + 1 :] / self.units)[:, binding],
                    output=self.output,
                    stretch=np.concatenate([p[free] * 0 + 1, p[self.moving]]),
                    bend=np.concatenate([p[free] * 0, self.bend + damping]),
                    target=np.concatenate([self.lead[free], self.slope, -self.overrun[binding]]),
                )
            )
            dp, dx, dmu = 0 * p, 0 * p, 0 * mu
            cuts = np.cumsum([free.sum(), self.moving.sum()])
            dp[free], dx[self.moving], dmu[binding] = np.split(self.model.tidy(step), cuts)
            stuck, idle = (p == 0) & (dp < 0), (mu == 0) & (dmu < 0)
            if not (stuck.any() or idle.any()):
                return dp, self.model.tidy(dx * support.reach), self.model.tidy(dmu / self.units)
            free, binding = free & ~stuck, binding & ~idle

    def advance(self, caution: int) -> Support:
        support, tidy = self.support, self.model.tidy
        dp, dx, dmu = self._direction(caution)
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
    """Join neighbours that have met or passed each other."""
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
