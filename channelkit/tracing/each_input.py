"""Running a law once for each input of a finite set, with that input as a plain number.

This is for a law that no symbol can stand in for, because it has ``means[x]``, a dict or
``int(x)``.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeVar

from channelkit.alphabets import FiniteSet, Inputs
from channelkit.formula.exact import Exact, number_text
from channelkit.tracing.paths import NotRecordable
from channelkit.tracing.symbol import EXACT_LIFTS, Number

_Value = TypeVar("_Value")

# What a list, a dict or NumPy raises for a number of the wrong type.
_WRONG_TYPE = (TypeError, LookupError, AttributeError)


def _spellings(x: Exact) -> Iterator[Exact]:
    """The input as it was given, and then as the other types of number that a law may expect."""
    is_whole = x == int(x)
    yield int(x) if is_whole and isinstance(x, Fraction) else x
    if is_whole and isinstance(x, float):
        yield int(x)
    if not isinstance(x, float):
        yield float(x)


class EachInput:
    """The inputs of a law, as plain numbers. An interval has none.

    Attributes:
        points: Each input once.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.points = list(dict.fromkeys(inputs.points)) if isinstance(inputs, FiniteSet) else []
        self._by_float = {float(x): x for x in self.points}

    def recorded(self, record: Callable[[Number], _Value]) -> dict[Exact, _Value]:
        """What ``record`` gives for each input. Within it, ``lift`` keeps a constant exact.

        Raises:
            NotRecordable: It did so for some input, however that was spelt.
        """
        token = EXACT_LIFTS.set(True)
        try:
            return {x: self._recorded_at(record, x) for x in self.points}
        finally:
            EXACT_LIFTS.reset(token)

    @staticmethod
    def _recorded_at(record: Callable[[Number], _Value], x: Exact) -> _Value:
        refusals = []
        for spelling in _spellings(x):
            try:
                return record(spelling)
            except NotRecordable as refusal:
                refusals.append(refusal)
        raise NotRecordable(f"at x = {number_text(x)}, {refusals[0]}") from refusals[0].__cause__

    def call(self, function: Callable[[Number], _Value], x: Number) -> _Value:
        """Run code on a float. If it takes none, give it the input that the float stands for."""
        try:
            return function(x)
        except _WRONG_TYPE:
            point = self._by_float.get(x) if isinstance(x, float) else None
            others = [] if point is None else [s for s in _spellings(point) if type(s) is not float]
            if not others:
                raise
        return function(others[0])
