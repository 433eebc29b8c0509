"""Proving a certificate file's bounds again, from the file alone."""

import os
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import arb

from channelkit.channels.base import Channel
from channelkit.channels.matrix import MatrixDMC, as_channel, entries_of
from channelkit.common.deadline import Deadline
from channelkit.constraints import AverageCost, as_constraints
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.balls import ball, below
from channelkit.formula.exact import decimal_above, decimal_below
from channelkit.proof import document, reading
from channelkit.proof.certificate import Certificate
from channelkit.proof.prove import Claim, proving
from channelkit.proof.units import nats_per_unit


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
        channel: Needed if the file is about your own class, since a file never names code. If the
            file holds its channel, this must be the same one.
        constraints: All of them, in order. Needed if one has your own cost function.
        max_seconds: Give up after about this long.

    Raises:
        CertificateError: The file is not valid, or does not prove what it states.
    """
    try:
        stated = reading.read(path)
        channel = _channel(stated, channel)
        claim = Claim(
            channel, _constraints(stated, channel, constraints), stated.witness, stated.places
        )
        with proving(stated.places, max_seconds) as deadline:
            return _proved(stated, claim, deadline)
    except ChannelError as error:
        raise CertificateError(f"The certificate is not valid: {error}") from error


def _proved(stated: reading.Stated, claim: Claim, deadline: Deadline) -> Certificate:
    # The bounds of a file are whole multiples of its last place, and the sharpest such multiples
    # that its witness proves. Rounding inward turns any move inward into a whole step.
    lower, upper = (
        decimal_above(stated.lower, stated.places),
        decimal_below(stated.upper, stated.places),
    )
    prover, size = claim.prover(deadline), nats_per_unit(stated.unit)

    def shown(nats: arb) -> str:
        return str((nats / size).str(stated.places + 2, radius=False))

    information = prover.lower()[0]
    if not (Fraction(lower) <= 0 or ball(Fraction(lower)) * size <= information):
        raise CertificateError(
            f"The lower bound is not proved: on this channel the input gives {shown(information)}"
            f" {stated.unit}, which is less than {lower}."
        )
    target = below(ball(Fraction(upper)) * size)
    found = prover.upper(target)
    if not found.bound <= target:
        cause = "the law cannot be enclosed tightly enough"
        if found.peaks and found.peaks[0][0] > target:
            cause = f"the input {float(found.peaks[0][1]):.9g} scores {shown(found.peaks[0][0])}"
        raise CertificateError(f"The upper bound {upper} is not proved: on this channel {cause}.")
    constraints, assumptions = tuple(claim.constraints), tuple(prover.assumptions())
    return Certificate(
        lower, upper, stated.unit, claim.channel, constraints, claim.witness, assumptions
    )


def _channel(stated: reading.Stated, given: Any) -> Channel:
    if given is None:
        if stated.channel is None:
            raise CertificateError(
                f"The certificate is about a user's own class ({stated.description[:200]!r}): pass"
                " the object, as in ck.verify(path, channel=...)."
            )
        return stated.channel
    given = as_channel(given)
    if stated.channel is not None and not _same(stated.channel, given):
        raise CertificateError("The channel that was passed is not the one in the certificate.")
    return given


def _same(first: Channel, second: Channel) -> bool:
    if not (isinstance(first, MatrixDMC) and isinstance(second, MatrixDMC)):
        return first == second

    def normalised(channel: MatrixDMC, i: int) -> Any:
        columns, values = entries_of(channel).row(i)
        total = sum(Fraction(value) for value in values)
        return columns, [Fraction(value) / total for value in values]

    return first.shape == second.shape and all(
        entries_of(first).row(i) == entries_of(second).row(i)
        or normalised(first, i) == normalised(second, i)
        for i in range(first.shape[0])
    )


def _constraints(stated: reading.Stated, channel: Channel, given: Any) -> list[AverageCost]:
    if given is None:
        if any(cost is None for cost in stated.costs):
            raise CertificateError(
                "The certificate has a user's own cost function: pass the constraints, as in"
                " ck.verify(path, constraints=[...])."
            )
        return [cost for cost in stated.costs if cost is not None]
    passed = list(as_constraints(given))
    if [constraint.budget for constraint in passed] != stated.budgets:
        raise CertificateError("The budgets that were passed are not those in the certificate.")
    for ours, theirs in zip(stated.costs, passed, strict=True):
        if ours is not None and document.cost_entry(channel, ours) != document.cost_entry(
            channel, theirs
        ):
            raise CertificateError("A cost that was passed is not the one in the certificate.")
    return passed
