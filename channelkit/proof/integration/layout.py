"""Where the panels of a rule must end, and which formula holds on each."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from channelkit.formula.analysis.regions import Region, ordinary_inputs
from channelkit.formula.analysis.smooth_pieces import SmoothPiece, smooth_pieces_of
from channelkit.formula.arithmetic.balls import ball
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph.nodes import Node, X, Y, constant, in_order, substitute
from channelkit.formula.graph.operations import BRANCHES
from channelkit.proof.integration.enclosures import InputCell, range_of
from channelkit.proof.integration.panels import Panel
from channelkit.proof.integration.substitutions import Substitution, is_singular_at


class Layout:
    """The stretches of a density on the outputs from ``low`` to ``high``.

    If its breaks cannot be followed, the whole formula is one stretch, which leaves them to rough
    panels. Make it at a working precision.

    Args:
        follow: Whether to follow breaks that move with the input.

    Attributes:
        moving: Whether the ends of the stretches move through panels as the input changes. The
            sum over a rule's nodes is then right only for the inputs that make up ``q``.
    """

    def __init__(
        self, log: Node, inputs: Region, low: Fraction, high: Fraction, follow: bool = True
    ) -> None:
        self._inputs, self._low, self._high = inputs, low, high
        self._use(smooth_pieces_of(log, inputs) or [SmoothPiece(log)])
        if self.moving and not (follow and self._can_follow()):
            self._use([SmoothPiece(log)])

    def _use(self, pieces: list[SmoothPiece]) -> None:
        is_interval = self._inputs[0][0] < self._inputs[0][1]
        self.pieces = pieces
        self._is_singular: dict[Fraction, bool] = {}
        self.moving = is_interval and any(piece.moves for piece in pieces)
        self.cells = tuple(InputCell(*cell, s) for s in pieces for cell in self._inputs)
        # Densities often break at 0, in ways that no stretch shows.
        self._marks: set[End] = {self._low, Fraction(0), self._high}
        for cell in self.cells:
            for node, ends in zip(cell.piece[1:], (cell.breaks[:2], cell.breaks[2:]), strict=True):
                self._marks.update(() if node.has_x and is_interval else ends)

    def _can_follow(self) -> bool:
        """Whether each formula continues past its ends, with no jump in ``x`` and no chart."""
        if not math.isfinite(self._inputs[0][1] - self._inputs[0][0]):
            return False
        nodes = in_order(node for piece in self.pieces for node in piece)
        if any(node.op in BRANCHES for node in nodes) or any(map(self._singular, self._ends(()))):
            return False
        return all(
            _continues(piece, x) for piece in self.pieces for x in ordinary_inputs(self._inputs)[2:]
        )

    def _ends(self, breaks: Sequence[End]) -> list[Fraction]:
        return sorted(Fraction(y) for y in {*self._marks, *breaks} if self._low <= y <= self._high)

    def _singular(self, y: Fraction) -> bool:
        if y in self._marks and y not in self._is_singular:
            few = len(self._marks) < 16 or y in (self._low, 0, self._high)
            logs = {c.piece.log for c in self.cells if c.breaks[0] <= y <= c.breaks[3]}
            self._is_singular[y] = few and any(is_singular_at(log, y, self._inputs) for log in logs)
        return self._is_singular.get(y, False)

    def first_panels(self, breaks: Sequence[End] = ()) -> list[Panel]:
        """Panels that end at the breaks which stand still, and at these further ones."""
        panels = []
        for low, high in itertools.pairwise(self._ends(breaks)):
            reach = min((high - low) / 2, Fraction(1))
            for substitution in (Substitution(low, reach), Substitution(high, -reach)):
                if self._singular(substitution.end):
                    panels.append(Panel(-math.inf, Fraction(0), self.cells, substitution))
            first, last = low + reach * self._singular(low), high - reach * self._singular(high)
            panels += [Panel(first, last, self.cells)] if first < last else []
        return panels


def _continues(piece: SmoothPiece, x: float) -> bool:
    """Whether the formula is analytic at both ends of its stretch, at this input."""
    (log,) = substitute([piece.log], {X: constant(x), Y: X})
    ends = [range_of(node, Fraction(x), Fraction(x)) for node in piece[1:]]
    if ends[0] == ends[1]:  # The stretch is empty here.
        return True
    return all(
        padded(SeriesEvaluator(ball(low).union(ball(high)), 3, Constants())(log), 3) is not None
        for low, high in ends
        if not (is_infinite(low) or is_infinite(high))
    )
