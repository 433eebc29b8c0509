"""The computations of a proof that take time, in Arb."""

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
    """More precision calls for longer series, or a flat score would need too many cells."""
    return min(8 + ctx.prec // 24, 32)


class ArbArithmetic:
    """A subclass may take a quicker way, if it says what that takes on trust."""

    most_lattice_nodes = 2**26

    def assumptions(self) -> list[str]:
        return [ARB_ASSUMPTION]

    def row(self, rows: "Rows", x: Exact) -> list[arb]:
        """The entries at one input, closely enough to show their sum."""
        return rows.balls(x, rows.size)

    def mixed(
        self,
        rows: "Rows",
        points: Sequence[Exact],
        weights: Sequence[Fraction],
        goal: Goal,
        inspect: Callable[[list[arb], Exact], None],
    ) -> tuple[arb, list[arb]]:
        """The mean of ``sum W log W`` over these inputs, and their mean row."""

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
        """At least the score of every input."""
        from channelkit.proof.covering.score import Score
        from channelkit.proof.covering.supremum import supremum  # A matrix needs neither.

        return supremum(Score(score_terms, series_order(), goal.slack), inputs, anchors, goal)

    def easy_panels(
        self,
        integrand: "Integrand",
        start: list["Panel"],
        share: arb,
        log_threshold: arb,
        deadline: Deadline,
    ) -> tuple[list["Panel"], list["Panel"]]:
        """Panels of a rule that a quicker way has settled, and those that are left for Arb."""
        return [], start

    def lattice_sums(self, lattice: "Lattice", deadline: Deadline) -> list[arb]:
        """For each point of a constellation, the rule's value of the mean of ``-log q``."""
        across, up = (
            arb_mat([[_bell(ball(j * lattice.step) - c) for c in axis.centres] for j in axis.nodes])
            for axis in lattice.axes
        )
        masses = arb_mat(across.ncols(), up.ncols())
        for (i, k), weight in zip(lattice.places, lattice.weights, strict=True):
            masses[i, k] += ball(weight)
        right, sums = masses * up.transpose(), arb_mat(across.ncols(), up.ncols())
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
