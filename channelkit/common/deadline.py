"""Stopping work on time, or once too much of it has been done."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar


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

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline((self._end - time.monotonic()) * fraction)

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
    """Count work against the deadline that is enforced, if any. A step is about a microsecond."""
    if (deadline := _ENFORCED.get()) is not None:
        deadline.work -= steps
        deadline.check()
