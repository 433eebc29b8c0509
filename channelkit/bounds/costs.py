"""Costs as the checker needs them: exact at finitely many inputs, enclosed on a cell."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.arithmetic.balls import fraction_above
from channelkit.arithmetic.exact import Exact, parameter
from channelkit.arithmetic.formula import Formula
from channelkit.channels.alphabets import FiniteSet
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.rows import greatest, smallest
from channelkit.constraints import NAMED_COSTS, AverageCost, cost_name
from channelkit.errors import ChannelError

UNIT_ROUNDOFF = 2.0**-53


class CostTable:
    """The costs of ``size`` inputs under each constraint.

    Attributes:
        excess: Cost minus budget, one row a constraint, each within three roundings of the truth.
    """

    def __init__(self, values: Sequence[NDArray[Any]], budgets: Sequence[Exact], size: int) -> None:
        self.values, self.budgets = values, [Fraction(budget) for budget in budgets]
        self.excess = np.empty((len(values), size))
        for row, costs, budget in zip(self.excess, values, self.budgets, strict=True):
            if costs.dtype == object:
                row[:] = [Fraction(cost) - budget for cost in costs]
            else:  # The first difference is exact wherever the second one matters.
                row[:] = (costs - float(budget)) - float(budget - Fraction(float(budget)))

    def __len__(self) -> int:
        return len(self.values)

    def exact(self, index: Any) -> NDArray[Any]:
        """``excess[:, index]`` in fractions."""
        table = np.empty((len(self), len(index)), dtype=object)
        for row, costs, budget in zip(table, self.values, self.budgets, strict=True):
            row[:] = [Fraction(cost) - budget for cost in costs[index].tolist()]
        return table

    def distinct(self, index: NDArray[np.intp], constraints: NDArray[np.intp]) -> NDArray[np.intp]:
        """One of these inputs for each combination of costs under these constraints."""
        kinds = np.zeros(len(index), dtype=np.intp)
        for k in constraints:
            codes = np.unique(self.values[k][index], return_inverse=True)[1]
            kinds = np.unique(kinds * len(index) + codes, return_inverse=True)[1]
        return index[np.unique(kinds, return_index=True)[1]]

    def feasible(self, index: NDArray[np.intp], weights: NDArray[Any]) -> bool:
        """Whether these weights on these inputs meet every budget exactly."""
        if not len(self):
            return True
        if weights.dtype != object:
            excess = self.excess[:, index]
            error = 2 * (len(index) + 4) * UNIT_ROUNDOFF * (np.abs(excess) @ weights) + 1e-300
            if np.all(excess @ weights + error <= 0):
                return True
        masses = np.array([Fraction(weight) for weight in weights.tolist()], dtype=object)
        return bool(np.all(self.exact(index) @ masses <= 0))


def _vector(constraint: AverageCost, k: int, size: int) -> NDArray[Any]:
    if len(constraint.cost) != size:
        raise ChannelError(
            f"Cost {k} has {len(constraint.cost)} entries, but the channel has {size} inputs."
        )
    return constraint.cost


def matrix_costs(channel: MatrixDMC, constraints: Sequence[AverageCost]) -> CostTable:
    """The costs of a matrix's rows. A function is asked once for each label, and taken as exact."""
    size, values = channel.shape[0], []
    for k, constraint in enumerate(constraints):
        if cost_name(constraint) and channel.input_labels is None and size < 2**26:
            values.append(constraint.cost(np.arange(size, dtype=float)))  # Exact below that size.
        elif callable(constraint.cost):
            labels: Any = channel.input_labels or range(size)
            if cost_name(constraint):
                labels = [parameter(x, f"For cost {k}, the label of an input") for x in labels]
                labels = [x if isinstance(x, int) else Fraction(x) for x in labels]
            found = [parameter(constraint.cost(x), f"Cost {k} of the input {x!r}") for x in labels]
            small = all(
                isinstance(v, float) or (isinstance(v, int) and abs(v) < 2**53) for v in found
            )
            values.append(np.array(found, dtype=float if small else object))
        else:
            values.append(_vector(constraint, k, size))
    return CostTable(values, [constraint.budget for constraint in constraints], size)


class CostFunctions:
    """The costs of a law's inputs. Call its methods at a working precision."""

    def __init__(self, law: Law, constraints: Sequence[AverageCost]) -> None:
        self.budgets = [constraint.budget for constraint in constraints]
        self._exact = [self._exact_cost(law, c, k) for k, c in enumerate(constraints)]
        self._constraints = constraints
        self.formulas = [self._formula(k) for k in range(len(constraints))]

    def __len__(self) -> int:
        return len(self.budgets)

    @staticmethod
    def _exact_cost(law: Law, constraint: AverageCost, k: int) -> Callable[[Any], Any] | None:
        if callable(constraint.cost):
            return NAMED_COSTS.get(cost_name(constraint) or "")
        if not isinstance(law.inputs, FiniteSet):
            raise ChannelError(f"Cost {k} is a vector, but a continuous input needs a function.")
        costs = _vector(constraint, k, len(law.inputs)).tolist()
        if len(set(law.inputs.points)) < len(costs):
            raise ChannelError(f"Cost {k} is a vector, but {law.name}.inputs repeats a point.")
        return dict(zip(law.inputs.points, costs, strict=True)).__getitem__

    def _formula(self, k: int) -> Formula:
        constraint = self._constraints[k]
        return Formula(
            f"Cost {k}",
            lambda x, _: [constraint.cost(x)],
            lambda x: [self._float(k, x)],
            lambda: constraint.lipschitz,
            "pass lipschitz= to its AverageCost",
        )

    def _float(self, k: int, x: float) -> float:
        try:
            with np.errstate(all="ignore"):
                value = float(self._constraints[k].cost(x))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ChannelError(f"Cost {k} fails at x = {x}: {error}.") from error
        if not abs(value) < 1e300:
            raise ChannelError(f"Cost {k} is {value} at x = {x}; a cost must be finite.")
        return value

    def floats(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cost minus budget at float inputs, one row a constraint. For the search only."""
        costs = [[self._float(k, point) for point in x.tolist()] for k in range(len(self))]
        return np.reshape(costs, (len(self), len(x))) - np.array(self.budgets, dtype=float)[:, None]

    def range_at(self, k: int, x: Exact) -> tuple[Fraction, Fraction]:
        """Rationals below and above cost ``k`` at one input."""
        if (cost := self._exact[k]) is not None:
            value = Fraction(cost(Fraction(x)))
            return value, value
        (span,) = self.formulas[k].at(Fraction(x), [0])
        if self.formulas[k].used_floats and float(x) == x:  # At a float, it is what it returns.
            value = Fraction(self._float(k, float(x)))
            return value, value
        if not (abs(span.low) < 1e300 and abs(span.high) < 1e300):
            raise ChannelError(
                f"Cost {k} is not finite at x = {float(x)}: {self._float(k, float(x))}."
            )
        return -fraction_above(-span.low), fraction_above(span.high)

    def table(self, points: Sequence[Exact]) -> CostTable:
        """Costs rounded up, so that an input that meets the table's budgets meets the true ones."""
        values = [
            np.array([self.range_at(k, x)[1] for x in points], dtype=object)
            for k in range(len(self))
        ]
        if any(abs(value) > 1e300 for row in values for value in row):
            raise ChannelError("A cost is too large for float64; rescale the input.")
        return CostTable(values, self.budgets, len(points))


def valid_masses(values: NDArray[Any], positive: bool) -> bool:
    """Whether a non-empty vector is finite and positive, or else finite and at least zero."""
    least = smallest(values)
    return bool((least > 0 if positive else least >= 0) and greatest(values) < math.inf)
