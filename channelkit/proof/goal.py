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
    """All that a search may ask of a proof. It affects the effort, and never the truth of a bound.

    Attributes:
        target: The proof may stop once its upper bound is at most this, in nats.
        slack: The accuracy to work to. If the score itself exceeds the target, the proof may stop
            at a bound about this far above the highest score.
        deadline: When to stop, however high the bound still is.
        refute: Whether to stop as soon as the score is seen to exceed the target.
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
        # A small part of the slack is held back, so that the rounding of that addition does not
        # lift the sum above the target. The 64 is a heuristic.
        return attrs.evolve(self, target=below(self.target - shift - self.slack / 64))


@attrs.frozen
class Supremum:
    """What a covering found.

    Attributes:
        bound: An upper bound on the score of every input, as a ball of radius zero.
        peaks: Pairs of an approximate score and its input, for inputs that score above the target.
            The highest comes first. No bound relies on them.
        stuck: The input near which the bound could not be tightened, if that ended the covering.
    """

    bound: arb
    peaks: Sequence[tuple[arb, Exact]]
    stuck: Fraction | None = None

    def raised(self, shift: arb) -> "Supremum":
        """The same result for the score plus ``shift``."""
        peaks = [(below(height + shift), x) for height, x in self.peaks]
        return Supremum(above(self.bound + shift), peaks, self.stuck)
