"""Budgets that equal the least cost.

Such a budget only forbids the dearer inputs. It leaves an optimizer no interior to work in, so the
optimizer gets the cheapest inputs and no constraint, and the multiplier is worked out afterwards.
"""

from typing import Any

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.strategies.finite_problem import FiniteProblem


class _Subset:
    """Some of the rows of a matrix, without a copy."""

    def __init__(self, rows: Any, index: Any) -> None:
        self.whole, self.index = rows, index
        self.shape = len(index), rows.shape[1]
        self.neg_entropy = rows.neg_entropy[index]
        self.size, self.least, self.sum_range = rows.size, rows.least, rows.sum_range

    def dot(self, values: Vector) -> Vector:
        return self.whole.dot(values)[self.index]

    def combine(self, weights: Vector) -> Vector:
        return self.whole.mix(self.index, weights)[0]

    def take(self, index: Any) -> Any:
        return self.whole.take(self.index[index])


class Face:
    """The part of a problem that its tightest budgets leave, and the way back from it.

    Attributes:
        problem: What the optimizer solves. It is the whole problem if no budget is that tight.
    """

    def __init__(self, whole: FiniteProblem) -> None:
        self._whole = self.problem = whole
        self._steps: list[tuple[int, Any]] = []  # Each constraint, and the inputs left before it.
        if not len(whole.excess):
            return
        self._index, self._kept = np.arange(whole.shape[0]), list(range(len(whole.excess)))
        while tight := [k for k in self._kept if whole.excess[k, self._index].min() == 0]:
            self._steps.append((tight[0], self._index))
            self._kept.remove(tight[0])
            self._index = self._index[whole.excess[tight[0], self._index] == 0]
        if self._steps:
            weights = whole.weights[self._index]
            self.problem = FiniteProblem(
                _Subset(whole._rows, self._index),
                whole.excess[self._kept][:, self._index],
                weights / weights.sum(),
            )

    def widen(self, p: Vector, q: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
        """The input and the multipliers for the whole problem."""
        if not self._steps:
            return p, multipliers
        excess = self._whole.excess
        masses, prices = np.zeros(excess.shape[1]), np.zeros(len(excess))
        masses[self._index], prices[self._kept] = p, multipliers
        scores = self._whole.divergences(q) - prices @ excess
        level = scores[self._index].max()
        for k, index in reversed(self._steps):
            dearer = index[excess[k, index] > 0]
            # Twice the price that brings every dearer input down to the level of the cheapest.
            with np.errstate(over="ignore"):
                needed = np.max((scores[dearer] - level) / excess[k, dearer], initial=0.0)
                prices[k] = min(2 * needed, 1e300)
                scores -= prices[k] * excess[k]
        return masses, prices
