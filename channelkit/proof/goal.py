"""What an upper bound aims for, and what it found."""

from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import arb

from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import above, below
from channelkit.formula.exact import Exact


@attrs.frozen
class Goal:
    """When a covering may stop.

    Attributes:
        target: A bound at most this is good enough.
        slack: Where the score itself passes the target, so is a bound about this far above it.
        refute: Stop as soon as the score is seen to pass the target.
    """

    target: arb
    slack: arb
    deadline: Deadline = attrs.field(factory=Deadline)
    refute: bool = False

    def before(self, shift: arb) -> "Goal":
        """The goal for a supremum to which ``shift`` will be added."""
        return attrs.evolve(self, target=below(self.target - shift - self.slack / 64))


@attrs.frozen
class Supremum:
    """What a covering found.

    Attributes:
        bound: An exact number that is at least the score of every input.
        peaks: Inputs whose score is above the target, each after about that score, highest first.
        stuck: The input near which the bound could not be tightened, if that is why it ended.
    """

    bound: arb
    peaks: Sequence[tuple[arb, Exact]]
    stuck: Fraction | None = None

    def raised(self, shift: arb) -> "Supremum":
        peaks = [(below(height + shift), x) for height, x in self.peaks]
        return Supremum(above(self.bound + shift), peaks, self.stuck)
