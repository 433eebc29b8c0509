"""Making certificates."""

from collections.abc import Sequence
from typing import Any

from channelkit.certificates.certificate import Certificate, Subject, certificate_of
from channelkit.channels.base import stated, statement_of
from channelkit.channels.matrix import as_channel
from channelkit.common.deadline import Deadline
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import whole_number
from channelkit.constraints import Constraints, as_constraints
from channelkit.errors import ChannelError, InfeasibleError
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import (
    GUARD_PLACES,
    MAX_DIGITS,
    InfeasibleInput,
    proving,
)
from channelkit.proof.reporting import decimal_bounds, exact_upper, sharpest
from channelkit.proof.units import checked_unit
from channelkit.proof.witness import Witness
from channelkit.recording.costs import with_costs
from channelkit.search.kinds import approach_to
from channelkit.search.loop import search
from channelkit.search.outcome import Stop
from channelkit.search.refinement import sharpened_witness
from channelkit.search.run import Run
from channelkit.solving.input_distribution import check_ties, given_input, with_rounding_room
from channelkit.solving.result import Result
from channelkit.solving.solver import DEFAULT_SOLVER, strategies_of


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
    digits = whole_number(digits, "digits", 1, MAX_DIGITS)
    places, deadline, unit = digits + GUARD_PLACES, Deadline(max_seconds), result.unit

    def solve_again() -> Witness:
        run = Run(1e-9, "bits", max_seconds, None, None)
        strategies = strategies_of(DEFAULT_SOLVER, result.channel, statement)
        if search(statement, strategies, run).stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        return run.best.witness

    with proving(places, deadline):
        statement = statement_of(result.channel, result.constraints)
        problem, goal = problem_of(statement), sharpest(places, deadline)
        witness, lower, upper = sharpened_witness(
            problem, result.witness, result.gap, solve_again, digits, unit, goal
        )
        subject = Subject(statement, result.channel, result.constraints)
        bounds = decimal_bounds(lower, upper, places, unit)
        return certificate_of(subject, problem, witness, bounds, unit, deadline)


@default_float_errors
def certify_input(
    channel: object,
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
    whole = stated(channel)  # A faulty channel is named before its inputs are read.
    source = given_input(channel, probabilities, points, miss=0.01)
    with proving(places, deadline):
        limits = with_rounding_room(channel, as_constraints(constraints), source)[0]
        subject = Subject(with_costs(whole, limits), channel, limits)
        problem, goal = problem_of(subject.statement), sharpest(places, deadline)
        draft = approach_to(problem).draft(problem, *source, goal)
        problem.check(draft, places)
        check_ties(channel, problem.formula(draft), draft.points)
        try:
            lower, output = problem.lower(draft, goal)
        except InfeasibleInput as error:
            raise InfeasibleError(str(error)) from None
        witness = approach_to(problem).completed(problem, draft, output, goal)
        problem.check(witness, places)
        bounds = decimal_bounds(lower, exact_upper(problem, witness, goal).bound, places, unit)
        return certificate_of(subject, problem, witness, bounds, unit, deadline)
