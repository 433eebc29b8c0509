"""How many nodes one panel of outputs needs, and the error that is left.

A panel is left out if its integrands are small, and gets as many nodes as it needs if they are
analytic inside a Bernstein ellipse. If a stretch can end inside it, it gets enough nodes to
interpolate each stretch's integrand. Where nothing else works it gets two nodes, and an error for
each input: a break that moves with ``x`` is in only a few panels at a time.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import arb, ctx

from channelkit.formula.analysis.smooth_pieces import has_break
from channelkit.formula.arithmetic.balls import INFINITY, MINUS_INFINITY, ZERO, above, ball
from channelkit.formula.exact import End, is_infinite
from channelkit.proof.entropy import largest
from channelkit.proof.integration.enclosures import Cells, InputCell, LogDensities, halved
from channelkit.proof.integration.integrand import Integrand, OnBox, Place, on_box, tops_on
from channelkit.proof.integration.substitutions import Substitution
from channelkit.proof.integration.variation import NonsmoothError

_MOST_CELLS = 1024
_MOST_NONSMOOTH_CELLS = 96


@attrs.frozen
class Panel:
    """A part of a rule: so many equal pieces, each with so many nodes.

    Attributes:
        cells: The inputs that matter on it.
        substitution: If there is one, ``low`` and ``high`` are in its variable.
        log_negligible: No other input's log density passes this on it.
        common: At least the error for any input, apart from what ``rough`` adds.
        rough: If the panel is not smooth, a further error for each cell.
    """

    low: End
    high: Fraction
    cells: Cells
    substitution: Substitution | None = None
    log_negligible: arb = MINUS_INFINITY
    nodes: int = 0
    common: arb = INFINITY
    rough: Sequence[NonsmoothError] = ()
    subpanels: int = 1

    @property
    def place(self) -> Place:
        return Place(self.low, self.high, self.substitution)

    @property
    def error(self) -> arb:
        return above(self.common + largest([ZERO, *(r.error(self.subpanels) for r in self.rough)]))

    @property
    def is_split(self) -> bool:
        """Whether some input's stretch may start or end inside it."""
        outputs = self.place.outputs
        return not all(cell.covers(*outputs) for cell in self.cells)

    def part(self, low: End, high: Fraction) -> "Panel":
        """A part of this panel, before it is assessed."""
        return Panel(low, high, self.cells, self.substitution, self.log_negligible)

    def subpanel_ends(self) -> list[tuple[Fraction, Fraction]]:
        """None for a panel that is left out."""
        if not self.nodes:
            return []
        low, step = Fraction(self.low), Fraction(self.high - self.low) / self.subpanels
        return list(itertools.pairwise(low + k * step for k in range(self.subpanels + 1)))


def assessed(integrand: Integrand, panel: Panel, share: arb, log_negligible: arb) -> Panel:
    """The panel with its nodes and its error. Inputs that stay below ``log_negligible`` go."""
    place = panel.place
    panel = attrs.evolve(panel, cells=_reaching(panel.cells, place))
    if is_infinite(panel.low):
        return _at_end(integrand, panel)
    tops = tops_on(place, panel.cells)
    log_top = largest([panel.log_negligible, *tops])
    log_negligible = above(log_negligible + (integrand.floor_on(place)[0] / integrand.floor).log())
    omitted = attrs.evolve(panel, common=integrand.size(place, log_top))
    if omitted.common <= share or log_top <= log_negligible or integrand.has_break_in(place):
        return omitted
    omitted = attrs.evolve(
        omitted,
        cells=tuple(
            cell for cell, top in zip(panel.cells, tops, strict=True) if top > log_negligible
        ),
        log_negligible=largest(
            [panel.log_negligible, *(top for top in tops if top <= log_negligible)]
        ),
    )
    if not omitted.cells or (omitted.is_split and not integrand.moving):
        return omitted
    best = _analytic(integrand, omitted, 2, share)
    for rho in (4, 16, 64) if integrand.moving else (4,):
        wider = _analytic(integrand, best, rho, share) if best.nodes else best
        if not 0 < wider.nodes < best.nodes:
            break
        best = wider
    if not 0 < best.nodes <= most_nodes(best):
        if best.nodes or integrand.moving or _is_smooth(best):
            return attrs.evolve(omitted, cells=best.cells)
        best = _rough(integrand, omitted)
    best = with_negligible_inputs(integrand, best, log_top)
    return best if best.error.is_finite() or not omitted.common.is_finite() else omitted


def _reaching(cells: Cells, place: Place) -> Cells:
    outputs = place.outputs
    return tuple(cell for cell in cells if cell.reaches(*outputs))


def _at_end(integrand: Integrand, panel: Panel) -> Panel:
    """The last panel of a chart. A wide cell may hide that its pole can be integrated."""
    size = integrand.size_at_end(panel.place, panel.cells)
    if size.is_finite() or panel.high > -8 or len(panel.cells) > 32:
        return attrs.evolve(panel, common=size)
    return attrs.evolve(
        panel, cells=halved(panel.cells, {c for c in panel.cells if not c.is_point})
    )


def most_nodes(panel: Panel) -> int:
    """A polynomial through many nodes magnifies the doubt about where a break lies."""
    return 8 + ctx.prec // 10 if panel.is_split else 24 + ctx.prec // 2


def with_negligible_inputs(integrand: Integrand, panel: Panel, log_top: arb) -> Panel:
    """Add what setting inputs aside costs, both in the rule and in the integral.

    Their own integrands are small, and their parts raise ``log q`` by at most
    ``exp(log_negligible) / floor``.
    """
    if panel.log_negligible == MINUS_INFINITY:
        return panel
    place = panel.place
    others = (log_top + panel.log_negligible).exp() / integrand.floor_on(place)[0]
    size = place.length * (integrand.height(place, panel.log_negligible, log_top) + others)
    return attrs.evolve(panel, common=above(panel.common + 2 * max(integrand.moving, 1) * size))


def _is_smooth(panel: Panel) -> bool:
    """Whether the densities look analytic on the real panel, so that halving it will do."""
    cells, line = panel.cells, ball(panel.low).union(ball(panel.high))
    if not any(map(has_break, {cell.piece.log for cell in cells})):
        cells = tuple(cell.centre for cell in cells)  # A wide cell fails for its width alone.
    return not any(
        series is None for series in LogDensities(cells, panel.substitution).series(line, 3)
    )


def _analytic(integrand: Integrand, panel: Panel, rho: int, share: arb) -> Panel:
    """The panel with enough nodes, or with none if the ellipse ``rho`` is not seen to be clear."""
    failed = attrs.evolve(panel, nodes=0)
    if (sizes := _log_q_size(integrand, panel, rho)) is None:
        return failed
    log_q, level = sizes
    bounds = _refined(panel, rho, level, share.log())
    size = largest(top.exp() * (log + log_q + 1) for top, log, _ in bounds.values())
    if not size.is_finite():
        return failed
    return with_nodes(integrand, attrs.evolve(panel, cells=tuple(bounds)), rho, size, share)


def with_nodes(integrand: Integrand, panel: Panel, rho: int, size: arb, share: arb) -> Panel:
    """For integrands that are analytic, and at most ``size``, inside the ellipse ``rho``."""
    place = panel.place
    # Trefethen, Approximation Theory and Approximation Practice, theorems 19.3 and 8.2.
    scale, rate = place.length / 2 * size * 64 / (15 * (rho**2 - 1)), arb(rho) ** 2
    if panel.is_split:  # On any part of the panel, in the mean square, Gauss nodes lose a factor 2.
        scale, rate = integrand.moving * place.length * size * 4 / (rho - 1), arb(rho)
    needed = float((2 * scale / share).log() / rate.log()) if size > 0 else 0.0
    nodes = max(math.ceil(min(needed, 1e6)) + 1, 2)
    return attrs.evolve(panel, nodes=nodes, common=above(scale * rate ** (1 - nodes)))


def _log_q_size(integrand: Integrand, panel: Panel, rho: int) -> tuple[arb, arb] | None:
    """At least ``|log q|`` on the box if it is analytic there, and a height that inputs reach."""
    if integrand.moving:  # The mixture is then long, and the panels are short.
        bounds = on_box(panel.place, rho, panel.cells)
        if largest(bound.turn for bound in bounds) < 1.57:
            # No density has a negative real part, so that of q is at least the floor.
            most = integrand.floor + largest(bound.top for bound in bounds).exp()
            return above(abs(integrand.floor.log()).max(abs(most.log())) + 1.58), ZERO
        if rho > 2:
            return None
    return integrand.mixture_of(panel.place, panel.cells).log_size(rho)


def _refined(panel: Panel, rho: int, level: arb, small: arb) -> dict[InputCell, OnBox]:
    """A wide cell overstates its densities. Halve it until it is near what single inputs reach."""
    cells, place = panel.cells, panel.place
    for _ in range(12):
        tops = zip(cells, on_box(place, rho, cells), strict=True)
        high = {c: b.top for c, b in tops if not (c.is_point or b.top <= max(level, small) + 5)}
        middles = on_box(place, rho, tuple(cell.centre for cell in high))
        level = largest([level, *(bound.top for bound in middles)])
        loose = {cell for cell, top in high.items() if not top <= level + 5}
        hopeful = level < small + 100 + 2 * ctx.prec  # Otherwise the panel itself is too long.
        if not (loose and hopeful and len(cells) < _MOST_CELLS):
            break
        cells = _reaching(halved(cells, loose), place)
    return dict(zip(cells, on_box(place, rho, cells), strict=True))


def _rough(integrand: Integrand, panel: Panel) -> Panel:
    """Two nodes. Cells are halved until none has much of the error, summed over the inputs."""
    cells, substitution = panel.cells, panel.substitution
    bounds_of = integrand.mixture_of(panel.place, cells).on_nonsmooth()
    known = dict(zip(cells, bounds_of(LogDensities(cells, substitution)), strict=True))

    def burden(cell: InputCell) -> float:
        width = min(float(cell.high - cell.low), 1e100)
        return width * min(float(known[cell].error(64)), 1e100)

    for _ in range(12):
        burdens = {cell: burden(cell) for cell in cells}
        much = sum(burdens.values()) / 5
        heavy = tuple(cell for cell in cells if burdens[cell] > much)
        if not heavy or len(cells) > _MOST_NONSMOOTH_CELLS:
            break
        cells, halves = halved(cells, set(heavy)), halved(heavy, set(heavy))
        known |= dict(zip(halves, bounds_of(LogDensities(halves, substitution)), strict=True))
    return attrs.evolve(panel, cells=cells, nodes=2, common=ZERO, rough=[known[c] for c in cells])
