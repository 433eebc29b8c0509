"""Stopping work on time, or once too much of it has been done."""

import contextlib
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")

_BATCH = 2000  # The steps of work between two looks at the deadline in a long loop.


class OutOfTime(BaseException):
    """Unwinds a run at its deadline. No ``except Exception`` in a user's code can swallow it."""


class Deadline:
    """A moment after which work should stop. ``Deadline()`` never passes.

    Args:
        work: It also passes once :func:`spend` has been told of this many steps.
    """

    def __init__(self, seconds: float | None = None, work: float = math.inf) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self.seconds, self.work = seconds, work

    @property
    def passed(self) -> bool:
        return self.work < 0 or time.monotonic() >= self._end

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline(self.left * fraction)

    def at_least(self, seconds: float) -> "Deadline":
        """This deadline, or a later one if less than so many seconds are left."""
        return Deadline(max(self.left, seconds))

    @contextlib.contextmanager
    def enforced(self) -> Iterator["Deadline"]:
        """Have :func:`spend` heed this deadline, however deep it is called."""
        token = _ENFORCED.set(self)
        try:
            yield self
        finally:
            _ENFORCED.reset(token)


_ENFORCED: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def spend(steps: float) -> None:
    """Count work against the deadline that is enforced, if any. A step is about a microsecond.

    With no steps it only looks at the clock.
    """
    if (deadline := _ENFORCED.get()) is not None:
        deadline.work -= steps
        deadline.check()


def paced(items: Sequence[_Item], steps: float) -> Iterator[_Item]:
    """The items of a loop that takes so many steps for each, with the work spent on the way."""

    def batch(start: int) -> Sequence[_Item]:
        spend(steps * min(size, len(items) - start))
        return items[start : start + size]

    size = 1 + int(_BATCH / steps)
    return itertools.chain.from_iterable(map(batch, range(0, len(items), size)))
