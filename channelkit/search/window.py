"""Where to look on a continuous input: a bounded window, and inputs that meet the budgets."""

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from channelkit.alphabets import Inputs, Interval, exact_points, float_ends
from channelkit.common.arrays import ExactArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError, InfeasibleError
from channelkit.formula.balls import MINUS_INFINITY, lower_float
from channelkit.formula.exact import Exact
from channelkit.proof.arithmetic import series_order
from channelkit.proof.covering.cost_functions import CostFunctions
from channelkit.proof.covering.score import Prices, Score
from channelkit.proof.covering.supremum import supremum
from channelkit.proof.goal import Goal
from channelkit.search.finite.feasible import cheapest, infeasible
from channelkit.statement.law import Law


def affordable_inputs(
    law: Law, costs: CostFunctions, deadline: Deadline
) -> tuple[Vector, ExactArray]:
    """Float inputs, and exact weights on them that meet every budget.

    While the inputs tried so far fall short, a covering looks for a cheaper one. It either finds
    one or proves that there is none.
    """
    if isinstance(law.inputs, Interval):
        low, high = float_ends(law.inputs)
        start = min(max(0.0, low), high)
        tried = [start, *(x for x in (low, high, low / 2 + high / 2) if math.isfinite(x))]
    else:
        tried = [float(x) for x in law.inputs.points]
    for _ in range(60):
        points = np.unique(tried)
        exact = exact_points(law.inputs, points)
        least = cheapest(costs.table(exact))
        if least.overrun <= 0:
            return points[least.input[0]], least.input[1]
        if not isinstance(law.inputs, Interval):
            raise infeasible(costs.budgets, float(least.overrun), least.prices)
        slack = arb(float(least.overrun)) / 1000
        score = Score(Prices(None, [], costs, least.prices), series_order(), slack)
        top = supremum(score, law.cells, exact, Goal(MINUS_INFINITY, slack, deadline))
        if deadline.passed and not (top.bound < 0 or top.peaks):
            raise ChannelError(
                "The time ran out before any input was found that meets the budgets."
            )
        if top.bound < 0:
            raise infeasible(costs.budgets, lower_float(-top.bound), least.prices)
        cheaper = [min(max(float(x), low), high) for _, x in top.peaks[:1]]
        if set(cheaper) <= set(tried):
            break
        tried += cheaper
    raise InfeasibleError(
        "No input was found that meets the budgets exactly: the closest misses by"
        f" {float(least.overrun):.3g}. A budget at the least cost needs a little room."
    )


def window(law: Law, costs: CostFunctions, centre: Vector) -> tuple[float, float]:
    """The input interval, or the part of an unbounded one in which the budgets allow much mass."""
    low, high = float_ends(law.inputs)
    if math.isfinite(low) and math.isfinite(high):
        return low, high
    room = np.maximum(-costs.floats(centre).min(axis=1), 0) if len(costs) else np.zeros(0)

    def edge(start: float, side: int) -> float:
        for exponent in range(-300, 300):
            x = start + side * 2.0**exponent
            excess = costs.floats(np.array([x]))[:, 0]
            if np.any(excess > np.where(room > 0, 32 * room, 1)):
                return x
        raise ChannelError(
            f"{law.name} has an unbounded input and no budget that limits it towards"
            f" {side * math.inf}: set a peak, or add a constraint such as AverageCost.power."
        )

    return (
        low if math.isfinite(low) else edge(float(centre.min()), -1),
        high if math.isfinite(high) else edge(float(centre.max()), 1),
    )


def nearest_floats(inputs: Inputs, points: Sequence[Exact]) -> Vector:
    """The float inputs closest to these."""
    return np.clip(np.array(points, dtype=float), *float_ends(inputs))
