"""Channels as Newton's method sees them at high precision: arrays of Arb midpoints."""

import abc
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, arb_series

from channelkit.channels.alphabets import Interval
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC
from channelkit.common.deadline import Deadline
from channelkit.constraints import AverageCost
from channelkit.formula.balls import ZERO, ball, fraction
from channelkit.formula.exact import Exact
from channelkit.formula.formula import is_infinite
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.costs import CostTable, matrix_costs
from channelkit.proof.information import matrix_row, x_log_x
from channelkit.search.newton import Array, Model, System
from channelkit.search.rounding import significant

_midpoints = np.frompyfunc(lambda value: ball(value).mid(), 1, 1)


def midpoints(values: Any) -> Array:
    """Numbers of any type as an array of exact Arb numbers."""
    return _midpoints(np.asarray(values, dtype=object))


class ArbModel(Model):
    """What the two models share.

    Attributes:
        rough: Solve Newton's equations in floats, which is quick and enough if they are tame.
    """

    def __init__(self, M: int, K: int, goal: Fraction, deadline: Deadline) -> None:
        self.M, self.K, self.rough, self._deadline = M, K, False, deadline
        self.floor, self._ridge = ball(goal / M).mid(), ball(goal / 10**5).mid()
        self._fixed: dict[Exact, Array] = {}
        self._named: dict[Fraction, Exact] = {}

    def point(self, x: Exact) -> arb:
        """``x`` as a midpoint. :meth:`exact` gives it back unrounded if it has not moved."""
        rounded = ball(x).mid()
        self._named[fraction(rounded)] = x
        return rounded

    def exact(self, point: arb, digits: int | None = None) -> Exact:
        """The input that a midpoint stands for, cut to ``digits`` if Newton's method made it."""
        value = fraction(point)
        if value in self._named:
            return self._named[value]
        return value if digits is None else significant(value, digits)

    def tidy(self, values: Array) -> Array:
        return midpoints(values)

    def features(self, points: Array, reach: Array) -> tuple[Array, Array, Array]:
        self._deadline.check()
        values, derivatives = [], []
        for point, moves in zip(points, reach > 0, strict=True):
            series = self._series(point) if moves else None
            if series is None:
                x = self.exact(point)
                if x not in self._fixed:
                    self._fixed[x] = midpoints(self._values(x))
                values.append(self._fixed[x])
                derivatives += [[values[-1] * 0] * 2] * int(moves)
            else:
                values.append(midpoints([s[0] for s in series]))
                derivatives.append([midpoints([k * s[k] for s in series]) for k in (1, 2)])
        both = np.array(derivatives, dtype=object).reshape(-1, 2, self.M + 1 + self.K)
        return np.array(values), both[:, 0], both[:, 1]

    def solve(self, system: System) -> Array:
        if self.rough:
            return system.solve_in_floats()
        outputs = arb_mat(system.outputs.tolist())
        gram = arb_mat((system.outputs / system.output).tolist()) * outputs.transpose()
        matrix = arb_mat(system.matrix(np.array(gram.tolist()), self._ridge).tolist())
        step = matrix.mid().solve(arb_mat([[t] for t in system.target]).mid(), algorithm="approx")
        return np.array(step.entries())

    @abc.abstractmethod
    def _values(self, x: Any) -> list[Any]:
        """The features of one input."""

    @abc.abstractmethod
    def cost_table(self, points: Sequence[Any]) -> CostTable:
        """The exact costs of these inputs."""

    def _series(self, point: arb) -> list[arb_series] | None:
        return None

    def reach(self, points: Sequence[Exact]) -> list[Any]:
        """How far each of these sorted inputs may move in one step."""
        return [0] * len(points)


class MatrixModel(ArbModel):
    """The points are row indices."""

    def __init__(
        self,
        channel: MatrixDMC,
        constraints: Sequence[AverageCost],
        goal: Fraction,
        deadline: Deadline,
    ) -> None:
        super().__init__(channel.shape[1], len(constraints), goal, deadline)
        self._channel, self._costs = channel, matrix_costs(channel, constraints)
        self.ends = ZERO, ZERO

    def _values(self, x: Any) -> list[Any]:
        row = [ZERO] * self.M
        outputs, entries = matrix_row(self._channel, x)
        for y, entry in zip(outputs, entries, strict=True):
            row[y] = entry
        return [*row, sum(map(x_log_x, entries), ZERO), *self._costs.exact([x])[:, 0]]

    def cost_table(self, points: Sequence[Any]) -> CostTable:
        values = [costs[list(points)] for costs in self._costs.values]
        return CostTable(values, self._costs.budgets, len(points))


class LawModel(ArbModel):
    """The points move, wherever the law and the costs are smooth."""

    def __init__(
        self, law: Law, costs: CostFunctions, M: int, goal: Fraction, deadline: Deadline
    ) -> None:
        super().__init__(M, len(costs), goal, deadline)
        self._law, self._costs, self.ends = law, costs, (ZERO, ZERO)
        if isinstance(law.inputs, Interval):
            low, high = law.inputs.lower, law.inputs.upper
            self.ends = tuple(arb(x) if is_infinite(x) else self.point(x) for x in (low, high))

    def _values(self, x: Any) -> list[Any]:
        row = self._law.balls(x, self.M)
        return [*row, sum(map(x_log_x, row), ZERO), *self.cost_table([x]).exact([0])[:, 0]]

    def cost_table(self, points: Sequence[Any]) -> CostTable:
        return self._costs.table(points)

    def _series(self, point: arb) -> list[arb_series] | None:
        outputs, zero = range(self.M), arb_series([], prec=3)
        logs = self._law.log_series(point, 3, outputs)
        row = (
            self._law.formula(self.M).series(point, 3, outputs)
            if logs is None
            else [s.exp() for s in logs]
        )
        costs = [formula.series(point, 3, [0]) for formula in self._costs.formulas]
        if row is None or None in costs:
            return None
        neg_entropy = sum((w * w.log() for w in row if w[0] > ZERO), zero)
        pairs = zip(costs, self._costs.budgets, strict=True)
        found = [*row, neg_entropy, *(cost[0] - ball(budget) for cost, budget in pairs if cost)]
        return found if all(s[2].is_finite() for s in found) else None

    def reach(self, points: Sequence[Exact]) -> list[Any]:
        inputs = self._law.inputs
        if not isinstance(inputs, Interval):
            return super().reach(points)
        reaches = []
        for x in points:
            gaps = [abs(float(other - x)) for other in points if other != x] or [1.0]
            size = sorted(gaps)[min(1, len(gaps) - 1)]  # The nearest may be a near-duplicate.
            room = min(size, float(x - inputs.lower), float(inputs.upper - x)) / 4
            smooth = room > 0 and self._series(ball(x) + arb(0, room * 1e-6)) is not None
            reaches.append(room if smooth else 0)
        return reaches
