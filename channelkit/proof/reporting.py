"""The bounds as they are reported: floats for a result, and decimals for a certificate.

A problem gives its bounds as exact numbers in Arb. Here they are rounded outward, so that they
remain bounds. Floats are first widened by the problem's allowance for a user's rounded constants,
and decimals by a margin for whoever verifies them.
"""

import math
from fractions import Fraction

import attrs
from flint import arb

from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import (
    MINUS_INFINITY,
    ball,
    fraction_above,
    lower_float,
    precision,
    upper_float,
)
from channelkit.formula.exact import decimal_above, decimal_below
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.problem import FloatBounds, Problem, resolution
from channelkit.proof.units import nats_per_unit, outward
from channelkit.proof.witness import Witness

BITS = 112
"""The precision of what Arb does for a bound in floats: about twice the 53 bits of a float."""


def float_lower(problem: Problem, witness: Witness, goal: Goal) -> tuple[float, list[arb]]:
    """A lower bound on the capacity in nats, and the output distribution."""
    with precision(BITS):
        lower, output = problem.lower(witness, goal)
        return lower_float(lower - problem.allowance(witness)), output


def float_upper(problem: Problem, witness: Witness, goal: Goal) -> tuple[float, Supremum]:
    """An upper bound on the capacity in nats, and what the covering found."""
    with precision(BITS):
        allowance = problem.allowance(witness)
        top = problem.upper(witness, attrs.evolve(goal, target=goal.target - allowance))
        return upper_float(top.bound + allowance), top


def float_information(problem: Problem, witness: Witness, goal: Goal) -> FloatBounds:
    """An interval around the information of the witness's input."""
    with precision(BITS):
        least, most, _ = problem.information(witness, goal)
        allowance = problem.allowance(witness)
        bounds = lower_float(least - allowance), upper_float(most + allowance)
    return FloatBounds(*bounds, problem.assumptions(witness))


def information_in(unit: str, bounds: FloatBounds, points: int) -> tuple[float, float]:
    """The bounds in ``unit``, clipped to the range of the information of so many ``points``.

    Information is at least 0, and at most the logarithm of the number of points.
    """
    # The factor exceeds 1 by 10 u, with u = 2**-53. That covers an error of 4 ulp, or 8 u, in the
    # logarithm, and the rounding of the product.
    return outward(max(bounds.lower, 0.0), min(bounds.upper, math.log(points) * (1 + 1e-15)), unit)


def sharpest(places: int, deadline: Deadline) -> Goal:
    """A goal with no target, so that the upper bound is as low as these places can show."""
    return Goal(MINUS_INFINITY, ball(resolution(places)), deadline)


def exact_upper(problem: Problem, witness: Witness, goal: Goal) -> Supremum:
    """An upper bound that relies on no floats from a user's code, and that no deadline cut short.

    For a bound in Arb alone, the problem's arithmetic must be ``ArbArithmetic``.
    """
    problem.check_exact(goal.slack)
    top = problem.upper(witness, goal)
    goal.deadline.check()
    problem.check_exact(goal.slack)  # The covering may have used floats, or met further rows.
    return top


def decimal_bounds(lower: arb, upper: arb, places: int, unit: str) -> tuple[str, str]:
    """The two bounds as decimals in ``unit``, rounded outward to these places.

    Each is first moved outward by eight millionths of the last place. This margin lets a program
    verify the bounds even if its own are slightly less sharp.
    """
    if not upper.is_finite():
        raise CertificateError("No finite upper bound could be proved.")
    size, margin = nats_per_unit(unit), 8 * resolution(places)
    return (
        decimal_below(max(-fraction_above(-lower / size) - margin, Fraction(0)), places),
        decimal_above(fraction_above(upper / size) + margin, places),
    )
