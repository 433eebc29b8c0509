"""The state of one run: its goal, its clock, and the best bounds so far."""

import math
import time
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.proof.units import NATS_PER_UNIT, outward
from channelkit.proof.witness import Witness
from channelkit.result import Progress

Callback = Callable[[Progress], Any]


class StoppedByCallback(BaseException):
    """Unwinds a run whose callback returned a true value."""


class Best:
    """The highest lower and the lowest upper bound, in nats, each with its half of the witness.

    Each half is replaced in one assignment, so an interrupt cannot part a bound from its witness.
    """

    def __init__(self) -> None:
        self._lower: tuple[Any, ...] = (-math.inf, None, None, None)
        self._upper: tuple[Any, ...] = (math.inf, None, None, None)

    def offer_lower(
        self, bound: float, points: Any, weights: Any, output: Any, slack: float = 0
    ) -> None:
        """Keep this input if its bound is the best, or within ``slack`` of the best."""
        if bound > self._lower[0] - slack:
            self._lower = (bound, points, weights, output)

    def offer_upper(self, bound: float, q: Any, multipliers: Any, mixture: Any = None) -> None:
        if bound < self._upper[0] or (mixture is not None and self._upper[1] is None):
            self._upper = (bound, q, multipliers, mixture)

    @property
    def has_input(self) -> bool:
        return self._lower[1] is not None

    @property
    def lower(self) -> float:
        return max(self._lower[0], 0.0)  # Information is never negative.

    @property
    def upper(self) -> float:
        return self._upper[0]

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def output(self) -> Any:
        return self._lower[3]

    @property
    def witness(self) -> Witness:
        points, weights, q, multipliers = map(np.asarray, (*self._lower[1:3], *self._upper[1:3]))
        return Witness(points, weights, q, multipliers, self._upper[3])


class Run:
    """One call of ``solve``. ``tol`` is in nats, and a little less than what was asked for."""

    def __init__(
        self,
        tol: float,
        unit: str,
        max_seconds: float | None,
        callback: Callback | None,
        check_all: bool | None,
    ) -> None:
        if max_seconds is not None and not (
            isinstance(max_seconds, Real) and float(max_seconds) >= 0
        ):
            raise ChannelError(f"max_seconds must be None or at least 0, not {max_seconds!r}.")
        self.unit, self.callback = unit, callback
        self.check_all = callback is not None if check_all is None else check_all
        self._asked, self.tol = tol, tol * NATS_PER_UNIT[unit] * 0.999
        self._started = time.perf_counter()
        self.deadline = Deadline(max_seconds)
        self.best = Best()
        self.history: list[Progress] = []
        self.iterations = 0
        self.start: Witness | None = None
        self.scanned = False  # Whether the channel was made from an array for this very run.

    def progress(self) -> Progress:
        lower, upper = outward(self.best.lower, self.best.upper, self.unit)
        return Progress(self.iterations, lower, upper, time.perf_counter() - self._started)

    @property
    def converged(self) -> bool:
        lower, upper = outward(self.best.lower, self.best.upper, self.unit)
        return upper - lower <= self._asked

    def record(self) -> None:
        """Note the bounds in the history."""
        if self.history and self.history[-1].iteration == self.iterations:
            self.history.pop()
        self.history.append(self.progress())

    def report(self) -> None:
        """Show the bounds to the callback."""
        if self.callback is not None and self.callback(self.progress()):
            raise StoppedByCallback
