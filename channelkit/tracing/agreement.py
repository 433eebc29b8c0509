"""Comparing a recorded formula with the code that it came from, wherever they could differ."""

import bisect
import itertools
import math
import sys
from collections.abc import Callable, Sequence

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.common.deadline import spend
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region, inner_floats, ordinary_inputs
from channelkit.formula.analysis.signs import by_sign
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.intervals import UNKNOWN, ArbInterval
from channelkit.formula.exact import Exact, is_infinite
from channelkit.formula.graph.nodes import ZERO, Node, constant, in_order, substitute
from channelkit.formula.graph.operations import BRANCHES, OPERATIONS, REMOVABLE
from channelkit.formula.table import Table, hulls
from channelkit.tracing.paths import Recording, record
from channelkit.tracing.ties import ROUGH_BITS, Disagreement, report, ties

_MOST_FAILING = 300
_CLOSE = 1e-7


def record_faithfully(
    function: Callable[[bool], Sequence[Node]], inputs: Region, check: Callable[[Recording], None]
) -> list[Node]:
    """Record a function, and ``check`` the result.

    The argument of ``function`` says whether ``x`` is to compare as NumPy's floats do. That is
    tried second: it is what a law gets that puts ``x`` in an array and takes it out again.
    """
    try:
        check(recording := record(lambda: function(False), inputs))
    except Disagreement as first:
        try:
            check(recording := record(lambda: function(True), inputs))
        except Disagreement:
            raise first from None
    nodes = recording.values
    has_idle = any(node.op in BRANCHES and node.args[2] is node.args[3] for node in in_order(nodes))
    return substitute(nodes, {}) if has_idle else nodes


def examine(
    name: str, recording: Recording, inputs: Region, compare_at: Callable[[Sequence[Exact]], None]
) -> None:
    """Have the code compared wherever it could differ from its recording.

    That is at ordinary inputs, on both sides of every comparison, and at every point of a finite
    alphabet. ``compare_at`` raises :class:`Disagreement` where it does differ.
    """

    def code_agrees(x: Exact) -> bool:
        try:
            compare_at([x])
        except Disagreement:
            return False
        return True

    ends = ends_of(inputs)
    places: set[Exact] = {*ordinary_inputs(inputs)}
    if inputs[0][0] == inputs[0][1]:
        places.update(ends)
    else:
        places.update(special_inputs(recording.values, inputs))
    for tie in ties(recording.comparisons, ends):
        report(name, tie, recording.values, code_agrees)
        if not isinstance(tie.x, float):  # The code gets the nearest float, which is not tied.
            places.discard(tie.x)
    compare_at(sorted(places))


def ends_of(inputs: Region) -> list[Exact]:
    """The finite ends of an interval, or the points of a set; as floats, where those are exact."""
    ends = sorted({end for cell in inputs for end in cell if not is_infinite(end)})
    return [float(end) if float(end) == end else end for end in ends]


def _watched(roots: Sequence[Node]) -> list[tuple[Node, Node]]:
    """Pairs that meet where Python changes its course: at a comparison, or by raising an error."""
    pairs: dict[tuple[Node, Node], bool] = {}
    positive: set[Node] = set()
    for node in in_order(roots):
        if _is_plainly_positive(node, positive):
            positive.add(node)
        if node.op in BRANCHES:
            pairs[node.args[0], node.args[1]] = True
        elif node.args and (edge := OPERATIONS[node.op].edge) is not None:
            pairs.setdefault((node.args[-1], constant(edge)), False)
        elif node.op == "pow" and not (type(node.args[1].value) is int and node.args[1].value > 0):
            pairs.setdefault((node.args[0], ZERO), False)
            if node.args[1].has_x:
                pairs.setdefault((node, constant(sys.float_info.max)), False)
    usable = [pair for pair in pairs if pair[0] is not pair[1] and _only_of_x(*pair)]
    failing = [p for p in usable if not (pairs[p] or (p[0] in positive and p[1] is ZERO))]
    return [pair for pair in usable if pairs[pair]] + failing[:_MOST_FAILING]


def _is_plainly_positive(node: Node, positive: set[Node]) -> bool:
    """As a sum of exponentials is. Ranges would take long to see that, far out in its tails."""
    if node.op in ("add", "mul", "div", "sqrt", "atan"):
        return positive.issuperset(node.args)
    if node.op == "pow":
        return node.args[0] in positive
    return node.op == "exp" or (node.op == "const" and node.value > 0)


def _only_of_x(left: Node, right: Node) -> bool:
    return (left.has_x or right.has_x) and not (left.has_y or right.has_y)


def special_inputs(roots: Sequence[Node], inputs: Region) -> list[float]:
    """The places in an interval at which a watched pair meets, and places on both sides of each."""
    constants, found = Constants(), set()
    with precision(80):
        for left, right in _watched(roots):
            for low, high in by_sign(left, right, inputs, constants, 60)[0]:
                ends = [float(end) for end in (low, high) if -1e300 < end < 1e300]
                found |= {*ends, *([0.0] if low <= 0 <= high else [])}
    low, high = inner_floats(inputs)
    marks = sorted({*found, *(ordinary_inputs(inputs, found) if found else ())})
    between = [a + (b - a) * s for a, b in itertools.pairwise(marks) for s in (1e-3, 0.5, 0.999)]
    return sorted(x for x in {*found, *between} if low <= x <= high)


def compare(
    name: str,
    code: Callable[[float], object],
    table: Table,
    inputs: Region,
    places: Sequence[Exact],
    continuous: Callable[[], bool] = bool,
    where: Callable[[Exact], str] = "x = {}".format,
    almost_everywhere: bool = False,
) -> None:
    """Raise an error at the first of the places where the code and the table differ.

    The code gets the float that is nearest to a place.

    Args:
        continuous: Whether the author has declared that the code has no jump.
        almost_everywhere: Whether a single point does not matter, as for the output of a density.
    """
    recorded = table.floats(np.array(places, dtype=float))
    ends = {end for cell in inputs for end in cell} if table.has_branches else ()
    for x, expected in zip(places, recorded, strict=True):
        spend(0)
        failure: Exception | None = None
        try:
            with np.errstate(all="ignore"):
                values = np.array(code(float(x)), dtype=float)[: table.size]
        except ChannelError:
            raise
        except (ArithmeticError, ValueError) as error:
            values, failure = np.full(table.size, np.nan), error
        except Exception as error:
            raise ChannelError(f"{name} at {where(x)}: it raised {error!r}.") from error
        if values.shape != expected.shape:
            raise ChannelError(f"{name} at {where(x)}: its entries are not single numbers.")
        with np.errstate(all="ignore"):
            close = (np.abs(values - expected) <= _CLOSE * (1e-2 + np.abs(expected))) | (
                values == expected
            )
        if almost_everywhere and not close.all() and _is_isolated(table, float(x)):
            continue
        if x in ends and not almost_everywhere:  # The table's floats may round as the code's do.
            close[:] = False
        if len(unsettled := np.flatnonzero(~close).tolist()):
            _settle(
                f"{name} at {where(x)}", table, inputs, x, unsettled, values, failure, continuous
            )


def _settle(
    subject: str,
    table: Table,
    inputs: Region,
    x: Exact,
    entries: list[int],
    values: Vector,
    failure: Exception | None,
    continuous: Callable[[], bool],
) -> None:
    """Raise an error unless rounding explains why these entries differ from the code's values.

    Arb encloses the formula at a precision below that of float64, so the enclosure is wide wherever
    floats are inaccurate. The code's value must lie in the enclosure at ``x``, or at an input right
    beside it.
    """
    step = max(abs(float(x)), 1e-280) * 1e-14
    beside = _among(inputs, float(x) - step, float(x) + step)
    with precision(ROUGH_BITS):
        cases = table.ranges(x, x, entries, exactly=False)
        sides = [hulls(table.ranges(at, at, entries, exactly=False)) for at in beside]
    if len(cases) > 1 and len(beside) < 2:
        # Rounding may move a jump a little among the inputs. It may not move one across an end or
        # a single point, which adds a row or takes one away, so only the value right there counts.
        with precision(256):
            cases, sides = table.ranges(x, x, entries), []
    for y, interval, *others in zip(entries, hulls(cases), *sides, strict=True):
        if interval is UNKNOWN and float(x) != x:  # The code was not asked for this very input.
            continue
        if interval is UNKNOWN and not math.isfinite(values[y]):
            cause = f"it raised {failure!r}" if failure else f"an entry is {values[y]}"
            raise ChannelError(f"{subject} is undefined ({cause}); {REMOVABLE}.") from failure
        # A covering finds an interval on which the formula is undefined, and allows for any value
        # there. It need not find a single such point, so a value that the code gives there would be
        # missed.
        if not math.isfinite(values[y]) or _borders_a_gap(table, inputs, float(x), y):
            continue
        if interval is UNKNOWN and not continuous():
            raise ChannelError(
                f"{subject} has a value that its formula leaves undefined; {REMOVABLE}."
            )
        if interval is not UNKNOWN and not any(
            _holds(near, values[y]) for near in (interval, *others)
        ):
            raise Disagreement(
                f"{subject} gives {values[y]:.9g} for a float, but the formula recorded from it"
                f" gives {float(interval.as_ball()):.9g}; it must not depend on the type of x, keep"
                " state, catch its own errors, or rely on rounding."
            )


def _is_isolated(table: Table, x: float) -> bool:
    """Whether the formula is undefined or infinite here, and defined on a side."""
    step = max(abs(x), 1e-30) * 1e-9
    with precision(64):
        here, *sides = (hulls(table.ranges(at, at, [0]))[0] for at in (x, x - step, x + step))
    return not here.is_finite and any(side.is_finite for side in sides)


def _borders_a_gap(table: Table, inputs: Region, x: float, y: int) -> bool:
    """Whether an entry is undefined at inputs right beside this one."""
    step = max(abs(x), 1e-30) * 1e-9
    with precision(256):
        sides = _among(inputs, x - step, x + step)
        return any(hulls(table.ranges(at, at, [y]))[0] is UNKNOWN for at in sides)


def _among(inputs: Region, *places: float) -> list[float]:
    starts = (bisect.bisect_right(inputs, (x, math.inf)) for x in places)
    return [x for x, i in zip(places, starts, strict=True) if i and x <= inputs[i - 1][1]]


def _holds(interval: ArbInterval, value: float) -> bool:
    slack = _CLOSE * (1e-2 + abs(value))
    return interval is not UNKNOWN and bool(
        interval.low <= value + slack and interval.high >= value - slack
    )
