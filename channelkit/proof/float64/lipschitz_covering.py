"""The covering for a law that takes only floats, from its declared Lipschitz constant.

On a cell of radius ``r`` each entry lies within ``L r`` of its value at the centre, and
``w log(w / q)`` is convex, so it is largest at one end of that range. Such a bound is only of first
order and needs very many cells. They are handled as arrays of floats, with an allowance for
rounding: the law's own floats are taken on trust in any case.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb

from channelkit.common.arrays import TINY, FloatArray, Indices, Vector
from channelkit.common.deadline import Deadline, OutOfTime
from channelkit.formula.arithmetic.balls import INFINITY, lower_float
from channelkit.formula.exact import End, Exact, float_above, float_below
from channelkit.formula.function import FLOAT_ERROR
from channelkit.formula.table import hulls
from channelkit.proof.costs import UNIT_ROUNDOFF
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.float64.taylor_covering import cut_cells
from channelkit.proof.goal import Goal, Supremum

MAX_FLOAT_CELLS = 1_000_000
"""The most cells that are spent on a target."""

_CELLS_IF_OUT_OF_REACH = 60_000
_MOST_PARTS = 8
_LOW, _HIGH, _BOUND, _CENTRE, _SCORE = range(5)


class LipschitzCovering:
    """Cells are the rows of a table: two ends, a bound, the centre, and about its score."""

    def __init__(self, score_terms: ScoreTerms, tail: Callable[[int], Exact]) -> None:
        assert score_terms.rows is not None
        self._rows, self._costs, self._M = score_terms.rows, score_terms.costs, len(score_terms.q)
        self._log_q = np.log(
            [lower_float(weight) for weight in score_terms.q]
        )  # Less scores higher.
        self._score_terms = [
            (k, float(mu)) for k, mu in enumerate(score_terms.multipliers) if mu != 0
        ]
        self._slope = self._rows.slope()
        # Far in the tail, R_1(y) says more about an entry than the Lipschitz constant does.
        self._ceiling = np.ones(self._M)
        for y in reversed(range(1, self._M if self._rows.tail else 0)):
            if not tail(y) < 0.01:
                break
            self._ceiling[y] = float_above(tail(y))

    def supremum(self, first: End, last: End, goal: Goal) -> Supremum:
        """Split all cells that lie too high, until none does or the cells run out."""
        target, slack = float(goal.target), float(goal.slack)
        ends = np.array([[float_below(first), float_above(last)]])
        self._inner = float_above(first), float_below(last)
        cells, used, enough = None, 0, target
        try:
            cells = self._cells(ends, np.array([256]), goal.deadline)
            while True:
                best = cells[:, _SCORE].max()
                enough = level = max(target, best + slack + (best - target) / 8)
                if used + _parts(cells, enough).sum() > MAX_FLOAT_CELLS:
                    level = _affordable_level(cells, best, _CELLS_IF_OUT_OF_REACH - used)
                parts = np.minimum(_parts(cells, max(level, enough)), _MOST_PARTS).astype(int)
                if not parts.any():
                    break
                used += parts.sum()
                finer = self._cells(cells[parts > 0], parts[parts > 0], goal.deadline)
                cells = np.concatenate([cells[parts == 0], finer])
        except OutOfTime:
            if cells is None:
                return Supremum(INFINITY, [])
        top, high = cells[np.argmax(cells[:, _BOUND])], cells[np.argsort(-cells[:, _SCORE])[:32]]
        peaks = [(arb(c[_SCORE]), Fraction(c[_CENTRE])) for c in high if c[_SCORE] > target]
        stuck = None if top[_BOUND] <= enough else Fraction(top[_CENTRE])
        return Supremum(arb(top[_BOUND]), peaks, stuck)

    def _cells(self, whole: FloatArray, parts: Indices, deadline: Deadline) -> FloatArray:
        """Cut each cell into so many parts, and bound those."""
        low, high, _ = cut_cells(whole[:, _LOW], whole[:, _HIGH], parts)
        step = max(1, 2**16 // self._M)
        blocks = (slice(i, i + step) for i in range(0, len(low), step))
        return np.concatenate([self._bounded(low[b], high[b], deadline) for b in blocks])

    def _bounded(self, low: Vector, high: Vector, deadline: Deadline) -> FloatArray:
        centre = np.clip(low / 2 + high / 2, *self._inner)
        rows = self._rows.floats(centre, deadline, hook=False)
        reach = self._slope * np.maximum(high - centre, centre - low) * (1 + 1e-14)
        reach = reach[:, None] + 1.1 * FLOAT_ERROR * rows
        # A ceiling that the law itself passes is false, and is not used.
        top = np.minimum(rows + reach, np.where(rows <= self._ceiling, self._ceiling, 1.0))
        bound = np.maximum(self._terms(np.maximum(rows - reach, 0)), self._terms(top)).sum(axis=1)
        size = top @ (np.abs(self._log_q) + 1) + self._M / math.e  # At least the terms' sizes.
        score = self._terms(rows).sum(axis=1)
        for k, price in self._score_terms:
            formula, budget = self._costs.functions[k], float(self._costs.budgets[k])
            cells = zip(low.tolist(), high.tolist(), strict=True)
            least = np.array([float(hulls(formula.ranges(a, b, [0]))[0].low) for a, b in cells])
            bound -= price * (least - budget)
            size += price * (np.abs(least) + abs(budget))
            score -= price * self._costs.floats(centre)[k]
        bound += 2 * (self._M + len(self._score_terms) + 16) * UNIT_ROUNDOFF * size
        return np.column_stack([low, high, np.where(np.isnan(bound), np.inf, bound), centre, score])

    def _terms(self, w: FloatArray) -> FloatArray:
        return w * (np.log(np.maximum(w, TINY)) - self._log_q)


def _parts(cells: FloatArray, level: float) -> Vector:
    """Into about how many parts each cell must be cut to get below a level; 0 if it is there."""
    low, high, bound, _, score = cells.T
    needed = np.ceil(1.15 * np.minimum(bound - score, 1e6) / np.maximum(level - score, 1e-30))
    divisible = high - low > 2 * _MOST_PARTS * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    return np.where((bound > level) & divisible, np.maximum(needed, 2), 0)


def _affordable_level(cells: FloatArray, best: float, spare: int) -> float:
    """About the lowest level that so many more cells can reach."""
    levels = (best + 2.0**exponent for exponent in range(-40, 10))
    return next((level for level in levels if _parts(cells, level).sum() <= spare), math.inf)
