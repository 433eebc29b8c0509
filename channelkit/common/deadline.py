"""Stopping work on time."""

import math
import time


class OutOfTime(BaseException):
    """Unwinds a run at its deadline. No ``except Exception`` in a user's code can swallow it."""


class Deadline:
    """A moment after which work should stop. ``Deadline()`` never passes."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline((self._end - time.monotonic()) * fraction)
