"""Bounds on ``W`` and ``W log(W / q)`` on one panel of outputs, for all inputs at once."""

import bisect
import functools
from collections.abc import Callable, Sequence
from fractions import Fraction

from flint import acb, arb

from channelkit.formula.balls import INFINITY, MINUS_INFINITY, ONE, ZERO, above, ball, below
from channelkit.formula.exact import Exact
from channelkit.formula.graph import Node
from channelkit.proof.integration.enclosures import NOTHING, Cells, InputCell, LogDensities
from channelkit.proof.integration.pole import size_at_zero
from channelkit.proof.integration.variation import RoughPanel


class Integrand:
    """For ``q = floor + sum_i weights[i] W(.|points[i])``, with ``floor > 0``.

    Attributes:
        of: The log densities of some cells.
    """

    def __init__(
        self, log: Node, points: Sequence[Exact], weights: Sequence[Fraction], floor: arb
    ) -> None:
        self._log, self.floor = log, floor
        self.of: Callable[[Cells], LogDensities] = functools.lru_cache(256)(
            functools.partial(LogDensities, log)
        )
        ordered = sorted((Fraction(x), weight) for x, weight in zip(points, weights, strict=True))
        self._points = [x for x, _ in ordered]
        self._parts = [(InputCell(x, x), ball(weight)) for x, weight in ordered]
        self._inside = functools.cache(self._parts_inside)

    def _parts_inside(self, cell: InputCell) -> range:
        return range(
            bisect.bisect_left(self._points, cell.low), bisect.bisect_right(self._points, cell.high)
        )

    def mixture_of(self, cells: Cells) -> "LocalMixture":
        """The floor, and the parts of ``q`` whose points lie in these cells."""
        parts = [self._parts[i] for i in sorted({i for cell in cells for i in self._inside(cell)})]
        densities = self.of(tuple(cell for cell, _ in parts))
        return LocalMixture(self.floor, [weight for _, weight in parts], densities)

    def size(self, low: Fraction, high: Fraction, cells: Cells, log_top: arb) -> arb:
        """At least the integral of the size of either integrand: the error of leaving a panel out.

        No density, and so no part of ``q``, passes ``exp(log_top)`` on it.
        """
        if log_top == INFINITY and 0 in (low, high):
            return size_at_zero(self._log, cells, low + high, self.floor)
        return above(ball(high - low) * self.height(log_top, log_top))

    def height(self, log_w: arb, log_top: arb) -> arb:
        """At least the size of either integrand, for a density below ``exp(log_w)``."""
        if not log_w.is_finite():
            return ZERO if log_w < 0 else INFINITY
        w = log_w.exp()
        log_q = abs(self.floor.log()).max(abs((log_top.exp() + self.floor).log()))
        # Below 1/e the size of w log w rises with w, and up to 1 it stays below 1/e.
        entropy = w * -log_w if log_w < -1 else 0.37 + w * abs(log_w)
        return above(entropy + w * (log_q + 1))

    def on_box(self, box: acb, cells: Cells) -> list[tuple[arb, arb]]:
        """For each cell, at least the real part and the size of ``log W``; infinite if unknown."""
        return [
            (INFINITY, INFINITY)
            if series is None
            else (MINUS_INFINITY, ZERO)
            if series is NOTHING
            else (above(series[0].real), above(abs(series[0])))
            for series in self.of(cells).series(box, 1)
        ]


class LocalMixture:
    """The floor, and those parts of ``q`` that matter on a panel."""

    def __init__(self, floor: arb, weights: list[arb], densities: LogDensities) -> None:
        self._floor, self._weights, self.densities = floor, weights, densities

    def on_rough(self, low: Fraction, high: Fraction) -> RoughPanel:
        return RoughPanel(low, high, self._floor, self._weights, self.densities)

    def log_size(self, centre: arb, box: acb) -> tuple[arb, arb] | None:
        """At least ``|log q|`` on a complex box, if it is analytic there; and the highest part.

        Take out the part that dominates at the centre. If what remains has a positive real part,
        its logarithm stays off the cut.
        """
        parts = [(acb(self._floor.log()),) * 2 + (acb(0),) * 2]
        wide = self.densities.series(box, 3)
        if any(series is None for series in wide):
            return None
        highest, near = MINUS_INFINITY, self.densities.series(acb(centre), 2)
        for weight, at, on in zip(map(arb.log, self._weights), near, wide, strict=True):
            if at is None:
                return None
            if on is not NOTHING:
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
