"""The variable in which a density is integrated.

A change of variable leaves the capacity as it is. A pole or an essential zero at a finite end of
the outputs is harmless in the logarithm of the distance to that end.
"""

import enum
import math

from flint import arb

from channelkit.formula.graph.expression import Expression, log, log1p


class Variable(enum.Enum):
    """Each has the name of its values, and the two ends of the outputs."""

    OUTPUT = "outputs", -math.inf, math.inf
    LOGARITHM = "logarithms of the outputs", 0, math.inf
    LOGIT = "logits of the outputs", 0, 1

    def __init__(self, words: str, low: float, high: float) -> None:
        self.words, self.low, self.high = words, low, high

    def of(self, y: Expression) -> Expression:
        """Its value at an output."""
        if self is Variable.OUTPUT:
            return y
        return log(y) if self is Variable.LOGARITHM else log(y) - log1p(-y)

    def output_at(self, t: arb) -> arb:
        if self is Variable.OUTPUT:
            return t
        return t.exp() if self is Variable.LOGARITHM else 1 / (1 + (-t).exp())
