"""A Gauss rule over the outputs whose error is proved for every input.

A panel is left out if its integrands are small, gets as many nodes as it needs if they are analytic
inside a Bernstein ellipse, and is otherwise halved. Where they are not smooth it gets two nodes,
and an error for each input: a kink that moves with ``x`` is in only a few panels at a time.
"""

import functools
import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import acb, arb, ctx

from channelkit.common.deadline import Deadline
from channelkit.formula.balls import INFINITY, ZERO, above, ball
from channelkit.formula.exact import End
from channelkit.formula.regions import Region, middle
from channelkit.proof.entropy import largest
from channelkit.proof.integrand import Integrand

MAX_PANELS = 4096

_MOST_CELLS = 1024
_KINK_ERROR = 4e-6  # Halving this takes 1.4 times the panels wherever a kink can be.
_ROUGH_PANELS = {0: 512, 1: 3000}  # The most for jumps, and for kinks.


@attrs.frozen
class Panel:
    """A piece of a rule.

    Attributes:
        cells: The cells of inputs that its bound was found on.
        errors: For each cell its own bound, if ``error`` is too crude to add up.
        smoothness: 0 at a jump, 1 at a kink, and otherwise ``None``.
    """

    low: Fraction
    high: Fraction
    nodes: int
    error: arb
    cells: Region
    errors: Sequence[arb] = ()
    smoothness: int | None = None


@attrs.frozen
class Rule:
    """Panels, and at least the error of their sum for any input."""

    panels: list[Panel]
    error: arb

    def nodes(self) -> tuple[list[arb], list[arb]]:
        """The nodes and their weights."""
        nodes, weights = [], []
        for panel in self.panels:
            centre, half = ball((panel.low + panel.high) / 2), ball((panel.high - panel.low) / 2)
            for node, weight in _gauss(panel.nodes, ctx.prec):
                nodes.append(centre + half * node)
                weights.append(half * weight)
        return nodes, weights


@functools.lru_cache(maxsize=512)
def _gauss(count: int, bits: int) -> list[tuple[arb, arb]]:
    return [arb.legendre_p_root(count, k, weight=True) for k in reversed(range(count))]


def proved_rule(
    integrand: Integrand, start: Sequence[Panel], error: arb, deadline: Deadline
) -> Rule:
    """Split the panels until the error is about as asked, or a limit on their number is reached."""
    share, order = above(error / 256), itertools.count()
    done: list[Panel] = []
    heap: list[tuple[arb, int, Panel]] = []
    rough = dict.fromkeys(_ROUGH_PANELS, 0)

    def add(low: Fraction, high: Fraction, cells: Region) -> None:
        deadline.check()
        panel = _assessed(integrand, low, high, cells, share)
        if panel.error <= share:
            done.append(panel)
            return
        heapq.heappush(heap, (-panel.error, next(order), panel))
        if panel.smoothness is not None:
            rough[panel.smoothness] += 1

    def is_final(panel: Panel) -> bool:
        size = max(abs(panel.low), abs(panel.high), Fraction(1, 2 ** (4 * ctx.prec)))
        if (panel.high - panel.low) * 2 ** (ctx.prec - 12) < size:
            return True
        if panel.smoothness is None or panel.cells[0][0] == panel.cells[0][1]:
            return False
        count = rough[panel.smoothness]  # Only a fault that moves with x makes so many.
        enough = count > 64 and (panel.error < _KINK_ERROR or panel.error < error / 8)
        return bool(enough or count >= _ROUGH_PANELS[panel.smoothness])

    for panel in start:
        add(panel.low, panel.high, panel.cells)
    while heap and len(heap) + len(done) < MAX_PANELS:
        if is_final(panel := heapq.heappop(heap)[2]):
            done.append(panel)
            continue
        if panel.smoothness is not None:
            rough[panel.smoothness] -= 1
        cut = (panel.low + panel.high) / 2
        add(panel.low, cut, panel.cells)
        add(cut, panel.high, panel.cells)
    panels = sorted(done + [panel for _, _, panel in heap], key=lambda panel: panel.low)
    return Rule(panels, _total(panels))


def _assessed(
    integrand: Integrand, low: Fraction, high: Fraction, cells: Region, share: arb
) -> Panel:
    omitted = Panel(low, high, 0, integrand.size(low, high, cells), cells)
    if omitted.error <= share:
        return omitted
    best = _analytic(integrand, omitted, 2, share)
    if best.nodes:
        wider = _analytic(integrand, best, 4, share)
        best = wider if 0 < wider.nodes < best.nodes else best
        if best.nodes <= 24 + ctx.prec // 2:
            return best
    if best.nodes or integrand.is_smooth(low, high, best.cells):
        return attrs.evolve(omitted, cells=best.cells)
    return _rough(integrand, omitted)


def _analytic(integrand: Integrand, panel: Panel, rho: int, share: arb) -> Panel:
    """The panel with enough nodes, or with none if the ellipse ``rho`` is not seen to be clear."""
    failed = attrs.evolve(panel, nodes=0)
    centre, half = ball((panel.low + panel.high) / 2), ball((panel.high - panel.low) / 2)
    wide, tall = (half * (rho + side / arb(rho)) / 2 for side in (1, -1))
    box = acb(centre + arb(0, above(wide)), arb(0, above(tall)))
    if (found := integrand.log_q_size(centre, box)) is None:
        return failed
    (log_q, level), cells, small = found, panel.cells, share.log()
    bounds = integrand.on_box(box, cells)
    for _ in range(12):
        # A wide cell overstates its densities. Halve it until it is near what single inputs reach.
        tops = {c: top for c, (top, _) in zip(cells, bounds, strict=True) if c[0] < c[1]}
        if high := [cell for cell, top in tops.items() if not top <= max(level, small) + 5]:
            middles: Region = [(middle(*cell), middle(*cell)) for cell in high]
            level = largest([level, *(top for top, _ in integrand.on_box(box, middles))])
        loose = {cell for cell in high if not tops[cell] <= level + 5}
        if not (loose and level < INFINITY and len(cells) < _MOST_CELLS):
            break
        cells = _halved(cells, loose)
        bounds = integrand.on_box(box, cells)
    size = largest(top.exp() * (log + log_q + 1) for top, log in bounds)
    if not size.is_finite():
        return failed
    # Trefethen, Approximation Theory and Approximation Practice, theorem 19.3.
    scale = half * size * 64 / (15 * (rho**2 - 1))
    needed = float((scale / share).log() / (2 * arb(rho).log())) if size > 0 else 0.0
    nodes = max(math.ceil(min(needed, 1e6) + 1e-6) + 1, 2)
    return Panel(panel.low, panel.high, nodes, above(scale * arb(rho) ** (2 - 2 * nodes)), cells)


def _halved(cells: Region, chosen: set[tuple[End, End]]) -> Region:
    parts = ([(c[0], middle(*c)), (middle(*c), c[1])] if c in chosen else [c] for c in cells)
    return [cell for part in parts for cell in part]


def _rough(integrand: Integrand, panel: Panel) -> Panel:
    """Two nodes. The cells with the largest errors are halved until neither half is clean."""
    errors_of, cells = integrand.two_point_errors(panel.low, panel.high), panel.cells
    known = dict(zip(cells, errors_of(cells), strict=True))
    settled = {cell for cell in cells if cell[0] == cell[1]}
    for _ in range(12):
        worst = largest(known[cell][0] for cell in cells)
        heavy = [cell for cell in cells if cell not in settled and not known[cell][0] * 256 < worst]
        if not heavy or len(cells) > 128:
            break
        halves = _halved(heavy, set(heavy))
        known |= dict(zip(halves, errors_of(halves), strict=True))
        pairs = zip(heavy, halves[::2], halves[1::2], strict=True)
        gaining = {
            c for c, *two in pairs if min(known[half][0] for half in two) * 1.4 < known[c][0]
        }
        settled |= set(heavy) - gaining
        cells = _halved(cells, gaining)
    errors, orders = zip(*(known[cell] for cell in cells), strict=True)
    smoothness = min(orders) if min(orders) < 2 else None
    return Panel(panel.low, panel.high, 2, largest(errors), cells, errors, smoothness)


def _total(panels: list[Panel]) -> arb:
    """The largest sum of the errors at any one input."""
    if not all(panel.error.is_finite() for panel in panels):
        return INFINITY
    # An end of a cell is covered by the cells on either side, so only points need to be closed.
    steps = [
        step
        for panel in panels
        for (low, high), error in zip(panel.cells, panel.errors, strict=False)
        for step in ((low, 1, error), (high, 2 if low == high else 0, -error))
    ]
    steps.sort(key=lambda step: step[:2])
    running = itertools.accumulate((change for _, _, change in steps), initial=ZERO)
    return above(largest(running) + sum((p.error for p in panels if not p.errors), ZERO))
