"""The smooth panels of a rule, assessed in floats: all panels and all inputs at once.

The inequalities are those of ``integration/panels.py``. Each Bernstein ellipse is covered by a row
of narrow boxes, which is far tighter than one box. What floats cannot settle is left to Arb.
"""

import functools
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

_BOXES = 8
_FIRST_HALVINGS = 3
_MOST_CELLS = 512
_MOST_PANELS = 2048
_ROUNDS = 64
_BLOCK = 2**21  # Boxes times inputs times operations that are evaluated together.
_ABSENT = -1e290  # The log density of an input that is set aside.


def _is_leaf(node: Node) -> bool:
    return not node.has_x


def settled_in_floats(
    integrand: Integrand, start: list[Panel], share: arb, log_threshold: arb, deadline: Deadline
) -> tuple[list[Panel], list[Panel]]:
    """The panels that have their nodes and their errors, and those that are left."""
    plain = [panel for panel in start if panel.substitution is None]
    if (
        len(integrand.pieces) > 1
        or not plain
        or integrand.pieces[0] != SmoothPiece(integrand.pieces[0].log)
    ):
        return [], start
    assessor = _Assessor(integrand, share, log_threshold)
    if not assessor.can_start:
        return [], start
    fresh = [Panel(panel.low, panel.high, integrand.cells) for panel in plain]
    done, left = assessor.settle(fresh, deadline)
    # Where floats have failed, their many small panels would only burden Arb.
    return (
        ([], start)
        if left
        else (done, [panel for panel in start if panel.substitution is not None])
    )


class _Sizes(NamedTuple):
    """For each panel, at least the logarithm of the integrands' size; NaN if that is not known.

    Attributes:
        loose: For each panel that single inputs pass, the cells that overstate their densities.
    """

    log_size: Vector
    loose: list[set[InputCell]]


class _Assessor:
    """For a density with one formula. ``cells`` cover its inputs, and are halved as needed."""

    def __init__(self, integrand: Integrand, share: arb, log_threshold: arb) -> None:
        cells = integrand.cells
        for _ in range(_FIRST_HALVINGS):
            cells = halved(cells, {cell for cell in cells if not cell.is_point})
        self._integrand, self.cells, self._share = integrand, cells, share
        self._root, self._negligible = (
            forms_of(cells[0].piece.log, None).smooth,
            lower_float(log_threshold),
        )
        self._points, weights = integrand.parts(cells[0].piece)
        ends = [[end(w) for w in (integrand.floor, *weights)] for end in (lower_float, upper_float)]
        least, most = np.reshape(ends, (2, -1, 1, 1))
        self._weights = ComplexBox(least, most, 0.0)
        self._on_cells = functools.cache(_on_cells)
        self._hopeless = float(share.log()) + 100  # With such a size, a panel itself is too long.
        nodes = in_order([self._root])
        self._steps = sum(node.has_x and node.has_y for node in nodes) + 8
        self._is_mixture = any(node.op == LOG_SUM for node in nodes)

    @property
    def can_start(self) -> bool:
        return complex_boxes.can_follow(self._root, _is_leaf) and bool(
            self._weights.low[0] > 1e-200
        )

    def settle(self, panels: list[Panel], deadline: Deadline) -> tuple[list[Panel], list[Panel]]:
        done: list[Panel] = []
        for _ in range(_ROUNDS):
            if not panels or len(done) + 2 * len(panels) > _MOST_PANELS:
                break
            deadline.check()
            width = _BOXES * self._steps * (2 * len(self.cells) + len(self._points))
            step, again, loose = max(_BLOCK // width, 8), list[Panel](), set[InputCell]()
            with np.errstate(all="ignore"):
                for start in range(0, len(panels), step):
                    self._assess(panels[start : start + step], done, again, loose)
            self.cells, panels = halved(self.cells, loose), again
        return done, panels

    def _assess(
        self, panels: list[Panel], done: list[Panel], again: list[Panel], loose: set[InputCell]
    ) -> None:
        inputs = [*self.cells, *self._points]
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
        panels, log_threshold = [panels[i] for i in kept], tops[kept] <= self._negligible
        narrow = self._sizes(panels, 2, log_threshold)
        unsettled = narrow.loose if len(self.cells) < _MOST_CELLS else [set()] * len(panels)
        passed = [k for k, size in enumerate(narrow.log_size) if size < 600 and not unsettled[k]]
        wide = (
            self._sizes([panels[k] for k in passed], 4, log_threshold[passed]).log_size
            if passed
            else ()
        )
        sizes = {k: {2: narrow.log_size[k], 4: size} for k, size in zip(passed, wide, strict=True)}
        for k, panel in enumerate(panels):
            best = self._with_nodes(
                panel, sizes.get(k, {}), log_tops[kept[k]], log_threshold[k].any()
            )
            if best is not None:
                done.append(best)
            elif unsettled[k]:
                loose |= unsettled[k]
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
            if log_size < 600
        ]
        best = min(choices, key=lambda choice: choice.nodes, default=None)
        if best is None or best.nodes > most_nodes(best) or not log_top.is_finite():
            return None
        if not (self._points or self._is_mixture):
            # The search will take the logarithm of mixtures on this rule. More nodes lose nothing.
            best = attrs.evolve(best, nodes=2 * best.nodes)
        best = attrs.evolve(
            best, log_negligible=arb(self._negligible) if has_negligible else MINUS_INFINITY
        )
        best = with_negligible_inputs(self._integrand, best, log_top)
        # Its cells are all the inputs, so a later rule that starts from it owes nothing for others.
        return attrs.evolve(best, log_negligible=MINUS_INFINITY)

    def _sizes(self, panels: list[Panel], rho: int, log_threshold: FloatArray) -> _Sizes:
        count, centres = len(self.cells), [cell.centre for cell in self.cells] if rho == 2 else []
        logs = self._logs(panels, rho, [*self.cells, *self._points, *centres])
        absent = np.concatenate([log_threshold, log_threshold[:, : len(centres)]], axis=1)[:, None]
        logs = ComplexBox(
            *(
                np.where(absent, value, part)
                for part, value in zip(logs, (_ABSENT, _ABSENT, 0), strict=True)
            )
        )
        parts = (np.moveaxis(part[:, :, count : log_threshold.shape[1]], 2, 0) for part in logs)
        with_floor = (np.concatenate([np.zeros((1, *part.shape[1:])), part]) for part in parts)
        log_q = complex_boxes.log_sum(self._weights, ComplexBox(*with_floor))
        # The size of W log(W / q), and of W itself.
        others = (log_q.real_size + log_q.imag + 1)[:, :, None]
        sizes = (logs.high + np.log(logs.real_size + logs.imag + others)).max(axis=1)
        log_size = sizes[:, :count].max(axis=1)
        lengths = np.array([[panel.high - panel.low] for panel in panels], dtype=float)
        level = sizes[:, count:].max(axis=1, initial=-np.inf, keepdims=True)
        level = np.maximum(level, self._hopeless - 95 - np.log(lengths))
        wide = np.array([not cell.is_point for cell in self.cells])
        loose = ~(sizes[:, :count] <= level + 6) & (level + np.log(lengths) < self._hopeless) & wide
        chosen = [{self.cells[i] for i in np.flatnonzero(row)} for row in loose]
        return _Sizes(log_size + 1e-9 * (1 + np.abs(log_size)), chosen)

    def _logs(self, panels: Sequence[Panel], rho: int, cells: Sequence[InputCell]) -> ComplexBox:
        """The log density for each panel, box and cell. The ellipse 1 is the panel itself."""
        low, high = np.array([[p.low, p.high] for p in panels], dtype=float).T[:, :, None, None]
        centre, half = low / 2 + high / 2, high / 2 - low / 2
        blur = 2.0**-49 * (np.abs(low) + np.abs(high))
        wide, tall = ((half + blur) * (rho + side / rho) / 2 for side in (1, -1))
        edges = np.linspace(-1, 1, _BOXES + 1)[:, None]
        nearest = np.minimum(np.abs(edges[:-1]), np.abs(edges[1:]))
        boxes = outward(
            centre + wide * edges[:-1] - 8 * blur,
            centre + wide * edges[1:] + 8 * blur,
            tall * np.sqrt(1 - nearest**2),
        )
        spend(self._steps * len(panels) * len(cells) / 5)
        value = BoxEvaluator({X: boxes}, _is_leaf, self._on_cells(tuple(cells)))(self._root)
        return ComplexBox(
            *(np.broadcast_to(part, (len(panels), _BOXES, len(cells))) for part in value)
        )


def _on_cells(cells: Sequence[InputCell]) -> Callable[[Node], ComplexBox]:
    """Gives the parts of the formula that lack the output: in floats if they can, else from Arb."""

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
        if _can_follow(node) and np.isfinite((value := in_floats(node)).high - value.low).all():
            return value
        return from_arb(node)

    in_floats = BoxEvaluator({Y: from_arb(Y)}, is_constant, from_arb)
    return value_of


@functools.lru_cache(maxsize=1024)
def _can_follow(node: Node) -> bool:
    return complex_boxes.can_follow(node, lambda part: not part.has_y)
