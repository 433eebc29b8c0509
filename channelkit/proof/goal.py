"""How sharp an upper bound is asked to be (``Goal``), and the bound found (``Supremum``)."""

from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import arb

from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import above, below
from channelkit.formula.exact import Exact


@attrs.frozen
class Goal:
    """All that a caller may ask of a proof. It affects the effort, and never the truth of a bound.

    Attributes:
        target: The proof may stop once its upper bound is at most this, in nats.
        slack: The accuracy to work to. If the supremum itself exceeds the target, the proof may
            stop at a bound that is roughly this far above it.
        deadline: When to stop, however high the bound still is.
        refute: Whether to stop as soon as the supremum is seen to exceed the target.
        rule_error: The error to ask of a quadrature rule. By default it is twice the slack.
        grid: A grid of inputs on which the law changes little from one point to the next. A
            covering in floats takes its first cells from them.
    """

    target: arb
    slack: arb
    deadline: Deadline = attrs.field(factory=Deadline)
    refute: bool = False
    rule_error: arb | None = None
    grid: Sequence[float] = ()

    def minus(self, shift: arb) -> "Goal":
        """The goal for a supremum to which ``shift`` will be added."""
        # A small part of the slack is held back, so that the rounding of that addition does not
        # lift the sum above the target. The 64 is a heuristic.
        return attrs.evolve(self, target=below(self.target - shift - self.slack / 64))


@attrs.frozen
class Supremum:
    """What a covering found of the supremum of a function over the inputs.

    The function is the score. In the result of ``Problem.upper`` it is the score plus the logarithm
    of the normaliser, whose supremum bounds the capacity.

    Attributes:
        bound: An upper bound on the function at every input, as a ball of radius zero.
        peaks: Pairs of an approximate value and its input, where the function exceeds the target.
            The highest comes first. No bound relies on them.
        stuck: The input near which the bound could not be tightened, if that ended the covering.
    """

    bound: arb
    peaks: Sequence[tuple[arb, Exact]]
    stuck: Fraction | None = None

    def plus(self, shift: arb) -> "Supremum":
        """The same result for the function plus ``shift``."""
        peaks = [(below(height + shift), x) for height, x in self.peaks]
        return Supremum(above(self.bound + shift), peaks, self.stuck)
