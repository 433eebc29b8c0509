"""An upper bound on the score of a law that takes only floats, from its Lipschitz constant.

The score of an input ``x`` is ``sum_y w log(w / q(y))`` minus the penalty, with ``w = W(y|x)``. To
bound it on an interval of inputs, cover the interval with cells. On a cell of radius ``r`` each
entry ``w`` lies within ``L r`` of its value at the centre, where ``L`` is the declared Lipschitz
constant. ``w log(w / q)`` is convex in ``w``, so it is largest at one end of that range. See
``docs/proofs/bounds.rst``.

Such a bound overestimates in proportion to ``r``, and so needs very many cells. They are handled as
arrays of floats, with an allowance for rounding in units of ``u = 2**-53``. The law's own values
are taken on trust, to within ``FLOAT_ERROR``.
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

# Heuristics, which trade time against the tightness of the bound.
_FIRST_CELLS = 256
_CELLS_IF_OUT_OF_REACH = 60_000  # What is spent if the target would need more than the limit.
_MOST_PARTS = 8  # The most parts into which a cell is cut in one round.
_MOST_PEAKS = 32  # The most high-scoring inputs that are reported.

# The columns of the table of cells.
_LOW, _HIGH, _BOUND, _CENTRE, _SCORE = range(5)


class LipschitzCovering:
    """Bounds the score of one witness on an interval of inputs.

    Each cell is a row of a table: its two ends, an upper bound on the score in it, its centre, and
    the approximate score at that centre.
    """

    def __init__(self, score_terms: ScoreTerms, tail: Callable[[int], Exact]) -> None:
        assert score_terms.rows is not None
        self._rows, self._costs, self._M = score_terms.rows, score_terms.costs, len(score_terms.q)
        # A smaller q gives a higher score, so q is rounded down.
        self._log_q = np.log([lower_float(weight) for weight in score_terms.q])
        self._multipliers = [
            (k, float(mu)) for k, mu in enumerate(score_terms.multipliers) if mu != 0
        ]
        self._slope = self._rows.slope()
        # W(y|x) is at most 1, and at most the tail bound R_1(y), which is thus trusted at cuts
        # below M too. Far in the tail that says more than the Lipschitz constant does. It is used
        # while it is below 0.01, which is a heuristic.
        self._ceiling = np.ones(self._M)
        for y in reversed(range(1, self._M if self._rows.tail else 0)):
            if not tail(y) < 0.01:
                break
            self._ceiling[y] = float_above(tail(y))

    def supremum(self, first: End, last: End, goal: Goal) -> Supremum:
        """Split every cell whose bound is too high, until none is or the cells run out."""
        target, slack = float(goal.target), float(goal.slack)
        ends = np.array([[float_below(first), float_above(last)]])
        self._inner = float_above(first), float_below(last)
        cells, used, enough = None, 0, target
        try:
            cells = self._cells(ends, np.array([_FIRST_CELLS]), goal.deadline)
            while True:
                best = cells[:, _SCORE].max()
                # No bound can fall below the best score. If that is far above the target, a rough
                # bound will do, so an eighth of the excess is allowed on top.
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
        top = cells[np.argmax(cells[:, _BOUND])]
        high = cells[np.argsort(-cells[:, _SCORE])[:_MOST_PEAKS]]
        peaks = [(arb(c[_SCORE]), Fraction(c[_CENTRE])) for c in high if c[_SCORE] > target]
        stuck = None if top[_BOUND] <= enough else Fraction(top[_CENTRE])
        return Supremum(arb(top[_BOUND]), peaks, stuck)

    def _cells(self, whole: FloatArray, parts: Indices, deadline: Deadline) -> FloatArray:
        """Cut each cell into its number of ``parts``, and return the table of those."""
        low, high, _ = cut_cells(whole[:, _LOW], whole[:, _HIGH], parts)
        step = max(1, 2**16 // self._M)  # Blocks keep the arrays small.
        blocks = (slice(i, i + step) for i in range(0, len(low), step))
        return np.concatenate([self._bounded(low[b], high[b], deadline) for b in blocks])

    def _bounded(self, low: Vector, high: Vector, deadline: Deadline) -> FloatArray:
        """The rows of the table for the cells with these ends."""
        # The cells were rounded outward, but the law may be called only at true inputs.
        centre = np.clip(low / 2 + high / 2, *self._inner)
        rows = self._rows.floats(centre, deadline, hook=False)
        # How far an entry can be from its value at the centre. 1e-14 is about 90 u, which covers
        # the rounding of this product. The extra tenth of FLOAT_ERROR is as large, and covers that
        # of adding the reach to an entry.
        reach = self._slope * np.maximum(high - centre, centre - low) * (1 + 1e-14)
        reach = reach[:, None] + 1.1 * FLOAT_ERROR * rows
        # A ceiling that the law exceeds at the centre is false, and is not used.
        top = np.minimum(rows + reach, np.where(rows <= self._ceiling, self._ceiling, 1.0))
        bound = np.maximum(self._terms(np.maximum(rows - reach, 0)), self._terms(top)).sum(axis=1)
        # An upper bound on the sum of the terms' absolute values, since |w log w| <= 1/e on [0, 1].
        size = top @ (np.abs(self._log_q) + 1) + self._M / math.e
        score = self._terms(rows).sum(axis=1)
        for k, mu in self._multipliers:
            formula, budget = self._costs.functions[k], float(self._costs.budgets[k])
            cells = zip(low.tolist(), high.tolist(), strict=True)
            least = np.array([float(hulls(formula.ranges(a, b, [0]))[0].low) for a, b in cells])
            bound -= mu * (least - budget)
            size += mu * (np.abs(least) + abs(budget))
            score -= mu * self._costs.floats(centre)[k]
        # Relative to size, each addition is off by u. The 16 covers what is rounded within a term:
        # 8 u for the logarithms, and a few conversions, differences and products. The factor 2
        # covers the terms of higher order, and the rounding of this allowance.
        bound += 2 * (self._M + len(self._multipliers) + 16) * UNIT_ROUNDOFF * size
        return np.column_stack([low, high, np.where(np.isnan(bound), np.inf, bound), centre, score])

    def _terms(self, w: FloatArray) -> FloatArray:
        return w * (np.log(np.maximum(w, TINY)) - self._log_q)


def _parts(cells: FloatArray, level: float) -> Vector:
    """About how many parts each cell needs for its bound to fall below a level; 0 if it has."""
    low, high, bound, _, score = cells.T
    # The overestimate, bound - score, is about proportional to the width. 1.15 is a heuristic
    # margin, and the two limits keep the quotient finite and positive.
    needed = np.ceil(1.15 * np.minimum(bound - score, 1e6) / np.maximum(level - score, 1e-30))
    # A cell that holds only a few floats is not cut.
    divisible = high - low > 2 * _MOST_PARTS * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    return np.where((bound > level) & divisible, np.maximum(needed, 2), 0)


def _affordable_level(cells: FloatArray, best: float, spare: int) -> float:
    """Roughly the lowest level that ``spare`` more cells reach, from 1e-12 above ``best`` up."""
    levels = (best + 2.0**exponent for exponent in range(-40, 10))
    return next((level for level in levels if _parts(cells, level).sum() <= spare), math.inf)
