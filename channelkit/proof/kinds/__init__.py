"""Both bounds for each kind of channel, as subclasses of ``Problem``.

* ``matrix.py`` and ``constellation.py`` have finitely many inputs, so the supremum of the score is
  a maximum. ``indexed.py`` holds what they share.
* ``counts.py`` and ``density.py`` have real inputs and a law, so they need a cut of the outputs and
  a covering of the inputs. ``law.py`` holds what they share.

A statement says once which :class:`~channelkit.statement.base.Kind` it is. :func:`problem_of` looks
up the subclass by that kind, as the search and the validation look up their own parts.
"""

from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.problem import Problem
from channelkit.statement.base import Kind, Statement


def problem_of(statement: Statement, arithmetic: ArbArithmetic | None = None) -> Problem:
    """The object that bounds this statement, by default in Arb alone."""
    return _problem_class(statement.channel.kind)(statement, arithmetic or ArbArithmetic())


def _problem_class(kind: Kind) -> type[Problem]:
    # Each kind is imported when it is met, so that a proof loads no code that it does not use.
    match kind:
        case Kind.MATRIX:
            from channelkit.proof.kinds.matrix import MatrixProblem

            return MatrixProblem
        case Kind.CONSTELLATION:
            from channelkit.proof.kinds.constellation import ConstellationProblem

            return ConstellationProblem
        case Kind.COUNTS:
            from channelkit.proof.kinds.counts import CountsProblem

            return CountsProblem
        case Kind.DENSITY:
            from channelkit.proof.kinds.density import DensityProblem

            return DensityProblem
