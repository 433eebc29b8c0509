"""What both kinds of law do with a witness that they are given: cut it, price it, draw it."""

import math
from fractions import Fraction

import numpy as np

from channelkit.alphabets import Interval, exact_points, float_ends
from channelkit.common.arrays import TINY, ExactArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.witness import Witness
from channelkit.search.newton.score_on_grid import Landscape
from channelkit.search.window import affordable_inputs, window, window_around
from channelkit.statement.law import Law
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.feasibility import best_multipliers
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.quadratures import resolved


def cut_for(law: Law, tail: Fraction) -> int:
    """The ``M`` for a proof in which the tail must be this small."""
    if (M := law.cut_for(tail)) is None:
        raise CertificateError(
            f"The bound {law.name}.R_k(M, 1) is still {float(law.tail(law.largest_cut)):.2g} at the"
            f" limit of M = {law.largest_cut:,}. Ask for fewer digits; past about 290, R_k must"
            " return a Fraction, as floats underflow."
        )
    return M


def first_window(problem: LawProblem, points: ExactArray, deadline: Deadline) -> Interval | None:
    """A window that holds these inputs, if the law needs one."""
    if not problem.law.needs_window:
        return None
    centre = affordable_inputs(problem.law, problem.costs, deadline)[0]
    ends = window(problem.law, problem.costs, np.append(centre, points.astype(float)))
    return window_around(problem.law, *ends)


def fitted_multipliers(problem: LawProblem, witness: Witness, goal: Goal) -> Vector:
    """Multipliers that make the witness's upper bound least, to float precision. Any are valid."""
    prices, costs, inputs = problem.prices(witness, goal), problem.costs, problem.covered(witness)
    assert prices.rows is not None
    q, rows_at = np.maximum(np.array(prices.q, dtype=float), TINY), prices.rows.floats

    def best_on(points: Vector) -> Vector:
        finite = FiniteProblem(DenseRows(rows_at(points)), costs.floats(points))
        return best_multipliers(finite.divergences(q), finite.excess)

    if not isinstance(inputs, Interval):
        return best_on(np.array(inputs.points, dtype=float))
    affordable = affordable_inputs(problem.law, costs, Deadline())[0]
    ends = float_ends(inputs) if inputs.bounded else window(problem.law, costs, affordable)
    points = resolved(np.append(np.linspace(*ends, 65), affordable), rows_at)
    landscape = Landscape(rows_at, costs.floats, float_ends(inputs), points, 1e-12)
    for _ in range(25):
        multipliers = best_on(points)
        peaks, _ = landscape.peaks(landscape.prices(q, multipliers))
        points = np.union1d(points, peaks)
    return multipliers


def law_scores(problem: LawProblem, witness: Witness, goal: Goal) -> tuple[ExactArray, Vector]:
    """Inputs around the mass points, and about their scores."""
    prices, inputs = problem.prices(witness, goal), problem.covered(witness)
    assert prices.rows is not None
    q, x = np.maximum(np.array(prices.q, dtype=float), TINY), witness.points.astype(float)
    if isinstance(inputs, Interval):
        (low, high), margin = float_ends(inputs), np.ptp(x) / 2 or 1.0
        if not getattr(problem.law.inputs, "bounded", True):
            low, high = max(low, x[0] - margin), min(high, x[-1] + margin)
        x = resolved(np.append(np.linspace(low, high, 600), x), prices.rows.floats)
    else:
        x = np.array(inputs.points, dtype=float)
    rows, excess = prices.rows.floats(x), problem.cost_table(exact_points(inputs, x)).excess
    divergences = (rows * np.log(np.maximum(rows, TINY) / q)).sum(axis=1)
    return x, divergences - witness.multipliers @ excess + math.log(q.sum())
