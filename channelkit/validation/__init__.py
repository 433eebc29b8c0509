"""Both bounds of a statement and a witness in mpmath, which shares no arithmetic with the proof.

This is the second opinion behind ``validate``, and no bound relies on it. ``view`` has the two
formulas. ``finite`` supplies their parts for matrices and constellations, and ``laws`` for counts
and densities.
"""

from channelkit.formula.arithmetic.multiprecision import Context
from channelkit.proof.kinds import problem_of
from channelkit.proof.witness import Witness
from channelkit.statement.base import Kind, Statement
from channelkit.validation.finite import ConstellationView, MatrixView
from channelkit.validation.laws import CountsView, DensityView
from channelkit.validation.view import View

_VIEWS: dict[Kind, type[View]] = {
    Kind.MATRIX: MatrixView,
    Kind.CONSTELLATION: ConstellationView,
    Kind.COUNTS: CountsView,
    Kind.DENSITY: DensityView,
}


def view_of(statement: Statement, witness: Witness, mp: Context) -> View:
    return _VIEWS[statement.channel.kind](problem_of(statement), witness, mp)
