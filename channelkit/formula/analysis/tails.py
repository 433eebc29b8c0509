"""A proved tail bound from the formula of a law: the mass of ``sup_x W(y|x)`` beyond a cut.

The outputs beyond the cut, together with all inputs, are divided into rectangles. Each gets an
upper bound on the sum or the integral, over its outputs, of the supremum over its inputs. A
supremum is at most a sum of suprema, so these bounds add up to a tail bound. A rectangle that
reaches to infinity is bounded by ``arithmetic/growth.py``, and any other by intervals and the mean
value theorem.

The rectangles cover everything at every step, so no bump is missed, however narrow or far it is.
Splitting them only lowers the bound. ``docs/proofs/derived-tails.rst`` has the proof.

The formula is taken to be defined at every input and output, as that of a distribution is.
"""

import heapq
import itertools
import math
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from channelkit.formula.analysis.extremes import FARTHEST, tight_interval
from channelkit.formula.analysis.regions import Region, middle
from channelkit.formula.arithmetic.balls import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    above,
    ball,
    below,
    precision,
)
from channelkit.formula.arithmetic.expansions import NoEnclosure, leading_order
from channelkit.formula.arithmetic.growth import Growth, GrowthEvaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, IntervalEvaluator
from channelkit.formula.arithmetic.intervals import UNKNOWN, ArbInterval
from channelkit.formula.arithmetic.slopes import SlopeEvaluator
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph.nodes import Node, X, Y, in_order, make, substitute
from channelkit.formula.graph.operations import BRANCHES, OPERATIONS

# All of these are heuristics. They trade time against how sharp the bound is, or whether it is
# finite.
_MOST_SPLITS = 400
_LAST_START = 2**1100  # No rectangle to infinity starts further out.
_NARROWEST = Fraction(1, 2**40)  # The least width of a cell of inputs, relative to its ends.
_NEGLIGIBLE = arb(2) ** -3600  # Far below the last digit of any certificate.
_STEEP = 8  # A law that falls faster than this power of the output has a light tail.
# By how much the bound on log W may exceed a value of it in a rectangle that is left as it is: at
# first, and how much more with each split. A heavy tail must be bounded closely, because moving the
# cut gains so little. For a light one that is cheaper than splitting.
_CLOSE_IF_HEAVY, _CLOSE_IF_LIGHT = (0.2, 0.02), (7, 1)

_ZERO = ArbInterval.of(0)


class Tail(NamedTuple):
    """What :func:`bounded_tail` has found.

    Attributes:
        bound: The tail bound, which may be infinite.
        parts: For each rectangle, its last output and its part of ``bound``.
        highest: Pairs of an input and an output at which the law was seen to be high.
        obstacle: If the bound is infinite, a part of the formula that is to blame, and the output
            from which on it could not be bounded.
    """

    bound: arb
    parts: list[tuple[End, arb]]
    highest: list[tuple[Fraction, Fraction]]
    obstacle: tuple[Node, End] | None = None


class _WhereDefined(IntervalEvaluator):
    """Intervals for the defined values alone: an operand is clipped to its domain."""

    def apply(self, node: Node, operands: list[Any]) -> Any:
        if node.op in ("log", "log1p", "xlogy", "sqrt") and operands[-1] is not UNKNOWN:
            last, edge = operands[-1], arb(OPERATIONS[node.op].edge)
            if last.low < edge <= last.high:
                operands = [*operands[:-1], ArbInterval(edge, last.high)]
        return super().apply(node, operands)


class _Side:
    """The outputs of one sign. ``log`` is mirrored if need be, so that they are positive in it."""

    def __init__(self, log: Node, sign: int) -> None:
        self.sign = sign
        (self.log,) = [log] if sign > 0 else substitute([log], {Y: make("neg", Y)})
        parents = [node for node in in_order([self.log]) if node.has_y]
        self._in_x_alone = {arg for node in parents for arg in node.args if not arg.has_y}
        # Plain intervals overestimate a part such as x / (1 + x), in which x stands twice.
        self._repeat_x = {node for node in self._in_x_alone if _repeats_x(node)}
        self._known: dict[tuple[End, End], dict[Node, ArbInterval]] = {}

    def ranges(self, low: End, high: End, near: End, far: End) -> IntervalEvaluator:
        """Gives the range of any node on the inputs ``low`` to ``high`` and these outputs."""
        if (low, high) not in self._known:
            ranges = IntervalEvaluator(
                {X: ArbInterval.of(low, high)}, point=low if low == high else None
            )
            for node in self._in_x_alone:
                ranges(node)
                if low < high and node in self._repeat_x:
                    ranges.values[node] = tight_interval(node, Constants())(low, high)
            self._known[low, high] = ranges.values
        return _WhereDefined(self._known[low, high] | {Y: ArbInterval.of(near, far)})


def _repeats_x(root: Node) -> bool:
    """Whether two operands of one step depend on ``x``, in a formula without branches."""
    nodes = in_order([root])
    has_twice = any(sum(arg.has_x for arg in node.args) > 1 for node in nodes)
    return has_twice and not any(node.op in BRANCHES for node in nodes)


class _Rectangle(NamedTuple):
    """The inputs in ``cells``, and on one side the outputs from ``near`` to ``far`` inclusive."""

    side: _Side
    cells: Region
    near: Fraction
    far: End

    @property
    def ends(self) -> tuple[End, End]:
        return self.cells[0][0], self.cells[-1][1]


class _Bounded(NamedTuple):
    """A rectangle with its part of the tail bound.

    Attributes:
        place: An input and an output in it at which the law is about as high as anywhere there.
        excess: By how much the bound on ``log W`` exceeds its value there.
        is_light: Whether the law was seen to fall steeply.
    """

    mass: arb
    rectangle: _Rectangle
    place: tuple[Fraction, Fraction]
    excess: arb
    is_light: bool

    def is_close(self, splits: int) -> bool:
        """Whether to leave it as it is, after so many splits of others."""
        first, step = _CLOSE_IF_LIGHT if self.is_light else _CLOSE_IF_HEAVY
        return bool(self.mass.is_finite() and self.excess <= first + step * splits)


def bounded_tail(log: Node, inputs: Region, M: int, support: tuple[End, End] | None = None) -> Tail:
    """An upper bound on the tail of ``sup_x exp(log)`` beyond the cut ``M >= 1``.

    It is the sum over the whole numbers ``y >= M``. For a density, which has a ``support``, it is
    the integral over that part of the support where ``|y| > M``. The same arguments always give the
    same bound, so ``verify`` finds the one that a certificate was made with.
    """
    reaches = {1: math.inf} if support is None else {1: support[1], -1: -support[0]}
    nearest = {1: M} if support is None else {1: max(M, support[0]), -1: max(M, -support[1])}
    first = [
        _Rectangle(_Side(log, sign), inputs, Fraction(nearest[sign]), far)
        for sign, far in reaches.items()
        if far > M
    ]
    # Terms such as y log y may cancel, so the precision grows with the outputs.
    with precision(192 + M.bit_length()):
        return _Covering(is_density=support is not None).tail(first)


class _Covering:
    """Splits the rectangle with the largest bound, until the loose ones hardly matter."""

    def __init__(self, is_density: bool) -> None:
        self._is_density = is_density

    def tail(self, first: list[_Rectangle]) -> Tail:
        close: list[_Bounded] = []
        # Among equal bounds the newest goes first, which closes in on a place that has none.
        order, splits = itertools.count(0, -1), 0
        loose = sorted((-part.mass, next(order), part) for part in map(self._bounded, first))
        enough = _NEGLIGIBLE
        while loose and splits < _MOST_SPLITS and enough.is_finite():
            if sum((part.mass for _, _, part in loose), ZERO) <= enough:
                break
            top = heapq.heappop(loose)[2]
            halves = [] if top.is_close(splits) else self._halves(top)
            for part in map(self._bounded, halves):
                part = part._replace(mass=min(part.mass, top.mass))
                heapq.heappush(loose, (-part.mass, next(order), part))
            if halves:
                splits += 1
            else:
                close.append(top)
                enough += top.mass / 4
        parts = sorted([*close, *(part for _, _, part in loose)], key=lambda part: -part.mass)
        bound = above(sum((part.mass for part in parts), ZERO))
        # The largest bounds may all be far out and loose, so look next to the cut too.
        high = parts[:8] + sorted(parts[8:], key=lambda part: part.rectangle.near)[:4]
        return Tail(
            bound,
            [(part.rectangle.far, part.mass) for part in parts],
            [(part.place[0], part.place[1] * part.rectangle.side.sign) for part in high],
            None if bound.is_finite() else _obstacle(parts[0]),
        )

    def _halves(self, part: _Bounded) -> list[_Rectangle]:
        """Two rectangles that cover this one, or none if it is too small or too far out."""
        rectangle = part.rectangle
        by_inputs = [rectangle._replace(cells=cells) for cells in _halved(rectangle.cells)]
        near, far = rectangle.near, rectangle.far
        is_too_wide = near == far or (
            rectangle.ends[0] < rectangle.ends[1] and self._is_too_wide(part)
        )
        if is_too_wide and (by_inputs or near == far or not part.mass.is_finite()):
            return by_inputs
        if is_infinite(far):
            # While nothing bounds the rest, go far out quickly.
            cut = near * (2 if part.mass.is_finite() or near < 64 else math.isqrt(math.ceil(near)))
            if cut > _LAST_START:
                return []
        elif far > 4 * near:
            cut = Fraction(math.isqrt(math.floor(near * far)))
        else:
            cut = Fraction(near + far) / 2 if self._is_density else Fraction((near + far) // 2)
            if (far - near) * 2**80 < near:
                return by_inputs
        after = cut if self._is_density else cut + 1
        return [rectangle._replace(far=cut), rectangle._replace(near=after)]

    def _is_too_wide(self, part: _Bounded) -> bool:
        """Whether the inputs, more than the outputs, are to blame for the overestimate."""
        rectangle, (x, y) = part.rectangle, part.place
        if is_infinite(rectangle.far):
            if part.is_light:  # What is left further out will be negligible.
                return False
            further = rectangle._replace(near=rectangle.near * 2**40)
            if not part.mass.is_finite() and self._under_power(further)[0].is_finite():
                return False
            alone = self._under_power(rectangle._replace(cells=[(x, x)]))[0]
            return alone.is_finite() and not part.mass < alone * 1.1
        column, reached, _ = _over_inputs(rectangle, y)
        if not (column.is_finite() and reached.is_finite() and part.excess.is_finite()):
            return bool(column > reached + 1 or column == INFINITY)
        return bool(4 * (column - reached) > part.excess)

    def _bounded(self, rectangle: _Rectangle) -> _Bounded:
        side, _, near, far = rectangle
        if is_infinite(far):
            mass, top, power = self._under_power(rectangle)
            _, reached, x = _over_inputs(rectangle, near)
            is_light = mass.is_finite() and power > _STEEP
            return _Bounded(mass, rectangle, (x, near), above(top - reached), is_light)
        ranges = side.ranges(*rectangle.ends, near, far)
        top, slope = ranges(side.log).high, SlopeEvaluator(Y, ranges)(side.log)
        centre = middle(near, far) if self._is_density else Fraction((near + far) // 2)
        y, margin = _highest_point(near, far, slope, centre)
        column, reached, x = _over_inputs(rectangle, y)
        top = min(top, above(column + margin))
        width = above(ball(far - near) + (0 if self._is_density else 1))
        if slope.high < ZERO:
            # The law falls at least exponentially from ``near`` on, which leaves an integral or a
            # geometric series.
            width = min(width, above(-1 / (slope.high if self._is_density else slope.high.expm1())))
        is_light = not abs(slope.as_ball()) * ball(near) < _STEEP
        excess = above(top - reached)
        if not slope.high * ball(near) < -_STEEP and far > 2 * near:
            excess += ball(far / near).log()  # The height at one end says little about the other.
        mass = _times_exp(width, top)
        if slope.is_finite and slope.low < ZERO < slope.high:
            # Intervals may have missed that two terms cancel, which the expansions see.
            to_infinity, top, _ = self._under_power(rectangle)
            if to_infinity < mass:
                _, reached, x = _over_inputs(rectangle, y := near)
                mass, excess = to_infinity, above(top - reached)
        return _Bounded(mass, rectangle, (x, y), excess, is_light)

    def _under_power(self, rectangle: _Rectangle) -> tuple[arb, arb, arb]:
        """The mass, ``top`` and ``p`` of a bound ``W <= exp(top) (y / near)^-p`` beyond near."""
        side, _, near, _ = rectangle
        if near < 2:  # The expansions would divide by log(near).
            return INFINITY, INFINITY, ZERO
        growth = Growth(below(ball(near)), is_defined=True)
        try:
            value = GrowthEvaluator(Y, growth, side.ranges(*rectangle.ends, near, near))(side.log)
            top, power = growth.line.under_power(growth.expansion(value))
        except NoEnclosure:
            return INFINITY, INFINITY, ZERO
        power = below(power)
        # The integral is start / (p - 1). A sum of falling terms exceeds it by at most its first.
        width = growth.line.start / (power - 1) if power > ONE else INFINITY
        return _times_exp(width + (0 if self._is_density else 1), top), top, power


def _times_exp(width: arb, top: arb) -> arb:
    """An upper bound on ``width * exp(top)``, which is 0 where the law is."""
    if top == MINUS_INFINITY:
        return ZERO
    # Arb bounds the exponential of a huge negative number only by a ball around 0, which will do.
    return above(width * top.exp()) if top < 1e6 else INFINITY


def _highest_point(
    low: End, high: End, slope: ArbInterval, centre: Fraction
) -> tuple[Fraction, arb]:
    """A point of an interval, and how much higher a function with this slope can be elsewhere."""
    if is_infinite(high - low):
        return centre, INFINITY
    if low == high or slope.high <= ZERO or slope.low >= ZERO:
        return Fraction(low if slope.high <= ZERO else high), ZERO
    if not slope.is_finite:
        return centre, INFINITY
    return centre, above((slope.high * ball(high - centre)).max(slope.low * ball(low - centre)))


def _over_inputs(rectangle: _Rectangle, y: Fraction) -> tuple[arb, arb, Fraction]:
    """At one output: a bound on ``log W`` over the inputs, one value of it, and its input."""
    side, cells, (low, high) = rectangle.side, rectangle.cells, rectangle.ends
    ranges = side.ranges(low, high, y, y)
    if low == high:
        return ranges(side.log).high, _seen(ranges(side.log)), Fraction(low)
    centre = middle(low, high) if len(cells) == 1 else Fraction(cells[len(cells) // 2][0])
    x, margin = _highest_point(low, high, SlopeEvaluator(X, ranges)(side.log), centre)
    value = side.ranges(x, x, y, y)(side.log)
    return min(ranges(side.log).high, above(value.high + margin)), _seen(value), x


def _seen(value: ArbInterval) -> arb:
    """The value at one point. Cancellation may have lost its lower end, so take the upper."""
    return value.high if value.high < INFINITY else MINUS_INFINITY


def _halved(cells: Region) -> list[Region]:
    """Two halves of a set of inputs; none if it is one point, or an interval that is too narrow."""
    if len(cells) > 1:
        return [cells[: len(cells) // 2], cells[len(cells) // 2 :]]
    ((low, high),) = cells
    cut = middle(low, high)
    if not high - low > _NARROWEST * max(abs(cut), _NARROWEST) or abs(cut) > FARTHEST:
        return []
    return [[(low, cut)], [(cut, high)]]


def _obstacle(part: _Bounded) -> tuple[Node, End]:
    """The part of the formula that keeps the bound on a rectangle infinite, and where."""
    side, _, near, far = part.rectangle
    if is_infinite(far):
        node = _slowest_term(side, part.rectangle)
    else:
        ranges = side.ranges(*part.rectangle.ends, near, far)
        ranges(side.log)
        unbounded = (n for n in in_order([side.log]) if not ranges.values.get(n, _ZERO).is_finite)
        node = next((n for n in unbounded if n.args), side.log)
    (node,) = [node] if side.sign > 0 else substitute([node], {Y: make("neg", Y)})
    return node, side.sign * (far if is_infinite(far) else near)


def _slowest_term(side: _Side, rectangle: _Rectangle) -> Node:
    """The operation that has no enclosure, or else the term of the sum that may rise fastest."""
    growth = Growth(below(ball(max(rectangle.near, 2))), is_defined=True)
    values = GrowthEvaluator(Y, growth, side.ranges(*rectangle.ends, 1, 1))
    terms: list[tuple[tuple[End, End], int, Node]] = []
    pending = [(side.log, 1)]
    try:
        while pending:
            node, sign = pending.pop()
            if node.op in ("add", "sub", "neg") and node.has_y:
                signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}[node.op]
                pending += [(arg, sign * s) for arg, s in zip(node.args, signs, strict=True)]
            elif node.has_y:
                expansion = growth.expansion(values(node) if sign > 0 else -values(node))
                rising = {order: c for order, c in expansion.items() if c.high > ZERO}
                order = leading_order(rising) if rising else (-math.inf, 0)
                terms.append((order, len(terms), node))
    except NoEnclosure:
        return values.latest
    return max(terms)[2] if terms else side.log
