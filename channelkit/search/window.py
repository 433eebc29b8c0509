"""Where to look on a continuous input: a bounded window, and inputs that meet the budgets.

``docs/proofs/unbounded-inputs.rst`` says how the proof bounds the score outside a window.
"""

import bisect
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.alphabets import Inputs, Interval, exact_points, float_ends
from channelkit.common.arrays import ExactArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError, InfeasibleError
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, lower_float, precision
from channelkit.formula.arithmetic.interval_evaluator import interval_of
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.printing import roots_of
from channelkit.proof.arithmetic import series_order
from channelkit.proof.covering.cost_functions import CostFunctions
from channelkit.proof.covering.score import Score, ScoreTerms
from channelkit.proof.covering.supremum import supremum
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.law import LawProblem, is_ruled_out, outside_window
from channelkit.proof.witness import AuxiliaryOutput
from channelkit.search.newton.decimals import significant
from channelkit.statement.catalogue_laws import CatalogueLaw
from channelkit.statement.law import Law
from channelkit.strategies.feasibility import cheapest, infeasible

# How a formula grows is judged from its values at this input and at its square.
_FAR = 10**50
_PERHAPS = "may be infinite, and cannot be bounded"
_REMEDY = "set a peak, or add a constraint such as AverageCost.power"


def affordable_inputs(
    law: Law, costs: CostFunctions, deadline: Deadline
) -> tuple[Vector, ExactArray]:
    """Float inputs, and exact weights on them that meet every budget.

    While no distribution on the inputs tried so far meets the budgets, a covering looks for a
    cheaper input. It finds one, or proves that the budgets cannot be met, or ends undecided.
    """
    if isinstance(law.inputs, Interval):
        low, high = float_ends(law.inputs)
        start = min(max(0.0, low), high)
        tried = [start, *(x for x in (low, high, low / 2 + high / 2) if math.isfinite(x))]
    else:
        tried = [float(x) for x in law.inputs.points]
    # Each round adds one input. The cap on the rounds is a heuristic.
    for rounds in range(60):
        points = np.unique(tried)
        exact = exact_points(law.inputs, points)
        least = cheapest(costs.table(exact))
        if least.overrun <= 0:
            return points[least.input[0]], least.input[1]
        if not isinstance(law.inputs, Interval):
            raise infeasible(costs.budgets, float(least.overrun), least.multipliers)
        if rounds == 0 and not law.inputs.bounded:
            # A cost such as the mean has no least value there, so first try inputs of many sizes.
            far = [start + side * 2.0**k for side in (-1, 1) for k in range(-8, 9)]
            tried += [x for x in far if low <= x <= high]
            continue
        # Without a law, the score is minus the penalty. If it is negative at every input, no
        # distribution meets the budgets. It need only be resolved to a small share of the overrun.
        slack = arb(float(least.overrun)) / 1000
        score = Score(ScoreTerms(None, [], costs, least.multipliers), series_order(), slack)
        top = supremum(score, law.cells, exact, Goal(MINUS_INFINITY, slack, deadline))
        if deadline.passed and not (top.bound < 0 or top.peaks):
            raise ChannelError(
                "The time ran out before any input was found that meets the budgets."
            )
        if top.bound < 0:
            raise infeasible(costs.budgets, lower_float(-top.bound), least.multipliers)
        reach = math.inf if law.inputs.bounded else 256 * max(map(abs, tried))
        cheaper = [min(max(float(x), low, -reach), high, reach) for _, x in top.peaks[:1]]
        if set(cheaper) <= set(tried):
            break
        tried += cheaper
    raise InfeasibleError(
        "No input was found that meets the budgets exactly: the closest misses by"
        f" {float(least.overrun):.3g}. A budget at the least cost needs a little room."
    )


def search_range(law: Law, costs: CostFunctions, centre: Vector) -> tuple[float, float]:
    """The input interval, or the part of an unbounded one in which the budgets allow much mass.

    ``centre`` holds inputs that the range must contain, among them some that meet the budgets.
    """
    low, high = float_ends(law.inputs)
    if math.isfinite(low) and math.isfinite(high):
        return low, high
    # How far the cheapest of those inputs lies below each budget.
    room = np.maximum(-costs.floats(centre).min(axis=1), 0) if len(costs) else np.zeros(0)

    # A cost that falls without bound on one side can pay for any mass on the other.
    limiting = is_bounded_below(law, costs)
    limiting |= not limiting.any()
    ends = {
        side: _ruled_out_from(law, costs, centre, side) for side in (-1, 1) if (room == 0).any()
    }

    def edge(start: float, side: int) -> float:
        if (end := ends.get(side)) is not None:
            return end
        # Double the distance until a cost exceeds its budget by 32 times the room, so that only a
        # small share of the mass can lie further out. The factor is a heuristic.
        for exponent in range(-300, 300):
            x = start + side * 2.0**exponent
            excess = costs.floats(np.array([x]))[:, 0]
            if np.any(limiting & (excess > np.where(room > 0, 32 * room, 1))):
                return x
        verdict = f", so its capacity {_verdict(law)}" if bound_grows(side) else ""
        raise ChannelError(
            f"{law.name} has an unbounded input and no budget that limits it towards"
            f" {side * math.inf}{verdict}: {_REMEDY}."
        )

    def bound_grows(side: int) -> bool:
        """Whether the bound on the divergence outside a window keeps growing on this side."""
        return law.needs_window and _far_value(law.far_bound(), side, 2) > _far_value(
            law.far_bound(), side, 1
        )

    for side, end in ((-1, low), (1, high)):
        if math.isinf(end) and len(costs) and ends.get(side) is None and bound_grows(side):
            _check_growth(law, costs, side)
    return (
        low if math.isfinite(low) else edge(float(centre.min()), -1),
        high if math.isfinite(high) else edge(float(centre.max()), 1),
    )


def is_bounded_below(law: Law, costs: CostFunctions) -> NDArray[np.bool_]:
    """For each cost, whether it seems not to fall without bound as the input grows."""
    sides = [side for side, end in zip((-1, 1), law.cells[0], strict=True) if math.isinf(end)]

    def falls(node: Node | None) -> bool:
        return node is not None and any(_far_value(node, side, 1) < -1e20 for side in sides)

    return np.array([not falls(costs.nodes.get(k)) for k in range(len(costs))], dtype=bool)


def _ruled_out_from(law: Law, costs: CostFunctions, centre: Vector, side: int) -> float | None:
    """An input on this side of ``centre`` beyond which the budgets allow no mass, if any."""
    start = float(centre.max() if side > 0 else centre.min())
    if not math.isinf(law.cells[0][side > 0]):
        return None

    def is_beyond(x: float) -> bool:
        cell = (Fraction(x), math.inf) if side > 0 else (-math.inf, Fraction(x))
        with precision(64):
            return is_ruled_out(law, costs, cell)

    # If the budgets rule out all inputs from some point on, they do from every later one too.
    steps = [start + side * 1.25**k for k in range(-100, 200)]
    if not is_beyond(steps[-1]):
        return None
    first = bisect.bisect_left(steps, True, key=is_beyond)
    return steps[min(first + 1, len(steps) - 1)]  # One more leaves room for rounding the window.


def _verdict(law: Law) -> str:
    """What a message may say of the capacity, if the bound outside a window outgrows the costs.

    That is only an upper bound on the divergence. It grows at the true rate if just the first
    parameter of a catalogue law depends on the input, except for two distributions.
    """
    if not isinstance(law, CatalogueLaw) or law.parametric.blank.name in (
        "InverseGaussian",
        "Mixture",
    ):
        return _PERHAPS
    moving = [node.has_x for node in roots_of(law.parametric.formula)]
    return _PERHAPS if any(moving[1:]) else "is infinite"


def _far_value(node: Node | None, side: int, step: int) -> arb:
    """The value of a formula at the input ``side * _FAR**step``."""
    assert node is not None
    with precision(64):
        return interval_of(node, side * _FAR**step).as_ball()


def _check_growth(law: Law, costs: CostFunctions, side: int) -> None:
    """Raise an error if no cost grows faster than the divergence towards this side.

    A small mass at a far input ``x`` carries about ``log |x|`` of information for each unit of
    mass. Some cost must outgrow that, or no multiplier rules out the inputs beyond a window.
    """
    bound, gains = law.far_bound(), []
    for node in costs.nodes.values():
        near, far = (_far_value(node, side, k) / _far_value(bound, side, k) for k in (1, 2))
        gains.append(0.0 if near <= 0 or far <= 0 else float(far / near))
    # A gain is the factor by which cost / bound grows between the two far inputs. One within a
    # tenth of 1 counts as equal growth. A cost without a formula cannot be judged.
    if len(gains) < len(costs) or not all(gain < 1.1 for gain in gains):
        return
    verdict = _verdict(law) if max(gains) < 0.9 else _PERHAPS
    raise ChannelError(
        f"{law.name} has an unbounded input and no budget that limits it towards {side * math.inf}"
        f" by more than the logarithm of its size, so its capacity {verdict}: {_REMEDY}."
    )


def window_around(law: Law, low: float, high: float) -> Interval:
    """The inputs, with an infinite end replaced by ``low`` or ``high`` as a short decimal."""
    inputs = law.inputs
    assert isinstance(inputs, Interval)
    first, last = (significant(Fraction(end), 3) for end in (low, high))
    return Interval(
        inputs.lower if math.isfinite(inputs.lower) else first,
        inputs.upper if math.isfinite(inputs.upper) else last,
    )


def wide_enough(
    problem: LawProblem, window: Interval, floor: Exact, multipliers: ExactArray, deadline: Deadline
) -> Interval:
    """Widen the window until no score outside it is positive, as far as the effort allows.

    The capacity is at least 0, so the inputs outside then do not determine the upper bound.
    """
    law, float_multipliers = problem.law, [float(mu) for mu in multipliers]
    # A round widens it by up to a sixth. That step and the cap are heuristics: a window that is
    # wider than necessary needs more outputs and more cells.
    for _ in range(16):
        mixture = AuxiliaryOutput(np.zeros(0), 1, floor, window)
        if (
            deadline.passed
            or outside_window(law, problem.costs, mixture, float_multipliers, arb(0)) <= 0
        ):
            break
        step = float(window.upper - window.lower) / (12 if math.isinf(law.cells[0][0]) else 6)
        window = window_around(law, window.lower - step, window.upper + step)
    return window


def nearest_floats(inputs: Inputs, points: Sequence[Exact]) -> Vector:
    """The float inputs closest to these."""
    return np.clip(np.array(points, dtype=float), *float_ends(inputs))
