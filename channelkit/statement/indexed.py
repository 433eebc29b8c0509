"""The kinds of channel whose inputs a witness names by their index: a matrix, a constellation."""

import abc
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, ClassVar

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray
from channelkit.common.deadline import spend
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.graph.nodes import Node, rational_at
from channelkit.statement.base import (
    EXPONENTS,
    Cost,
    FamilyMember,
    FunctionCost,
    Kind,
    StatedChannel,
    TabulatedCost,
)
from channelkit.statement.matrices.entries import Entries

MAX_ORDER = 4096
"""The most points of a constellation."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Indexed(StatedChannel):
    """Finitely many inputs. Every cost is a table with a value for each."""

    @property
    @abc.abstractmethod
    def labels(self) -> Sequence[Any]:
        """What a cost function is given for each input."""

    @abc.abstractmethod
    def named_values(self, name: str, k: int) -> ExactArray:
        """The values of cost ``k``, which is ``"mean"`` or ``"power"``."""

    @property
    def size(self) -> int:
        return len(self.labels)

    def fitted(self, cost: Cost, k: int) -> TabulatedCost:
        spend(self.size / 20)
        if isinstance(cost, TabulatedCost):
            return cost.sized(k, self.size)
        if cost.name is not None:
            return TabulatedCost(cost.budget, self.named_values(cost.name, k), name=cost.name)
        assert isinstance(cost, FunctionCost) and cost.formula is not None
        inputs = (parameter(x, f"For cost {k}, an input") for x in self.labels)
        values = [rational_at(cost.formula, x) for x in inputs]
        if None in values:
            raise ChannelError(f"Cost {k} is not rational at every input; state it as a vector.")
        return TabulatedCost(cost.budget, np.array(values, dtype=object))


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Matrix(Indexed):
    """A channel matrix. Its rows are those of ``entries``, each divided by its exact sum."""

    kind: ClassVar[Kind] = Kind.MATRIX

    entries: Entries
    input_labels: Sequence[Any] | None = None
    output_labels: Sequence[Any] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.rows.shape

    @property
    def labels(self) -> Sequence[Any]:
        return self.input_labels or range(self.shape[0])

    @property
    def entry_kind(self) -> str:
        return "sparse" if self.entries.rows.sparse else "matrix"

    def describe(self) -> str:
        return "a {} x {} matrix".format(*self.shape)

    def named_values(self, name: str, k: int) -> ExactArray:
        # Below 2**26, the square of an index is less than 2**53, so floats hold it exactly.
        if self.input_labels is None and self.size < 2**26:
            return np.arange(self.size, dtype=float) ** EXPONENTS[name]
        return powers_of_labels(self.labels, name, k)

    def is_same(self, other: StatedChannel, M: int) -> bool:
        if not (isinstance(other, Matrix) and other.shape == self.shape):
            return False
        for i in range(self.size):
            row = self.entries.row(i)
            spend(len(row[0]) / 4 + 10)
            if row != other.entries.row(i):  # They may still be proportional.
                spend(20 * len(row[0]))
                if self.entries.probabilities(i) != other.entries.probabilities(i):
                    return False
        return True


def powers_of_labels(labels: Sequence[Any], name: str, k: int) -> ExactArray:
    """The values of cost ``k``, which is ``"mean"`` or ``"power"``, for labels that are numbers."""
    inputs = (parameter(x, f"For cost {k}, the label of an input") for x in labels)
    powers = ((x if isinstance(x, int) else Fraction(x)) ** EXPONENTS[name] for x in inputs)
    return exact_array([parameter(power, f"Cost {k} of an input") for power in powers])


def exact_array(values: Sequence[Exact]) -> ExactArray:
    """The values in floats if those hold them all exactly, and otherwise as objects."""
    fit = all(isinstance(v, float) or (isinstance(v, int) and abs(v) < 2**53) for v in values)
    return np.array(values, dtype=float if fit else object)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Constellation(Indexed):
    """Complex points in Gaussian noise.

    Attributes:
        sigma: The noise's standard deviation in one real dimension, as a constant formula.
    """

    kind: ClassVar[Kind] = Kind.CONSTELLATION
    has_integrals: ClassVar[bool] = True
    power_in_words: ClassVar[str] = "E[|X|^2]"

    points: Sequence[complex]
    sigma: Node
    member: FamilyMember

    def __attrs_post_init__(self) -> None:
        check_order(len(self.points))

    @property
    def labels(self) -> Sequence[complex]:
        return self.points

    @property
    def entry_kind(self) -> str:
        return "gaussian"

    def describe(self) -> str:
        return str(self.member)

    def named_values(self, name: str, k: int) -> ExactArray:
        if name == "mean":
            raise ChannelError("Complex inputs have no order, so a limit on E[X] means nothing.")
        powers = (parameter(power_of(x), f"Cost {k} of the input {x}") for x in self.points)
        return np.array(list(powers), dtype=object)

    def is_same(self, other: StatedChannel, M: int) -> bool:
        if not isinstance(other, Constellation):
            return False
        return other.points == self.points and other.sigma is self.sigma


def check_order(points: int) -> None:
    if points > MAX_ORDER:
        raise ChannelError(
            f"The constellation has {points:,} points, and the limit is {MAX_ORDER:,}."
        )


def power_of(x: complex | Exact) -> Fraction:
    """``|x|**2`` exactly."""
    return Fraction(x.real) ** 2 + Fraction(x.imag) ** 2
