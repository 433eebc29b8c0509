"""How many nodes one panel of outputs needs, and a bound on the error that remains.

A panel is an interval of outputs, of length ``L``. Its error is the difference between the rule's
sum and the integral, of ``W`` or of ``W log(W / q)``, and is bounded for every input. There are
four cases, each proved in ``docs/proofs/densities.rst``:

* If the integrands are tiny, the panel gets no nodes. Its error is ``L`` times a bound on them.
* If they are analytic, and at most ``B`` in modulus, in the panel's Bernstein ellipse with the
  parameter ``rho``, their Chebyshev coefficients fall as ``rho^-k``. So ``n >= 2`` Gauss nodes have
  an error of at most ``(32 / 15) L B rho^(2 - 2 n) / (rho^2 - 1)``.
* If a smooth piece of the density can end inside the panel, the polynomial that interpolates its
  integrand at the nodes is integrated up to that end. If that integrand, continued past the end, is
  analytic and bounded as above, the error for each piece is at most
  ``4 L B rho^(1 - n) / (rho - 1)``.
* Where nothing else works the panel is nonsmooth. It gets two nodes, and from ``variation.py`` an
  error for each cell of inputs, since at any one input a breakpoint lies in only a few panels.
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

# Heuristic limits on halving the cells of inputs on one panel. More cells give tighter enclosures,
# and take more time.
_MOST_CELLS = 1024
_MOST_NONSMOOTH_CELLS = 96
_MOST_HALVINGS = 12
# By how much a cell may overestimate a log density. At rho = 2 this costs about four nodes.
_OVERESTIMATE = 5
_MANY_NODES = 32  # With more, it is worth trying one more ellipse.


@attrs.frozen
class Panel:
    """An interval of outputs, cut into equal ``subpanels`` with ``nodes`` Gauss nodes each.

    Attributes:
        cells: The cells of the inputs that matter on the panel. The other inputs are set aside.
        substitution: If there is one, ``low`` and ``high`` are in its variable.
        log_negligible: An upper bound on the log densities of the inputs that are set aside.
        common: An upper bound on the error for any input, apart from the ``nonsmooth_errors``.
        nonsmooth_errors: If the panel is nonsmooth, a further error for each of its cells.
    """

    low: End
    high: Fraction
    cells: Cells
    substitution: Substitution | None = None
    log_negligible: arb = MINUS_INFINITY
    nodes: int = 0
    common: arb = INFINITY
    nonsmooth_errors: Sequence[NonsmoothError] = ()
    subpanels: int = 1

    @property
    def place(self) -> Place:
        return Place(self.low, self.high, self.substitution)

    @property
    def error(self) -> arb:
        return above(
            self.common + largest([ZERO, *(r.error(self.subpanels) for r in self.nonsmooth_errors)])
        )

    @property
    def is_split(self) -> bool:
        """Whether, for some input, a smooth piece may start or end inside the panel."""
        outputs = self.place.outputs
        return not all(cell.covers(*outputs) for cell in self.cells)

    def part(self, low: End, high: Fraction) -> "Panel":
        """A part of this panel, before it is assessed."""
        return Panel(low, high, self.cells, self.substitution, self.log_negligible)

    def subpanel_ends(self) -> list[tuple[Fraction, Fraction]]:
        """The two ends of each subpanel. The list is empty for a panel without nodes."""
        if not self.nodes:
            return []
        low, step = Fraction(self.low), Fraction(self.high - self.low) / self.subpanels
        return list(itertools.pairwise(low + k * step for k in range(self.subpanels + 1)))


def assessed(integrand: Integrand, panel: Panel, share: arb, log_negligible: arb) -> Panel:
    """The panel with its nodes and a bound on its error, which aims to be at most ``share``.

    Inputs whose log density stays below the threshold ``log_negligible`` are set aside. The panel's
    attribute of that name is not the threshold, but a bound on what was in fact set aside. If no
    rule suits the panel, it comes back without nodes and with the error of leaving it out, so that
    the caller halves it.
    """
    place = panel.place
    panel = attrs.evolve(panel, cells=_reaching(panel.cells, place))
    if is_infinite(panel.low):
        return _at_end(integrand, panel)
    tops = tops_on(place, panel.cells)
    log_top = largest([panel.log_negligible, *tops])
    # Under a substitution, the threshold shrinks with the Jacobian just as the floor does.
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
    if not omitted.cells or (omitted.is_split and not integrand.moving_pieces):
        return omitted
    # A larger ellipse needs fewer nodes, unless the integrands grow too fast on it. The choice of
    # ellipses is a heuristic. Where breakpoints move, the panels are short and larger ones fit.
    best = narrow = _analytic(integrand, omitted, 2, share)
    for rho in (4, 16, 64) if integrand.moving_pieces else (4,):
        wider = _analytic(integrand, best, rho, share) if best.nodes else best
        if not 0 < wider.nodes < best.nodes:
            break
        best = wider
    if best is narrow and best.nodes > _MANY_NODES and not integrand.moving_pieces:
        between = _analytic(integrand, best, 3, share)
        best = between if 0 < between.nodes < best.nodes else best
    if not 0 < best.nodes <= most_nodes(best):
        # Halving is preferred to the slowly converging bound for a nonsmooth panel.
        if best.nodes or integrand.moving_pieces or _is_smooth(best):
            return attrs.evolve(omitted, cells=best.cells)
        best = _nonsmooth(integrand, omitted)
    best = with_negligible_inputs(integrand, best, log_top)
    return best if best.error.is_finite() or not omitted.common.is_finite() else omitted


def _reaching(cells: Cells, place: Place) -> Cells:
    outputs = place.outputs
    return tuple(cell for cell in cells if cell.reaches(*outputs))


def _at_end(integrand: Integrand, panel: Panel) -> Panel:
    """Assess the last panel of a substitution, which starts at ``t = -inf`` and gets no nodes.

    The enclosure on a wide cell may fail to show that a pole is integrable. Then the cells are
    halved for the next attempt, and the error stays infinite.
    """
    size = integrand.integral_at_end(panel.place, panel.cells)
    # Heuristic limits: first shorten the panel to t <= -8, and stop halving beyond 32 cells.
    if size.is_finite() or panel.high > -8 or len(panel.cells) > 32:
        return attrs.evolve(panel, common=size)
    return attrs.evolve(
        panel, cells=halved(panel.cells, {c for c in panel.cells if not c.is_point})
    )


def most_nodes(panel: Panel) -> int:
    """The number of nodes above which a panel is halved instead. It is a heuristic.

    More precision calls for more nodes. A split panel gets fewer, because an interpolating
    polynomial of high degree magnifies the uncertainty in the position of a breakpoint.
    """
    return 8 + ctx.prec // 10 if panel.is_split else 24 + ctx.prec // 2


def with_negligible_inputs(integrand: Integrand, panel: Panel, log_top: arb) -> Panel:
    """The panel with the error added that comes from setting inputs aside.

    The integrands of such an input are small. Its component, if it has one, was also left out of
    ``q``. Together those components raise ``log q`` by at most ``exp(log_negligible) / floor``,
    which changes the integrand of any other input by at most ``exp(log_top)`` times as much.
    """
    if panel.log_negligible == MINUS_INFINITY:
        return panel
    place = panel.place
    others = (log_top + panel.log_negligible).exp() / integrand.floor_on(place)[0]
    size = place.length * (integrand.height(place, panel.log_negligible, log_top) + others)
    # That counts twice, in the integral and in the rule's sum. Where breakpoints move, it counts
    # for each smooth piece.
    return attrs.evolve(
        panel, common=above(panel.common + 2 * max(integrand.moving_pieces, 1) * size)
    )


def _is_smooth(panel: Panel) -> bool:
    """Whether the densities look analytic on the real panel, so that halving it will succeed."""
    cells, line = panel.cells, ball(panel.low).union(ball(panel.high))
    if not any(map(has_break, {cell.piece.log for cell in cells})):
        # Test single inputs, since the enclosure on a cell may fail only because it is wide.
        cells = tuple(cell.centre for cell in cells)
    return not any(
        series is None for series in LogDensities(cells, panel.substitution).series(line, 3)
    )


def _analytic(integrand: Integrand, panel: Panel, rho: int, share: arb) -> Panel:
    """The panel with enough nodes, or none if analyticity in the ellipse ``rho`` is unproved."""
    failed = attrs.evolve(panel, nodes=0)
    if (sizes := _log_q_size(integrand, panel, rho)) is None:
        return failed
    log_q, level = sizes
    bounds = _refined(panel, rho, level, share.log())
    # |W| (|log W| + |log q| + 1) bounds the modulus of both integrands.
    size = largest(top.exp() * (log + log_q + 1) for top, log, _ in bounds.values())
    if not size.is_finite():
        return failed
    return with_nodes(integrand, attrs.evolve(panel, cells=tuple(bounds)), rho, size, share)


def with_nodes(integrand: Integrand, panel: Panel, rho: int, size: arb, share: arb) -> Panel:
    """The panel with enough nodes for an error within ``share``, and with that error.

    The integrands must be analytic, and at most ``size`` in modulus, inside the ellipse ``rho``.
    The panel may be split only if ``integrand.moving_pieces`` is positive, or the error would come
    out as 0. The error leaves out what :func:`with_negligible_inputs` adds.
    """
    place = panel.place
    # With n >= 2 nodes the error is at most scale * rate^(1 - n). See Trefethen, Approximation
    # Theory and Approximation Practice, theorems 19.3 and 8.2.
    scale, rate = place.length / 2 * size * 64 / (15 * (rho**2 - 1)), arb(rho) ** 2
    if panel.is_split:
        # The Chebyshev series of degree n - 1 is off by at most 2 size rho^(1 - n) / (rho - 1). In
        # the root mean square, interpolation at Gauss nodes is off by at most twice that. Times the
        # panel's length, this bounds the error of its integral over any part of the panel.
        scale, rate = integrand.moving_pieces * place.length * size * 4 / (rho - 1), arb(rho)
    # Aim at half the share, which leaves room for the inputs that are set aside. The cap of 1e6,
    # far above most_nodes, only keeps the count finite.
    needed = float((2 * scale / share).log() / rate.log()) if size > 0 else 0.0
    nodes = max(math.ceil(min(needed, 1e6)) + 1, 2)
    return attrs.evolve(panel, nodes=nodes, common=above(scale * rate ** (1 - nodes)))


def _log_q_size(integrand: Integrand, panel: Panel, rho: int) -> tuple[arb, arb] | None:
    """An upper bound on ``|log q|`` on the box, and a first ``level`` for :func:`_refined`.

    It is ``None`` unless ``log q`` is proved analytic on the box around the ellipse ``rho``.
    """
    if integrand.moving_pieces:
        # The mixture then has many components and the panels are short, so first try a bound that
        # needs no sum over the components.
        bounds = on_box(panel.place, rho, panel.cells)
        if largest(bound.imag for bound in bounds) < 1.57:
            # Each density has an argument within 1.57 < pi / 2 of 0, and so a real part of at least
            # 0. Hence the real part of q is at least the floor, and its argument is within
            # pi / 2 < 1.58 of 0.
            most = integrand.floor + largest(bound.real for bound in bounds).exp()
            return above(abs(integrand.floor.log()).max(abs(most.log())) + 1.58), ZERO
        if rho > 2:  # A larger ellipse is optional, and not worth that sum.
            return None
    return integrand.mixture_of(panel.place, panel.cells).log_size(rho)


def _refined(panel: Panel, rho: int, level: arb, log_share: arb) -> dict[InputCell, OnBox]:
    """Cells for the panel's inputs, each with its bounds on the box around the ellipse ``rho``.

    The enclosure on a wide cell overestimates its log densities. So a cell is halved until its
    bound is near ``level``, which rises to the highest bound seen for a single input, or near
    ``log_share``, where few nodes are needed anyway.
    """
    cells, place = panel.cells, panel.place
    for _ in range(_MOST_HALVINGS):
        tops = zip(cells, on_box(place, rho, cells), strict=True)
        high = {
            c: b.real
            for c, b in tops
            if not (c.is_point or b.real <= max(level, log_share) + _OVERESTIMATE)
        }
        middles = on_box(place, rho, _reaching(tuple(cell.centre for cell in high), place))
        level = largest([level, *(bound.real for bound in middles)])
        too_wide = {cell for cell, top in high.items() if not top <= level + _OVERESTIMATE}
        # If single inputs reach this high, no halving of cells brings the nodes down to most_nodes,
        # and the panel itself must be halved. The limit is a generous heuristic.
        is_feasible = level < log_share + 100 + 2 * ctx.prec
        if not (too_wide and is_feasible and len(cells) < _MOST_CELLS):
            break
        cells = _reaching(halved(cells, too_wide), place)
    return dict(zip(cells, on_box(place, rho, cells), strict=True))


def _nonsmooth(integrand: Integrand, panel: Panel) -> Panel:
    """The panel with two nodes, and with an error for each cell from ``variation.py``.

    A cell's burden is its width times its error. Cells are halved until none has more than a fifth
    of the total burden. This heuristic narrows the cells whose breakpoints lie in the panel.
    """
    cells, substitution = panel.cells, panel.substitution
    bounds_of = integrand.mixture_of(panel.place, cells).on_nonsmooth()
    known = dict(zip(cells, bounds_of(LogDensities(cells, substitution)), strict=True))

    def burden(cell: InputCell) -> float:
        # 64 stands for a typical number of subpanels. The caps keep the product finite.
        width = min(float(cell.high - cell.low), 1e100)
        return width * min(float(known[cell].error(64)), 1e100)

    for _ in range(_MOST_HALVINGS):
        burdens = {cell: burden(cell) for cell in cells}
        much = sum(burdens.values()) / 5
        heavy = tuple(cell for cell in cells if burdens[cell] > much)
        if not heavy or len(cells) > _MOST_NONSMOOTH_CELLS:
            break
        cells, halves = halved(cells, set(heavy)), halved(heavy, set(heavy))
        known |= dict(zip(halves, bounds_of(LogDensities(halves, substitution)), strict=True))
    return attrs.evolve(
        panel, cells=cells, nodes=2, common=ZERO, nonsmooth_errors=[known[c] for c in cells]
    )
