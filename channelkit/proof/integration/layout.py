"""The first panels of a rule: where they must end, and which formula holds on each.

A Gauss rule converges quickly only on a panel, an interval of outputs, where the integrand is
analytic. So the density is split at its breakpoints (kinks and jumps) into smooth pieces, and the
panels end at those breakpoints that do not move with the input. Next to a pole or an essential zero
a panel gets a substitution. No error is bounded here: ``panels.py`` proves what it needs on each
panel. See ``docs/proofs/densities.rst``.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from channelkit.formula.analysis.regions import Region, ordinary_inputs
from channelkit.formula.analysis.single_inputs import at_input, forms_by_input
from channelkit.formula.analysis.smooth_pieces import SmoothPiece, smooth_pieces_of
from channelkit.formula.arithmetic.balls import INFINITY, ball
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End, Exact, is_infinite
from channelkit.formula.graph.nodes import Node, X, Y, constant, in_order, substitute
from channelkit.formula.graph.operations import BRANCHES
from channelkit.proof.integration.enclosures import InputCell, LogDensities, range_of
from channelkit.proof.integration.panels import Panel
from channelkit.proof.integration.substitutions import (
    Substitution,
    edges_in,
    is_singular_at,
    singular_outputs,
)

_CLOSE = Fraction(1, 2**40)  # The relative size of the rectangle on which a pole is looked for.


class Layout:
    """The smooth pieces of a density on the outputs from ``low`` to ``high``.

    If moving breakpoints cannot be followed, the whole formula is taken as one piece, and the
    panels that they pass through are treated as nonsmooth. Make a layout inside
    ``balls.precision``.

    Args:
        follow: Whether to follow breakpoints that move with the input, by integrating each piece up
            to its ends wherever in a panel they lie.

    Attributes:
        moving: Whether the ends of the pieces move through panels as the input changes. The plain
            sum over a rule's nodes is then right only for the inputs that make up ``q``, at whose
            breakpoints the panels end.
        own_logs: If some of finitely many inputs are singular away from 0, the log density of each
            input as a formula in ``y`` alone. Otherwise it is empty.
    """

    def __init__(
        self, log: Node, inputs: Region, low: Fraction, high: Fraction, follow: bool = True
    ) -> None:
        self._inputs, self._low, self._high = inputs, low, high
        self.own_logs: dict[Exact, Node] = {}
        self._own_singular: set[Fraction] = set()
        if inputs[0][0] == inputs[0][1]:
            self._use(self._cells_of_points(log))
            return
        self._use(_cells(smooth_pieces_of(log, inputs) or [SmoothPiece(log)], inputs))
        if self.moving and not (follow and self._can_follow()):
            self._use(_cells([SmoothPiece(log)], inputs))

    def _cells_of_points(self, log: Node) -> list[InputCell]:
        """For finitely many inputs. Those of one form share their pieces where they can."""
        cells: list[InputCell] = []
        points = [Fraction(x) for x, _ in self._inputs]
        for form, members in forms_by_input(log, points).items():
            region: Region = [(Fraction(x), Fraction(x)) for x in members]
            own = {x: at_input(form, x) for x in members} if edges_in(form) else {}
            singular = {y for each in set(own.values()) for y in singular_outputs(each)}
            self._own_singular |= singular
            if singular - {0}:
                self.own_logs = self.own_logs or {x: at_input(log, x) for x in points}
            is_shared = all(is_singular_at(form, y, region) for y in singular)
            if is_shared and (pieces := smooth_pieces_of(form, region)) is not None:
                cells += _cells(pieces, region)
                continue
            for cell in region:
                alone = own.get(cell[0]) or at_input(form, cell[0])
                pieces = smooth_pieces_of(alone, [cell])
                cells += _cells([SmoothPiece(alone)] if pieces is None else pieces, [cell])
        return cells or _cells([SmoothPiece(log)], self._inputs)

    def _use(self, cells: list[InputCell]) -> None:
        is_interval = self._inputs[0][0] < self._inputs[0][1]
        self.cells, self.pieces = tuple(cells), list(dict.fromkeys(cell.piece for cell in cells))
        self._is_singular = dict.fromkeys(self._own_singular, True)
        self.moving = is_interval and any(piece.moves for piece in self.pieces)
        # The outputs at which a panel must end: the ends of the range and the fixed breakpoints. 0
        # is always one, since densities are often singular there in ways that no piece shows.
        self._marks: set[End] = {self._low, Fraction(0), self._high, *self._own_singular}
        for cell in self.cells:
            for node, ends in zip(cell.piece[1:], (cell.breaks[:2], cell.breaks[2:]), strict=True):
                self._marks.update(() if node.has_x and is_interval else ends)

    def _can_follow(self) -> bool:
        """Whether the moving breakpoints can be followed.

        That needs bounded inputs, no comparison that could make a piece jump with ``x``, no
        substitution, and formulas that continue analytically past the ends of their pieces. The
        last is only tried at a few inputs here, and proved later on each panel.
        """
        if not math.isfinite(self._inputs[0][1] - self._inputs[0][0]):
            return False
        nodes = in_order(node for piece in self.pieces for node in piece)
        if any(node.op in BRANCHES for node in nodes) or any(map(self._singular, self._ends(()))):
            return False
        # The first two of the ordinary inputs are the ends of the interval, which are skipped.
        return all(
            _continues(piece, x) for piece in self.pieces for x in ordinary_inputs(self._inputs)[2:]
        )

    def _ends(self, breaks: Sequence[End]) -> list[Fraction]:
        return sorted(Fraction(y) for y in {*self._marks, *breaks} if self._low <= y <= self._high)

    def _singular(self, y: Fraction) -> bool:
        """Whether the panels next to this output need a substitution."""
        if y in self._marks and y not in self._is_singular:
            # A heuristic limit on the effort: among many marks, only the likeliest are tested.
            few = len(self._marks) < 16 or y in (self._low, 0, self._high)
            logs = {c.piece.log for c in self.cells if c.breaks[0] <= y <= c.breaks[3]}
            self._is_singular[y] = few and any(is_singular_at(log, y, self._inputs) for log in logs)
        return self._is_singular.get(y, False)

    def first_panels(self, breaks: Sequence[End] = ()) -> list[Panel]:
        """Panels that end at the fixed breakpoints, and at the further outputs in ``breaks``."""
        panels = []
        for low, high in itertools.pairwise(self._ends(breaks)):
            # A substitution takes at most half of the interval, so that both ends can have one.
            reach = min((high - low) / 2, Fraction(1))
            for substitution in (Substitution(low, reach), Substitution(high, -reach)):
                if self._singular(substitution.end):
                    panels.append(Panel(-math.inf, Fraction(0), self.cells, substitution))
            first, last = low + reach * self._singular(low), high - reach * self._singular(high)
            panels += [Panel(first, last, self.cells)] if first < last else []
        return panels


def _cells(pieces: list[SmoothPiece], inputs: Region) -> list[InputCell]:
    return [InputCell(*cell, piece) for piece in pieces for cell in inputs]


def _continues(piece: SmoothPiece, x: float) -> bool:
    """Whether the formula is analytic at both ends of its piece, at this input."""
    (log,) = substitute([piece.log], {X: constant(x), Y: X})
    ends = [range_of(node, Fraction(x), Fraction(x)) for node in piece[1:]]
    if ends[0] == ends[1]:  # The piece is empty here.
        return True
    # Three terms are asked for because a series of two can be enclosed even across a kink.
    return all(
        padded(SeriesEvaluator(ball(low).union(ball(high)), 3, Constants())(log), 3) is not None
        for low, high in ends
        if not (is_infinite(low) or is_infinite(high))
    )


def moving_pole(
    log: Node, inputs: Region, low: Fraction, high: Fraction
) -> tuple[float, Fraction] | None:
    """An input and an output at which the density has a pole that moves with the input.

    No rule can be proved then, however its panels and cells are halved. This is tried at a few
    inputs only, to spare the time that it takes to fail.
    """
    if inputs[0][0] == inputs[0][1] or not any(operand.has_x for operand, _ in edges_in(log)):
        return None
    singular = {x: singular_outputs(at_input(log, x)) for x in ordinary_inputs(inputs)[-2:]}
    fixed = set.intersection(*singular.values()) if singular else set()
    for x, y in ((x, y) for x, outputs in singular.items() for y in sorted(outputs - fixed)):
        step = max(abs(y), abs(Fraction(x)), _CLOSE) * _CLOSE
        cell = InputCell(Fraction(x) - step, Fraction(x) + step, SmoothPiece(log))
        if (
            low < y < high
            and not LogDensities([cell], None).intervals(y - step, y + step)[0].high < INFINITY
        ):
            return x, y
    return None
