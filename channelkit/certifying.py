"""Making certificates."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.channels.base import MAX_OUTPUTS, Channel
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC, as_channel
from channelkit.common.deadline import Deadline
from channelkit.common.options import whole_number
from channelkit.constraints import AverageCost, as_constraints, by_label
from channelkit.errors import CertificateError, ChannelError, InfeasibleError
from channelkit.formula.balls import ball, fraction_above
from channelkit.formula.exact import decimal_above, decimal_below, parameter
from channelkit.proof.certificate import Certificate
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.law import LawChecker
from channelkit.proof.prove import (
    GUARD_PLACES,
    MAX_DIGITS,
    Claim,
    InfeasibleInput,
    check_exact,
    check_work,
    proving,
    resolution,
)
from channelkit.proof.units import checked_unit, nats_per_unit
from channelkit.proof.witness import Witness
from channelkit.result import Distribution, Result
from channelkit.search.models import ArbModel, LawModel, MatrixModel
from channelkit.search.multipliers import fitted_multipliers
from channelkit.search.refine import refined
from channelkit.search.rounding import significant
from channelkit.solver import DEFAULT_SOLVER, Constraints, outcome_of

_ROUNDS = 40
_PATIENCE = 4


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
    channel, constraints, width = result.channel, result.constraints, Fraction(1, 10**digits)
    goal = width / 10**5
    with proving(places, max_seconds) as deadline:
        model = _model(result, places, goal, deadline)
        witness = result.witness
        joining: list[Any] = []
        if result.gap > 2e-9 or len(witness.points) > model.M + model.K + 1:
            witness = outcome_of(DEFAULT_SOLVER, channel, constraints, max_seconds=max_seconds)[
                0
            ].witness
        least, stale = None, 0
        for _ in range(_ROUNDS):
            witness = refined(model, witness, joining, goal, places + 8)
            claim = Claim(channel, constraints, witness, places)
            prover = claim.prover(deadline)
            lower, upper = prover.lower()[0], prover.upper(None)
            gap = upper.bound - lower
            if gap < ball(width) / 2:
                return _stated(claim, lower, upper.bound, result.unit, prover.assumptions())
            least, stale = (gap, 0) if least is None or gap < least * 0.9 else (least, stale + 1)
            joining = [x for height, x in upper.peaks if height - lower > ball(width) / 8]
            joining = joining[: model.M + 8 if isinstance(channel, MatrixDMC) else 8]
            if stale >= _PATIENCE or not joining:
                break
        cause = "Newton's method does not settle on an optimal input"
        if upper.stuck is not None:
            cause = f"the law cannot be enclosed tightly enough near x = {float(upper.stuck):.6g}"
        reached = ball(least) / nats_per_unit(result.unit)
        raise CertificateError(
            f"Only a width of {reached.str(2, radius=False)} was proved, not 1e-{digits}: {cause}."
            " Ask for fewer digits."
        )


def _outputs(law: Law, goal: Fraction) -> int:
    M = law.outputs_for(goal)
    if M is None:
        raise CertificateError(
            f"The bound {law.name}.R_k(M, 1) is still {float(law.tail(MAX_OUTPUTS)):.2g} at the"
            f" limit of {MAX_OUTPUTS:,} outputs. Ask for fewer digits; past about 290, R_k must"
            " return a Fraction, as floats underflow."
        )
    return M


def _model(result: Result, places: int, goal: Fraction, deadline: Deadline) -> ArbModel:
    if isinstance(result.channel, MatrixDMC):
        return MatrixModel(result.channel, result.constraints, goal, deadline)
    law, points = Law(result.channel), result.witness.points.tolist()
    costs, M = CostFunctions(law, result.constraints), _outputs(law, goal / 100)
    check_work(M, 1, places)
    costs.table(points[:1])
    checker = LawChecker(law, costs)
    checker.probe(points, M)
    check_exact(checker, ball(resolution(places)))
    return LawModel(law, costs, M, goal, deadline)


def _stated(claim: Claim, lower: arb, upper: arb, unit: str, assumptions: list[str]) -> Certificate:
    """Round outward. The margin lets a verifier succeed that is slightly less sharp than we are."""
    if not upper.is_finite():
        raise CertificateError("No finite upper bound could be proved.")
    size, margin = nats_per_unit(unit), 8 * resolution(claim.places)
    return Certificate(
        lower_decimal=decimal_below(
            max(-fraction_above(-lower / size) - margin, Fraction(0)), claim.places
        ),
        upper_decimal=decimal_above(fraction_above(upper / size) + margin, claim.places),
        unit=unit,
        channel=claim.channel,
        constraints=tuple(claim.constraints),
        witness=claim.witness,
        assumptions=tuple(assumptions),
    )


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
    channel = as_channel(channel)
    costs: tuple[AverageCost, ...] = as_constraints(constraints)
    points, weights = _own_input(channel, probabilities, points)
    checked_unit(unit)
    with proving(places, max_seconds) as deadline:
        floor = resolution(places)
        M = channel.shape[1] if isinstance(channel, MatrixDMC) else _outputs(Law(channel), floor)
        draft = Witness(
            points, weights, np.ones(M, dtype=object), np.zeros(len(costs), dtype=object)
        )
        try:
            lower, output = Claim(channel, costs, draft, places).prover(deadline).lower()
        except InfeasibleInput as error:
            raise InfeasibleError(str(error)) from None
        exact = (fraction_above(r) + floor / M for r in output)
        q = np.array([significant(r, places + 8) for r in exact])
        multipliers = fitted_multipliers(channel, costs, q.astype(float))
        claim = Claim(
            channel, costs, attrs.evolve(draft, output_weights=q, multipliers=multipliers), places
        )
        prover = claim.prover(deadline)
        return _stated(claim, lower, prover.upper(None).bound, unit, prover.assumptions())


def _own_input(channel: Channel, probabilities: Any, points: Any) -> tuple[Any, Any]:
    inputs = channel.inputs if isinstance(channel, MatrixDMC) else Law(channel).inputs
    if isinstance(probabilities, Distribution):
        probabilities, points = probabilities.probabilities, probabilities.points
    elif points is None and (labelled := by_label(probabilities)) is not None:
        probabilities, points = list(labelled.values()), list(labelled)
        if labels := getattr(channel, "input_labels", None):
            for unknown in set(points) - set(labels):
                raise ChannelError(f"The channel has no input labelled {unknown!r}.")
            points = [labels.index(label) for label in points]
    if points is None and not hasattr(inputs, "points"):
        raise ChannelError("On a continuous input, give the points that the probabilities are for.")
    where = [parameter(x, "An input point") for x in (inputs.points if points is None else points)]  # type: ignore[union-attr]
    weights = [Fraction(parameter(p, "A probability")) for p in probabilities]
    if len(where) != len(weights):
        raise ChannelError(f"There are {len(weights)} probabilities for {len(where)} inputs.")
    if any(weight < 0 for weight in weights) or not 0.99 <= sum(weights) <= 1.01:
        raise ChannelError("The probabilities must be at least 0 and sum to 1.")
    for x in where:
        if x not in inputs:
            raise ChannelError(f"The point {x} is not an input of the channel.")
    used = [i for i, weight in enumerate(weights) if weight > 0]
    return np.array(where, dtype=object)[used], np.array(weights, dtype=object)[used]
