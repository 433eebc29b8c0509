"""The state of one run: its tolerance, its clock, and the best bounds so far."""

import math
import time
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from channelkit.common.arrays import ExactArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.proof.units import NATS_PER_UNIT, outward
from channelkit.proof.witness import AuxiliaryOutput, Witness
from channelkit.search.outcome import Distribution, Progress

Callback = Callable[[Progress], object]

GRACE = 0.5
"""Recording gets so many seconds even past the deadline, so that a faulty law is still reported."""


class StoppedByCallback(BaseException):
    """Unwinds a run whose callback returned a true value."""


class _Lower(NamedTuple):
    bound: float
    points: ExactArray
    weights: ExactArray
    output: Vector
    outputs: ExactArray | None


class _Upper(NamedTuple):
    bound: float
    q: ExactArray
    multipliers: ExactArray
    mixture: AuxiliaryOutput | None


_NOTHING = np.zeros(0)


class Best:
    """The highest lower and the lowest upper bound, in nats, each with its half of the witness.

    Each half is replaced in one assignment, so an interrupt cannot part a bound from its witness.
    """

    def __init__(self) -> None:
        self._lower = _Lower(-math.inf, _NOTHING, _NOTHING, _NOTHING, None)
        self._upper = _Upper(math.inf, _NOTHING, _NOTHING, None)

    def offer_lower(
        self,
        bound: float,
        points: ExactArray,
        weights: ExactArray,
        output: Vector = _NOTHING,
        outputs: ExactArray | None = None,
        slack: float = 0,
    ) -> None:
        """Keep this input if its bound is the best, or within ``slack`` of the best.

        ``output`` is the distribution that it gives, on the ``outputs`` or else on 0, 1, 2, ...
        """
        if bound > self._lower.bound - slack:
            self._lower = _Lower(bound, points, weights, output, outputs)

    def offer_upper(
        self,
        bound: float,
        q: ExactArray,
        multipliers: ExactArray,
        mixture: AuxiliaryOutput | None = None,
    ) -> None:
        """Keep this half of the witness if its bound is the best, or if there has been none."""
        if bound < self._upper.bound or self._upper.q is _NOTHING:
            self._upper = _Upper(bound, q, multipliers, mixture)

    @property
    def has_input(self) -> bool:
        return self._lower.points is not _NOTHING

    @property
    def lower(self) -> float:
        return max(self._lower.bound, 0.0)  # Information is never negative.

    @property
    def upper(self) -> float:
        return self._upper.bound

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    def output(self, labels: Sequence[object] | None = None) -> Distribution:
        """The output distribution of the best input."""
        *_, probabilities, outputs = self._lower
        points = np.arange(len(probabilities)) if outputs is None else outputs
        return Distribution(points, probabilities, labels)

    @property
    def witness(self) -> Witness:
        lower, upper = self._lower, self._upper
        return Witness(lower.points, lower.weights, upper.q, upper.multipliers, upper.mixture)


class Run:
    """One call of ``solve``.

    Attributes:
        tol: The width to aim for, in nats. It is 0.1% less than what was asked for, which leaves
            room for rounding the bounds outward into the unit.
        check_all: Whether to prove the bounds of every iteration on a matrix.
        start: In a sweep, the witness of a neighbouring problem, as a warm start.
        scanned: Whether the channel was made from an array for this very run, so that its entries
            have just been checked and cannot have changed.
    """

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
        self.scanned = False

    def with_goal(self, tol: float, deadline: Deadline) -> "Run":
        """A fresh run on the same clock and with no callback, for a width of ``tol`` nats."""
        other = Run(tol / NATS_PER_UNIT[self.unit], self.unit, None, None, False)
        other.deadline, other._started = deadline, self._started
        return other

    def take_over(self, other: "Run") -> None:
        """Make the bounds of another run the result, with the history that led to them."""
        self.best, self.history = other.best, list(other.history)
        self.iterations += other.iterations
        self.record()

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
