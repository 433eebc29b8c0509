"""``verify``: from a file to a certificate."""

import os
from typing import TYPE_CHECKING

from channelkit.certificates.certificate import Certificate, Subject, certificate_of
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import CertificateError, ChannelError
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import proving
from channelkit.proof.verification import claim_in, proved_again

if TYPE_CHECKING:
    from channelkit.constraints import Constraints


@default_float_errors
def verify(
    path: str | os.PathLike[str],
    channel: object = None,
    constraints: "Constraints" = None,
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
    try:
        claim, deadline = claim_in(path, max_seconds)
        with proving(claim.places, deadline):
            if channel is None and constraints is None and not claim.needs_code:
                subject = Subject(claim.statement())
            else:
                from channelkit.certificates.supplied_channel import subject_with

                subject = subject_with(claim, channel, constraints)
            problem = problem_of(subject.statement)
            bounds = proved_again(claim, problem, deadline)
            return certificate_of(subject, problem, claim.witness, bounds, claim.unit, deadline)
    except ChannelError as error:
        raise CertificateError(f"The certificate is not valid: {error}") from error
