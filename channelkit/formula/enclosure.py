"""What a user's formula sees in place of ``x`` while it is enclosed on a cell.

A bare Arb ball is not safe to hand out: ``float(ball)`` drops the radius, and an undecided
comparison is false both ways, so ``math.exp(x)`` or ``if x < 1`` would give a wrong enclosure
without a sign. An :class:`Enclosure` refuses the first and reports the second, even past a
formula's own ``except``.
"""

import abc
import numbers
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self

import numpy as np
from flint import arb

from channelkit.formula.truth import Truth

CONSTANTS = (int, float, arb, numbers.Real)

AMBIENT: ContextVar[Any] = ContextVar("ambient", default=None)
"""The ``x`` of the formula under evaluation. ``channelkit.math`` lifts plain numbers to it."""


_REFUSALS: ContextVar[list[BaseException] | None] = ContextVar("refusals", default=None)


def _noted(error: BaseException) -> BaseException:
    """Remember an error that a formula may catch. What it returns then is no enclosure."""
    if (refusals := _REFUSALS.get()) is not None:
        refusals.append(error)
    return error


class Undecided(BaseException):
    """The formula cannot be followed on the whole cell."""

    def __init__(self) -> None:
        _noted(self)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    return int(value) if isinstance(value, Truth | np.bool_) else value


def call(formula: Callable[[Any], Any], x: Any) -> list[Any]:
    """Evaluate a vector-valued formula with ``x`` as the ambient number."""
    refusals: list[BaseException] = []
    tokens = AMBIENT.set(x), _REFUSALS.set(refusals)
    try:
        values = list(formula(x))
    finally:
        AMBIENT.reset(tokens[0])
        _REFUSALS.reset(tokens[1])
    if refusals:
        raise refusals[0]
    return [_unwrapped(value) for value in values]


class Enclosure(abc.ABC):
    """The values that an expression in ``x`` takes while ``x`` ranges over a cell."""

    __slots__ = ()

    @classmethod
    @abc.abstractmethod
    def constant(cls, value: Any) -> Self:
        """A plain number as an enclosure of this kind."""

    @abc.abstractmethod
    def apply(self, name: str) -> Self:
        """Apply the function of ``channelkit.math`` that has this name."""

    @abc.abstractmethod
    def maximum(self, other: Any) -> Self:
        """The larger of the two at each ``x``."""

    @abc.abstractmethod
    def _compare(self, relation: str, other: Any) -> bool:
        """Whether ``self <relation> other``, for the relations ``<``, ``<=`` and ``==``."""

    def _holds(self, relation: str, other: Any) -> Any:
        if not isinstance(other, (Enclosure, *CONSTANTS)):
            return NotImplemented
        return Truth(bool(self._compare(relation, other)))

    def _fails(self, relation: str, other: Any) -> Any:
        answer = self._holds(relation, other)
        return answer if answer is NotImplemented else ~answer

    def __lt__(self, other: Any) -> Any:
        return self._holds("<", other)

    def __le__(self, other: Any) -> Any:
        return self._holds("<=", other)

    def __eq__(self, other: Any) -> Any:
        return self._holds("==", other)

    def __gt__(self, other: Any) -> Any:
        return self._fails("<=", other)

    def __ge__(self, other: Any) -> Any:
        return self._fails("<", other)

    def __ne__(self, other: Any) -> Any:
        return self._fails("==", other)

    def __bool__(self) -> bool:
        return not self._compare("==", 0)

    def __pos__(self) -> Self:
        return self

    def _refuse(self, *_: Any) -> Any:
        raise _noted(TypeError("x stands for a range of numbers and cannot become one float"))

    __float__ = __int__ = __complex__ = __round__ = __floor__ = __ceil__ = __trunc__ = _refuse
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = __hash__ = _refuse

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc is np.sign:
            return 1 if self > 0 else -1 if self < 0 else 0
        boxed = [np.array(a, dtype=object) if isinstance(a, Enclosure) else a for a in operands]
        try:
            return getattr(ufunc, method)(*boxed, **options)
        except TypeError as error:
            _noted(error)
            raise

    def __getattr__(self, name: str) -> Any:
        # NumPy applies np.exp to an object by calling its exp method.
        if name in ("exp", "expm1", "log", "log1p", "sqrt", "erf", "erfc", "sin", "cos", "tanh"):
            return lambda: self.apply(name)
        if name in ("atan", "arctan"):
            return lambda: self.apply("atan")
        raise AttributeError(f"x has no attribute {name!r} here")


def decide(relation: str, left: tuple[arb, arb], right: tuple[arb, arb]) -> bool | None:
    """Compare two ranges given by their exact ends. ``None`` where the answer depends on ``x``."""
    (low, high), (other_low, other_high) = left, right
    if relation == "<":
        always, never = high < other_low, low >= other_high
    elif relation == "<=":
        always, never = high <= other_low, low > other_high
    else:
        always, never = low == high == other_low == other_high, high < other_low or low > other_high
    return True if always else False if never else None
