"""From the witness of a result in floats to one that proves many digits, for a certificate.

Each round refines the witness and proves its bounds. The inputs at which the proof finds the score
too high then join the mass points for the next round.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb

from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import ball
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.problem import GUARD_PLACES, Problem
from channelkit.proof.reporting import exact_upper
from channelkit.proof.units import nats_per_unit
from channelkit.proof.witness import Witness
from channelkit.search.kinds import approach_to
from channelkit.search.task import Target
from channelkit.strategies.feasibility import cheapest

# These four are heuristics, which trade time against the chance of reaching the digits.
_ROUNDS = 40
_PATIENCE = 4  # Rounds in a row that may fail to narrow the gap by a tenth.
_MANY_POINTS = 32  # A witness with more may stand for an input that is not finitely supported.
_CLOSE_GAP = 2e-9  # A start with such a gap, as the default tol gives, need not be solved again.


def sharpened_witness(
    problem: Problem,
    start: Witness,
    start_gap: float,
    solve_again: Callable[[], Witness],
    digits: int,
    unit: str,
    goal: Goal,
) -> tuple[Witness, arb, arb]:
    """A witness, and the bounds that it proves, in nats. Call it at the precision of the proof.

    Args:
        start_gap: The width that ``start`` proved in floats.
        solve_again: Gives a witness that is as good as floats can make it, on few points.
    """
    approach, width, places = approach_to(problem), Fraction(1, 10**digits), digits + GUARD_PLACES
    if start.mixture is not None and len(start.points) > _MANY_POINTS and start_gap < width / 4:
        # So many points approximate a continuous input, or one with infinitely many points.
        # Newton's method converges slowly there, and the witness may be good enough as it is.
        lower, upper = _bounds(problem, start, places, goal)
        if upper.bound - lower < ball(width) / 2:
            return start, lower, upper.bound
    # Newton's method aims far below the width and keeps guard digits, so that its residual and the
    # rounding of the witness take little of the width. Both margins are heuristics.
    target, witness, is_close = Target(width / 10**5, places + 8), start, start_gap <= _CLOSE_GAP
    if solved_first := approach.needs_close_start and not is_close:
        witness = solve_again()
    refiner = approach.refiner(problem, witness, target, goal)
    if not solved_first and (not is_close or len(witness.points) > refiner.most_points):
        witness = solve_again()
    joining: list[Exact] = []
    least, stale, aims_lower = None, 0, False
    for _ in range(_ROUNDS):
        witness = refiner(witness, joining)
        lower, upper = _bounds(problem, witness, places, goal)
        gap = upper.bound - lower
        # The other half is for the change from nats to the unit, and for rounding to decimals.
        if gap < ball(width) / 2:
            return witness, lower, upper.bound
        least, stale = (gap, 0) if least is None or gap < least * 0.9 else (least, stale + 1)
        # The peaks that take up a noticeable share of the width join the mass points.
        joining = [x for height, x in upper.peaks if height - lower > ball(width) / 8]
        joining = joining[: refiner.most_joining]
        if stale and not aims_lower and (lightest := Fraction(min(witness.weights))) < 1e-4:
            # An error in q changes the score of a point by up to about that error divided by its
            # mass. So if progress stalls and a mass is small, tighten the target once in
            # proportion.
            target = target._replace(gap=target.gap * max(lightest, Fraction(1, 10**12)))
            refiner, aims_lower = approach.refiner(problem, witness, target, goal), True
        elif stale >= _PATIENCE or not joining:
            break
    reached = (ball(least) / nats_per_unit(unit)).str(2, radius=False)
    cause = _cause(problem, witness, upper) or refiner.obstacle
    raise CertificateError(
        f"Only a width of {reached} was proved, not 1e-{digits}: {cause}. Ask for fewer digits."
    )


def _bounds(problem: Problem, witness: Witness, places: int, goal: Goal) -> tuple[arb, Supremum]:
    problem.check(witness, places)
    return problem.lower(witness, goal)[0], exact_upper(problem, witness, goal)


def _cause(problem: Problem, witness: Witness, upper: Supremum) -> str | None:
    """Why the width was not reached, if the budgets or the last covering show a reason."""
    costs = problem.cost_table(witness.points.tolist())
    # On the points of the witness, several budgets together can amount to an equality: even the
    # cheapest input then meets them only to within rounding.
    if len(costs) > 1 and cheapest(costs).overrun > -1e-12 * np.abs(costs.excess).max():
        return "the budgets leave no room for the rounding of a cost that is not rational"
    if upper.stuck is not None:
        return f"the law cannot be enclosed tightly enough near x = {float(upper.stuck):.6g}"
    return None
