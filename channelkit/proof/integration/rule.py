"""A Gauss rule over the outputs whose error is proved for every input."""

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

MAX_PANELS = 4096

# Only a break that moves with x keeps many panels rough, and no halving would isolate it.
_ENOUGH_NONSMOOTH = 32
_MOST_NONSMOOTH = 192
_KINK_ERROR = 8e-6  # Halving this takes 1.4 times the nodes wherever a kink can be.
_DEEPEST = 2**16  # How far down the variable of a chart is followed.
_MOST_SUBPANELS = 2**13
_MOST_SUBPANELS_AT_JUMPS = 2**12


EasyPanels = Callable[[Integrand, list[Panel], arb, arb, Deadline], tuple[list[Panel], list[Panel]]]
"""A quicker way to settle some panels; see ``ArbArithmetic.easy_panels``."""


@attrs.frozen
class Rule:
    """Panels, and at least the error of their sum for any input."""

    panels: list[Panel]
    error: arb

    @property
    def has_subpanels(self) -> bool:
        """Whether a break moves with the input, so that the error falls only slowly with effort."""
        return any(panel.subpanels > 1 for panel in self.panels)

    def places(self) -> list[tuple[Substitution | None, arb, arb]]:
        """Each node in the variable of its chart, and its weight there, in the order of outputs."""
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
            places += own[::-1] if panel.substitution and panel.substitution.reach < 0 else own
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
    return [arb.legendre_p_root(count, k, weight=True) for k in reversed(range(count))]


def log_negligible(floor: arb, width: Fraction, error: arb) -> arb:
    """A log density so low that it matters neither by itself, nor next to the floor of ``q``."""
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
    share, order = above(error / max(256, 2 * len(start))), itertools.count()
    done, left = easy_panels(integrand, list(start), share, log_threshold, deadline)
    heap: list[tuple[arb, int, Panel]] = []
    rough = _NonsmoothPanels()

    def add(part: Panel) -> None:
        deadline.check()
        panel = assessed(integrand, part, share, log_threshold)
        if (size := panel.error) <= share:
            done.append(panel)
        else:
            heapq.heappush(heap, (-size, next(order), panel))
            rough.add(panel, size)

    for panel in left:
        add(panel.part(panel.low, panel.high))
    while heap and len(heap) + len(done) < MAX_PANELS + len(start):
        panel = heapq.heappop(heap)[2]
        if _is_sliver(panel) or not rough.split(panel):
            done.append(panel)
            if not panel.error.is_finite():
                break
        else:
            cut = middle(panel.low, panel.high)
            add(panel.part(panel.low, cut))
            add(panel.part(cut, panel.high))
    panels = sorted(done + [panel for _, _, panel in heap], key=_position)
    return _in_subpanels(panels, max(float(error), _KINK_ERROR))


def _position(panel: Panel) -> tuple[End, End]:
    """A key that sorts panels by their outputs."""
    falling = panel.substitution is not None and panel.substitution.reach < 0
    return panel.place.outputs[0], -panel.high if falling else panel.high


def _is_sliver(panel: Panel) -> bool:
    if is_infinite(panel.low):
        return panel.high < -_DEEPEST
    size = max(abs(Fraction(panel.low)), abs(panel.high), Fraction(1, 2 ** (8 * ctx.prec)))
    return (panel.high - panel.low) * 2 ** (ctx.prec - 12) < size


class _NonsmoothPanels:
    """Says when to stop halving panels at a break that moves, and leave the rest to pieces."""

    def __init__(self) -> None:
        self._count, self._level = 0, ZERO
        self._tamed: dict[Place, arb] = {}

    def add(self, panel: Panel, error: arb) -> None:
        if self._may_move(panel):
            self._count += 1
            if attrs.evolve(panel, subpanels=64).error * 24 < error < 1:
                self._tamed[panel.place] = error

    def split(self, panel: Panel) -> bool:
        if not self._may_move(panel):
            return True
        if self._level == ZERO and len(self._tamed) >= _ENOUGH_NONSMOOTH:
            self._level = 2 * sorted(self._tamed.values())[-_ENOUGH_NONSMOOTH // 2]
        small = panel.error <= self._level * (1 if panel.place in self._tamed else 1e-3)
        if small or self._count >= _MOST_NONSMOOTH:
            return False
        self._count -= 1
        self._tamed.pop(panel.place, None)
        return True

    @staticmethod
    def _may_move(panel: Panel) -> bool:
        return bool(panel.rough) and not panel.cells[0].is_point


def _in_subpanels(panels: list[Panel], error: float) -> Rule:
    """Cut the rough panels into as many pieces as the error needs, or as the limit allows."""

    def cut(aim: float) -> list[Panel]:
        counts = (max((bound.subpanels_for(aim) for bound in p.rough), default=1) for p in panels)
        return [attrs.evolve(p, subpanels=count) for p, count in zip(panels, counts, strict=True)]

    if not error < (total := _total(panels)) < INFINITY:
        return Rule(panels, total)
    jumps = any(ZERO < bound.first < INFINITY for panel in panels for bound in panel.rough)
    most = len(panels) + (_MOST_SUBPANELS_AT_JUMPS if jumps else _MOST_SUBPANELS)
    aim = error = max(error, 1.5 * float(_total(cut(1e-20))))  # No pieces could remove that part.
    for _ in range(2):  # The sum is about in proportion to what each panel aims at.
        aim *= 0.95 * error / float(_total(cut(aim)))
    while sum(panel.subpanels for panel in cut(aim)) > most:
        aim *= 1.5
    return Rule(chosen := cut(aim), _total(chosen))


def _total(panels: list[Panel]) -> arb:
    """The largest sum of the errors at any one input."""
    if not all(panel.error.is_finite() for panel in panels):
        return INFINITY
    errors: dict[InputCell, arb] = {}
    for panel in panels:
        for cell, bound in zip(panel.cells, panel.rough, strict=False):
            errors[cell] = errors.get(cell, ZERO) + bound.error(panel.subpanels)
    # An end of a cell is covered by the cells on either side, so only points need to be closed.
    steps = [
        step
        for cell, error in errors.items()
        for step in ((cell.low, 1, error), (cell.high, 2 if cell.is_point else 0, -error))
    ]
    steps.sort(key=lambda step: step[:2])
    running = itertools.accumulate((change for _, _, change in steps), initial=ZERO)
    return above(largest(running) + sum((panel.common for panel in panels), ZERO))
