"""Bounds on the error of a Gauss rule on one panel of outputs, for all inputs at once.

The integrands are ``W`` and ``W log(W / q)``, as functions of ``y``. The inputs come in cells.
"""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import acb, acb_series, arb, arb_series

from channelkit.formula.balls import INFINITY, MINUS_INFINITY, ONE, ZERO, above, ball, below
from channelkit.formula.exact import Exact
from channelkit.formula.graph import Node, X, Y, column, substitute
from channelkit.formula.logarithm import sharpened
from channelkit.formula.ranges import Constants, Ranges
from channelkit.formula.regions import Region
from channelkit.formula.series import Series, padded
from channelkit.formula.spans import OPERATIONS, UNKNOWN, Span, hull
from channelkit.proof.entropy import largest

_NOTHING = object()  # The series of a density that is zero on the whole panel.


class _Densities:
    """The log densities of some cells of inputs, with the output as the variable."""

    def __init__(self, log: Node, cells: Sequence[tuple[Any, Any]]) -> None:
        swap = {X: column([Span.of(low, high) for low, high in cells]), Y: X}
        self._plain, self._smooth = substitute([log, sharpened(log)], swap)
        self._constants, self._count = Constants(), len(cells)

    def _listed(self, value: Any) -> list[Any]:
        return value if type(value) is list else [value] * self._count

    def spans(self, low: Fraction, high: Fraction) -> list[Span]:
        return self._listed(Ranges({X: Span.of(low, high)}, self._constants)(self._plain))

    def series(self, centre: Any, terms: int) -> list[Any]:
        kind = arb_series if isinstance(centre, arb) else acb_series
        return [
            _NOTHING
            if type(value) is arb and value == MINUS_INFINITY
            else padded(value, terms, kind)
            for value in self._listed(Series(centre, terms, self._constants)(self._smooth))
        ]


class Integrand:
    """For ``q = floor + sum_i weights[i] W(.|points[i])``, with ``floor > 0``."""

    def __init__(
        self, log: Node, points: Sequence[Exact], weights: Sequence[Fraction], floor: arb
    ) -> None:
        self._of = functools.lru_cache(256)(lambda cells: _Densities(log, cells))
        self._parts = _Densities(log, [(x, x) for x in points])
        self._weights, self._floor = [ball(weight) for weight in weights], floor
        self._log_weights = [weight.log() for weight in self._weights]

    def size(self, low: Fraction, high: Fraction, cells: Region) -> arb:
        """At least the integral of the size of either integrand: the error of leaving a panel out.

        The points of the mixture lie in the cells, so no density there passes ``top``.
        """
        log_top = largest(span.high for span in self._of(tuple(cells)).spans(low, high))
        if not log_top.is_finite():
            return ZERO if log_top < 0 else INFINITY
        top = log_top.exp()
        log_q = abs(self._floor.log()).max(abs((top + self._floor).log()))
        # Below 1/e the size of w log w rises with w, and up to 1 it stays below 1/e.
        entropy = top * -log_top if log_top < -1 else 0.37 + top * abs(log_top)
        return above(ball(high - low) * (entropy + top * (log_q + 1)))

    def log_q_size(self, centre: arb, box: acb) -> tuple[arb, arb] | None:
        """At least ``|log q|`` on a complex box, if it is analytic there; and the highest part.

        Take out the part that dominates at the centre. If what remains has a positive real part,
        its logarithm stays off the cut.
        """
        parts = [(acb(self._floor.log()),) * 2 + (acb(0),) * 2]
        wide = self._parts.series(box, 3)
        if any(series is None for series in wide):
            return None
        highest = MINUS_INFINITY
        for weight, at, on in zip(
            self._log_weights, self._parts.series(acb(centre), 2), wide, strict=True
        ):
            if at is None:
                return None
            if on is not _NOTHING:
                parts.append((on[0] + weight, at[0] + weight, at[1], on[2]))
                highest = max(highest, above(on[0].real))
        top = max(parts, key=lambda part: part[1].real.mid())
        offset = box - centre
        square, least, most = offset * offset, ONE, ONE
        for part in parts:
            if part is not top:
                # The second-order form keeps the cancellation between two log densities.
                taylor = (
                    part[1] - top[1] + (part[2] - top[2]) * offset + (part[3] - top[3]) * square
                )
                gap = min(taylor, part[0] - top[0], key=lambda z: z.real.rad() + z.imag.rad())
                turn, size = above(abs(gap.imag)), above(gap.real).exp()
                if turn < 1.57:
                    least += below(gap.real).exp() * turn.cos()
                else:
                    least += size * (turn.cos() if turn < 3.14 else -1)
                most += size
        if not least > 0:
            return None
        return above(abs(top[0]) + abs(least.log()).max(most.log()) + 1.58), highest

    def on_box(self, box: acb, cells: Region) -> list[tuple[arb, arb]]:
        """For each cell, at least the real part and the size of ``log W``; infinite if unknown."""
        return [
            (INFINITY, INFINITY)
            if series is None
            else (MINUS_INFINITY, ZERO)
            if series is _NOTHING
            else (above(series[0].real), above(abs(series[0])))
            for series in self._of(tuple(cells)).series(box, 1)
        ]

    def is_smooth(self, low: Fraction, high: Fraction, cells: Region) -> bool:
        """Whether every density is seen to be analytic on the real panel."""
        line = ball(low).union(ball(high))
        every = (self._parts, self._of(tuple(cells)))
        return not any(series is None for each in every for series in each.series(line, 3))

    def two_point_errors(self, low: Fraction, high: Fraction) -> "TwoPointErrors":
        return TwoPointErrors(self, low, high)


class TwoPointErrors:
    """The error of the two-point Gauss rule on a panel, as sharply as smoothness allows."""

    def __init__(self, integrand: Integrand, low: Fraction, high: Fraction) -> None:
        self._integrand, self._ends, self._length = integrand, (low, high), ball(high - low)
        self._line = ball(low).union(ball(high))
        self._log_q = functools.cache(self._log_q_series)

    def _log_q_series(self, terms: int) -> arb_series | None:
        integrand = self._integrand
        q = arb_series([integrand._floor], prec=terms)
        for weight, series in zip(
            integrand._weights, integrand._parts.series(self._line, terms), strict=True
        ):
            if series is None:
                return None
            if series is not _NOTHING:
                q += series.exp() * weight
        return padded(q.log(), terms) if q[0] > 0 else None

    @functools.cached_property
    def _log_q_span(self) -> Span:
        integrand, q = self._integrand, Span.of(self._integrand._floor)
        for weight, span in zip(
            integrand._weights, integrand._parts.spans(*self._ends), strict=True
        ):
            q = OPERATIONS["add"](q, OPERATIONS["mul"](Span.of(weight), OPERATIONS["exp"](span)))
        return OPERATIONS["log"](q)

    def __call__(self, cells: Region) -> list[tuple[arb, int]]:
        """For each cell the error, and how many derivatives its bound could use."""
        found: dict[int, tuple[arb, int]] = {}
        for terms in (5, 2, 1):
            if rest := [i for i in range(len(cells)) if i not in found]:
                densities = self._integrand._of(tuple(cells[i] for i in rest))
                errors = (
                    self._by_series(densities, terms) if terms > 1 else self._by_spans(densities)
                )
                found |= {
                    i: (e, terms - 1) for i, e in zip(rest, errors, strict=False) if e is not None
                }
        return [found[i] for i in range(len(cells))]

    def _by_series(self, densities: _Densities, terms: int) -> list[arb | None]:
        if (log_q := self._log_q(terms)) is None:
            return []
        errors: list[arb | None] = []
        for log in densities.series(self._line, terms):
            if log is None or log is _NOTHING:
                errors.append(None if log is None else ZERO)
                continue
            w = log.exp()
            f = w * (log - log_q)
            if terms == 5:  # The rule is off by h^5 / 4320 times a fourth derivative.
                error = self._length**5 * (abs(f[4]) + abs(w[4])) / 180
            else:  # It is exact for a line, and its Peano kernel has an area of 0.128 h^2.
                error = 0.13 * self._length**2 * (f[1].rad() + w[1].rad())
            errors.append(above(error) if error.is_finite() and f.prec >= terms else None)
        return errors

    def _by_spans(self, densities: _Densities) -> list[arb | None]:
        """The rule and the integral both lie between the extremes, times the length."""
        errors: list[arb | None] = []
        for log in densities.spans(*self._ends):
            w = OPERATIONS["exp"](log)
            f = OPERATIONS["sub"](_x_log_x(w), OPERATIONS["mul"](w, self._log_q_span))
            errors.append(above(self._length * (f.high - f.low + w.high - w.low)))
        return errors


def _x_log_x(w: Span) -> Span:
    if not w.is_finite:
        return UNKNOWN
    values = [Span.of(end * end.log() if end > 0 else ZERO) for end in (w.low, w.high)]
    return hull(*values, *([Span.of(-0.37)] if w.low < 0.37 and w.high > 0.36 else []))
