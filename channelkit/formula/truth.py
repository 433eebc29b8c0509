"""The answer to a comparison of enclosures."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


def _plain(value: Any) -> Any:
    return bool(value) if isinstance(value, Truth) else value


def _both_ways(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    def result(first: Any, second: Any) -> Any:
        value = operation(_plain(first), _plain(second))
        return Truth(value) if isinstance(value, bool) else value

    return result, lambda self, other: result(other, self)


class Truth:
    """A ``bool`` on which ``~`` means "not".

    Given floats, a formula's comparisons yield Python's bools or NumPy's. It may rely on either:
    on ``True + True == 2``, or on ``~``, which turns Python's ``True`` into the equally true -2.
    """

    __slots__ = ("_value",)

    def __init__(self, value: bool) -> None:
        self._value = value

    def __bool__(self) -> bool:
        return self._value

    def __index__(self) -> int:
        return int(self._value)

    def __invert__(self) -> "Truth":
        return Truth(not self._value)

    def __neg__(self) -> int:
        return -self._value

    def __hash__(self) -> int:
        return hash(self._value)

    __and__, __rand__ = _both_ways(operator.and_)
    __or__, __ror__ = _both_ways(operator.or_)
    __xor__, __rxor__ = _both_ways(operator.xor)
    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)
    __pow__, __rpow__ = _both_ways(operator.pow)
    __lt__, __gt__ = _both_ways(operator.lt)
    __le__, __ge__ = _both_ways(operator.le)
    __eq__, __ne__ = _both_ways(operator.eq)[0], _both_ways(operator.ne)[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._value, dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(_plain, operands), **options)
