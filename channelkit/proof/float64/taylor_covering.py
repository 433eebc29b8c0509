"""The supremum of the score in Taylor models, for many cells at once.

As in Arb, each output is bounded by its series or by convexity, whichever gives away less. The
cells that floats cannot settle are handed back.

Cutting cells whose ends are floats, so that the parts leave no gap.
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

_MOST_CELLS = 40_000
_BLOCK = 2**15  # Cells times outputs that are evaluated together.
_PARTS = 8


def rounded(values: list[arb]) -> tuple[FloatArray, FloatArray]:
    """The nearest floats, and bounds on their errors."""
    middle = np.array([float(value) for value in values])
    return middle, np.array([float(value.rad()) for value in values]) * 1.01 + 2 * U * np.abs(
        middle
    )


def entry_models(
    table: Table, low: FloatArray, high: FloatArray
) -> Iterator[tuple[Indices, TaylorModel, bool]]:
    """For each piece of a table its outputs, their models, and whether those are of logarithms."""
    models = TaylorEvaluator(low, high, table.float_constants)
    for entries, is_log in ((table.logs, True), (table.others, False)):
        for group in entries.groups:
            yield np.asarray(group.outputs), models(group.root), is_log


@attrs.define
class Sums:
    """``score <= polynomial + constant`` on each cell, by at most ``overestimate``."""

    polynomial: FloatArray
    constant: FloatArray
    overestimate: FloatArray
    size: FloatArray  # Of all that was added, which the rounding of the sums is relative to.


class FloatScore:
    """The score of one witness, on arrays of cells."""

    def __init__(self, score_terms: ScoreTerms, slack: float) -> None:
        assert score_terms.rows is not None and score_terms.rows.table is not None
        self._table, self._costs, self.M = (
            score_terms.rows.table,
            score_terms.costs,
            len(score_terms.q),
        )
        self._log_q, self._log_q_error = rounded([weight.log() for weight in score_terms.q])
        self._score_terms = [(k, mu) for k, mu in enumerate(score_terms.multipliers) if mu != 0]
        self._negligible = slack / (8 * self.M)

    def over(self, low: FloatArray, high: FloatArray) -> Sums:
        count = len(low)
        sums = Sums(np.zeros((DEGREE + 1, count)), *np.zeros((3, count)))
        for outputs, model, is_log in entry_models(self._table, low, high):
            self._add_outputs(sums, outputs, model, is_log)
        for k, mu in self._score_terms:
            if (table := self._costs.functions[k].table) is None:
                raise taylor_models.Unsupported("a cost that takes only floats")
            ((_, cost, _),) = entry_models(table, low, high)
            budget = float(self._costs.budgets[k])
            charge = (TaylorModel.flat(budget, 2 * U * abs(budget)) - cost) * TaylorModel.flat(
                float(mu), 2 * U * float(mu)
            )
            self._add(sums, np.arange(count), charge.at((np.arange(count), 0), (count, 1)))
        rounding = (self._table.size + len(self._score_terms) + 8) * U * sums.size
        sums.constant += rounding
        sums.overestimate += 2 * rounding
        return sums

    def _add_outputs(self, sums: Sums, outputs: Indices, model: TaylorModel, is_log: bool) -> None:
        shape, kept = (len(sums.size), len(outputs)), outputs < self.M
        y = np.minimum(outputs, self.M - 1)
        log_q, error = self._log_q[y], self._log_q_error[y]
        low, high = (np.broadcast_to(end, shape) for end in model.ends)
        if is_log:
            logs = np.maximum(low, -1e4), np.maximum(high, -1e4)
            ends = np.exp(np.maximum(logs[0], -690.0)), np.exp(np.maximum(logs[1], -690.0))
        else:
            ends = np.maximum(low, 1e-300), np.maximum(high, 1e-300)
            logs = np.log(ends[0]), np.log(ends[1])
        # w log(w / q) is convex, so it is largest at one end of any range of w.
        first, last = (w * (log - log_q) for w, log in zip(ends, logs, strict=True))
        blur = ends[1] * (error + 24 * U * (np.abs(logs[1]) + np.abs(log_q) + 1)) + 1e-290
        top = np.maximum(first, last) + 2 * blur
        spread = np.abs(first - last) + (ends[1] - ends[0]) + 2 * blur
        by_series = np.nonzero((spread >= self._negligible) & kept)
        taken = np.broadcast_to(kept, shape).copy()
        if len(by_series[0]) and len(model.terms) > 1:
            part = model.at(by_series, shape)
            log, w = (part, taylor_models.exp(part)) if is_log else (taylor_models.log(part), part)
            term = w * (log - TaylorModel.flat(log_q[by_series[1]], error[by_series[1]]))
            better = np.flatnonzero(4 * term.error[0] < spread[by_series])
            chosen = by_series[0][better], by_series[1][better]
            self._add(sums, chosen[0], term.at((0, better), term.error.shape))
            taken[chosen] = False
        sums.constant += top.sum(axis=1, where=taken)
        sums.overestimate += spread.sum(axis=1, where=taken)
        sums.size += np.abs(top).sum(axis=1, where=taken)

    @staticmethod
    def _add(sums: Sums, cells: Indices, model: TaylorModel) -> None:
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
    """From powers on [-1, 1] to Bernstein coefficients, and from those to the ones of 8 parts."""
    n, comb = DEGREE, math.comb

    def blossom(i: int, k: int) -> Fraction:
        return Fraction(
            sum((-1) ** j * comb(n - i, j) * comb(i, k - j) for j in range(k + 1)), comb(n, k)
        )

    def part(start: int, i: int) -> FloatArray:
        weights = np.ones(1)
        for end in [start] * (n - i) + [start + 1] * i:  # Multiples of 1/8, so these are exact.
            weights = np.convolve(weights, [1 - end / _PARTS, end / _PARTS])
        return weights

    powers = np.array([[float(blossom(i, k)) for i in range(n + 1)] for k in range(n + 1)])
    return powers, np.array([part(start, i) for start in range(_PARTS) for i in range(n + 1)]).T


def maxima(sums: Sums, level: float, slack: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each cell a bound, a value of the polynomial and constant, and its place in [0, 1].

    A polynomial is a weighted mean of its Bernstein coefficients. Pieces are cut until those are
    below the level, or close to a value.
    """
    powers, parts = _bernstein()
    coefficients, owner = (
        sums.polynomial.T @ powers + sums.constant[:, None],
        np.arange(len(sums.size)),
    )
    bound, value = np.full((2, len(owner)), -np.inf)
    start, place, width = np.zeros(len(owner)), np.zeros(len(owner)), 1.0
    for depth in range(9):
        for column, at in ((0, start), (-1, start + width)):
            np.maximum.at(value, owner, coefficients[:, column])
            best = coefficients[:, column] == value[owner]
            place[owner[best]] = at[best]
        top = coefficients.max(axis=1)
        close = np.maximum(level, value + (slack + sums.overestimate) / 4)
        cut = (top > close[owner]) & (depth < 8) & (len(owner) < 2**16)
        np.maximum.at(bound, owner[~cut], top[~cut])
        if not cut.any():
            break
        width /= _PARTS
        coefficients, owner = (
            (coefficients[cut] @ parts).reshape(-1, DEGREE + 1),
            np.repeat(owner[cut], _PARTS),
        )
        start = (start[cut, None] + width * np.arange(_PARTS)).ravel()
    # No weight above passes 1 in size, so each round is off by (DEGREE + 3) u of the whole size.
    size = np.abs(sums.polynomial).sum(axis=0) + np.abs(sums.constant)
    return bound + 10 * (DEGREE + 3) * U * size, value, place


def cover(
    score: FloatScore, low: FloatArray, high: FloatArray, goal: Goal
) -> tuple[Supremum, FloatArray]:
    """The supremum over the cells that floats can settle, and the ends of the others."""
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
        reached = np.where(np.isfinite(value - overestimate), value - overestimate, -np.inf)
        best, used = max(best, reached.max()), used + len(low)
        done = top <= _enough(target, best, slack)
        bound = max(bound, top.max(where=done, initial=-np.inf))
        high_ones = reached > target
        peaks += zip(reached[high_ones], (low + place * (high - low))[high_ones], strict=True)
        # A cell that gains nothing from being cut is at a singularity, or at the floats' limit.
        failures = np.where(overestimate < before / 1.5, np.maximum(failures - 1, 0), failures + 1)
        thin = high - low < 64 * np.spacing(np.maximum(np.abs(low), np.abs(high)) + 1e-200)
        hopeless = (failures > np.where(overestimate < 1e-6, 1, 5)) | thin | (used > _MOST_CELLS)
        left.append(np.column_stack([low, high])[~done & hopeless])
        again = ~done & ~hopeless
        low, high, parents = cut_cells(
            low[again], high[again], np.where(overestimate[again] < 1e-6, 2, 4)
        )
        before = np.nan_to_num(overestimate[again], nan=np.inf, posinf=np.inf)[parents]
        failures = failures[again][parents]
    ranked = [(arb(height), Fraction(x)) for height, x in sorted(peaks, reverse=True)[:256]]
    return Supremum(arb(bound) if bound > -math.inf else MINUS_INFINITY, ranked), np.concatenate(
        left
    )


def _enough(target: float, best: float, slack: float) -> float:
    """A score far above the target needs no sharp bound."""
    excess = (best - target) / 32 if target > -1e299 else 0.0
    return target if best <= target - slack else max(target, best + slack + max(excess, 0.0))


def cut_cells(low: Vector, high: Vector, parts: Indices) -> tuple[Vector, Vector, Indices]:
    """Cut each cell into so many parts, and return their ends and the cell that each came from.

    Neighbours share an end exactly, and the last part ends where its cell does.
    """
    parents = np.repeat(np.arange(len(low)), parts)
    starts = np.cumsum(parts) - parts
    share = (np.arange(len(parents)) - starts[parents]) / parts[parents]
    first = np.minimum(low[parents] + (high - low)[parents] * share, high[parents])
    last = np.roll(first, -1)
    last[starts + parts - 1] = high
    return first, last, parents
