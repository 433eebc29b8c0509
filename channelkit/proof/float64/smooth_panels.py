"""The error of a Gauss rule for a smooth density, bounded in floats for many panels at once.

A panel is an interval of outputs. If the integrands ``W`` and ``W log(W / q)`` are analytic in a
Bernstein ellipse around it, and at most ``B`` in modulus there, the error of the Gauss rule is at
most ``B`` times a factor that falls geometrically with the number of nodes. That inequality is in
``integration/panels.py``, and its proof in ``docs/proofs/densities.rst``.

This file finds ``B``, as the largest ``|W| (|log W| + |log q| + 1)`` over cells that cover the
inputs. It uses the arithmetic of complex boxes, which rounds outward and gives NaN unless a value
is proved analytic. Each ellipse is covered by a row of narrow boxes, which is far tighter than one
box. What floats cannot settle is left to Arb.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.deadline import Deadline, spend
from channelkit.formula.analysis.smooth_pieces import SmoothPiece
from channelkit.formula.arithmetic import complex_boxes
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, above, lower_float, upper_float
from channelkit.formula.arithmetic.complex_boxes import BoxEvaluator, ComplexBox, outward
from channelkit.formula.arithmetic.intervals import UNKNOWN
from channelkit.formula.graph.nodes import Node, X, Y, in_order
from channelkit.formula.graph.operations import LOG_SUM
from channelkit.proof.integration.enclosures import InputCell, forms_of, halved
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.panels import (
    Panel,
    most_nodes,
    with_negligible_inputs,
    with_nodes,
)

# The boxes that cover one ellipse. The number must be even, so that two meet where it is tallest.
_BOXES = 8
_ABSENT = -1e290  # The log density of an input that is set aside. It is finite, to avoid NaN.

# The other constants are heuristics. They affect the effort and the number of nodes, and the error
# of a panel is always computed from the bound that was found.
_FIRST_HALVINGS = 3  # Of the cells of inputs, before any panel is tried.
_MOST_CELLS = 512
_MOST_PANELS = 2048
_ROUNDS = 64  # Of halving panels or cells.
_BLOCK = 2**21  # Boxes times inputs times operations that are evaluated together.
_MOST_LOG_SIZE = 600  # A larger log B would need hundreds of nodes, and counts as a failure.
_OVERESTIMATE = 6  # By how much a cell's log B may exceed that of single inputs.
# The nodes that a panel needs grow with log(B * length / share), where share is the error allowed.
# Below _EASY it needs only a few, so tighter cells would gain little. If single inputs are above
# _TOO_HARD, no cells can help, and the panel itself is halved.
_EASY, _TOO_HARD = 5, 100


def _is_leaf(node: Node) -> bool:
    """Whether a node lacks the output. In this file ``X`` is the output, and ``Y`` the input."""
    return not node.has_x


def settled_in_floats(
    integrand: Integrand, start: list[Panel], share: arb, log_threshold: arb, deadline: Deadline
) -> tuple[list[Panel], list[Panel]]:
    """The panels that have their nodes and their errors, and those that are left for Arb.

    Floats settle either all the panels that are plain, or none. A panel is plain if it has no
    substitution, and no smooth piece starts or ends inside it.

    Args:
        share: The error that one panel may have.
        log_threshold: An input whose log density stays below this on a panel is set aside there.
    """
    if integrand.moving_pieces:
        return [], start
    plain, others = [], []
    for panel in start:
        cells = tuple(cell for cell in integrand.cells if cell.reaches(*panel.place.outputs))
        fresh = Panel(panel.low, panel.high, cells)
        if panel.substitution is None and not fresh.is_split:
            plain.append(fresh)
        else:
            others.append(panel)
    if not plain or not (assessor := _Assessor(integrand, share, log_threshold)).can_start:
        return [], start
    done, left = assessor.settle(plain, deadline)
    # Where floats have failed, their many small panels would only burden Arb.
    return ([], start) if left else (done, others)


class _Sizes(NamedTuple):
    """What one ellipse gives for each of several panels.

    Attributes:
        log_size: An upper bound on the logarithm of the integrands' modulus, or NaN if none is
            known.
        too_wide: The cells that are worth halving, because their bounds are far above those of
            single inputs.
    """

    log_size: Vector
    too_wide: list[set[InputCell]]


class _Assessor:
    """``cells`` cover the inputs, once for each smooth piece, and are halved as needed."""

    def __init__(self, integrand: Integrand, share: arb, log_threshold: arb) -> None:
        cells = integrand.cells
        for _ in range(_FIRST_HALVINGS):
            cells = halved(cells, {cell for cell in cells if not cell.is_point})
        self._integrand, self.cells, self._share = integrand, cells, share
        self._roots = {piece: forms_of(piece.log, None).smooth for piece in integrand.pieces}
        self._has_ends = any(piece != SmoothPiece(piece.log) for piece in integrand.pieces)
        self._log_threshold = lower_float(log_threshold)
        self._points, weights = integrand.parts()
        ends = [[end(w) for w in (integrand.floor, *weights)] for end in (lower_float, upper_float)]
        least, most = np.reshape(ends, (2, -1, 1, 1))
        # The weights of the terms of q: first the floor, then those of the mixture.
        self._weights = ComplexBox(least, most, 0.0)
        self._on_cells = functools.cache(_on_cells)
        self._log_share = float(share.log())
        nodes = in_order(self._roots.values())
        # A rough count of the array operations for one evaluation, which sizes blocks and work.
        self._steps = sum(node.has_x and node.has_y for node in nodes) + 8
        self._is_mixture = any(node.op == LOG_SUM for node in nodes)

    @property
    def can_start(self) -> bool:
        """Whether complex boxes have every operation of the formula, and the floor is not tiny.

        The floor must stay far above the allowances for underflow in that arithmetic, of about
        1e-290.
        """
        can_follow = all(complex_boxes.can_follow(root, _is_leaf) for root in self._roots.values())
        return can_follow and bool(self._weights.low[0] > 1e-200)

    def settle(self, panels: list[Panel], deadline: Deadline) -> tuple[list[Panel], list[Panel]]:
        """Halve panels and cells in rounds. Return the settled panels, and any that remain."""
        done: list[Panel] = []
        for _ in range(_ROUNDS):
            if not panels or len(done) + 2 * len(panels) > _MOST_PANELS:
                break
            deadline.check()
            width = _BOXES * self._steps * (2 * len(self.cells) + len(self._points))
            step, again, too_wide = max(_BLOCK // width, 8), list[Panel](), set[InputCell]()
            with np.errstate(all="ignore"):
                for start in range(0, len(panels), step):
                    self._assess(panels[start : start + step], done, again, too_wide)
            self.cells, panels = halved(self.cells, too_wide), again
        return done, panels

    def _assess(
        self, panels: list[Panel], done: list[Panel], again: list[Panel], too_wide: set[InputCell]
    ) -> None:
        """Add each panel to ``done``, or else add it or its halves to ``again``.

        A panel is tried again whole if some cells were too wide for it. Those are added to
        ``too_wide``.
        """
        inputs = [*self.cells, *self._points]
        # For each panel and input, an upper bound on the log density on the real panel.
        tops = np.nan_to_num(
            self._logs(panels, 1, inputs).high.max(axis=1), nan=np.inf, posinf=np.inf
        )
        kept, log_tops = [], [arb(top) for top in tops.max(axis=1).tolist()]
        for i, panel in enumerate(panels):
            size = self._integrand.size(panel.place, log_tops[i])
            if size <= self._share:
                done.append(attrs.evolve(panel, common=size))
            else:
                kept.append(i)
        if not kept:
            return
        panels, negligible = [panels[i] for i in kept], tops[kept] <= self._log_threshold
        # The ellipse rho = 2 decides whether a panel passes. With rho = 4 it may need fewer nodes.
        narrow = self._sizes(panels, 2, negligible)
        unsettled = narrow.too_wide if len(self.cells) < _MOST_CELLS else [set()] * len(panels)
        passed = [
            k
            for k, size in enumerate(narrow.log_size)
            if size < _MOST_LOG_SIZE and not unsettled[k]
        ]
        wide = (
            self._sizes([panels[k] for k in passed], 4, negligible[passed]).log_size
            if passed
            else ()
        )
        sizes = {k: {2: narrow.log_size[k], 4: size} for k, size in zip(passed, wide, strict=True)}
        for k, panel in enumerate(panels):
            best = self._with_nodes(panel, sizes.get(k, {}), log_tops[kept[k]], negligible[k].any())
            if best is not None:
                done.append(best)
            elif unsettled[k]:
                too_wide |= unsettled[k]
                again.append(panel)
            else:
                cut = Fraction(panel.low + panel.high) / 2
                again += [panel.part(panel.low, cut), panel.part(cut, panel.high)]

    def _with_nodes(
        self, panel: Panel, log_sizes: dict[int, float], log_top: arb, has_negligible: bool
    ) -> Panel | None:
        """The panel with the nodes of the better ellipse, if either will do."""
        choices = [
            with_nodes(self._integrand, panel, rho, above(arb(log_size).exp()), self._share)
            for rho, log_size in log_sizes.items()
            if log_size < _MOST_LOG_SIZE
        ]
        best = min(choices, key=lambda choice: choice.nodes, default=None)
        if best is None or best.nodes > most_nodes(best) or not log_top.is_finite():
            return None
        if not (self._points or self._is_mixture):
            # This rule is proved for the densities alone, but the search will also integrate the
            # logarithm of their mixtures with it, which needs more nodes. The bound on the error
            # still holds, since it falls as nodes are added.
            best = attrs.evolve(best, nodes=2 * best.nodes)
        best = attrs.evolve(
            best, log_negligible=arb(self._log_threshold) if has_negligible else MINUS_INFINITY
        )
        best = with_negligible_inputs(self._integrand, best, log_top)
        # The error already includes the inputs that were set aside. The panel's cells still cover
        # all inputs, so a later rule that starts from this panel has none to account for.
        return attrs.evolve(best, log_negligible=MINUS_INFINITY)

    def _sizes(self, panels: list[Panel], rho: int, negligible: FloatArray) -> _Sizes:
        """Bound the integrands in the ellipse ``rho`` of each panel.

        ``negligible`` says which inputs are set aside on each panel: first the cells, then the
        points of the mixture. The centres of the cells are evaluated too, for comparison with their
        cells.
        """
        # Inputs that are set aside on all these panels need not be evaluated.
        used = np.array(~negligible.all(axis=0))
        used[0] = True  # So that there is a cell.
        cells = list(itertools.compress(self.cells, used))
        in_mixture, negligible = np.append(True, used[len(self.cells) :]), negligible[:, used]
        has_centres = rho == 2 and not cells[0].is_point
        count, centres = len(cells), [cell.centre for cell in cells] if has_centres else []
        points = itertools.compress(self._points, in_mixture[1:])
        weights = ComplexBox(self._weights.low[in_mixture], self._weights.high[in_mixture], 0.0)
        logs = self._logs(panels, rho, [*cells, *points, *centres])
        absent = np.concatenate([negligible, negligible[:, : len(centres)]], axis=1)[:, None]
        logs = ComplexBox(
            *(
                np.where(absent, value, part)
                for part, value in zip(logs, (_ABSENT, _ABSENT, 0), strict=True)
            )
        )
        parts = (np.moveaxis(part[:, :, count : negligible.shape[1]], 2, 0) for part in logs)
        with_floor = (np.concatenate([np.zeros((1, *part.shape[1:])), part]) for part in parts)
        log_q = complex_boxes.log_sum(weights, ComplexBox(*with_floor))
        # |W| (|log W| + |log q| + 1) bounds both integrands, and a modulus is at most the sum of
        # the absolute real and imaginary parts.
        others = (log_q.real_size + log_q.imag + 1)[:, :, None]
        sizes = (logs.high + np.log(logs.real_size + logs.imag + others)).max(axis=1)
        log_size = sizes[:, :count].max(axis=1)
        lengths = np.array([[panel.high - panel.low] for panel in panels], dtype=float)
        # The highest bound for a single input, but no less than the level at which a panel is easy.
        level = sizes[:, count:].max(axis=1, initial=-np.inf, keepdims=True)
        level = np.maximum(level, self._log_share + _EASY - np.log(lengths))
        wide = np.array([not cell.is_point for cell in cells])
        too_wide = (
            ~(sizes[:, :count] <= level + _OVERESTIMATE)
            & (level + np.log(lengths) < self._log_share + _TOO_HARD)
            & wide
        )
        chosen = [{cells[i] for i in np.flatnonzero(row)} for row in too_wide]
        # The few additions and the logarithm that gave sizes were not rounded outward. The
        # logarithm of a float is below 750 in magnitude, so together they are off by far less than
        # this allowance.
        return _Sizes(log_size + 1e-9 * (1 + np.abs(log_size)), chosen)

    def _logs(self, panels: Sequence[Panel], rho: int, cells: Sequence[InputCell]) -> ComplexBox:
        """The log density for each panel, box and cell. ``rho = 1`` gives the real panel itself."""
        low, high = np.array([[p.low, p.high] for p in panels], dtype=float).T[:, :, None, None]
        centre, half = low / 2 + high / 2, high / 2 - low / 2
        # The ends, the centre and the half-length were each rounded, and are off by at most
        # 2^-53 (|low| + |high|). This is 16 times as much. Adding it to the half-length makes the
        # ellipse large enough. Widening each box by 8 times this covers the shift of the centre,
        # and the rounding of the box's edges.
        rounding = 2.0**-49 * (np.abs(low) + np.abs(high))
        wide, tall = ((half + rounding) * (rho + side / rho) / 2 for side in (1, -1))
        edges = np.linspace(-1, 1, _BOXES + 1)[:, None]
        # Each box is as tall as the ellipse is at the edge of the box that is nearer to the centre.
        nearest = np.minimum(np.abs(edges[:-1]), np.abs(edges[1:]))
        boxes = outward(
            centre + wide * edges[:-1] - 8 * rounding,
            centre + wide * edges[1:] + 8 * rounding,
            tall * np.sqrt(1 - nearest**2),
        )
        spend(self._steps * len(panels) * len(cells) / 5)
        parts = np.empty((3, len(panels), _BOXES, len(cells)))
        columns: dict[Node, list[int]] = {}
        for i, cell in enumerate(cells):
            columns.setdefault(self._roots[cell.piece], []).append(i)
        for root, chosen in columns.items():
            leaves = self._on_cells(tuple(cells[i] for i in chosen))
            where = slice(None) if len(columns) == 1 else chosen
            for part, value in zip(
                parts, BoxEvaluator({X: boxes}, _is_leaf, leaves)(root), strict=True
            ):
                part[:, :, where] = value
        if self._has_ends:  # A piece either covers a plain panel, or adds nothing to it.
            reached = [[cell.reaches(panel.low, panel.high) for cell in cells] for panel in panels]
            nothing = np.reshape([_ABSENT, _ABSENT, 0.0], (3, 1, 1, 1))
            parts = np.where(np.array(reached)[:, None], parts, nothing)
        return ComplexBox(*parts)


def _on_cells(cells: Sequence[InputCell]) -> Callable[[Node], ComplexBox]:
    """A function that encloses, on each cell, a part of the formula that lacks the output.

    It uses floats if they give a finite enclosure, and otherwise Arb.
    """

    def is_constant(node: Node) -> bool:
        return not node.has_y

    def from_arb(node: Node) -> ComplexBox:
        key, ends = (node, float), []
        for cell in cells if node.has_y else cells[:1]:
            if key not in cell.known:
                interval = cell.interval_of(node)
                cell.known[key] = [
                    np.nan if interval is UNKNOWN else float(e)
                    for e in (interval.low, interval.high)
                ]
            ends.append(cell.known[key])
        low, high = np.transpose(ends)
        return outward(low, high, 0.0)

    @functools.cache
    def value_of(node: Node) -> ComplexBox:
        if not (_can_follow(node) and np.isfinite((box := in_floats(node)).high - box.low).all()):
            return from_arb(node)
        # A weight such as 1 - x must not seem negative only because floats round outward.
        is_barely_negative = (-1e-12 * box.high.max() < box.low) & (box.low < -1e-299)
        return from_arb(node) if is_barely_negative.any() else box

    in_floats = BoxEvaluator({Y: from_arb(Y)}, is_constant, from_arb)
    return value_of


@functools.lru_cache(maxsize=1024)
def _can_follow(node: Node) -> bool:
    return complex_boxes.can_follow(node, lambda part: not part.has_y)
