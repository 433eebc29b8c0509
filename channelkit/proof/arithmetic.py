"""The expensive steps of a proof, done in Arb's ball arithmetic.

They are the mean of a law's rows, the supremum of the score, the panels of a quadrature rule and
the lattice sums of a constellation. Each :class:`~channelkit.proof.problem.Problem` leaves them to
its arithmetic, so that the same proof runs in Arb alone for a certificate, and mostly in floats
(``float64/arithmetic.py``) for ``capacity``.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from flint import arb, arb_mat, ctx

from channelkit.common.deadline import Deadline, spend
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import ball, step_cost
from channelkit.formula.exact import Exact
from channelkit.formula.graph.operations import REMOVABLE
from channelkit.proof.entropy import Row, mixed
from channelkit.proof.goal import Goal, Supremum

if TYPE_CHECKING:
    from channelkit.proof.covering.score import ScoreTerms
    from channelkit.proof.integration.integrand import Integrand
    from channelkit.proof.integration.lattice import Lattice
    from channelkit.proof.integration.panels import Panel
    from channelkit.proof.rows import Rows

ARB_ASSUMPTION = "Arb's ball arithmetic is correct."


def series_order() -> int:
    """The number of terms in the Taylor series of a covering, at the working precision.

    More precision calls for longer series, or a nearly flat score would need too many cells. Longer
    series make each cell more expensive, and the numbers here are a heuristic balance. The order
    must stay below ``SERIES_CAP``, at which Arb truncates every series.
    """
    return min(8 + ctx.prec // 24, 32)


class ArbArithmetic:
    """Does every step in Arb, at the working precision.

    A subclass may take a quicker way, if its :meth:`assumptions` say what that takes on trust.

    Attributes:
        most_lattice_nodes: The limit on the nodes of a constellation's rule, which caps its time.
    """

    most_lattice_nodes = 2**26

    def assumptions(self) -> list[str]:
        """What this arithmetic takes on trust, in sentences."""
        return [ARB_ASSUMPTION]

    def row(self, rows: "Rows", x: Exact) -> list[arb]:
        """Enclose the entries at one input, tightly enough to check their sum."""
        return rows.balls(x, rows.size)

    def mixed(
        self,
        rows: "Rows",
        points: Sequence[Exact],
        weights: Sequence[Fraction],
        goal: Goal,
        inspect: Callable[[list[arb], Exact], None],
    ) -> tuple[arb, list[arb]]:
        """Enclose the weighted mean of ``sum_y W log W`` over these inputs, and their mean row.

        Args:
            inspect: Is called with each row and its input, and may raise an error to refuse it.
        """

        def row(x: Exact) -> Row:
            goal.deadline.check()
            entries = rows.balls(x, rows.size)
            if not all(entry.is_finite() for entry in entries):
                raise ChannelError(f"{rows.name} is undefined at x = {float(x)}; {REMOVABLE}.")
            inspect(entries, x)
            return range(rows.size), entries

        return mixed(weights, map(row, points), rows.size)

    def supremum(
        self,
        score_terms: "ScoreTerms",
        inputs: Region,
        anchors: Sequence[Exact],
        goal: Goal,
        tail: Callable[[int], Exact],
    ) -> Supremum:
        """An upper bound on the score over all the ``inputs``.

        Args:
            anchors: Inputs at which the score is expected to peak.
            tail: Gives the tail bound ``R_1`` at any cut. Only a subclass uses it.
        """
        # These are imported late, so that the proof for a matrix does not load them.
        from channelkit.proof.covering.score import Score
        from channelkit.proof.covering.supremum import supremum

        return supremum(Score(score_terms, series_order(), goal.slack), inputs, anchors, goal)

    def easy_panels(
        self,
        integrand: "Integrand",
        start: list["Panel"],
        share: arb,
        log_threshold: arb,
        deadline: Deadline,
    ) -> tuple[list["Panel"], list["Panel"]]:
        """The panels whose error a quicker way has bounded, and those that are left for Arb.

        This class has no quicker way, and leaves them all.

        Args:
            share: The error that one panel may have.
            log_threshold: An input whose log density stays below this on a panel is negligible
                there.
        """
        return [], start

    def lattice_sums(self, lattice: "Lattice", deadline: Deadline) -> list[arb]:
        """Enclose the lattice rule's sum for ``E g(a + Z)`` at each point ``a`` of a constellation.

        Here ``Z`` is standard normal in the plane, and
        ``g(y) = -log sum_k v_k exp(-|y - a_k|^2 / 2)`` for the points ``a_k`` with the weights
        ``v_k``. The rule's own error is not included. See ``docs/proofs/constellations.rst``.
        """
        # A Gaussian in the plane is a product of one factor for each axis. So both the mixture at
        # all nodes and the sum over the nodes are products of matrices. ``across`` and ``up`` hold
        # the factors, with a row for each node of the axis and a column for each distinct
        # coordinate of the points.
        across, up = (
            arb_mat([[_bell(ball(j * lattice.step) - c) for c in axis.centres] for j in axis.nodes])
            for axis in lattice.axes
        )
        masses = arb_mat(across.ncols(), up.ncols())
        for (i, k), weight in zip(lattice.places, lattice.weights, strict=True):
            masses[i, k] += ball(weight)
        right, sums = masses * up.transpose(), arb_mat(across.ncols(), up.ncols())
        # Take about 2**16 nodes at a time, to limit the memory and to check the deadline often.
        listed, height = across.tolist(), max(1, 2**16 // up.nrows())
        for top in range(0, len(listed), height):
            deadline.check()
            left = arb_mat(listed[top : top + height])
            spend(2 * step_cost() * left.nrows() * up.nrows())
            logs = list(map(arb.log, (left * right).entries()))
            sums -= left.transpose() * (arb_mat(left.nrows(), up.nrows(), logs) * up)
        scale = ball(lattice.step) ** 2 / (2 * arb.pi())
        return [sums[i, k] * scale for i, k in lattice.places]


def _bell(t: arb) -> arb:
    return (t * t / -2).exp()
