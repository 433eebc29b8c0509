"""An upper bound on the score over an interval of inputs, by Taylor models in floats.

The score of an input ``x`` is ``sum_y w log(w / q(y))`` minus the penalty, with ``w = W(y|x)``. The
interval is covered with cells, and many cells are handled at once. A Taylor model of a function on
a cell is a polynomial in a variable ``t`` in [-1, 1], with a bound on its distance from the
function. The proof has three steps, for which see also ``docs/proofs/bounds.rst``:

1. :class:`FloatScore` bounds the score on each cell by a polynomial. Each output adds the Taylor
   model of its term or, where that would gain little, a constant. The constant is the larger value
   of the convex function ``w log(w / q)`` at the two ends of the range of ``w``.
2. :func:`maxima` bounds that polynomial by its largest Bernstein coefficient.
3. :func:`cover` cuts the cells whose bounds are too high, and returns those that floats cannot
   settle, for Arb to bound.

Rounding errors are counted in ``u = 2**-53``, the relative error of one operation (``U`` in the
code). ``exp`` and ``log`` are taken to be within ``8 u``.
"""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.common.arrays import FloatArray, Indices, Vector
from channelkit.formula.arithmetic import taylor_models
from channelkit.formula.arithmetic.balls import INFINITY, MINUS_INFINITY
from channelkit.formula.arithmetic.taylor_models import DEGREE, TaylorEvaluator, TaylorModel, U
from channelkit.formula.exact import float_below
from channelkit.formula.table import Table
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.goal import Goal, Supremum

_MOST_CELLS = 40_000  # A heuristic limit on the effort. Cells that remain after it are left to Arb.
_MOST_PEAKS = 256  # The most high-scoring inputs that are reported.
_BLOCK = 2**15  # Cells times outputs that are evaluated together.
_PARTS = 8  # Into which maxima() cuts a range. A power of 2 makes the weights for that exact.


def rounded(values: list[arb]) -> tuple[FloatArray, FloatArray]:
    """The nearest floats, and bounds on their errors."""
    middle = np.array([float(value) for value in values])
    radii = np.array([float(value.rad()) for value in values])
    # Converting a midpoint is off by at most 2 u, and 1.01 covers the rounding of the radius.
    return middle, radii * 1.01 + 2 * U * np.abs(middle)


def entry_models(
    table: Table, low: FloatArray, high: FloatArray
) -> Iterator[tuple[Indices, TaylorModel, bool]]:
    """For each group of entries: its outputs, their models, and whether those are of logarithms."""
    models = TaylorEvaluator(low, high, table.float_constants)
    for entries, is_log in ((table.logs, True), (table.others, False)):
        for group in entries.groups:
            yield np.asarray(group.outputs), models(group.root), is_log


@attrs.define
class Sums:
    """A bound ``score <= polynomial + constant`` on each of several cells.

    Attributes:
        polynomial: Row ``k`` has the coefficient of ``t**k`` for each cell.
        overestimate: By how much the right side may exceed the score.
        size: The sum of the absolute values of all that was added. The rounding of the sums is
            relative to it.
    """

    polynomial: FloatArray
    constant: FloatArray
    overestimate: FloatArray
    size: FloatArray


def _with_rounding(sums: Sums, terms: int) -> Sums:
    """Each sum has one addition for each term, and 8 more cover the joining of partial sums."""
    rounding = (terms + 8) * U * sums.size
    sums.constant += rounding
    sums.overestimate += 2 * rounding
    return sums


class FloatScore:
    """The score of one witness, on arrays of cells."""

    def __init__(self, score_terms: ScoreTerms, slack: float) -> None:
        assert score_terms.rows is not None and score_terms.rows.table is not None
        self._table, self._costs = score_terms.rows.table, score_terms.costs
        self.M = len(score_terms.q)
        self._log_q, self._log_q_error = rounded([weight.log() for weight in score_terms.q])
        self._multipliers = [(k, mu) for k, mu in enumerate(score_terms.multipliers) if mu != 0]
        # A term that varies by less than this gets no series. Together such terms overestimate the
        # score by at most an eighth of the slack.
        self._negligible = slack / (8 * self.M)

    def over(self, low: FloatArray, high: FloatArray) -> Sums:
        """A bound on the score on each of the cells from ``low`` to ``high``."""
        count = len(low)
        sums = Sums(np.zeros((DEGREE + 1, count)), *np.zeros((3, count)))
        for outputs, model, is_log in entry_models(self._table, low, high):
            self._add_outputs(sums, outputs, model, is_log)
        for k, mu in self._multipliers:
            if (table := self._costs.functions[k].table) is None:
                raise taylor_models.Unsupported("a cost that takes only floats")
            ((_, cost, _),) = entry_models(table, low, high)
            budget = float(self._costs.budgets[k])
            # 2 u covers the conversion of the budget and of the multiplier to floats.
            minus_penalty = (
                TaylorModel.constant(budget, 2 * U * abs(budget)) - cost
            ) * TaylorModel.constant(float(mu), 2 * U * float(mu))
            self._add(sums, np.arange(count), minus_penalty.at((np.arange(count), 0), (count, 1)))
        return _with_rounding(sums, self._table.size + len(self._multipliers))

    def divergences(self, entries: TaylorModel) -> Sums:
        """A bound on the score without its penalty, for each row of enclosed entries."""
        count = len(entries.error)
        sums = Sums(np.zeros((DEGREE + 1, count)), *np.zeros((3, count)))
        self._add_outputs(sums, np.arange(self.M), entries, is_log=False)
        return _with_rounding(sums, self.M)

    def _add_outputs(self, sums: Sums, outputs: Indices, model: TaylorModel, is_log: bool) -> None:
        """Add the terms ``w log(w / q)`` of these outputs to the sums.

        ``model`` is that of their entries ``w``, or of ``log w`` if ``is_log``. Outputs from ``M``
        on lie beyond the cut, and add nothing.
        """
        shape, kept = (len(sums.size), len(outputs)), outputs < self.M
        y = np.minimum(outputs, self.M - 1)
        log_q, error = self._log_q[y], self._log_q_error[y]
        low, high = (np.broadcast_to(end, shape) for end in model.ends)
        # The ends of the range of w, and their logarithms. The lower limits keep both away from
        # underflow and infinity: exp(-690) is about 2e-300. No entry is negative, so they change a
        # term by less than 1e-290.
        if is_log:
            logs = np.maximum(low, -1e4), np.maximum(high, -1e4)
            ends = np.exp(np.maximum(logs[0], -690.0)), np.exp(np.maximum(logs[1], -690.0))
        else:
            ends = np.maximum(low, 1e-300), np.maximum(high, 1e-300)
            logs = np.log(ends[0]), np.log(ends[1])
        # w log(w / q) is convex, so it is largest at one end of any range of w.
        first, last = (w * (log - log_q) for w, log in zip(ends, logs, strict=True))
        # The error of either end's value. Beside the error of log q, it has about 10 u of
        # w (|log w| + |log q|), from exp or log, the difference and the product. At the lower end,
        # w |log w| is at most its value at the upper end plus the upper w: hence the + 1. The 24
        # and the factor 2 below are margins.
        allowance = ends[1] * (error + 24 * U * (np.abs(logs[1]) + np.abs(log_q) + 1)) + 1e-290
        top = np.maximum(first, last) + 2 * allowance
        # By how much top may overestimate the term. Between the ends, w log(w / q) falls below the
        # lesser of its two values by at most the width of the range of w.
        spread = np.abs(first - last) + (ends[1] - ends[0]) + 2 * allowance
        by_series = np.nonzero((spread >= self._negligible) & kept)
        taken = np.broadcast_to(kept, shape).copy()
        if len(by_series[0]) and len(model.terms) > 1:
            part = model.at(by_series, shape)
            log, w = (part, taylor_models.exp(part)) if is_log else (taylor_models.log(part), part)
            term = w * (log - TaylorModel.constant(log_q[by_series[1]], error[by_series[1]]))
            # A series overestimates by twice its error. Take it where that is under half the
            # spread.
            better = np.flatnonzero(4 * term.error[0] < spread[by_series])
            chosen = by_series[0][better], by_series[1][better]
            self._add(sums, chosen[0], term.at((0, better), term.error.shape))
            taken[chosen] = False
        sums.constant += top.sum(axis=1, where=taken)
        sums.overestimate += spread.sum(axis=1, where=taken)
        sums.size += np.abs(top).sum(axis=1, where=taken)

    @staticmethod
    def _add(sums: Sums, cells: Indices, model: TaylorModel) -> None:
        """Add a row of models to the sums, each on the cell that ``cells`` gives for it."""

        def total(values: FloatArray) -> NDArray[Any]:
            return np.bincount(cells, values[0], len(sums.size))

        for k, term in enumerate(model.terms):
            sums.polynomial[k] += total(term)
        error = total(model.error)
        sums.constant += error
        sums.overestimate += 2 * error
        sums.size += total(model.size) + error


@functools.cache
def _bernstein() -> tuple[FloatArray, FloatArray]:
    """Two matrices, which act on a row of coefficients from the right.

    The first turns the coefficients of the powers of ``t`` into the Bernstein coefficients on [-1,
    1]. The second turns those into the Bernstein coefficients on each of ``_PARTS`` equal parts.
    """
    n, comb = DEGREE, math.comb

    def blossom(i: int, k: int) -> Fraction:
        """The Bernstein coefficient ``i`` of ``t**k``, which lies between -1 and 1."""
        return Fraction(
            sum((-1) ** j * comb(n - i, j) * comb(i, k - j) for j in range(k + 1)), comb(n, k)
        )

    def part(start: int, i: int) -> FloatArray:
        """The weights that give the coefficient ``i`` on a part, by de Casteljau's algorithm."""
        weights = np.ones(1)
        for end in [start] * (n - i) + [start + 1] * i:  # Multiples of 1/8, so these are exact.
            weights = np.convolve(weights, [1 - end / _PARTS, end / _PARTS])
        return weights

    powers = np.array([[float(blossom(i, k)) for i in range(n + 1)] for k in range(n + 1)])
    return powers, np.array([part(start, i) for start in range(_PARTS) for i in range(n + 1)]).T


def maxima(sums: Sums, level: float, slack: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Bound ``polynomial + constant`` from above on each cell.

    At every point a polynomial is a weighted mean of its Bernstein coefficients, so the largest of
    them is a bound. The first and the last are its values at the ends. A range is cut into parts
    until its coefficients are below ``level``, or close to a value that the polynomial takes.

    Returns:
        For each cell: the bound, the highest value that was seen, and the place of that value, from
        0 at the cell's lower end to 1 at its upper end.
    """
    powers, parts = _bernstein()
    coefficients = sums.polynomial.T @ powers + sums.constant[:, None]
    owner = np.arange(len(sums.size))  # The cell of which each row of coefficients covers a part.
    bound, value = np.full((2, len(owner)), -np.inf)
    start, place, width = np.zeros(len(owner)), np.zeros(len(owner)), 1.0
    for depth in range(9):
        for column, at in ((0, start), (-1, start + width)):
            np.maximum.at(value, owner, coefficients[:, column])
            best = coefficients[:, column] == value[owner]
            place[owner[best]] = at[best]
        top = coefficients.max(axis=1)
        # Cutting stops within a quarter of what is allowed or lost anyway, or at 2^16 parts. Both
        # are heuristics. The limit of 8 cuts is not: the allowance below counts them.
        close = np.maximum(level, value + (slack + sums.overestimate) / 4)
        cut = (top > close[owner]) & (depth < 8) & (len(owner) < 2**16)
        np.maximum.at(bound, owner[~cut], top[~cut])
        if not cut.any():
            break
        width /= _PARTS
        coefficients = (coefficients[cut] @ parts).reshape(-1, DEGREE + 1)
        owner = np.repeat(owner[cut], _PARTS)
        start = (start[cut, None] + width * np.arange(_PARTS)).ravel()
    # No weight of the first matrix exceeds 1 in magnitude, and the second takes means, so no
    # coefficient exceeds this size. The conversion and each of up to 8 cuts is then off by at most
    # (DEGREE + 3) u of it. Counting 10 instead of 9 covers the higher orders and the last addition.
    size = np.abs(sums.polynomial).sum(axis=0) + np.abs(sums.constant)
    return bound + 10 * (DEGREE + 3) * U * size, value, place


def cover(
    score: FloatScore, low: FloatArray, high: FloatArray, goal: Goal
) -> tuple[Supremum, FloatArray]:
    """Bound the score on the cells from ``low`` to ``high``, cutting them as needed.

    The numbers in this function are heuristics that decide which cells are cut, and which are given
    up. Every input ends in a cell whose bound is counted, or in one that is returned.

    Returns:
        The supremum over the cells that floats can settle, and the ends of the other cells, one row
        each. If the deadline passes, the supremum is infinite.
    """
    # -1e300 stands for a target of minus infinity, which asks for the supremum itself.
    target, slack = float_below(Fraction(max(float(goal.target), -1e300))), float(goal.slack)
    best = bound = -math.inf
    peaks: list[tuple[float, float]] = []
    left, used = [np.zeros((0, 2))], 0
    before, failures = np.full(len(low), np.inf), np.zeros(len(low), dtype=int)
    while len(low):
        blocks = np.array_split(np.arange(len(low)), -(-len(low) * score.M // _BLOCK))
        results = []
        for block in (block for block in blocks if len(block)):
            if goal.deadline.passed:
                return Supremum(INFINITY, []), left[0]
            sums = score.over(low[block], high[block])
            results.append([*maxima(sums, _enough(target, best, slack), slack), sums.overestimate])
        top, value, place, overestimate = np.concatenate(results, axis=1)
        # Some input of the cell scores at least this, up to rounding.
        reached = np.where(np.isfinite(value - overestimate), value - overestimate, -np.inf)
        best, used = max(best, reached.max()), used + len(low)
        done = top <= _enough(target, best, slack)
        bound = max(bound, top.max(where=done, initial=-np.inf))
        high_ones = reached > target
        peaks += zip(reached[high_ones], (low + place * (high - low))[high_ones], strict=True)
        # A cut fails if it does not shrink the overestimate by a factor 1.5. A cell where that
        # keeps happening is given up. It is probably at a singularity or, if the overestimate is
        # already small, at the limit of floats, where fewer failures are allowed. A cell that holds
        # only a few floats is given up too.
        failures = np.where(overestimate < before / 1.5, np.maximum(failures - 1, 0), failures + 1)
        thin = high - low < 64 * np.spacing(np.maximum(np.abs(low), np.abs(high)) + 1e-200)
        given_up = (failures > np.where(overestimate < 1e-6, 1, 5)) | thin | (used > _MOST_CELLS)
        left.append(np.column_stack([low, high])[~done & given_up])
        again = ~done & ~given_up
        low, high, parents = cut_cells(
            low[again], high[again], np.where(overestimate[again] < 1e-6, 2, 4)
        )
        before = np.nan_to_num(overestimate[again], nan=np.inf, posinf=np.inf)[parents]
        failures = failures[again][parents]
    ranked = [(arb(height), Fraction(x)) for height, x in sorted(peaks, reverse=True)[:_MOST_PEAKS]]
    supremum = Supremum(arb(bound) if bound > -math.inf else MINUS_INFINITY, ranked)
    return supremum, np.concatenate(left)


def _enough(target: float, best: float, slack: float) -> float:
    """The level below which a cell's bound is good enough, given the best score seen.

    That is the target, unless the score comes within the slack of it or exceeds it. A score far
    above the target needs no sharp bound, so a 32nd of the excess is allowed on top. Without a
    target, which ``cover`` writes as -1e300, there is no such excess.
    """
    excess = (best - target) / 32 if target > -1e299 else 0.0
    return target if best <= target - slack else max(target, best + slack + max(excess, 0.0))


def cut_cells(low: Vector, high: Vector, parts: Indices) -> tuple[Vector, Vector, Indices]:
    """Cut each cell into its number of ``parts``; return their ends, and each one's parent cell.

    Rounding leaves no gap: neighbours share an end exactly, and the last part ends where its cell
    does.
    """
    parents = np.repeat(np.arange(len(low)), parts)
    starts = np.cumsum(parts) - parts
    share = (np.arange(len(parents)) - starts[parents]) / parts[parents]
    first = np.minimum(low[parents] + (high - low)[parents] * share, high[parents])
    last = np.roll(first, -1)
    last[starts + parts - 1] = high
    return first, last, parents
