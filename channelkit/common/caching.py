"""Properties that an attribute of the instance takes precedence over."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class cached(Generic[_Value]):
    """Like ``functools.cached_property``, whose lock before Python 3.12 spans all instances.

    A fork would leave that lock held for good, and two threads could each wait for the other with
    it and with the lock on Arb's precision.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


class overridable(cached[_Value]):
    """A property that is computed each time, unless the instance has set that name itself."""

    def __get__(self, instance: Any, owner: type | None = None) -> _Value:
        return self if instance is None else self._compute(instance)  # type: ignore[return-value]
