"""How many nodes one panel of outputs needs, and the error that is left.

A panel is left out if its integrands are small, and gets as many nodes as it needs if they are
analytic inside a Bernstein ellipse. Where they are not smooth it gets two nodes, and an error for
each input: a kink that moves with ``x`` is in only a few panels at a time.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import acb, arb, ctx

from channelkit.formula.balls import INFINITY, MINUS_INFINITY, ZERO, above, ball
from channelkit.proof.entropy import largest
from channelkit.proof.integration.enclosures import Cells, InputCell, halved
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.variation import Roughness

_MOST_CELLS = 1024
_MOST_ROUGH_CELLS = 96


@attrs.frozen
class Panel:
    """A part of a rule: so many equal pieces, each with so many nodes.

    Attributes:
        cells: The inputs that matter on it.
        log_faint: No other input's log density passes this on it.
        common: At least the error for any input, apart from what ``rough`` adds.
        rough: If the panel is not smooth, a further error for each cell.
    """

    low: Fraction
    high: Fraction
    cells: Cells
    log_faint: arb = MINUS_INFINITY
    nodes: int = 0
    common: arb = INFINITY
    rough: Sequence[Roughness] = ()
    pieces: int = 1

    @property
    def error(self) -> arb:
        return above(self.common + largest([ZERO, *(r.error(self.pieces) for r in self.rough)]))

    def part(self, low: Fraction, high: Fraction) -> "Panel":
        """A part of this panel, before it is assessed."""
        return Panel(low, high, self.cells, self.log_faint)

    def piece_ends(self) -> list[tuple[Fraction, Fraction]]:
        step = (self.high - self.low) / self.pieces
        return list(itertools.pairwise(self.low + k * step for k in range(self.pieces + 1)))


def assessed(integrand: Integrand, panel: Panel, share: arb, log_faint: arb) -> Panel:
    """The panel with its nodes and its error. Inputs that stay below ``log_faint`` go."""
    low, high = panel.low, panel.high
    tops = [span.high for span in integrand.of(panel.cells).spans(low, high)]
    log_top = largest([panel.log_faint, *tops])
    omitted = attrs.evolve(panel, common=integrand.size(low, high, panel.cells, log_top))
    if omitted.common <= share or log_top <= log_faint:
        return omitted
    omitted = attrs.evolve(
        omitted,
        cells=tuple(cell for cell, top in zip(panel.cells, tops, strict=True) if top > log_faint),
        log_faint=largest([panel.log_faint, *(top for top in tops if top <= log_faint)]),
    )
    best = _analytic(integrand, omitted, 2, share)
    if best.nodes:
        wider = _analytic(integrand, best, 4, share)
        best = wider if 0 < wider.nodes < best.nodes else best
    if not 0 < best.nodes <= _most_nodes():
        if best.nodes or _is_smooth(integrand, best):
            return attrs.evolve(omitted, cells=best.cells)
        best = _rough(integrand, omitted)
    best = attrs.evolve(best, common=above(best.common + _faint_error(integrand, best, log_top)))
    return best if best.error.is_finite() or not omitted.common.is_finite() else omitted


def _most_nodes() -> int:
    return 24 + ctx.prec // 2


def _faint_error(integrand: Integrand, panel: Panel, log_top: arb) -> arb:
    """What setting inputs aside costs, both in the rule and in the integral.

    Their own integrands are small, and their parts raise ``log q`` by at most ``faint / floor``.
    """
    if panel.log_faint == MINUS_INFINITY:
        return ZERO
    others = (log_top + panel.log_faint).exp() / integrand.floor
    return 2 * ball(panel.high - panel.low) * (integrand.height(panel.log_faint, log_top) + others)


def _is_smooth(integrand: Integrand, panel: Panel) -> bool:
    """Whether every density is seen to be analytic on the real panel."""
    line = ball(panel.low).union(ball(panel.high))
    return not any(series is None for series in integrand.of(panel.cells).series(line, 3))


def _analytic(integrand: Integrand, panel: Panel, rho: int, share: arb) -> Panel:
    """The panel with enough nodes, or with none if the ellipse ``rho`` is not seen to be clear."""
    failed = attrs.evolve(panel, nodes=0)
    centre, half = ball((panel.low + panel.high) / 2), ball((panel.high - panel.low) / 2)
    wide, tall = (half * (rho + side / arb(rho)) / 2 for side in (1, -1))
    box = acb(centre + arb(0, above(wide)), arb(0, above(tall)))
    if (sizes := integrand.mixture_of(panel.cells).log_size(centre, box)) is None:
        return failed
    (log_q, level), cells, small = sizes, panel.cells, share.log()
    bounds = dict(zip(cells, integrand.on_box(box, cells), strict=True))
    for _ in range(12):
        # A wide cell overstates its densities. Halve it until it is near what single inputs reach.
        high = [c for c in cells if not (c.is_point or bounds[c][0] <= max(level, small) + 5)]
        if high:
            middles = integrand.on_box(box, tuple(cell.centre for cell in high))
            level = largest([level, *(top for top, _ in middles)])
        loose = [cell for cell in high if not bounds[cell][0] <= level + 5]
        hopeful = level < small + 4 * _most_nodes()  # Otherwise the panel itself is too long.
        if not (loose and hopeful and len(cells) < _MOST_CELLS):
            break
        cells, halves = halved(cells, set(loose)), halved(tuple(loose), set(loose))
        bounds |= dict(zip(halves, integrand.on_box(box, halves), strict=True))
    size = largest(top.exp() * (log + log_q + 1) for top, log in map(bounds.__getitem__, cells))
    if not size.is_finite():
        return failed
    # Trefethen, Approximation Theory and Approximation Practice, theorem 19.3.
    scale = half * size * 64 / (15 * (rho**2 - 1))
    needed = float((2 * scale / share).log() / (2 * arb(rho).log())) if size > 0 else 0.0
    nodes = max(math.ceil(min(needed, 1e6)) + 1, 2)
    error = above(scale * arb(rho) ** (2 - 2 * nodes))
    return attrs.evolve(panel, cells=cells, nodes=nodes, common=error)


def _rough(integrand: Integrand, panel: Panel) -> Panel:
    """Two nodes. Cells are halved until none has much of the error, summed over the inputs."""
    cells = panel.cells
    bounds_of = integrand.mixture_of(cells).on_rough(panel.low, panel.high)
    known = dict(zip(cells, bounds_of(integrand.of(cells)), strict=True))

    def burden(cell: InputCell) -> float:
        width = min(float(cell.high - cell.low), 1e100)
        return width * min(float(known[cell].error(64)), 1e100)

    for _ in range(12):
        burdens = {cell: burden(cell) for cell in cells}
        much = sum(burdens.values()) / 5
        heavy = tuple(cell for cell in cells if burdens[cell] > much)
        if not heavy or len(cells) > _MOST_ROUGH_CELLS:
            break
        cells, halves = halved(cells, set(heavy)), halved(heavy, set(heavy))
        known |= dict(zip(halves, bounds_of(integrand.of(halves)), strict=True))
    return attrs.evolve(panel, cells=cells, nodes=2, common=ZERO, rough=[known[c] for c in cells])
