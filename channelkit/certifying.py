"""Making certificates."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from channelkit.channels.matrix import as_channel
from channelkit.common.deadline import Deadline
from channelkit.common.floats import default_float_errors
from channelkit.common.options import whole_number
from channelkit.constraints import as_constraints
from channelkit.errors import CertificateError, ChannelError, InfeasibleError
from channelkit.finite.feasible import cheapest
from channelkit.formula.balls import MINUS_INFINITY, ball, fraction_above
from channelkit.formula.exact import decimal_above, decimal_below
from channelkit.proof.certificate import Certificate
from channelkit.proof.covering import Goal, Supremum
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import (
    GUARD_PLACES,
    MAX_DIGITS,
    InfeasibleInput,
    Problem,
    proving,
    resolution,
)
from channelkit.proof.units import checked_unit, nats_per_unit
from channelkit.proof.witness import Witness
from channelkit.result import Result
from channelkit.search.given import check_ties, given_input, with_rounding_room
from channelkit.search.kinds import APPROACHES
from channelkit.search.task import Target
from channelkit.solver import DEFAULT_SOLVER, Constraints, outcome_of

_ROUNDS = 40
_PATIENCE = 4


@default_float_errors
def certify(result: Result, digits: int = 30, *, max_seconds: float | None = None) -> Certificate:
    """Prove an interval at most ``10**-digits`` wide for the channel of a result.

    Newton's method refines the result's witness, and Arb proves both bounds from it.

    Raises:
        CertificateError: That width could not be proved. The message says why.

    >>> import channelkit as ck
    >>> certificate = ck.certify(ck.capacity(ck.binary_symmetric("1/4")), digits=20)
    >>> certificate.lower_decimal, certificate.upper_decimal
    ('0.1887218755408671360903', '0.1887218755408671360904')
    """
    if not isinstance(result, Result):
        raise ChannelError(f"certify takes the Result of ck.capacity, not {type(result).__name__}.")
    places = whole_number(digits, "digits", 1, MAX_DIGITS) + GUARD_PLACES
    width, deadline, witness = Fraction(1, 10**digits), Deadline(max_seconds), result.witness

    def solved_again() -> Witness:
        found = outcome_of(
            DEFAULT_SOLVER, result.channel, result.constraints, max_seconds=max_seconds
        )
        return found[0].witness

    with proving(places, deadline):
        problem, goal = problem_of(result.channel, result.constraints), _goal(places, deadline)
        target = Target(width / 10**5, places + 8)
        if rough := result.gap > 2e-9 and witness.mixture is not None:
            witness = solved_again()  # The rule for the integrals depends on it.
        refiner = APPROACHES[type(problem)].refiner(problem, witness, target, goal)
        if not rough and (result.gap > 2e-9 or len(witness.points) > refiner.most_points):
            witness = solved_again()
        joining: list[Any] = []
        least, stale, sharpened = None, 0, False
        for _ in range(_ROUNDS):
            witness = refiner(witness, joining)
            problem.check(witness, places)
            lower, upper = problem.lower(witness, goal)[0], _upper(problem, witness, goal)
            gap = upper.bound - lower
            if gap < ball(width) / 2:
                return _stated(problem, witness, lower, upper.bound, places, result.unit, deadline)
            least, stale = (gap, 0) if least is None or gap < least * 0.9 else (least, stale + 1)
            joining = [x for height, x in upper.peaks if height - lower > ball(width) / 8]
            joining = joining[: refiner.most_joining]
            if stale and not sharpened and (lightest := Fraction(min(witness.weights))) < 1e-4:
                # An error in the output is felt at a light point in proportion to 1 / its mass.
                target = target._replace(gap=target.gap * max(lightest, Fraction(1, 10**12)))
                refiner = APPROACHES[type(problem)].refiner(problem, witness, target, goal)
                sharpened = True
            elif stale >= _PATIENCE or not joining:
                break
        cause = "Newton's method does not settle on an optimal input"
        if _has_no_room(problem, witness):
            cause = "the budgets leave no room for the rounding of a cost that is not rational"
        elif upper.stuck is not None:
            cause = f"the law cannot be enclosed tightly enough near x = {float(upper.stuck):.6g}"
        reached = ball(least) / nats_per_unit(result.unit)
        raise CertificateError(
            f"Only a width of {reached.str(2, radius=False)} was proved, not 1e-{digits}: {cause}."
            " Ask for fewer digits."
        )


def _has_no_room(problem: Problem, witness: Witness) -> bool:
    """Whether the budgets are as good as an equality on the points of the witness."""
    costs = problem.cost_table(witness.points.tolist())
    return len(costs) > 1 and cheapest(costs).overrun > -1e-12 * np.abs(costs.excess).max()


def _goal(places: int, deadline: Deadline) -> Goal:
    """As low an upper bound as these places can show."""
    return Goal(MINUS_INFINITY, ball(resolution(places)), deadline)


def _upper(problem: Problem, witness: Witness, goal: Goal) -> Supremum:
    problem.check_exact(goal.slack)
    found = problem.upper(witness, goal)
    goal.deadline.check()
    problem.check_exact(goal.slack)
    return found


def _stated(
    problem: Problem,
    witness: Witness,
    lower: arb,
    upper: arb,
    places: int,
    unit: str,
    deadline: Deadline,
) -> Certificate:
    """Round outward. The margin lets a verifier succeed that is slightly less sharp than we are."""
    if not upper.is_finite():
        raise CertificateError("No finite upper bound could be proved.")
    premises = problem.checked_premises(witness, deadline)
    size, margin = nats_per_unit(unit), 8 * resolution(places)
    return Certificate(
        lower_decimal=decimal_below(
            max(-fraction_above(-lower / size) - margin, Fraction(0)), places
        ),
        upper_decimal=decimal_above(fraction_above(upper / size) + margin, places),
        unit=unit,
        channel=problem.channel,
        constraints=problem.constraints,
        witness=witness,
        assumptions=tuple(problem.assumptions(witness)),
        formula=problem.formula(witness),
        premises=premises,
    )


@default_float_errors
def certify_input(
    channel: Any,
    probabilities: Any,
    points: Sequence[Any] | None = None,
    constraints: Constraints = (),
    *,
    digits: int = 30,
    unit: str = "bits",
    max_seconds: float | None = None,
) -> Certificate:
    """Prove the bounds that your own input distribution gives, without improving it.

    The lower bound is its information. The upper bound comes from its output distribution, with
    the best multipliers for that. Both are stated to ``digits`` places and two more; how far apart
    they lie depends on the input.

    Args:
        channel: As for :func:`capacity`.
        probabilities: They are divided by their exact sum, which must be within 1% of 1. A
            mapping gives them by point or by label, and a :class:`Distribution` will do too.
        points: The inputs that they belong to. By default, all of a finite alphabet in order.
        constraints: The input must meet them exactly.

    >>> import channelkit as ck
    >>> print(ck.certify_input(ck.z_channel("1/2"), ["0.5", "0.5"], digits=4))
    The capacity of a 2 x 2 matrix lies in
      [0.311278,
       0.415038] bits.
    """
    places = whole_number(digits, "digits", 1, MAX_DIGITS) + GUARD_PLACES
    channel, deadline = as_channel(channel), Deadline(max_seconds)
    checked_unit(unit)
    problem_of(channel, ())  # A faulty channel is named before its inputs are read.
    given = given_input(channel, probabilities, points, miss=0.01)
    with proving(places, deadline):
        problem = problem_of(
            channel, with_rounding_room(channel, as_constraints(constraints), given)[0]
        )
        approach, goal = APPROACHES[type(problem)], _goal(places, deadline)
        draft = approach.draft(problem, *given, goal)
        problem.check(draft, places)
        check_ties(channel, problem.formula(draft), draft.points)
        try:
            lower, output = problem.lower(draft, goal)
        except InfeasibleInput as error:
            raise InfeasibleError(str(error)) from None
        witness = approach.completed(problem, draft, output, goal)
        problem.check(witness, places)
        upper = _upper(problem, witness, goal).bound
        return _stated(problem, witness, lower, upper, places, unit, deadline)
