"""Comparing the channel and the costs that are passed to ``verify`` with those of the file."""

from channelkit.certificates.certificate import Subject
from channelkit.channels.base import stated
from channelkit.channels.matrix import as_channel
from channelkit.constraints import Constraints, as_constraints
from channelkit.errors import CertificateError
from channelkit.proof.file.document import Claim
from channelkit.proof.witness import cut_of
from channelkit.recording.costs import with_costs
from channelkit.statement.base import Cost, FunctionCost, Statement, TabulatedCost


def subject_with(claim: Claim, channel: object, constraints: Constraints) -> Subject:
    """What is to be proved: the caller's objects, once they are seen to be what the file holds."""
    if channel is None and claim.channel is None:
        raise CertificateError(
            f"The certificate is about a user's own class ({claim.description[:200]!r}): pass"
            " the object, as in ck.verify(path, channel=...)."
        )
    if constraints is None and claim.lacks_a_cost:
        raise CertificateError(
            "The certificate has a user's own cost function: pass the constraints, as in"
            " ck.verify(path, constraints=[...])."
        )
    own_channel = None if channel is None else as_channel(channel)
    own_constraints = None if constraints is None else as_constraints(constraints)
    theirs = claim.channel if own_channel is None else stated(own_channel)
    assert theirs is not None
    in_file = claim.channel or theirs
    if own_constraints is None:
        statement = Statement.of(theirs, claim.costs)
    elif [c.budget for c in own_constraints] == [cost.budget for cost in claim.costs]:
        statement = with_costs(theirs, own_constraints)
    else:
        raise CertificateError("The budgets that were passed are not those in the certificate.")

    if in_file is not theirs and not in_file.is_same(theirs, cut_of(claim.witness)):
        raise CertificateError("The channel that was passed is not the one in the certificate.")
    # Labels may give a cost another meaning on the caller's matrix, so compare the values.
    for k, cost in enumerate(claim.costs):
        if type(cost) is not Cost and not _is_same(in_file.fitted(cost, k), statement.costs[k]):
            raise CertificateError(
                "The labels of the channel that was passed give other costs than the file's."
                if own_constraints is None
                else "A cost that was passed is not the one in the certificate."
            )
    return Subject(statement, own_channel, own_constraints)


def _is_same(first: Cost, second: Cost) -> bool:
    if isinstance(first, TabulatedCost) and isinstance(second, TabulatedCost):
        return first.values.tolist() == second.values.tolist()
    if isinstance(first, FunctionCost) and isinstance(second, FunctionCost):
        return first.formula is second.formula
    return False
