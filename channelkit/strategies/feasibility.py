"""Finding inputs that meet the budgets exactly, and multipliers for given divergences.

The proof tests the feasibility of whatever is found here. ``excess`` is always cost minus budget,
with a row for each constraint and a column for each input.
"""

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
_MOST_EXACT = 3000  # The most weights to adjust in fractions, which are slow.


@attrs.frozen(eq=False)
class Cheapest:
    """The input whose largest excess over a budget is least.

    Attributes:
        overrun: That excess. The budgets can be met if and only if it is at most 0.
        multipliers: The dual solution, which proves that: they sum to 1, and under them the
            weighted excess of every input is at least ``overrun``.
    """

    input: Input
    overrun: Fraction
    multipliers: list[Fraction]


def cheapest(costs: CostTable) -> Cheapest:
    """Find the input distribution whose largest excess over a budget is least.

    That is a matrix game between the inputs and the constraints. It is solved in fractions by the
    revised simplex method, whose basis is only as large as the number of constraints.
    """
    K, excess = len(costs), costs.excess
    if K == 0:
        return Cheapest((np.zeros(1, dtype=np.intp), np.ones(1)), Fraction(-1), [])
    # With B = excess + shift > 0 the game is: maximise sum(x) subject to B x <= 1 and x >= 0.
    shift = 2 * Fraction(float(np.abs(excess).max())) + 1
    inverse = np.array([[Fraction(int(i == j)) for j in range(K)] for i in range(K)])
    basis = [-1 - k for k in range(K)]  # The slack of constraint k is the variable -1 - k.
    while True:
        duals = sum((row for row, j in zip(inverse, basis, strict=True) if j >= 0), 0 * inverse[0])
        entering = _entering(costs, duals, shift)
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
    return Cheapest((index, weights), Fraction(1) / total - shift, list(duals / total))


def _entering(costs: CostTable, duals: ExactArray, shift: Fraction) -> int | None:
    """A variable to enter the basis, or ``None`` at the optimum.

    Floats pick the candidates, and fractions decide.
    """
    if min(duals) < 0:
        return -1 - int(np.argmin(duals))
    total = sum(duals)
    # Each constraint is measured in its own unit. Otherwise the multiplier of a large cost
    # underflows beside that of a small one, although their products with the costs are alike.
    units = np.maximum(np.abs(costs.excess).max(axis=1), 1e-300)
    worth = duals * [Fraction(unit) for unit in units]
    shares = (worth / sum(worth)).astype(float) if total else np.ones(len(duals))
    excess = costs.excess / units[:, None]
    weighted = shares @ excess
    # A bound on the error of each weighted excess: a rounding for each term of the sum and five for
    # forming the terms, doubled as a margin, plus the absolute error of subnormal numbers.
    underflow = 1e-300 + shares @ (1e-322 / units)
    error = 2 * (len(duals) + 5) * UNIT_ROUNDOFF * (shares @ np.abs(excess)) + underflow
    # Try the input that floats prefer, and then every input that could be best within that error.
    best = np.array([np.argmin(weighted)])
    for candidates in (best, np.flatnonzero(weighted - error <= (weighted + error).min())):
        candidates = costs.distinct(candidates, np.flatnonzero(duals))
        values = duals @ costs.exact(candidates)
        if values.min() + total * shift < 1:
            return int(candidates[np.argmin(values)])
    return None


def infeasible(budgets: list[Any], overrun: float, multipliers: list[Fraction]) -> InfeasibleError:
    """The error for budgets that are missed by at least ``overrun``."""
    guilty = [k for k, multiplier in enumerate(multipliers) if multiplier > 0]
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
    # So small a miss probably comes from writing a decimal number as a float.
    if overrun < 1e-14 * max(abs(float(budgets[k])) for k in guilty):
        text += '; a float stands for its binary value, so write exact numbers as text, like "0.3"'
    return InfeasibleError(text + ".")


def feasible_input(costs: CostTable, p: FloatArray) -> Input | None:
    """An exactly feasible input close to the distribution ``p``, in floats if floats allow one."""
    # Drop negligible masses. Under budgets the weights become multiples of _GRAIN anyway.
    index = (p >= (_GRAIN if len(costs) else 1e-30)).nonzero()[0]
    if not len(costs):
        return index, p[index]
    unit = np.maximum(np.abs(costs.excess[:, index]).max(axis=1), 1e-300)
    weights, excess = p[index], costs.excess[:, index] / unit[:, None]
    # Leave a margin for rounding: ours, and that of a user who checks the cost in floats. It counts
    # a rounding for each term of the mean cost, and a _GRAIN for each weight. The user's sum has
    # the magnitude of the budget, which counts only up to 100 times that of the excess. The margin
    # need not be a bound, since the result is tested exactly.
    magnitude = np.abs(excess) @ weights
    magnitude += (
        np.minimum(np.abs(np.array(costs.budgets, dtype=float)), 100 * magnitude * unit) / unit
    )
    margin = 4 * UNIT_ROUNDOFF * ((len(index) + 4) * magnitude + np.abs(excess).sum(axis=1))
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

    The new weights are ``weights * (1 - shares @ excess)``, clipped at 0. That is the projection in
    the chi-squared distance, and ``shares`` are its Lagrange multipliers, found by an active-set
    method. Half the margin is accepted.

    It works on floats and on fractions alike, and gives ``None`` where it finds no way. In floats
    it may instead give its last attempt, so the caller must test the result.
    """
    moved, shares = weights, 0 * margin
    # A heuristic cap: a pass for each constraint, and some for weights that are clipped.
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
    # In floats, a pivot that has shrunk to about its rounding error marks a dependent equation.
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


def best_multipliers(divergences: FloatArray, excess: FloatArray) -> FloatArray:
    """The multipliers that make ``max(divergences - multipliers @ excess)`` least.

    That is a linear program with a constraint for each input. It is solved on a few inputs, and
    those that violate the solution are added. Up to 200 join at a time, which trades the number of
    rounds against their size.
    """
    from scipy.optimize import linprog

    K = len(excess)
    scale = np.maximum(np.abs(excess).max(axis=1), 1e-300)
    scaled, mu = excess / scale[:, None], np.zeros(K)
    rows = np.union1d(np.argsort(divergences)[-200:], np.argmin(excess, axis=1))
    while True:
        # The limit of 1e12 keeps the program bounded, and 1e-10 is the finest tolerance of HiGHS.
        solved = linprog(
            np.append(np.zeros(K), 1),
            A_ub=np.column_stack([-scaled[:, rows].T, -np.ones(len(rows))]),
            b_ub=-divergences[rows],
            bounds=[(0, 1e12)] * K + [(None, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if solved.x is None:
            return mu / scale  # Any multipliers give a true bound.
        mu = np.maximum(solved.x[:K], 0)
        scores = divergences - mu @ scaled
        higher = np.flatnonzero(scores > scores[rows].max())
        if not len(higher):
            return mu / scale
        rows = np.union1d(rows, higher[np.argsort(scores[higher])[-200:]])
