"""Proving the claim of a certificate file again, from its witness. No optimizer runs.

The claim holds if the witness passes its checks, its input meets the budgets and carries at least
the stated lower bound, and at every input the score plus the logarithm of the normaliser is at most
the stated upper bound. A file may come from anyone, so the work that it can ask for is limited by
its length. ``docs/reference/certificate-format.rst`` lists the steps.
"""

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

# Limits on work, in steps of about a microsecond. They are heuristics: higher ones admit harder
# proofs, and let a short file take more time. A proof visits each pair of a point and an output,
# so the limit grows as the square of the file's length, until it reaches a cap for each character.
_LEAST_WORK = 2e6
_WORK_PER_PAIR = 20  # For each pair of characters.
_WORK_PER_CHARACTER = 1e5


def allowed_work(length: int, claim: Claim | None = None) -> float:
    """The steps, of about a microsecond each, that a file of this length may ask for."""
    factor = 1
    if claim is not None and claim.needs_code:
        factor = 1000  # The length of the file says nothing about the caller's own code.
    elif claim is not None and claim.channel is not None and claim.channel.has_integrals:
        factor = 30  # The nodes of a quadrature rule take work, and are not in the file.
    return _LEAST_WORK + length * min(_WORK_PER_PAIR * length, _WORK_PER_CHARACTER) * factor


def claim_in(path: str | os.PathLike[str], max_seconds: float | None) -> tuple[Claim, Deadline]:
    """The claim of a file, and the deadline for its proof.

    The deadline limits the time if ``max_seconds`` is given, and otherwise the work. Reading the
    file has already been counted against it.
    """
    data, length = fields.load(path)
    deadline = Deadline(max_seconds)
    if max_seconds is None:
        deadline.work = allowed_work(length)
    with proving(0, deadline):
        claim = document.read(data)
    # Only the claim tells whether the file is of a kind that is allowed more work.
    deadline.work += allowed_work(length, claim) - allowed_work(length)
    return claim, deadline


def proved_again(claim: Claim, problem: Problem, deadline: Deadline) -> tuple[str, str]:
    """The bounds of the claim as decimals, or an error that says which one is not proved."""
    # Round the claimed bounds inward to the stated places, which can only strengthen the claim.
    # The bounds that ``certify`` writes stay as they are. They are the sharpest that the witness
    # proves, so one that was edited inward, however slightly, moves by a whole place and fails.
    lower = decimal_above(claim.lower, claim.places)
    upper = decimal_below(claim.upper, claim.places)
    unit_in_nats, slack = nats_per_unit(claim.unit), ball(resolution(claim.places))
    goal = Goal(below(ball(Fraction(upper)) * unit_in_nats), slack, deadline, refute=True)
    problem.check(claim.witness, claim.places)
    information = problem.lower(claim.witness, goal)[0]
    problem.check_exact(slack)
    # A capacity is never negative, so a lower bound of 0 needs no proof.
    if not (Fraction(lower) <= 0 or ball(Fraction(lower)) * unit_in_nats <= information):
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
    """A number of nats as text, in the claim's unit."""
    return str((nats / nats_per_unit(claim.unit)).str(claim.places + 2, radius=False))


def _cause(top: Supremum, goal: Goal, claim: Claim) -> str:
    """Why the upper bound was not proved, for a message."""
    if not top.peaks:
        return "the law cannot be enclosed tightly enough"
    height, x = top.peaks[0]
    if height < goal.target + goal.slack:
        return (
            f"the input {float(x):.9g} scores too close to it: the limit on a proof is a margin"
            " of a millionth of the last place"
        )
    return f"the input {float(x):.9g} scores {_shown(height, claim)}"
