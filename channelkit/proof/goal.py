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
    """All that a search may ask of a proof. It affects the effort, and never the truth of a bound.

    Attributes:
        target: A bound at most this is good enough.
        slack: Where the score itself passes the target, so is a bound about this far above it.
        refute: Stop as soon as the score is seen to pass the target.
        rule_error: The error to ask of a quadrature rule. By default it is twice the slack.
        grid: Inputs that are close enough for neighbouring rows to be alike. A covering in floats
            takes its first cells from them.
    """

    target: arb
    slack: arb
    deadline: Deadline = attrs.field(factory=Deadline)
    refute: bool = False
    rule_error: arb | None = None
    grid: Sequence[float] = ()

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
