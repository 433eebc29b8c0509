"""The exact costs of finitely many inputs."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.rows import greatest, smallest
from channelkit.constraints import AverageCost, aligned, cost_name
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter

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


def sized(costs: NDArray[Any], k: int, size: int) -> NDArray[Any]:
    if len(costs) != size:
        raise ChannelError(f"Cost {k} has {len(costs)} entries, but the channel has {size} inputs.")
    return costs


def matrix_costs(channel: MatrixDMC, constraints: Sequence[AverageCost]) -> CostTable:
    """The costs of a matrix's rows. A function is asked once for each label, and taken as exact."""
    size, values = channel.shape[0], []
    for k, constraint in enumerate(constraints):
        labels: Any = channel.input_labels or range(size)
        cost = aligned(constraint, labels)
        if cost_name(constraint) and channel.input_labels is None and size < 2**26:
            values.append(cost(np.arange(size, dtype=float)))  # Exact below that size.
        elif callable(cost):
            if cost_name(constraint):
                labels = [parameter(x, f"For cost {k}, the label of an input") for x in labels]
                labels = [x if isinstance(x, int) else Fraction(x) for x in labels]
            found = [parameter(cost(x), f"Cost {k} of the input {x!r}") for x in labels]
            small = all(
                isinstance(v, float) or (isinstance(v, int) and abs(v) < 2**53) for v in found
            )
            values.append(np.array(found, dtype=float if small else object))
        else:
            values.append(sized(cost, k, size))
    return CostTable(values, [constraint.budget for constraint in constraints], size)


def valid_masses(values: NDArray[Any], positive: bool) -> bool:
    """Whether a non-empty vector is finite and positive, or else finite and at least zero."""
    least = smallest(values)
    return bool((least > 0 if positive else least >= 0) and greatest(values) < math.inf)
