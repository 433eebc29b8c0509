"""Proving a certificate file's bounds again, from the file alone."""

import os
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import arb

from channelkit.channels.alphabets import is_complex
from channelkit.common.deadline import Deadline
from channelkit.common.floats import default_float_errors
from channelkit.constraints import AverageCost
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.balls import ball, below
from channelkit.formula.exact import decimal_above, decimal_below, shorten
from channelkit.proof import fields, reading
from channelkit.proof.certificate import Certificate
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import Problem, proving, resolution
from channelkit.proof.units import nats_per_unit

_LEAST_WORK = 2e6
_WORK_PER_PAIR = 20  # Of characters: points times outputs grow as the square of the length.
_WORK_PER_CHARACTER = 1e5


def allowed_work(length: int, stated: reading.Stated | None = None) -> float:
    """The steps, of about a microsecond each, that a file of this length may ask for."""
    factor = 1
    if stated is not None and _has_integrals(stated):
        factor = 10
    if stated is not None and stated.needs_code:
        factor = 1000  # The length of the file says nothing about the caller's own code.
    return _LEAST_WORK + length * min(_WORK_PER_PAIR * length, _WORK_PER_CHARACTER) * factor


@default_float_errors
def verify(
    path: str | os.PathLike[str],
    channel: Any = None,
    constraints: Iterable[AverageCost] | AverageCost | None = None,
    *,
    max_seconds: float | None = None,
) -> Certificate:
    """Prove the bounds that a certificate file states, and return it. No optimizer runs.

    Args:
        path: A file written by :meth:`Certificate.save`.
        channel: If given, it must be the one that the file holds. Only a ``custom`` file, which
            names a class and has no formula for it, needs it.
        constraints: All of them, in order; likewise.
        max_seconds: Give up after about this long. Without it, a limit on work applies that grows
            with the size of the file.

    Raises:
        CertificateError: The file is not valid, or does not prove what it states.
    """
    data, length = fields.load(path)
    deadline = Deadline(max_seconds)
    try:
        with proving(0, deadline):
            if max_seconds is None:
                deadline.work = allowed_work(length)
            stated = reading.read(data)
            if max_seconds is None:
                deadline.work += allowed_work(length, stated) - allowed_work(length)
        with proving(stated.places, deadline):
            return _proved(stated, _problem(stated, channel, constraints), deadline)
    except ChannelError as error:
        raise CertificateError(f"The certificate is not valid: {error}") from error


def _problem(stated: reading.Stated, channel: Any, constraints: Any) -> Problem:
    if channel is None and constraints is None and not stated.needs_code:
        return problem_of(stated.channel, stated.costs)  # type: ignore[arg-type]
    from channelkit.proof.supplied import problem_with

    return problem_with(stated, channel, constraints)


def _has_integrals(stated: reading.Stated) -> bool:
    return stated.witness.mixture is not None or is_complex(getattr(stated.channel, "inputs", None))


def _proved(stated: reading.Stated, problem: Problem, deadline: Deadline) -> Certificate:
    # The bounds of a file are whole multiples of its last place, and the sharpest such multiples
    # that its witness proves. Rounding inward turns any move inward into a whole step.
    lower, upper = (
        decimal_above(stated.lower, stated.places),
        decimal_below(stated.upper, stated.places),
    )
    witness, size, slack = (
        stated.witness,
        nats_per_unit(stated.unit),
        ball(resolution(stated.places)),
    )
    goal = Goal(below(ball(Fraction(upper)) * size), slack, deadline, refute=True)
    problem.check(witness, stated.places)
    information = problem.lower(witness, goal)[0]
    problem.check_exact(slack)
    if not (Fraction(lower) <= 0 or ball(Fraction(lower)) * size <= information):
        raise CertificateError(
            f"The lower bound is not proved: on this channel the input gives"
            f" {_shown(information, stated)} {stated.unit}, which is less than {lower}."
        )
    found = problem.upper(witness, goal)
    deadline.check()
    problem.check_exact(slack)
    if not found.bound <= goal.target:
        raise CertificateError(
            f"The upper bound {shorten(upper, 120)} is not proved: on this channel"
            f" {_cause(found, goal, stated)}."
        )
    return Certificate(
        lower,
        upper,
        stated.unit,
        problem.channel,
        problem.constraints,
        witness,
        tuple(problem.assumptions(witness)),
        problem.formula(witness),
        problem.checked_premises(witness, deadline),
    )


def _shown(nats: arb, stated: reading.Stated) -> str:
    return str((nats / nats_per_unit(stated.unit)).str(stated.places + 2, radius=False))


def _cause(found: Supremum, goal: Goal, stated: reading.Stated) -> str:
    if not found.peaks:
        return "the law cannot be enclosed tightly enough"
    height, x = found.peaks[0]
    if height < goal.target + goal.slack:
        return (
            f"the input {float(x):.9g} scores as much, and the limit on a proof is a margin"
            " of a millionth of the last place"
        )
    return f"the input {float(x):.9g} scores {_shown(height, stated)}"
