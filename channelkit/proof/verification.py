"""Proving a certificate file's bounds again, from the file alone."""

import os
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import arb

from channelkit.channels.alphabets import is_complex
from channelkit.channels.matrix import MatrixDMC, as_channel, entries_of
from channelkit.common.deadline import Deadline, spend
from channelkit.common.floats import default_float_errors
from channelkit.constraints import AverageCost, as_constraints
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.balls import ball, below
from channelkit.formula.exact import decimal_above, decimal_below, shorten
from channelkit.proof import document, fields, reading
from channelkit.proof.certificate import Certificate
from channelkit.proof.covering import Goal, Supremum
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
    if stated is not None and (stated.channel is None or None in stated.costs):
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


def _problem(stated: reading.Stated, channel: Any, constraints: Any) -> Problem:
    """The file's own statement, with the caller's objects only where it has none."""
    if channel is None and stated.channel is None:
        raise CertificateError(
            f"The certificate is about a user's own class ({stated.description[:200]!r}): pass"
            " the object, as in ck.verify(path, channel=...)."
        )
    if constraints is None and None in stated.costs:
        raise CertificateError(
            "The certificate has a user's own cost function: pass the constraints, as in"
            " ck.verify(path, constraints=[...])."
        )
    given = None if channel is None else as_channel(channel)
    passed = list(stated.costs if constraints is None else as_constraints(constraints))
    if [constraint.budget for constraint in passed if constraint] != stated.budgets:
        raise CertificateError("The budgets that were passed are not those in the certificate.")
    costs = [ours or theirs for ours, theirs in zip(stated.costs, passed, strict=True)]
    own = problem_of(stated.channel or given, costs)  # type: ignore[arg-type]
    if constraints is None and (given is None or stated.channel is None):
        return own
    theirs = problem_of(given or own.channel, passed)  # type: ignore[arg-type]
    if given is not None and stated.channel is not None and not _same(own, theirs, stated):
        raise CertificateError("The channel that was passed is not the one in the certificate.")
    # Labels may give a cost another meaning on the caller's matrix, so compare the values.
    if not all(cost is None or _same_cost(own, theirs, k) for k, cost in enumerate(stated.costs)):
        raise CertificateError(
            "A cost that was passed is not the one in the certificate."
            if constraints is not None
            else "The labels of the channel that was passed give other costs than the file's."
        )
    return theirs


def _same_cost(first: Problem, second: Problem, k: int) -> bool:
    vectors = [problem.cost_vector(k) for problem in (first, second)]
    if vectors[0] is not None and vectors[1] is not None:
        return vectors[0].tolist() == vectors[1].tolist()
    return document.cost_entry(first, k) == document.cost_entry(second, k)


def _same(own: Problem, theirs: Problem, stated: reading.Stated) -> bool:
    first, second = own.channel, theirs.channel
    if isinstance(first, MatrixDMC) and isinstance(second, MatrixDMC):
        return first.shape == second.shape and _same_rows(first, second)
    if type(own) is not type(theirs):
        return False
    entries = [document.channel_of(problem, stated.witness) for problem in (own, theirs)]
    # The caller's own tail bound is the one that is then used, and a description is for people.
    return bool(entries[0] | _ASIDE == entries[1] | _ASIDE)


_ASIDE = {"tail": None, "description": None}


def _same_rows(first: MatrixDMC, second: MatrixDMC) -> bool:
    def normalised(columns: list[int], values: list[Any]) -> Any:
        spend(10 * len(values))
        total = sum(Fraction(value) for value in values)
        return columns, [Fraction(value) / total for value in values]

    tables = entries_of(first), entries_of(second)
    for i in range(first.shape[0]):
        ours, theirs = (table.row(i) for table in tables)
        spend(len(ours[0]) / 4 + 10)
        if ours != theirs and normalised(*ours) != normalised(*theirs):
            return False
    return True
