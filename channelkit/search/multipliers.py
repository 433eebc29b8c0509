"""The best multipliers for output weights that someone else has chosen. Any would be valid."""

import numpy as np

from channelkit.channels.alphabets import Interval, float_ends
from channelkit.channels.rows import TINY, DenseRows, Vector
from channelkit.common.deadline import Deadline
from channelkit.finite.feasible import best_multipliers
from channelkit.finite.problem import FiniteProblem
from channelkit.proof.covering import Goal
from channelkit.proof.law import LawProblem
from channelkit.proof.witness import Witness
from channelkit.search.landscape import Landscape
from channelkit.search.quadratures import resolved
from channelkit.search.window import affordable_inputs, window


def fitted_multipliers(problem: LawProblem, witness: Witness, goal: Goal) -> Vector:
    """Multipliers that make the witness's upper bound least, to float precision."""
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
