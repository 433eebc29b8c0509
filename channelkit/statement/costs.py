"""The costs of a statement, each with the most that it may be on average."""

from typing import TYPE_CHECKING

import attrs

from channelkit.common.arrays import ExactArray
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node, X, constant, make

if TYPE_CHECKING:
    from channelkit.formula.function import FloatCode

EXPONENTS = {"mean": 1, "power": 2}
"""The costs that have a name are powers of the input."""


@attrs.frozen(eq=False)
class Cost:
    """What the two forms share.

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
        """This cost, which is number ``k``, if it has a value for each of so many inputs."""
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
