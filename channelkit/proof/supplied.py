"""Holding the channel and the costs that a caller supplies against those of a file."""

from fractions import Fraction
from typing import Any

from channelkit.channels.matrix import MatrixDMC, as_channel, entries_of
from channelkit.common.deadline import spend
from channelkit.constraints import as_constraints
from channelkit.errors import CertificateError
from channelkit.proof import document, reading
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import Problem


def problem_with(stated: reading.Stated, channel: Any, constraints: Any) -> Problem:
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
    if constraints is None and stated.channel is None:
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
