"""The error of the two-point Gauss rule on a panel of outputs with kinks or jumps.

Cut a panel of length ``L`` into subpanels of length ``h``, and use the rule on each. Let ``J0`` be
the sum of the absolute jumps of the integrand, ``J1`` that of the jumps of its slope, and ``B2`` a
bound on its second derivative between the breakpoints. Then the error is at most::

    0.289 h J0 + 0.0224 h^2 J1 + 0.0102 h^2 L B2

To see this, write the integrand as a sum of steps, ramps and a function with a continuous slope.
The constants are the heights of the rule's first two Peano kernels and the area of the second, each
rounded up. Where the breakpoints lie does not matter, so one bound holds for a whole cell of
inputs, and for any ``h``. ``docs/proofs/densities.rst`` has the proof.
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
    """With ``n`` subpanels the error is at most ``plain``, and at most ``first/n + second/n^2``."""

    plain: arb
    first: arb = INFINITY
    second: arb = INFINITY

    def error(self, subpanels: int = 1) -> arb:
        return min(self.plain, above(self.first / subpanels + self.second / subpanels**2))

    def subpanels_for(self, error: float) -> int:
        """Roughly the fewest subpanels that reach this error, or 1 if more would gain nothing."""
        if self.plain <= error or not self.first + self.second < 1e100:
            return 1
        # Solve first / n + second / n^2 = error for n. The limit of 1e100 keeps this in floats.
        half, second = float(self.first) / (2 * error), float(self.second) / error
        return math.ceil(half + math.sqrt(half**2 + second)) or 1


@attrs.frozen
class Variation:
    """Upper bounds for a function that is smooth between finitely many breakpoints.

    Sums and products of such functions get their bounds from the triangle inequality and the
    product rule. A jump of ``a b`` is at most the jump of ``a`` times ``|b|``, plus ``|a|`` times
    that of ``b``.

    Attributes:
        size: On its absolute value.
        slope: On the absolute value of its first derivative.
        curve: On the absolute value of its second derivative.
        jumps: On the sum of the absolute values of its jumps.
        kinks: On the same sum for its first derivative.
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
        # Both sides of a breakpoint lie in one ball, so they differ by at most twice its radius. A
        # second derivative is twice its Taylor coefficient.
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
    """Bounds the error for the integrands ``W`` and ``W log(W / q)`` on a nonsmooth panel.

    What concerns ``q`` is computed once. A call then gives the bound for each cell of inputs.

    Args:
        floor_ends: The least and the greatest value of the floor of ``q`` on the panel.
        floor: The series of the floor on the panel.
        weights: The weights of the components, which ``q`` adds to the floor.
        parts: The log densities of those components.
    """

    def __init__(
        self,
        low: Fraction,
        high: Fraction,
        floor_ends: Sequence[arb],
        floor: arb_series,
        weights: Sequence[arb],
        parts: LogDensities,
    ) -> None:
        self._ends, self._length, q = (low, high), ball(high - low), ArbInterval(*floor_ends)
        self._floor = floor
        self._line = ball(low).union(ball(high))
        for weight, log in zip(weights, parts.intervals(low, high), strict=True):
            q = ON_INTERVALS["add"](
                q, ON_INTERVALS["mul"](ArbInterval.of(weight), ON_INTERVALS["exp"](log))
            )
        # This constant is subtracted from both log W and log q. Their difference stays the same,
        # but each is bounded separately, and this way neither bound depends on the unit of y.
        self._log_scale = q.high.log().mid() if q.is_finite else ZERO
        self._log_q = ON_INTERVALS["sub"](ON_INTERVALS["log"](q), ArbInterval.of(self._log_scale))
        cases = parts.cases(self._line, logarithm=False)
        self._log_q_variation = self._log_of_mixture(q, weights, cases)

    def _log_of_mixture(
        self, q_range: ArbInterval, weights: Sequence[arb], parts: list[Cases | None]
    ) -> Variation | None:
        """The variation of ``log q``, or ``None`` if that of some component is unknown."""
        q, count, log = Variation.of([self._floor], 0), 0, self._log_q
        for weight, part in zip(weights, parts, strict=True):
            if part is None:
                return None
            q += Variation.of([w * weight for w in part.series], part.jumps)
            count += part.jumps
        # (log q)' = q' / q and (log q)'' = q'' / q - (q' / q)^2. A jump of log q is at most that of
        # q divided by the least q, and also at most the width of the range of log q.
        slope, jumps = q.slope / q_range.low, q.jumps / q_range.low
        return Variation(
            max(abs(log.low), abs(log.high)),
            slope,
            q.curve / q_range.low + slope * slope,
            min(above(jumps), above(count * (log.high - log.low))),
            q.kinks / q_range.low + slope * jumps,
        )

    def __call__(self, densities: LogDensities) -> list[NonsmoothError]:
        """The bound for each cell."""
        logs = densities.cases(self._line, logarithm=True)
        pairs = zip(densities.intervals(*self._ends), logs, strict=True)
        return [
            NonsmoothError(self._plain(log), *self._by_variation(cases)) for log, cases in pairs
        ]

    def _plain(self, log: ArbInterval) -> arb:
        """The length of the panel times the width of an integrand's range, which is always a bound.

        The rule's sum and the integral are each that length times a mean of the integrand's values.
        """
        w = ON_INTERVALS["exp"](ON_INTERVALS["sub"](log, ArbInterval.of(self._log_scale)))
        f = ON_INTERVALS["sub"](_x_log_x(w), ON_INTERVALS["mul"](w, self._log_q))
        spread = max(above(f.high - f.low), above(w.high - w.low))
        return above(self._length * spread * self._log_scale.exp())

    def _by_variation(self, cases: Cases | None) -> tuple[arb, arb]:
        """``first`` and ``second`` of :class:`NonsmoothError`, by the module's inequality.

        They are its terms for a single subpanel, so here ``h = L``.
        """
        if cases is None or self._log_q_variation is None:
            return INFINITY, INFINITY
        densities = list(map(_density, cases.series))
        terms = [
            w if log is NOTHING else w * (log - self._log_scale)
            for w, log in zip(densities, cases.series, strict=True)
        ]
        w, h = Variation.of(densities, cases.jumps), self._length
        # The bounds on -log q are those on log q, so the sum also bounds W log W - W log q.
        both = w, Variation.of(terms, cases.jumps) + w * self._log_q_variation
        return (
            max(above(0.289 * h * f.jumps) for f in both),
            max(above(h * h * (0.0224 * f.kinks + 0.0102 * h * f.curve)) for f in both),
        )


def _density(log: Any) -> arb_series:
    return arb_series([], prec=3) if log is NOTHING else log.exp()


def _x_log_x(w: ArbInterval) -> ArbInterval:
    """The range of ``w log w``: its values at the ends, and its minimum if that may lie inside."""
    if not w.is_finite:
        return UNKNOWN
    values = [ArbInterval.of(end * end.log() if end > 0 else ZERO) for end in (w.low, w.high)]
    # The minimum is -1/e, at w = 1/e, and 0.36 < 1/e < 0.37.
    return hull(*values, *([ArbInterval.of(-0.37)] if w.low < 0.37 and w.high > 0.36 else []))
