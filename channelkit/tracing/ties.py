"""Comparisons that rounding alone decides.

The float ``0.1`` lies just above one tenth, so ``x >= 0.1`` is false at the input ``"0.1"``. The
formula then says something that its author hardly meant, and that the code on floats does not say.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from channelkit.errors import ChannelError
from channelkit.formula.analysis.signs import signs_on
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.floats import FloatConstants, FloatEvaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.arithmetic.intervals import UNKNOWN, signs
from channelkit.formula.exact import Exact, number_text
from channelkit.formula.graph.nodes import Node, X, in_order, make
from channelkit.formula.graph.operations import BRANCHES
from channelkit.formula.graph.printing import Formula
from channelkit.tracing.paths import Comparison

ROUGH_BITS = 48
"""Fewer bits than float64 has, so that an enclosure is wide wherever floats are inaccurate."""


class Disagreement(ChannelError):
    """The code gives for a float what its formula does not."""


class Tie(NamedTuple):
    """An input at which the two sides of a comparison are equal, or as good as equal.

    Attributes:
        exactly: The answer of exact arithmetic, which is the formula's.
        in_floats: The answer of float64.
    """

    x: Exact
    comparison: Comparison
    exactly: bool
    in_floats: bool

    @property
    def is_decided_by_rounding(self) -> bool:
        """Whether equal sides would give the other answer, and a rounded number parts them."""
        branch, left, right = self.comparison
        numbers = [node.value for node in in_order([left, right]) if node.is_rational]
        return self.exactly != (0 in BRANCHES[branch]) and any(map(_is_rounded, [self.x, *numbers]))


def _is_rounded(number: Exact) -> bool:
    """Whether it has the long binary fraction of a float such as 0.1, and is no decimal."""
    denominator = Fraction(number).denominator
    return denominator % 2**30 == 0 and denominator % 5**20 != 0


def comparisons_in(values: Sequence[Node]) -> list[Comparison]:
    branches = (node for node in in_order(values) if node.op in BRANCHES)
    return list(dict.fromkeys((node.op, node.args[0], node.args[1]) for node in branches))


def ties(comparisons: Sequence[Comparison], points: Sequence[Exact]) -> Iterator[Tie]:
    """Every tie at these inputs. Floats pick the candidates, and Arb decides."""
    floats = FloatEvaluator({X: np.array(points, dtype=float)}, FloatConstants())
    rough, sharp = Constants(), Constants()
    for branch, left, right in comparisons if points else ():
        if left.has_y or right.has_y or not (left.has_x or right.has_x):
            continue
        with np.errstate(all="ignore"):
            gaps = floats(left) - floats(right)
        for i in _closest_to_zero(gaps):
            with precision(ROUGH_BITS):
                sides = [interval_of(side, points[i], constants=rough) for side in (left, right)]
            if UNKNOWN in sides or 0 not in signs(*sides):
                continue
            with precision(256):
                possible = signs_on(left, right, Fraction(points[i]), Fraction(points[i]), sharp)
            exactly = (possible.pop() if len(possible) == 1 else 0) in BRANCHES[branch]
            in_floats = np.sign(gaps[i]) in BRANCHES[branch]
            yield Tie(points[i], (branch, left, right), exactly, in_floats)


def _closest_to_zero(gaps: np.ndarray) -> list[int]:
    sizes = np.where(np.isfinite(gaps), np.abs(gaps), np.nan)
    if np.isnan(sizes).all():
        return []
    return np.flatnonzero(sizes <= np.nanmin(sizes) + 1e-9 * (np.nanmax(sizes) + 1e-3)).tolist()


def report(
    name: str, tie: Tie, values: Sequence[Node], code_agrees: Callable[[Exact], bool] | None = None
) -> None:
    """Say so if rounding decides a tie that matters: by an error, if the code then differs.

    Args:
        code_agrees: Runs the code at an input. Without it, the tie's own floats stand for the code.
    """
    if not tie.is_decided_by_rounding:
        return
    same_answer = tie.in_floats == tie.exactly
    if code_agrees is None:
        differs = not same_answer and _may_matter(tie, values)
    else:
        differs = not code_agrees(tie.x)
    if differs:
        raise Disagreement(_message(name, tie, ", and the code on floats gives another value"))
    if same_answer and _may_matter(tie, values):
        warnings.warn(_message(name, tie, ""), stacklevel=2)


def _may_matter(tie: Tie, values: Sequence[Node]) -> bool:
    """False if both sides of the branch were recorded, and have the same value there."""
    branches = [node for node in in_order(values) if (node.op, *node.args[:2]) == tie.comparison]
    steps = [make("sub", *node.args[2:]) for node in branches if node.args[2] is not node.args[3]]
    if not branches or any(step.has_y for step in steps):
        return True
    with precision(128):
        return not all(abs(interval_of(step, tie.x).as_ball()) < 1e-9 for step in steps)


def _message(name: str, tie: Tie, consequence: str) -> str:
    branch, left, right = tie.comparison
    first, second = (str(Formula(["_"], [side])).rpartition("_ = ")[2] for side in (left, right))
    return (
        f"{name} at x = {number_text(tie.x)}: rounding alone decides whether {first} {branch[2:]}"
        f" {second}. With every float at its binary value that is {str(tie.exactly).lower()}"
        f'{consequence}. Give the inputs as text and the constants as ck.math.lift("0.1", x),'
        " which are exact, or move the threshold off the input."
    )
