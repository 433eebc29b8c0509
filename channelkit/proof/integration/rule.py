"""A composite Gauss rule over the outputs, whose error is proved for every input.

The kept outputs are divided into intervals, called panels. For each, ``panels.py`` chooses the
nodes and bounds the difference between the rule's sum and the integral, both of ``W`` and of
``W log(W / q)``. The panel with the largest error is halved until all errors are small, and the
error of the rule is at most their sum. ``docs/proofs/densities.rst`` has the proofs.

Every number in this file is a heuristic that trades nodes and time against the error. The error
that is reported is always added up from the panels that were in fact chosen.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
from flint import arb, ctx

from channelkit.common.deadline import Deadline
from channelkit.formula.analysis.regions import middle
from channelkit.formula.arithmetic.balls import INFINITY, ZERO, above, ball
from channelkit.formula.exact import End, is_infinite
from channelkit.proof.entropy import largest
from channelkit.proof.integration.enclosures import InputCell
from channelkit.proof.integration.integrand import Integrand, Place
from channelkit.proof.integration.panels import Panel, assessed
from channelkit.proof.integration.substitutions import Substitution

MAX_PANELS = 4096  # The most panels that halving may add to the first ones.

# Only a breakpoint that moves with x keeps many panels nonsmooth, and no halving would isolate it.
# _NonsmoothPanels starts to refuse halving at the first of these counts, and always at the second.
_ENOUGH_NONSMOOTH = 32
_MOST_NONSMOOTH = 192
# Subpanels never aim at a smaller error than this. At a kink the error falls with the square of
# their length, so halving this takes 1.4 times the nodes wherever a kink can be.
_KINK_ERROR = 8e-6
_DEEPEST = 2**16  # The variable t of a substitution is followed down to about minus this.
# The most subpanels that are added to a rule. At a jump they gain less, since the error falls only
# in proportion to their length.
_MOST_SUBPANELS = 2**13
_MOST_SUBPANELS_AT_JUMPS = 2**12


EasyPanels = Callable[[Integrand, list[Panel], arb, arb, Deadline], tuple[list[Panel], list[Panel]]]
"""A quicker way to settle some panels; see ``ArbArithmetic.easy_panels``."""


@attrs.frozen
class Rule:
    """Panels, and an upper bound on the error of the sum over all their nodes, for any input.

    If the layout follows moving breakpoints, that holds only for the inputs that make up ``q``. For
    the others it is the error of integrating piece by piece, as ``PiecewiseScore`` does.
    """

    panels: list[Panel]
    error: arb

    @property
    def has_subpanels(self) -> bool:
        """Whether some panel is cut into subpanels.

        That happens where a breakpoint moves with the input, and the error then falls only slowly
        as nodes are added.
        """
        return any(panel.subpanels > 1 for panel in self.panels)

    def places(self) -> list[tuple[Substitution | None, arb, arb]]:
        """For each node, in the order of the outputs: its substitution, position and weight.

        The position and the weight are in the variable of the substitution, if there is one.
        """
        places = []
        for panel in self.panels:
            own = []
            for low, high in panel.subpanel_ends():
                centre, half = ball((low + high) / 2), ball((high - low) / 2)
                rule = gauss(panel.nodes, ctx.prec)
                own += [
                    (panel.substitution, centre + half * node, half * weight)
                    for node, weight in rule
                ]
            places += own[::-1] if panel.substitution and panel.substitution.extent < 0 else own
        return places

    def nodes(self) -> tuple[list[arb], list[arb]]:
        """The nodes as outputs, and their weights."""
        places = self.places()
        return (
            [
                t if substitution is None else substitution.output_at(t)
                for substitution, t, _ in places
            ],
            [
                w if substitution is None else w * substitution.slope_at(t)
                for substitution, t, w in places
            ],
        )


@functools.lru_cache(maxsize=512)
def gauss(count: int, bits: int) -> list[tuple[arb, arb]]:
    """The rising nodes of the Gauss-Legendre rule on [-1, 1], each with its weight.

    ``bits`` must be the working precision. It serves only as a key of the cache.
    """
    return [arb.legendre_p_root(count, k, weight=True) for k in reversed(range(count))]


def log_negligible(floor: arb, width: Fraction, error: arb) -> arb:
    """A log density so low that an input which stays below it may be set aside on a panel.

    Such a density is tiny next to the floor of ``q``, and its integral over outputs of this
    ``width`` is tiny next to ``error``. The divisors are generous margins, for the logarithms and
    the higher densities that multiply it. What setting aside really costs is added to each panel's
    error.
    """
    return above((floor.min(error / ball(width) / 16) * error / 10**7).min(1).log())


def proved_rule(
    integrand: Integrand,
    start: Sequence[Panel],
    error: arb,
    log_threshold: arb,
    easy_panels: EasyPanels,
    deadline: Deadline,
) -> Rule:
    """Split the panels until the error is about as asked, or a limit on their number is reached.

    Inputs whose log density stays below ``log_threshold`` on a panel are set aside there.
    """
    # Each panel may have an equal share of the error, on a guess at how many there will be.
    share, order = above(error / max(256, 2 * len(start))), itertools.count()
    done, left = easy_panels(integrand, list(start), share, log_threshold, deadline)
    heap: list[tuple[arb, int, Panel]] = []
    nonsmooth = _NonsmoothPanels()

    def add(part: Panel) -> None:
        deadline.check()
        panel = assessed(integrand, part, share, log_threshold)
        if (size := panel.error) <= share:
            done.append(panel)
        else:
            heapq.heappush(heap, (-size, next(order), panel))
            nonsmooth.add(panel, size)

    for panel in left:
        add(panel.part(panel.low, panel.high))
    while heap and len(heap) + len(done) < MAX_PANELS + len(start):
        panel = heapq.heappop(heap)[2]
        if _is_sliver(panel) or not nonsmooth.split(panel):
            done.append(panel)
            if not panel.error.is_finite():
                break  # The error of the rule is infinite, whatever the other panels do.
        else:
            cut = middle(panel.low, panel.high)
            add(panel.part(panel.low, cut))
            add(panel.part(cut, panel.high))
    panels = sorted(done + [panel for _, _, panel in heap], key=_position)
    return _in_subpanels(panels, max(float(error), _KINK_ERROR))


def _position(panel: Panel) -> tuple[End, End]:
    """A key that sorts panels by their outputs."""
    falling = panel.substitution is not None and panel.substitution.extent < 0
    return panel.place.outputs[0], -panel.high if falling else panel.high


def _is_sliver(panel: Panel) -> bool:
    """Whether a panel is too short to be halved again.

    That is so once its ends differ only in the last 12 bits of the working precision. Next to 0
    that would never happen, so the magnitude of the ends counts as at least ``2^(-8 prec)``.
    """
    if is_infinite(panel.low):
        return panel.high < -_DEEPEST
    size = max(abs(Fraction(panel.low)), abs(panel.high), Fraction(1, 2 ** (8 * ctx.prec)))
    return (panel.high - panel.low) * 2 ** (ctx.prec - 12) < size


class _NonsmoothPanels:
    """Says when to stop halving the panels that a breakpoint moves through, and use subpanels.

    Halving such a panel gives two that are both nonsmooth, and each must be assessed. Subpanels
    need no further assessment, but work well only once the panel is short enough for its
    derivatives to have good bounds. Such a panel is called responsive here.

    Once there are enough responsive panels, a threshold is set from their errors. From then on, a
    responsive panel is halved only if its error is above the threshold, and any other nonsmooth
    panel only if its error is above a thousandth of it.
    """

    def __init__(self) -> None:
        self._count, self._threshold = 0, ZERO
        self._responsive: dict[Place, arb] = {}

    def add(self, panel: Panel, error: arb) -> None:
        """Count a panel that waits to be halved."""
        if self._may_move(panel):
            self._count += 1
            # Responsive means that 64 subpanels would divide an error below 1 by more than 24.
            if attrs.evolve(panel, subpanels=64).error * 24 < error < 1:
                self._responsive[panel.place] = error

    def split(self, panel: Panel) -> bool:
        """Whether to halve this panel. If so, it is taken off the count."""
        if not self._may_move(panel):
            return True
        if self._threshold == ZERO and len(self._responsive) >= _ENOUGH_NONSMOOTH:
            # Twice the median of the largest _ENOUGH_NONSMOOTH errors.
            self._threshold = 2 * sorted(self._responsive.values())[-_ENOUGH_NONSMOOTH // 2]
        small = panel.error <= self._threshold * (1 if panel.place in self._responsive else 1e-3)
        if small or self._count >= _MOST_NONSMOOTH:
            return False
        self._count -= 1
        self._responsive.pop(panel.place, None)
        return True

    @staticmethod
    def _may_move(panel: Panel) -> bool:
        return bool(panel.nonsmooth_errors) and not panel.cells[0].is_point


def _in_subpanels(panels: list[Panel], error: float) -> Rule:
    """The rule with its nonsmooth panels cut into as many subpanels as needed, or as allowed."""

    def cut(aim: float) -> list[Panel]:
        counts = (
            max((bound.subpanels_for(aim) for bound in p.nonsmooth_errors), default=1)
            for p in panels
        )
        return [attrs.evolve(p, subpanels=count) for p, count in zip(panels, counts, strict=True)]

    if not error < (total := _total(panels)) < INFINITY:
        return Rule(panels, total)
    jumps = any(
        ZERO < bound.first < INFINITY for panel in panels for bound in panel.nonsmooth_errors
    )
    most = len(panels) + (_MOST_SUBPANELS_AT_JUMPS if jumps else _MOST_SUBPANELS)
    # Aiming at 1e-20 shows the part of the error that no subpanels remove. Ask for no less than 1.5
    # times that part.
    aim = error = max(error, 1.5 * float(_total(cut(1e-20))))
    # The total is about proportional to what each panel aims at, so rescale the aim until the total
    # is a little below the error.
    for _ in range(2):
        aim *= 0.95 * error / float(_total(cut(aim)))
    while sum(panel.subpanels for panel in cut(aim)) > most:
        aim *= 1.5
    return Rule(chosen := cut(aim), _total(chosen))


def _total(panels: list[Panel]) -> arb:
    """An upper bound on the sum of the panels' errors at any one input.

    Each panel's common error counts for all inputs, and the error of a nonsmooth panel's cell only
    for the inputs in that cell. A sweep along the inputs finds the largest sum of the latter.
    """
    if not all(panel.error.is_finite() for panel in panels):
        return INFINITY
    errors: dict[InputCell, arb] = {}
    for panel in panels:
        for cell, bound in zip(panel.cells, panel.nonsmooth_errors, strict=False):
            errors[cell] = errors.get(cell, ZERO) + bound.error(panel.subpanels)
    # Where two cells meet, the bound of either holds for the shared input. So at one place the
    # cells that end (0) are taken off before those that start (1) are added. A cell of a single
    # input must count there, and is taken off last (2).
    steps = [
        step
        for cell, error in errors.items()
        for step in ((cell.low, 1, error), (cell.high, 2 if cell.is_point else 0, -error))
    ]
    steps.sort(key=lambda step: step[:2])
    running = itertools.accumulate((change for _, _, change in steps), initial=ZERO)
    return above(largest(running) + sum((panel.common for panel in panels), ZERO))
