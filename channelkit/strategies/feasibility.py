"""Finding inputs that meet the budgets exactly. The checker tests whatever is found here."""

from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray, FloatArray, Indices
from channelkit.errors import InfeasibleError
from channelkit.proof.costs import UNIT_ROUNDOFF, CostTable

Input = tuple[Indices, ExactArray]
"""The indices of the inputs that carry mass, and their weights."""

_GRAIN = 2.0**-53  # Multiples of this that sum to 1 add up without rounding, in any order.
_MOST_EXACT = 3000


@attrs.frozen(eq=False)
class Cheapest:
    """The input whose largest excess over a budget is least.

    Attributes:
        overrun: That excess. The budgets can be met exactly when it is at most 0.
        prices: Weights on the constraints under which no single input has a smaller excess.
    """

    input: Input
    overrun: Fraction
    prices: list[Fraction]


def cheapest(costs: CostTable) -> Cheapest:
    """Solve that matrix game exactly, by the simplex method on its few constraints."""
    K, excess = len(costs), costs.excess
    if K == 0:
        return Cheapest((np.zeros(1, dtype=np.intp), np.ones(1)), Fraction(-1), [])
    # With B = excess + shift > 0 the game is: maximise sum(x) subject to B x <= 1 and x >= 0.
    shift = 2 * Fraction(float(np.abs(excess).max())) + 1
    inverse = np.array([[Fraction(int(i == j)) for j in range(K)] for i in range(K)])
    basis = [-1 - k for k in range(K)]  # The slack of constraint k is the variable -1 - k.
    while True:
        prices = sum((row for row, j in zip(inverse, basis, strict=True) if j >= 0), 0 * inverse[0])
        entering = _entering(costs, prices, shift)
        if entering is None:
            break
        if entering < 0:
            column = inverse[:, -1 - entering].copy()
        else:
            column = inverse @ (costs.exact([entering])[:, 0] + shift)
        # The lexicographic ratio test, which cannot cycle.
        ratios = {
            i: [value / column[i] for value in (sum(inverse[i]), *inverse[i])]
            for i in range(K)
            if column[i] > 0
        }
        leaving = min(ratios, key=ratios.__getitem__)
        pivot = inverse[leaving] / column[leaving]
        inverse -= np.outer(column, pivot)
        inverse[leaving], basis[leaving] = pivot, entering
    masses = dict(sorted((j, sum(row)) for row, j in zip(inverse, basis, strict=True) if j >= 0))
    total = sum(masses.values())
    index = np.array([j for j, mass in masses.items() if mass > 0])
    weights = np.array([masses[j] / total for j in index], dtype=object)
    return Cheapest((index, weights), Fraction(1) / total - shift, list(prices / total))


def _entering(costs: CostTable, prices: ExactArray, shift: Fraction) -> int | None:
    """A variable that improves the game. Floats pick the candidates and fractions decide."""
    if min(prices) < 0:
        return -1 - int(np.argmin(prices))
    total = sum(prices)
    # Each constraint is measured in its own unit. Otherwise the price of a large cost underflows
    # beside that of a small one, although their products with the costs are alike.
    units = np.maximum(np.abs(costs.excess).max(axis=1), 1e-300)
    worth = prices * [Fraction(unit) for unit in units]
    shares = (worth / sum(worth)).astype(float) if total else np.ones(len(prices))
    excess = costs.excess / units[:, None]
    priced = shares @ excess
    underflow = 1e-300 + shares @ (1e-322 / units)
    error = 2 * (len(prices) + 5) * UNIT_ROUNDOFF * (shares @ np.abs(excess)) + underflow
    best = np.array([np.argmin(priced)])
    for candidates in (best, np.flatnonzero(priced - error <= (priced + error).min())):
        candidates = costs.distinct(candidates, np.flatnonzero(prices))
        values = prices @ costs.exact(candidates)
        if values.min() + total * shift < 1:
            return int(candidates[np.argmin(values)])
    return None


def infeasible(budgets: list[Any], overrun: float, prices: list[Fraction]) -> InfeasibleError:
    """The error for budgets that are missed by at least ``overrun``."""
    guilty = [k for k, price in enumerate(prices) if price > 0]
    if len(guilty) == 1:
        budget = float(budgets[guilty[0]])
        text = (
            f"No input meets the budget {budget:g} of constraint {guilty[0]}: each costs at least"
            f" {budget + overrun:.9g}"
        )
    else:
        text = (
            f"No input distribution meets the constraints {', '.join(map(str, guilty))} together:"
            f" one of them is always over its budget by at least {overrun:.3g}"
        )
    if overrun < 1e-14 * max(abs(float(budgets[k])) for k in guilty):
        text += '; a float stands for its binary value, so write exact numbers as text, like "0.3"'
    return InfeasibleError(text + ".")


def feasible_input(costs: CostTable, p: FloatArray) -> Input | None:
    """An exactly feasible input close to the distribution ``p``, in floats if floats allow one."""
    index = (p >= (_GRAIN if len(costs) else 1e-30)).nonzero()[0]
    if not len(costs):
        return index, p[index]
    unit = np.maximum(np.abs(costs.excess[:, index]).max(axis=1), 1e-300)
    weights, excess = p[index], costs.excess[:, index] / unit[:, None]
    # Leave room for rounding, both ours and that of a user who checks the cost in floats.
    size = np.abs(excess) @ weights
    size += np.minimum(np.abs(np.array(costs.budgets, dtype=float)), 100 * size * unit) / unit
    margin = 4 * UNIT_ROUNDOFF * ((len(index) + 4) * size + np.abs(excess).sum(axis=1))
    for room in (margin, 0 * margin):
        moved = tilt(weights, excess, room)
        if moved is not None:
            grains = (moved / (moved.sum() * _GRAIN)).astype(np.int64)
            grains[np.argmax(grains)] += 2**53 - grains.sum()
            moved = grains * _GRAIN
            if costs.feasible(index[moved > 0], moved[moved > 0]):
                return index[moved > 0], moved[moved > 0]
    if np.any(excess @ weights > 1e-6 * np.abs(excess).max(axis=1)):
        return None  # Too far off to be worth the fractions.
    heaviest = np.sort(np.argsort(weights)[-_MOST_EXACT:])
    return exactly_feasible(costs, index[heaviest], weights[heaviest])


def exactly_feasible(costs: CostTable, index: Indices, weights: Any) -> Input | None:
    """Feasible fractions near these weights, for budgets that leave no room at all."""
    masses = np.array([Fraction(weight) for weight in weights], dtype=object)
    moved = tilt(masses, costs.exact(index), np.zeros(len(costs), dtype=object))
    return None if moved is None else (index[moved > 0], moved[moved > 0] / moved.sum())


def tilt(weights: ExactArray, excess: ExactArray, margin: ExactArray) -> ExactArray | None:
    """Scale each weight as little as possible so that ``excess @ weights <= -margin``.

    It works on floats and on fractions alike, and gives ``None`` where it finds no way.
    """
    moved, shares = weights, 0 * margin
    for _ in range(len(excess) + 12):
        violated = np.asarray(excess @ moved + margin > margin / 2, dtype=bool)
        if not violated.any():
            return moved
        # Each pass starts from the given weights again, or fractions would grow without end.
        binding, kept = violated | (shares > 0), weights * (moved > 0)
        with np.errstate(all="ignore"):
            while True:
                rows, shares = excess[binding], 0 * margin
                gram = (rows * kept) @ rows.T
                shares[binding] = _solve_semidefinite(gram, rows @ kept + margin[binding])
                if not (shares < 0).any():
                    break
                binding[np.argmin(shares)] = False
            before, moved = moved, np.maximum(weights * (1 - shares @ excess), 0)
        if not 0 < moved.sum() < np.inf:
            return None
        if np.array_equal(moved, before):
            break
    return None if weights.dtype == object else moved


def _solve_semidefinite(matrix: ExactArray, target: ExactArray) -> ExactArray:
    """Gauss-Jordan elimination that passes over dependent equations."""
    table = np.column_stack([matrix, target])
    noise = 0 if table.dtype == object else 1e-13
    pivots = []
    for k in range(len(table)):
        if table[k, k] > noise * matrix[k, k]:
            row = table[k] / table[k, k]
            table -= np.outer(table[:, k], row)
            table[k] = row
            pivots.append(k)
    solution = 0 * target
    solution[pivots] = table[pivots, -1]
    return solution


def best_multipliers(scores: FloatArray, excess: FloatArray) -> FloatArray:
    """The multipliers that make ``max(scores - multipliers @ excess)`` least."""
    from scipy.optimize import linprog

    K = len(excess)
    scale = np.maximum(np.abs(excess).max(axis=1), 1e-300)
    scaled, mu = excess / scale[:, None], np.zeros(K)
    rows = np.union1d(np.argsort(scores)[-200:], np.argmin(excess, axis=1))
    while True:
        solved = linprog(
            np.append(np.zeros(K), 1),
            A_ub=np.column_stack([-scaled[:, rows].T, -np.ones(len(rows))]),
            b_ub=-scores[rows],
            bounds=[(0, 1e12)] * K + [(None, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if solved.x is None:
            return mu / scale  # Any multipliers give a true bound.
        mu = np.maximum(solved.x[:K], 0)
        priced = scores - mu @ scaled
        higher = np.flatnonzero(priced > priced[rows].max())
        if not len(higher):
            return mu / scale
        rows = np.union1d(rows, higher[np.argsort(priced[higher])[-200:]])
