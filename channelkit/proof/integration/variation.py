"""The error of the two-point Gauss rule on a panel with kinks or jumps.

Repeated on pieces of length ``h``, the rule is off by at most ``0.289 h`` times the size of a jump,
``0.0224 h^2`` times that of a jump in the slope, and ``0.0102 h^2`` times the panel's length and
the largest second derivative: those are the heights and the area of its Peano kernels. Where the
breaks lie does not matter, so one bound holds for a whole cell of inputs, and for any ``h``.
"""

import functools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
from flint import arb, arb_series

from channelkit.formula.arithmetic.balls import INFINITY, ZERO, above, ball
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval, hull
from channelkit.proof.integration.enclosures import NOTHING, Cases, LogDensities


class NonsmoothError(NamedTuple):
    """With ``n`` pieces the error is at most ``plain``, and at most ``first/n + second/n^2``."""

    plain: arb
    first: arb = INFINITY
    second: arb = INFINITY

    def error(self, subpanels: int = 1) -> arb:
        return min(self.plain, above(self.first / subpanels + self.second / subpanels**2))

    def subpanels_for(self, error: float) -> int:
        """About the fewest that reach this error, or 1 if more would gain nothing."""
        if self.plain <= error or not self.first + self.second < 1e100:
            return 1
        half, second = float(self.first) / (2 * error), float(self.second) / error
        return math.ceil(half + math.sqrt(half**2 + second)) or 1


@attrs.frozen
class Variation:
    """Bounds on a function that is smooth between finitely many breaks.

    Attributes:
        size: At least its absolute value. So are ``slope`` and ``curve`` for two derivatives.
        jumps: At least the sum of the sizes of its jumps. So is ``kinks`` for its derivative.
    """

    size: arb
    slope: arb = ZERO
    curve: arb = ZERO
    jumps: arb = ZERO
    kinks: arb = ZERO

    @classmethod
    def of(cls, cases: Sequence[arb_series], jumps: int) -> "Variation":
        """A function that changes between these series as :class:`Cases` says."""
        values, slopes, curves = (
            functools.reduce(arb.union, (series[k] for series in cases)) for k in range(3)
        )
        breaks = 2 * jumps * values.rad(), 2 * (len(cases) - 1) * slopes.rad()
        return cls(above(abs(values)), above(abs(slopes)), above(2 * abs(curves)), *breaks)

    def __add__(self, other: "Variation") -> "Variation":
        return Variation(*map(operator.add, attrs.astuple(self), attrs.astuple(other)))

    def __mul__(self, other: "Variation") -> "Variation":
        a, b = self, other
        return Variation(
            a.size * b.size,
            a.slope * b.size + a.size * b.slope,
            a.curve * b.size + 2 * a.slope * b.slope + a.size * b.curve,
            a.jumps * b.size + a.size * b.jumps,
            a.kinks * b.size + a.slope * b.jumps + a.jumps * b.slope + a.size * b.kinks,
        )


class NonsmoothPanel:
    """The integrands ``W`` and ``W log(W / q)`` on a panel, where ``q`` is a floor and parts."""

    def __init__(
        self,
        low: Fraction,
        high: Fraction,
        floor_ends: Sequence[arb],
        floor: arb_series,
        weights: Sequence[arb],
        parts: LogDensities,
    ) -> None:
        """The floor is given by its least and its greatest value, and by its series."""
        self._ends, self._length, q = (low, high), ball(high - low), ArbInterval(*floor_ends)
        self._floor = floor
        self._line = ball(low).union(ball(high))
        for weight, log in zip(weights, parts.intervals(low, high), strict=True):
            q = ON_INTERVALS["add"](
                q, ON_INTERVALS["mul"](ArbInterval.of(weight), ON_INTERVALS["exp"](log))
            )
        # Both logarithms are measured from this level, so that the scale of y cancels.
        self._level = q.high.log().mid() if q.is_finite else ZERO
        self._log_q = ON_INTERVALS["sub"](ON_INTERVALS["log"](q), ArbInterval.of(self._level))
        cases = parts.cases(self._line, logarithm=False)
        self._log_q_variation = self._log_of_mixture(q, weights, cases)

    def _log_of_mixture(
        self, interval: ArbInterval, weights: Sequence[arb], parts: list[Cases | None]
    ) -> Variation | None:
        q, count, log = Variation.of([self._floor], 0), 0, self._log_q
        for weight, part in zip(weights, parts, strict=True):
            if part is None:
                return None
            q += Variation.of([w * weight for w in part.series], part.jumps)
            count += part.jumps
        slope, jumps = q.slope / interval.low, q.jumps / interval.low
        return Variation(
            max(abs(log.low), abs(log.high)),
            slope,
            q.curve / interval.low + slope * slope,
            min(above(jumps), above(count * (log.high - log.low))),
            q.kinks / interval.low + slope * jumps,
        )

    def __call__(self, densities: LogDensities) -> list[NonsmoothError]:
        """The bound for each cell."""
        logs = densities.cases(self._line, logarithm=True)
        pairs = zip(densities.intervals(*self._ends), logs, strict=True)
        return [
            NonsmoothError(self._plain(log), *self._by_variation(cases)) for log, cases in pairs
        ]

    def _plain(self, log: ArbInterval) -> arb:
        """The rule and the integral both lie between the extremes, times the length."""
        w = ON_INTERVALS["exp"](ON_INTERVALS["sub"](log, ArbInterval.of(self._level)))
        f = ON_INTERVALS["sub"](_x_log_x(w), ON_INTERVALS["mul"](w, self._log_q))
        spread = max(above(f.high - f.low), above(w.high - w.low))
        return above(self._length * spread * self._level.exp())

    def _by_variation(self, cases: Cases | None) -> tuple[arb, arb]:
        if cases is None or self._log_q_variation is None:
            return INFINITY, INFINITY
        densities = list(map(_density, cases.series))
        terms = [
            w if log is NOTHING else w * (log - self._level)
            for w, log in zip(densities, cases.series, strict=True)
        ]
        w, h = Variation.of(densities, cases.jumps), self._length
        both = w, Variation.of(terms, cases.jumps) + w * self._log_q_variation
        return (
            max(above(0.289 * h * f.jumps) for f in both),
            max(above(h * h * (0.0224 * f.kinks + 0.0102 * h * f.curve)) for f in both),
        )


def _density(log: Any) -> arb_series:
    return arb_series([], prec=3) if log is NOTHING else log.exp()


def _x_log_x(w: ArbInterval) -> ArbInterval:
    if not w.is_finite:
        return UNKNOWN
    values = [ArbInterval.of(end * end.log() if end > 0 else ZERO) for end in (w.low, w.high)]
    return hull(*values, *([ArbInterval.of(-0.37)] if w.low < 0.37 and w.high > 0.36 else []))
