"""The costly computations of a proof, in floats wherever those are accurate enough.

:class:`FloatArithmetic` overrides the methods of ``ArbArithmetic`` and keeps their contracts: each
result encloses the true value. It computes in float64 and adds a bound on the rounding error. An
input, a cell or a panel for which that bound is too large goes to the parent class, and so to Arb.

Errors are counted in ``u = 2**-53``, the relative error of one operation (``U`` in the code).
``exp`` and ``log`` are taken to be within ``8 u``. ``docs/proofs/bounds.rst`` says what the
computations are for.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import attrs
import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray, Indices
from channelkit.common.deadline import Deadline
from channelkit.formula.analysis.regions import Region, common, middle, region_of
from channelkit.formula.arithmetic import taylor_models
from channelkit.formula.arithmetic.balls import INFINITY, above, ball, below
from channelkit.formula.arithmetic.taylor_models import TaylorModel, U
from channelkit.formula.exact import Exact, float_above, float_below, is_infinite
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.covering.score import Score, ScoreTerms
from channelkit.proof.covering.supremum import peaks_above
from channelkit.proof.entropy import largest
from channelkit.proof.float64.lipschitz_covering import LipschitzCovering
from channelkit.proof.float64.moving_breaks import GROUPS, MovingBreakScore, density_models
from channelkit.proof.float64.taylor_covering import (
    FloatScore,
    cover,
    entry_models,
    maxima,
    rounded,
)
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.integration.lattice import Axis, Lattice
from channelkit.proof.rows import Rows

if TYPE_CHECKING:
    from channelkit.proof.integration.integrand import Integrand
    from channelkit.proof.integration.panels import Panel

# A heuristic limit on the cells times nodes that are left to Arb where a breakpoint moves with the
# input. Such a rule has thousands of nodes. Past the limit, the wider bound from floats is used.
_MOST_LEFT_TO_ARB = 50_000
_BLOCK = 2**16  # Roughly the most entries of an array that are computed at a time.


class FloatArithmetic(ArbArithmetic):
    """What ``capacity`` and ``mutual_information`` prove their bounds in."""

    most_lattice_nodes = 2**29  # A limit on the effort. It is higher than in Arb, which is slower.

    def assumptions(self) -> list[str]:
        return [*super().assumptions(), taylor_models.ASSUMPTION]

    def row(self, rows: Rows, x: Exact) -> list[arb]:
        if rows.error:  # Floats will do if their error is below that of the quadrature rule.
            (values,), (errors,) = _entries(rows, [x])
            if errors.sum() < rows.error:
                return list(map(arb, values.tolist(), errors.tolist()))
        return super().row(rows, x)

    def mixed(
        self,
        rows: Rows,
        points: Sequence[Exact],
        weights: Sequence[Fraction],
        goal: Goal,
        inspect: Callable[[list[arb], Exact], None],
    ) -> tuple[arb, list[arb]]:
        """Enclose the mean of ``sum W log W`` over these inputs, and their mean row.

        The weights must sum to 1. Only the rows that are left to Arb are passed to ``inspect``.
        """
        count = max(1, _BLOCK // rows.size)
        value, value_error, output, errors = 0.0, 0.0, np.zeros(rows.size), np.zeros(rows.size)
        masses, for_arb = np.array(weights, dtype=float), []
        for start in range(0, len(points), count):
            goal.deadline.check()
            w, error = _entries(rows, points[start : start + count])
            terms = w * np.log(np.maximum(w, 1e-300))
            # An entry's error changes w log w by at most that error times the largest |log w| + 1
            # on its range. If the range comes close to 0, a step d changes it by at most
            # d (|log d| + 1) instead. These slopes cover both cases, and also the 1e-300 that
            # stands in for 0 above.
            slopes = np.abs(np.log(np.maximum(w - error, error))) + np.abs(np.log1p(w + error)) + 2
            # Each term is also rounded: by 8 u in the logarithm, by 3 u in its mass and two
            # products, and by u in each addition along the row and over the inputs.
            rounding = (rows.size + len(points) + 12) * U * np.abs(terms)
            row_errors = (error * slopes + rounding).sum(axis=1)
            # Arb gets each row whose error is well above the slack (the 4 is a heuristic), and each
            # row with a wrong sum, which it inspects.
            least, most = rows.check.sums
            accurate = row_errors < 4 * float(goal.slack)
            accurate &= np.clip(w.sum(1), least, most) == w.sum(1)
            for_arb += (start + np.flatnonzero(~accurate)).tolist()
            share = masses[start : start + count][accurate]
            value = value + share @ terms[accurate].sum(axis=1)
            value_error = value_error + share @ row_errors[accurate]
            output, errors = output + share @ w[accurate], errors + share @ error[accurate]
        # The mean row has no negative terms, so its rounding is relative: u for a mass, for a
        # product and for each addition. 1.01 covers the terms of second order in u and the rounding
        # of the error bounds themselves, and 1e-290 covers underflow.
        errors = 1.01 * (errors + (len(points) + 4) * U * output) + 1e-290
        total = arb(value, 1.01 * value_error)
        balls = list(map(arb, output.tolist(), errors.tolist()))
        if for_arb:
            shares = [weights[i] for i in for_arb]
            rest, row = super().mixed(rows, [points[i] for i in for_arb], shares, goal, inspect)
            mass = ball(sum(shares))
            total = total + mass * rest
            balls = [a + mass * b for a, b in zip(balls, row, strict=True)]
        return total, balls

    def supremum(
        self,
        score_terms: ScoreTerms,
        inputs: Region,
        anchors: Sequence[Exact],
        goal: Goal,
        tail: Callable[[int], Exact],
    ) -> Supremum:
        """An upper bound on the score of every input.

        It is the larger of two bounds: one on the cells that floats can settle, and one from Arb on
        the other cells and on the far parts of an unbounded interval.
        """
        assert score_terms.rows is not None
        first, last = inputs[0][0], inputs[-1][1]
        is_interval, bounded = inputs[0][0] < inputs[0][1], math.isfinite(last - first)
        if score_terms.rows.table is None and is_interval and bounded:
            return LipschitzCovering(score_terms, tail).supremum(first, last, goal)
        if score_terms.rows.table is not None and not is_interval:
            return _maximum(score_terms, [Fraction(x) for x, _ in inputs], goal)
        try:
            if score_terms.rows.table is None:
                raise taylor_models.Unsupported
            marks, slack = self._marks(inputs, anchors, goal.grid), float(goal.slack)
            if moving := score_terms.rows.has_moving_break:
                # Each first cell is then one of the groups of MovingBreakScore.
                marks = np.unique(np.quantile(marks, np.linspace(0, 1, GROUPS + 1)))
            with np.errstate(all="ignore"):
                score = (
                    MovingBreakScore(score_terms, slack, marks)
                    if moving
                    else FloatScore(score_terms, slack)
                )
                in_floats, cells = cover(score, marks[:-1], marks[1:], goal)
        except taylor_models.Unsupported:
            # Arb is slow, so it starts from at most 64 of the anchors. That affects only the
            # effort.
            return super().supremum(
                score_terms, inputs, anchors[:: 1 + len(anchors) // 64], goal, tail
            )
        outside = [(-math.inf, marks[0]), (marks[-1], math.inf)]
        rest = common(inputs, region_of([*cells.tolist(), *(() if bounded else outside)]))
        if not rest or not in_floats.bound < math.inf:
            return in_floats
        if moving and bounded and len(rest) * score_terms.rows.size > _MOST_LEFT_TO_ARB:
            with np.errstate(all="ignore"):
                top = maxima(score.over(*cells.T), math.inf, slack)[0].max()
            return Supremum(
                max(in_floats.bound, above(arb(top))), in_floats.peaks, middle(*rest[0])
            )
        # Arb need not push its bound below the one that the other cells have.
        goal = attrs.evolve(goal, target=max(goal.target, below(in_floats.bound)))
        inside = [x for x in anchors if any(low <= x <= high for low, high in rest)]
        in_arb = super().supremum(score_terms, rest, inside, goal, tail)
        peaks = sorted([*in_floats.peaks, *in_arb.peaks], reverse=True)
        return Supremum(max(in_floats.bound, above(in_arb.bound)), peaks, in_arb.stuck)

    def _marks(self, inputs: Region, anchors: Sequence[Exact], grid: Sequence[float]) -> FloatArray:
        """The ends of the first cells. They cover a bounded interval, and a part of any other.

        Where they lie is a heuristic: at every third input of the grid and at the outermost
        anchors, and also evenly spaced if those are few.
        """
        ((low, high),) = inputs
        inner = [*grid[::3], *map(float, anchors[:1]), *map(float, anchors[-1:])]
        first = min(inner) - 1 if is_infinite(low) else float_below(low)
        last = max(inner) + 1 if is_infinite(high) else float_above(high)
        marks = np.append(inner, np.linspace(first, last, 2 if len(inner) > 16 else 17))
        return np.unique(np.clip(marks, first, last))

    def easy_panels(
        self,
        integrand: "Integrand",
        start: list["Panel"],
        share: arb,
        log_threshold: arb,
        deadline: Deadline,
    ) -> tuple[list["Panel"], list["Panel"]]:
        from channelkit.proof.float64.smooth_panels import settled_in_floats

        return settled_in_floats(integrand, start, share, log_threshold, deadline)

    def lattice_sums(self, lattice: Lattice, deadline: Deadline) -> list[arb]:
        """For each point of a constellation, enclose the rule's value of the mean of ``-log q``.

        Here ``q`` is the mixture's density times ``2 pi``, so it is at most 1. A Gaussian density
        is a product of two bells, one along each axis. So both ``q`` on the lattice and the rule's
        sums are products of matrices.
        """
        if min(lattice.weights) < 1e-100:  # The allowance below does not cover so light a point.
            return super().lattice_sums(lattice, deadline)
        across, up = (_bells(axis, lattice.step) for axis in lattice.axes)
        places = tuple(np.transpose(lattice.places))
        masses = np.zeros((across.shape[1], up.shape[1]))
        np.add.at(masses, places, np.array(lattice.weights, dtype=float))
        right, sums, height = masses @ up.T, np.zeros(masses.shape), max(1, _BLOCK // len(up))
        for top in range(0, len(across), height):
            deadline.check()
            left = across[top : top + height]
            # The bells that were set to zero lower q by less than 1e-150, and the added term keeps
            # it positive. That term lowers the sum of a point by at most 1e-140 for each node,
            # divided by the point's weight. The allowance below covers this, since no weight is
            # below 1e-100.
            q = left @ right + 1e-140
            sums -= left.T @ (np.log(q, out=q) @ up)
        values = sums[places] * (float(lattice.step) ** 2 / (2 * math.pi))
        # A bell is within 2200 u, so a product of two is within 4400 u. 4500 also covers the
        # logarithm and the other products, and each addition counts u. No term of these sums is
        # negative, so their errors are relative. A relative error in q is an absolute one in log q,
        # and the rule's weights sum to about 1: hence the + 1. The factor 1.1 covers the terms of
        # higher order.
        relative = (4500 + len(across) + len(up) + len(lattice.places) + sum(masses.shape)) * U
        return [arb(value, 1.1 * relative * (abs(value) + 1)) for value in values.tolist()]


def _maximum(score_terms: ScoreTerms, points: list[Fraction], goal: Goal) -> Supremum:
    """Bound the score of finitely many inputs. Arb gets those that floats bound poorly."""
    rows = score_terms.rows
    assert rows is not None
    in_floats, in_arb = (
        FloatScore(score_terms, float(goal.slack)),
        Score(score_terms, 1, goal.slack),
    )
    scores: list[tuple[arb, Exact]] = []
    count = max(1, _BLOCK // rows.size)
    for block in (points[start : start + count] for start in range(0, len(points), count)):
        values, errors = (part[:, : in_floats.M] for part in _entries(rows, block))
        with np.errstate(all="ignore"):
            sums = in_floats.divergences(TaylorModel.constant(values, errors))
        for x, top, excess in zip(block, sums.constant.tolist(), sums.overestimate, strict=True):
            if goal.deadline.passed:
                return Supremum(INFINITY, [])
            score = above(top - in_arb.least_penalty(x))
            is_enough = excess < 4 * float(goal.slack) or score + goal.slack < goal.target
            scores.append((score if is_enough else in_arb.at(x), x))
    return Supremum(largest(score for score, _ in scores), peaks_above(scores, goal.target))


def _bells(axis: Axis, step: Fraction) -> FloatArray:
    """``exp(-t^2 / 2)`` at each node for each centre, where ``t`` is their distance.

    From ``|t| = 26.3`` on that is below 1e-150 and is set to zero, so that no product of two
    underflows. ``t`` is off by at most ``2 u |t| + u / 2``, so the exponent by
    ``2.5 u t^2 + u |t| / 2 < 1750 u``. With the error of ``exp``, each value is well within
    ``2200 u``. This needs a step of at most 1/2, and centres whose radii are far below ``u``, as
    they are at the precision ``reporting.BITS``: the radii are dropped.
    """
    # Far from 0, the difference of a node and a centre would lose its digits in floats. So count
    # whole steps from the node nearest to the centre, and subtract the small rest.
    nearest = [round(float(centre) / step) for centre in axis.centres]
    rest = rounded([c - ball(k * step) for c, k in zip(axis.centres, nearest, strict=True)])[0]
    t = (np.array(axis.nodes)[:, None] - nearest) * float(step) - rest
    return np.exp(-t * t / 2, where=np.abs(t) < 26.3, out=np.zeros(t.shape))


def _entries(rows: Rows, points: Sequence[Exact]) -> tuple[FloatArray, FloatArray]:
    """The rows of these inputs, and bounds on their errors. Those are NaN where floats fail."""
    # An input need not be a float, so use a Taylor model on the cell between its two nearest
    # floats.
    low, high = (np.array([end(x) for x in points]) for end in (float_below, float_above))
    table = rows.table
    values, errors = np.full((2, len(points), rows.size if table is None else table.size), np.nan)
    with np.errstate(all="ignore"), contextlib.suppress(taylor_models.Unsupported):
        models: Iterable[tuple[Indices, TaylorModel, bool]] = (
            entry_models(table, low, high) if table else ()
        )
        if table and rows.has_moving_break:
            every = np.arange(table.size)
            models = [(every, density_models(table, every, low, high), False)]
        for outputs, model, is_log in models:
            entry = taylor_models.exp(model) if is_log else model
            values[:, outputs], errors[:, outputs] = np.maximum(entry.terms[0], 0), entry.radius
    return values[:, : rows.size], errors[:, : rows.size]
