"""Channels as Newton's method sees them at high precision: arrays of Arb midpoints."""

import abc
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, arb_series

from channelkit.alphabets import Inputs, Interval, float_ends
from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import ZERO, ball, fraction
from channelkit.formula.exact import Exact, is_infinite
from channelkit.proof.entropy import x_log_x
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.kinds.matrix import MatrixProblem
from channelkit.proof.problem import Problem
from channelkit.proof.rows import Rows
from channelkit.search.newton.decimals import significant
from channelkit.search.newton.method import Array, FeatureModel, System
from channelkit.search.newton.score_on_grid import ScoreOnGrid
from channelkit.strategies.quadratures import resolved

_midpoints = np.frompyfunc(lambda value: (value if type(value) is arb else ball(value)).mid(), 1, 1)


def midpoints(values: Any) -> Array:
    """Numbers of any type as an array of exact Arb numbers."""
    return _midpoints(np.asarray(values, dtype=object))


def _coefficients(series: Sequence[arb_series], k: int) -> Array:
    return np.fromiter((each[k].mid() for each in series), object, len(series))


class ArbModel(FeatureModel):
    """What the two models share.

    Attributes:
        K: The number of constraints.
        solves_in_floats: Whether to solve Newton's equations in floats. That is quick, and enough
            if they are well-conditioned.
        scale: A point below ``scale / 10**digits`` in magnitude is rounded to 0. Callers set it to
            1000 times the range of the points, which treats the last three digits as noise.
    """

    def __init__(self, problem: Problem, M: int, gap: Fraction, deadline: Deadline) -> None:
        self.problem, self.M, self.K = problem, M, len(problem.budgets)
        self.solves_in_floats, self._deadline = False, deadline
        # The floor adds the mass `gap` to q in all, and the ridge is far smaller than the gap.
        self.floor, self._ridge = ball(gap / M).mid(), ball(gap / 10**5).mid()
        self.scale = Fraction(0)
        self._fixed: dict[Exact, Array] = {}  # The features of the inputs that do not move.
        self._named: dict[Fraction, Exact] = {}  # The exact input behind each midpoint.

    def point(self, x: Exact) -> arb:
        """``x`` as a midpoint. :meth:`exact` gives it back unrounded if it has not moved."""
        rounded = ball(x).mid()
        self._named[fraction(rounded)] = x
        return rounded

    def exact(self, point: arb, digits: int | None = None) -> Exact:
        """The input that a midpoint stands for, rounded to ``digits`` if it has moved."""
        value = fraction(point)
        if value in self._named:
            return self._named[value]
        if digits is None:
            return value
        if abs(value) * 10**digits < self.scale and self.ends[0] < 0 < self.ends[1]:
            return 0
        return significant(value, digits)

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
                terms = [_coefficients(series, k) for k in range(3)]
                values.append(terms[0])
                derivatives.append([terms[1], terms[2] + terms[2]])
        both = np.array(derivatives, dtype=object).reshape(-1, 2, self.M + 1 + self.K)
        return np.array(values), both[:, 0], both[:, 1]

    def solve(self, system: System) -> Array:
        if self.solves_in_floats:
            return system.solve_in_floats()
        outputs = arb_mat(system.outputs.tolist())
        gram = arb_mat((system.outputs / system.output).tolist()) * outputs.transpose()
        matrix = arb_mat(system.matrix(np.array(gram.tolist()), self._ridge).tolist())
        step = matrix.mid().solve(arb_mat([[t] for t in system.residual]).mid(), algorithm="approx")
        return np.array(step.entries())

    @abc.abstractmethod
    def _values(self, x: Exact) -> list[arb | Exact]:
        """The features of one input."""

    def _series(self, point: arb) -> list[arb_series] | None:
        """The features as Taylor series to second order, or ``None`` where they are not smooth."""
        return None

    def grid_score(self) -> ScoreOnGrid | None:
        """The same channel in floats, if its inputs are a bounded interval."""
        return None

    def reach(self, points: Sequence[Exact]) -> list[float]:
        """How far each of these sorted inputs may move in one step."""
        return [0] * len(points)


class MatrixModel(ArbModel):
    """The points are row indices."""

    problem: MatrixProblem
    ends = ZERO, ZERO

    def _values(self, x: Exact) -> list[arb | Exact]:
        row = [ZERO] * self.M
        outputs, entries = self.problem.row(int(x))
        for y, entry in zip(outputs, entries, strict=True):
            row[y] = entry
        return [*row, sum(map(x_log_x, entries), ZERO), *self.problem.costs.exact([int(x)])[:, 0]]


class LawModel(ArbModel):
    """The points move, wherever the law and the costs are smooth."""

    def __init__(
        self, problem: LawProblem, rows: Rows, inputs: Inputs, gap: Fraction, deadline: Deadline
    ) -> None:
        super().__init__(problem, rows.size, gap, deadline)
        self._rows = rows
        self._costs, self._inputs = problem.costs, inputs
        self.ends = ZERO, ZERO
        if isinstance(inputs, Interval):
            low, high = inputs.lower, inputs.upper
            self.ends = tuple(arb(x) if is_infinite(x) else self.point(x) for x in (low, high))

    def _values(self, x: Exact) -> list[arb | Exact]:
        row = self._rows.balls(x, self.M)
        return [*row, sum(map(x_log_x, row), ZERO), *self._costs.table([x]).exact([0])[:, 0]]

    def _series(self, point: arb) -> list[arb_series] | None:
        outputs, nothing = self._reached(float(point)), arb_series([], prec=3)
        logs = self._rows.log_series(point, 3, outputs)
        missing = [y for y, log in zip(outputs, logs, strict=True) if log is None]
        others = iter(self._rows.series(point, 3, missing))
        row: list[arb_series] = [next(others) if log is None else log.exp() for log in logs]
        costs: list[arb_series] = [
            function.series(point, 3, [0])[0] for function in self._costs.functions.values()
        ]
        if any(series is None for series in row + costs):
            return None
        pairs = zip(row, logs, strict=True)
        terms = (w * (w.log() if log is None else log) for w, log in pairs if w[0] > ZERO)
        excess = (c - ball(budget) for c, budget in zip(costs, self._costs.budgets, strict=True))
        features = [nothing] * self.M + [sum(terms, nothing), *excess]
        for y, entry in zip(outputs, row, strict=True):
            features[y] = entry
        return features if all(s[2].is_finite() for s in [*row, *features[self.M :]]) else None

    def _reached(self, x: float) -> Sequence[int]:
        """The outputs whose probability at ``x`` is not negligible beside the floor.

        Floats decide that only if every entry is a product, which has no cancellation, and if the
        threshold is well clear of underflow. Otherwise all outputs count.
        """
        table, least = self._rows.table, float(self.floor) * 1e-6
        if table is None or table.others.groups or least < 1e-280:
            return range(self.M)
        return np.flatnonzero(~(table.floats(np.array([x]))[0, : self.M] < least)).tolist()

    def rows_at(self, x: Vector) -> FloatArray:
        rows = self._rows.floats(x, self._deadline)
        return rows / rows.sum(axis=1, keepdims=True)

    def grid_score(self) -> ScoreOnGrid | None:
        if not (isinstance(self._inputs, Interval) and self._inputs.bounded):
            return None
        ends = float_ends(self._inputs)
        grid = resolved(np.linspace(*ends, 65), self.rows_at)
        return ScoreOnGrid(self.rows_at, self._costs.floats, ends, grid, 1e-11)

    def reach(self, points: Sequence[Exact]) -> list[float]:
        inputs = self._inputs
        if not isinstance(inputs, Interval):
            return super().reach(points)
        reaches = []
        for x in points:
            gaps = [abs(float(other - x)) for other in points if other != x] or [1.0]
            # A quarter of the distance to an end or to the second nearest point, since the nearest
            # may be a near-duplicate. A point that is at a kink, or very close to one, stays fixed.
            distance = sorted(gaps)[min(1, len(gaps) - 1)]
            room = min(distance, float(x - inputs.lower), float(inputs.upper - x)) / 4
            smooth = room > 0 and self._series(ball(x) + arb(0, room * 1e-6)) is not None
            reaches.append(room if smooth else 0)
        return reaches
