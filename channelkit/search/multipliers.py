"""The best multipliers for output weights that someone else has chosen. Any would be valid."""

from collections.abc import Sequence

import numpy as np

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import Channel
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.channels.rows import TINY, DenseRows, Vector
from channelkit.common.deadline import Deadline
from channelkit.constraints import AverageCost
from channelkit.finite.feasible import best_multipliers
from channelkit.finite.problem import FiniteProblem
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.costs import matrix_costs
from channelkit.search.landscape import Landscape
from channelkit.search.quadratures import resolved
from channelkit.search.window import affordable_inputs, window


def fitted_multipliers(channel: Channel, constraints: Sequence[AverageCost], q: Vector) -> Vector:
    """Multipliers that make the upper bound for ``q`` least, to float precision."""
    if not constraints:
        return np.zeros(0)
    if isinstance(channel, MatrixDMC):
        problem = FiniteProblem(
            entries_of(channel).current(), matrix_costs(channel, constraints).excess
        )
        return best_multipliers(problem.divergences(q), problem.excess)
    law = Law(channel)
    costs = CostFunctions(law, constraints)

    def rows_at(points: Vector) -> Vector:
        return law.floats(points, len(q))

    def best_on(points: Vector) -> Vector:
        problem = FiniteProblem(DenseRows(rows_at(points)), costs.floats(points))
        return best_multipliers(problem.divergences(q), problem.excess)

    if not isinstance(law.inputs, Interval):
        return best_on(np.array(law.inputs.points, dtype=float))
    affordable = affordable_inputs(law, costs, Deadline())[0]
    points = resolved(
        np.append(np.linspace(*window(law, costs, affordable), 65), affordable), rows_at
    )
    landscape = Landscape(rows_at, costs.floats, law.float_ends(), points, 1e-12)
    for _ in range(25):
        multipliers = best_on(points)
        peaks, _ = landscape.peaks(landscape.prices(np.maximum(q, TINY), multipliers))
        points = np.union1d(points, peaks)
    return multipliers
