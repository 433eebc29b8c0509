"""The kind of channel whose outputs are real."""

import abc
import math
from fractions import Fraction
from typing import ClassVar

import attrs

from channelkit.alphabets import Interval
from channelkit.common.options import LARGEST_REAL_CUT
from channelkit.distributions.real import Variable
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node
from channelkit.statement.base import Kind, StatedChannel, in_words
from channelkit.statement.law import LOG_NAME, Law


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Density(Law):
    """A law with a density, for which a cut at ``M`` keeps the outputs from ``-M`` to ``M``.

    Attributes:
        support: The interval of the outputs.
        variable: What ``y`` stands for: the channel's output, or a function of it.
    """

    kind: ClassVar[Kind] = Kind.DENSITY
    has_integrals: ClassVar[bool] = True
    largest_cut: ClassVar[int] = LARGEST_REAL_CUT

    support: Interval
    variable: Variable = Variable.OUTPUT

    def __attrs_post_init__(self) -> None:
        if self.support.lower == self.support.upper or self.n_outputs is not None:
            raise ChannelError(f"{self.name} needs either n_outputs or an interval of outputs.")

    @abc.abstractmethod
    def log(self) -> Node:
        """The logarithm of the density, in ``x`` and ``y``."""

    def definitions(self, M: int) -> dict[str, Node]:
        return {LOG_NAME: self.log()}

    def holds_all(self, M: int) -> bool:
        return self.support.lower >= -M and self.support.upper <= M

    def outputs_in_words(self, M: int) -> str:
        outputs = f"{self.variable.words} lie in "
        if self.holds_all(M):
            return f"The {outputs}{in_words(self.support)}, and all are kept."
        return f"The {outputs}{in_words(self.support)}; the cut M = {M} keeps those from -M to M."

    def is_same(self, other: StatedChannel, M: int) -> bool:
        if not isinstance(other, Density):
            return False
        return (other.inputs, other.support, other.log()) == (self.inputs, self.support, self.log())

    def cut_for(self, tail: Exact) -> int | None:
        if self.support.bounded:
            return math.ceil(max(-self.support.lower, self.support.upper))
        return super().cut_for(tail)

    def kept(self, M: int) -> tuple[Fraction, Fraction]:
        """The ends of the outputs that a cut at ``M`` keeps."""
        low, high = max(self.support.lower, -M), min(self.support.upper, M)
        if not low < high:
            raise ChannelError(f"M = {M} keeps none of the outputs of {self.name}.")
        return Fraction(low), Fraction(high)
