"""The computations of a proof in floats, where floats can do them. Arb does the rest."""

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
from channelkit.formula.arithmetic.balls import above, ball, below
from channelkit.formula.arithmetic.taylor_models import TaylorModel, U
from channelkit.formula.exact import Exact, float_above, float_below, is_infinite
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.covering.score import ScoreTerms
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

_MOST_LEFT_TO_ARB = 50_000  # Cells times nodes, of which a break that moves has thousands.


class FloatArithmetic(ArbArithmetic):
    """What ``capacity`` and ``mutual_information`` prove their bounds in."""

    most_lattice_nodes = 2**29

    def assumptions(self) -> list[str]:
        return [*super().assumptions(), taylor_models.ASSUMPTION]

    def row(self, rows: Rows, x: Exact) -> list[arb]:
        if rows.error:  # The error of a rule blurs the sum more than floats do.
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
        count = max(1, 2**16 // rows.size)
        value, blur, output, errors = 0.0, 0.0, np.zeros(rows.size), np.zeros(rows.size)
        masses, exact = np.array(weights, dtype=float), []
        for start in range(0, len(points), count):
            goal.deadline.check()
            w, error = _entries(rows, points[start : start + count])
            terms = w * np.log(np.maximum(w, 1e-300))
            # The slope of w log w is log w + 1. Next to zero, a step d changes it by d |log d|.
            slopes = np.abs(np.log(np.maximum(w - error, error))) + np.abs(np.log1p(w + error)) + 2
            misses = (error * slopes + (rows.size + len(points) + 12) * U * np.abs(terms)).sum(
                axis=1
            )
            least, most = rows.check.sums  # A row with a wrong sum is left for Arb to inspect.
            sound = (misses < 4 * float(goal.slack)) & (np.clip(w.sum(1), least, most) == w.sum(1))
            exact += (start + np.flatnonzero(~sound)).tolist()
            share = masses[start : start + count][sound]
            value, blur = value + share @ terms[sound].sum(axis=1), blur + share @ misses[sound]
            output, errors = output + share @ w[sound], errors + share @ error[sound]
        errors = 1.01 * (errors + (len(points) + 4) * U * output) + 1e-290
        total, balls = arb(value, 1.01 * blur), list(map(arb, output.tolist(), errors.tolist()))
        if exact:
            shares = [weights[i] for i in exact]
            rest, row = super().mixed(rows, [points[i] for i in exact], shares, goal, inspect)
            mass = ball(sum(shares))
            total, balls = (
                total + mass * rest,
                [a + mass * b for a, b in zip(balls, row, strict=True)],
            )
        return total, balls

    def supremum(
        self,
        score_terms: ScoreTerms,
        inputs: Region,
        anchors: Sequence[Exact],
        goal: Goal,
        tail: Callable[[int], Exact],
    ) -> Supremum:
        assert score_terms.rows is not None
        first, last = inputs[0][0], inputs[-1][1]
        is_interval, bounded = inputs[0][0] < inputs[0][1], math.isfinite(last - first)
        if score_terms.rows.table is None and is_interval and bounded:
            return LipschitzCovering(score_terms, tail).supremum(first, last, goal)
        try:
            if score_terms.rows.table is None or not is_interval:
                raise taylor_models.Unsupported
            marks, slack = self._marks(inputs, anchors, goal.grid), float(goal.slack)
            if moving := score_terms.rows.has_moving_break:
                marks = np.unique(np.quantile(marks, np.linspace(0, 1, GROUPS + 1)))
            with np.errstate(all="ignore"):
                score = (
                    MovingBreakScore(score_terms, slack, marks)
                    if moving
                    else FloatScore(score_terms, slack)
                )
                in_floats, cells = cover(score, marks[:-1], marks[1:], goal)
        except taylor_models.Unsupported:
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
        goal = attrs.evolve(goal, target=max(goal.target, below(in_floats.bound)))
        inside = [x for x in anchors if any(low <= x <= high for low, high in rest)]
        in_arb = super().supremum(score_terms, rest, inside, goal, tail)
        peaks = sorted([*in_floats.peaks, *in_arb.peaks], reverse=True)
        return Supremum(max(in_floats.bound, above(in_arb.bound)), peaks, in_arb.stuck)

    def _marks(self, inputs: Region, anchors: Sequence[Exact], grid: Sequence[float]) -> FloatArray:
        """The ends of the first cells. They cover a bounded interval, and some of any other."""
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
        across, up = (_bells(axis, lattice.step) for axis in lattice.axes)
        places, masses = (
            tuple(np.transpose(lattice.places)),
            np.zeros((across.shape[1], up.shape[1])),
        )
        np.add.at(masses, places, np.array(lattice.weights, dtype=float))
        right, sums, height = masses @ up.T, np.zeros(masses.shape), max(1, 2**16 // len(up))
        for top in range(0, len(across), height):
            deadline.check()
            left = across[top : top + height]
            # The term makes up for the entries that were set to zero. It changes q noticeably only
            # at nodes so far from a point that the rule's error allows for leaving them out.
            q = left @ right + 1e-140
            sums -= left.T @ (np.log(q, out=q) @ up)
        values = sums[places] * (float(lattice.step) ** 2 / (2 * math.pi))
        # No term of these sums is negative, so their errors are relative. A bell is within 2200 u.
        relative = (4500 + len(across) + len(up) + len(lattice.places) + sum(masses.shape)) * U
        return [arb(value, 1.1 * relative * (abs(value) + 1)) for value in values.tolist()]


def _bells(axis: Axis, step: Fraction) -> FloatArray:
    """``exp(-t^2 / 2)`` at each node for each centre, and zero where that is below 1e-150."""
    # Far from 0 a float cannot hold a node, so count the steps from the one nearest to the centre.
    nearest = [round(float(centre) / step) for centre in axis.centres]
    rest = rounded([c - ball(k * step) for c, k in zip(axis.centres, nearest, strict=True)])[0]
    t = (np.array(axis.nodes)[:, None] - nearest) * float(step) - rest
    return np.exp(-t * t / 2, where=np.abs(t) < 26.3, out=np.zeros(t.shape))


def _entries(rows: Rows, points: Sequence[Exact]) -> tuple[FloatArray, FloatArray]:
    """The rows of these inputs, and bounds on their errors. Those are NaN where floats fail."""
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
