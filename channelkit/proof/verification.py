"""Proving a file's claim again. No optimizer runs."""

import os
from fractions import Fraction

from flint import arb

from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import ball, below
from channelkit.formula.exact import decimal_above, decimal_below, shorten
from channelkit.proof.file import document, fields
from channelkit.proof.file.document import Claim
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.problem import Problem, proving, resolution
from channelkit.proof.reporting import exact_upper
from channelkit.proof.units import nats_per_unit

_LEAST_WORK = 2e6
_WORK_PER_PAIR = 20  # Of characters: points times outputs grow as the square of the length.
_WORK_PER_CHARACTER = 1e5


def allowed_work(length: int, claim: Claim | None = None) -> float:
    """The steps, of about a microsecond each, that a file of this length may ask for."""
    factor = 1
    if claim is not None and claim.needs_code:
        factor = 1000  # The length of the file says nothing about the caller's own code.
    elif claim is not None and claim.channel is not None and claim.channel.has_integrals:
        factor = 30
    return _LEAST_WORK + length * min(_WORK_PER_PAIR * length, _WORK_PER_CHARACTER) * factor


def claim_in(path: str | os.PathLike[str], max_seconds: float | None) -> tuple[Claim, Deadline]:
    """Read a file. The deadline is what is left for its proof, in time or else in work."""
    data, length = fields.load(path)
    deadline = Deadline(max_seconds)
    if max_seconds is None:
        deadline.work = allowed_work(length)
    with proving(0, deadline):
        claim = document.read(data)
    deadline.work += allowed_work(length, claim) - allowed_work(length)
    return claim, deadline


def proved_again(claim: Claim, problem: Problem, deadline: Deadline) -> tuple[str, str]:
    """The bounds of the claim as decimals, or an error that says which one is not proved."""
    # The bounds of a file are whole multiples of its last place, and the sharpest such multiples
    # that its witness proves. Rounding inward turns any move inward into a whole step.
    lower = decimal_above(claim.lower, claim.places)
    upper = decimal_below(claim.upper, claim.places)
    size, slack = nats_per_unit(claim.unit), ball(resolution(claim.places))
    goal = Goal(below(ball(Fraction(upper)) * size), slack, deadline, refute=True)
    problem.check(claim.witness, claim.places)
    information = problem.lower(claim.witness, goal)[0]
    problem.check_exact(slack)
    if not (Fraction(lower) <= 0 or ball(Fraction(lower)) * size <= information):
        raise CertificateError(
            f"The lower bound is not proved: on this channel the input gives"
            f" {_shown(information, claim)} {claim.unit}, which is less than {lower}."
        )
    top = exact_upper(problem, claim.witness, goal)
    if not top.bound <= goal.target:
        raise CertificateError(
            f"The upper bound {shorten(upper, 120)} is not proved: on this channel"
            f" {_cause(top, goal, claim)}."
        )
    return lower, upper


def _shown(nats: arb, claim: Claim) -> str:
    return str((nats / nats_per_unit(claim.unit)).str(claim.places + 2, radius=False))


def _cause(top: Supremum, goal: Goal, claim: Claim) -> str:
    if not top.peaks:
        return "the law cannot be enclosed tightly enough"
    height, x = top.peaks[0]
    if height < goal.target + goal.slack:
        return (
            f"the input {float(x):.9g} scores as much, and the limit on a proof is a margin"
            " of a millionth of the last place"
        )
    return f"the input {float(x):.9g} scores {_shown(height, claim)}"
