"""The interface that the search for each kind of channel implements."""

import abc
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import attrs

from channelkit.common.arrays import ExactArray, Vector
from channelkit.formula.exact import Exact
from channelkit.proof.costs import CostTable
from channelkit.proof.witness import Witness
from channelkit.search.outcome import Distribution, Stop
from channelkit.strategies.feasibility import Input, cheapest, infeasible


class Task(abc.ABC):
    """One run on one problem. It offers its bounds to the run as it proves them.

    Attributes:
        unrecorded: Whether the time ran out while the law was recorded, so that no work can start.
    """

    unrecorded = False

    @abc.abstractmethod
    def work(self) -> Stop:
        """Search, and return why the search ended. An exception may cut it short."""

    @abc.abstractmethod
    def finish(self) -> tuple[Distribution, Distribution]:
        """Complete the witness, and return the input and the output distribution."""

    @abc.abstractmethod
    def assumptions(self) -> list[str]:
        """What the best bounds take on trust, as sentences."""

    def detail(self, stop: Stop) -> str:
        """What to add to the reason for stopping."""
        return ""


def affordable(costs: CostTable) -> Input:
    """An input that meets the budgets exactly. Raises ``InfeasibleError`` if there is none."""
    least = cheapest(costs)
    if least.overrun > 0:
        raise infeasible(costs.budgets, float(least.overrun), least.multipliers)
    return least.input


class Refiner(Protocol):
    """Refines a witness to many digits, with the inputs ``joining`` free to take mass too.

    Attributes:
        most_points: A witness with more points than this is not worth starting from.
        most_joining: The most inputs that may join in one call.
        obstacle: The cause to report if the digits are not reached, and no other cause is seen.
    """

    obstacle: str
    most_points: int
    most_joining: int

    def __call__(self, witness: Witness, joining: Sequence[Exact]) -> Witness: ...


@attrs.frozen
class Approach:
    """How one kind of problem is searched. Each part takes the problem first.

    Attributes:
        task: With the strategies and a run, gives the :class:`Task`.
        refiner: With a witness, a :class:`Target` and a goal, gives the :class:`Refiner`.
        draft: With points, weights and a goal, gives a witness for the lower bound alone.
        completed: With that draft, its output and the goal, gives one for the upper bound too.
        scores: With a witness and a goal, gives inputs and estimates of their scores, for a plot.
        needs_close_start: Whether the refiner has to be made from a witness that is nearly optimal.
    """

    task: Callable[..., Task]
    refiner: Callable[..., Refiner]
    draft: Callable[..., Witness]
    completed: Callable[..., Witness]
    scores: Callable[..., tuple[ExactArray, Vector]]
    needs_close_start: bool = False


class Target(NamedTuple):
    """The gap in nats that Newton's method aims at, and the digits to round its result to."""

    gap: Fraction
    digits: int
