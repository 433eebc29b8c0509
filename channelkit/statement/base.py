"""A statement, its costs, and what every kind of channel in one offers.

A cost is a function of the input, together with a budget: the most that its mean may be.
"""

import abc
import enum
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import attrs

from channelkit.alphabets import FiniteSet, Inputs, Interval
from channelkit.common.arrays import ExactArray
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, number_text
from channelkit.formula.graph.nodes import Node, X, constant, make

if TYPE_CHECKING:
    from channelkit.formula.function import FloatCode

EXPONENTS = {"mean": 1, "power": 2}
"""The costs that have a name are powers of the input."""

Argument = Exact | tuple[Exact, ...] | Inputs | None
"""The value of an argument of a built-in family."""


@attrs.frozen(eq=False)
class Cost:
    """A cost and its budget. The subclasses give its values, as a table or as a function.

    Attributes:
        name: ``"mean"`` or ``"power"`` for those two costs.
    """

    budget: Exact
    name: str | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class TabulatedCost(Cost):
    """One exact value for each of finitely many inputs, in their order."""

    values: ExactArray

    def sized(self, k: int, inputs: int) -> "TabulatedCost":
        """Return this cost, or raise an error that calls it cost ``k`` if its length is wrong."""
        if len(self.values) != inputs:
            raise ChannelError(
                f"Cost {k} has {len(self.values)} entries, but the channel has {inputs} inputs."
            )
        return self


@attrs.frozen(eq=False)
class FunctionCost(Cost):
    """A function of a real input.

    Attributes:
        formula: ``None`` if the function takes only floats.
        code: The author's function, where there is one.
    """

    formula: Node | None
    code: "FloatCode | None" = None


def named_cost(name: str, budget: Exact) -> FunctionCost:
    return FunctionCost(budget, make("pow", X, constant(EXPONENTS[name])), name=name)


class Kind(enum.Enum):
    """The kinds of channel. Each has a proof, a search and a validation of its own."""

    MATRIX = enum.auto()
    CONSTELLATION = enum.auto()
    COUNTS = enum.auto()
    DENSITY = enum.auto()


class FamilyMember(NamedTuple):
    """A built-in channel as its user wrote it.

    Attributes:
        key: The family's name on the command line, such as ``"poisson"``. A subclass has none.
        class_name: The name of its class.
    """

    key: str | None
    class_name: str
    arguments: dict[str, Argument]

    def __str__(self) -> str:
        shown = {k: v for k, v in self.arguments.items() if (k, v) != ("sigma", None)}
        listed = ", ".join(f"{name}={in_words(value)}" for name, value in shown.items())
        return f"{self.class_name}({listed})"


def in_words(value: Argument) -> str:
    if isinstance(value, Interval):
        return number_text((value.lower, value.upper))
    if isinstance(value, FiniteSet):
        return "{" + ", ".join(map(number_text, value.points)) + "}"
    return number_text(value)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class StatedChannel(abc.ABC):
    """A channel of any kind.

    Attributes:
        has_integrals: Whether its outputs are real or complex.
        power_in_words: What its mean power is called.
    """

    kind: ClassVar[Kind]
    has_integrals: ClassVar[bool] = False
    power_in_words: ClassVar[str] = "E[X^2]"

    @property
    @abc.abstractmethod
    def entry_kind(self) -> str:
        """The ``kind`` under which a certificate file would state it."""

    @abc.abstractmethod
    def describe(self) -> str:
        """The channel in words, for people. Nothing is ever rebuilt from it."""

    @abc.abstractmethod
    def fitted(self, cost: Cost, k: int) -> Cost:
        """Cost number ``k`` in the form that a proof for this kind needs, or else an error."""

    def on_points(self, points: Sequence[Exact]) -> "StatedChannel":
        """The same channel, for use on these points of a witness only."""
        return self

    @abc.abstractmethod
    def is_same(self, other: "StatedChannel", M: int) -> bool:
        """Whether the other is seen to be this channel, on the outputs that the cut keeps."""


@attrs.frozen(eq=False)
class Statement:
    """A channel and the limits on its input. Its capacity is what every bound is about."""

    channel: StatedChannel
    costs: tuple[Cost, ...]

    @classmethod
    def of(cls, channel: StatedChannel, costs: Iterable[Cost] = ()) -> Self:
        return cls(channel, tuple(channel.fitted(cost, k) for k, cost in enumerate(costs)))

    def describe(self) -> str:
        """The channel and its budgets, for people."""
        names = {"mean": "E[X]", "power": self.channel.power_in_words}
        limits = [
            f"{names.get(cost.name or '', f'E[cost {k}]')} <= {number_text(cost.budget)}"
            for k, cost in enumerate(self.costs)
        ]
        return self.channel.describe() + (" under " + " and ".join(limits) if limits else "")
