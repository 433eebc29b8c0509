"""Bounds on ``W`` and ``W log(W / q)`` on one panel of outputs, for all inputs at once."""

import bisect
import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

from flint import acb, arb, arb_series

from channelkit.formula.analysis.smooth_pieces import SmoothPiece
from channelkit.formula.arithmetic.balls import INFINITY, MINUS_INFINITY, ONE, ZERO, above, ball
from channelkit.formula.arithmetic.log_sums import real_part_and_size
from channelkit.formula.exact import End, Exact, is_infinite
from channelkit.proof.integration.enclosures import NOTHING, Cells, InputCell, LogDensities
from channelkit.proof.integration.substitutions import (
    Substitution,
    outputs_of,
    power_below,
    size_at_end,
)
from channelkit.proof.integration.variation import NonsmoothPanel

_Value = TypeVar("_Value")


class Place(NamedTuple):
    """The extent of a panel: in the output, or in the variable of a chart."""

    low: End
    high: Fraction
    substitution: Substitution | None = None

    @property
    def outputs(self) -> tuple[End, End]:
        """Outputs that it lies within. In a chart, no break lies between those."""
        return outputs_of(self.substitution, self.low, self.high)

    @property
    def length(self) -> arb:
        return ball(self.high - self.low)

    def box(self, rho: int) -> tuple[arb, acb]:
        """The centre, and a box around the Bernstein ellipse with this parameter."""
        centre, half = ball((self.low + self.high) / 2), self.length / 2
        wide, tall = (half * (rho + side / arb(rho)) / 2 for side in (1, -1))
        return centre, acb(centre + arb(0, above(wide)), arb(0, above(tall)))


class OnBox(NamedTuple):
    """At least the real part, the size and the imaginary part of ``log W``; infinite if unknown."""

    top: arb
    size: arb
    turn: arb


class Integrand:
    """For ``q = floor + sum_i weights[i] W(.|points[i])``, with ``floor > 0``.

    Attributes:
        cells: They cover the inputs, for each stretch.
        moving: The number of stretches, if their ends move through panels as the input changes,
            and otherwise 0.
        breaks: The sorted outputs at which ``q`` has a kink or a jump. One that is not rational
            stands here as the two ends of a sliver.
    """

    def __init__(
        self,
        cells: Cells,
        points: Sequence[Exact],
        weights: Sequence[Fraction],
        floor: arb,
        moving: bool = False,
    ) -> None:
        self.cells, self.pieces = cells, list(dict.fromkeys(cell.piece for cell in cells))
        pieces = self.pieces
        self.floor, self.moving = floor, len(pieces) if moving else 0
        ordered = sorted((Fraction(x), weight) for x, weight in zip(points, weights, strict=True))
        self._points = [x for x, _ in ordered]
        self._weights = [ball(weight) for _, weight in ordered]
        self._parts = {s: [InputCell(x, x, s) for x in self._points] for s in pieces}
        self._inside = functools.cache(self._parts_inside)
        ranges = {
            ends
            for parts in self._parts.values()
            for cell in parts
            for ends in (cell.breaks[:2], cell.breaks[2:])
        }
        self.breaks = sorted({end for ends in ranges for end in ends if not is_infinite(end)})
        self._slivers = [(low, high) for low, high in ranges if low < high]

    def parts(self, piece: SmoothPiece) -> tuple[list[InputCell], list[arb]]:
        """The points of the mixture, and their weights."""
        return self._parts[piece], self._weights

    def _parts_inside(self, cell: InputCell) -> range:
        return range(
            bisect.bisect_left(self._points, cell.low), bisect.bisect_right(self._points, cell.high)
        )

    def has_break_in(self, place: Place) -> bool:
        """Whether a part of ``q`` may start or end inside a panel."""
        low, high = place.outputs
        inside = bisect.bisect_right(self.breaks, low) < bisect.bisect_left(self.breaks, high)
        return inside or any(first < high and last > low for first, last in self._slivers)

    def floor_on(self, place: Place) -> tuple[arb, arb]:
        """The least and the greatest density of the floor, in the variable of the panel."""
        if place.substitution is None:
            return self.floor, self.floor
        least, most = (self.floor * place.substitution.slope_at(ball(t)) for t in place[:2])
        return least, most

    def mixture_of(self, place: Place, cells: Cells) -> "LocalMixture":
        """The floor, and the parts of ``q`` on a panel whose points lie in these cells."""
        parts = {
            self._parts[cell.piece][i]: self._weights[i]
            for cell in cells
            for i in self._inside(cell)
        }
        outputs = place.outputs
        kept = {part: weight for part, weight in parts.items() if part.reaches(*outputs)}
        return LocalMixture(place, self.floor, kept)

    def size(self, place: Place, log_top: arb) -> arb:
        """At least the integral of the size of either integrand: the error of leaving a panel out.

        No density, and so no part of ``q``, passes ``exp(log_top)`` on it.
        """
        return above(place.length * self.height(place, log_top, log_top))

    def size_at_end(self, place: Place, cells: Cells) -> arb:
        """The same for the last panel of a chart, which has no lower end."""
        assert place.substitution is not None
        length = place.substitution.slope_at(ball(place.high))
        if not length < 0.25:
            return INFINITY
        powers = (power_below(c.piece.log, place.substitution, length, c.interval) for c in cells)
        return size_at_end(min(powers, default=ONE), length, self.floor)

    def height(self, place: Place, log_w: arb, log_top: arb) -> arb:
        """At least the size of either integrand, for a density below ``exp(log_w)``."""
        if not log_w.is_finite():
            return ZERO if log_w < 0 else INFINITY
        w, (least, most) = log_w.exp(), self.floor_on(place)
        log_q = abs(least.log()).max(abs((log_top.exp() + most).log()))
        # Below 1/e the size of w log w rises with w, and up to 1 it stays below 1/e.
        entropy = w * -log_w if log_w < -1 else 0.37 + w * abs(log_w)
        return above(entropy + w * (log_q + 1))


def tops_on(place: Place, cells: Cells) -> list[arb]:
    """For each cell, at least its log density on a panel."""

    def tops(densities: LogDensities) -> list[arb]:
        return [interval.high for interval in densities.intervals(Fraction(place.low), place.high)]

    return _remembered(place, 0, cells, tops)


def on_box(place: Place, rho: int, cells: Cells) -> list[OnBox]:
    def bounds(densities: LogDensities) -> list[OnBox]:
        return [
            OnBox(INFINITY, INFINITY, INFINITY)
            if series is None
            else OnBox(MINUS_INFINITY, ZERO, ZERO)
            if series is NOTHING
            else OnBox(above(series[0].real), above(abs(series[0])), above(abs(series[0].imag)))
            for series in densities.series(place.box(rho)[1], 1)
        ]

    return _remembered(place, rho, cells, bounds)


def _remembered(
    place: Place, rho: int, cells: Cells, work: Callable[[LogDensities], list[_Value]]
) -> list[_Value]:
    """What does not depend on ``q`` serves every later rule too."""
    key = f"{place} {rho}"  # Text keeps its hash, and fractions do not.
    if new := [cell for cell in cells if key not in cell.known]:
        for cell, value in zip(new, work(LogDensities(new, place.substitution)), strict=True):
            cell.known[key] = value
    return [cell.known[key] for cell in cells]


class LocalMixture:
    """The floor, and those parts of ``q`` that matter on a panel."""

    def __init__(self, place: Place, floor: arb, parts: dict[InputCell, arb]) -> None:
        self._place, self._weights = place, list(parts.values())
        self.densities = LogDensities(list(parts), place.substitution)
        # In a chart the floor's density is this times exp(t).
        self._floor = (
            floor if place.substitution is None else floor * place.substitution.slope_at(ZERO)
        )
        self._tilt = 0 if place.substitution is None else 1

    def on_nonsmooth(self) -> NonsmoothPanel:
        low, high = Fraction(self._place.low), self._place.high
        floor = (arb_series([ball(low).union(ball(high)), 1], prec=3) * self._tilt).exp()
        ends = [self._floor * (ball(end) * self._tilt).exp() for end in (low, high)]
        return NonsmoothPanel(low, high, ends, floor * self._floor, self._weights, self.densities)

    def log_size(self, rho: int) -> tuple[arb, arb] | None:
        """At least ``|log q|`` on a complex box, if it is analytic there; and the highest part.

        Take out the part that dominates at the centre. If what remains has a positive real part,
        its logarithm stays off the cut.
        """
        (centre, box), log_floor, tilt = self._place.box(rho), self._floor.log(), self._tilt
        parts = [(log_floor + box * tilt, acb(log_floor + centre * tilt), acb(tilt), acb(0))]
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
        square, gaps = offset * offset, [acb(0)]
        for part in parts:
            if part is not top:
                # The second-order form keeps the cancellation between two log densities.
                taylor = (
                    part[1] - top[1] + (part[2] - top[2]) * offset + (part[3] - top[3]) * square
                )
                gaps.append(
                    min(taylor, part[0] - top[0], key=lambda z: z.real.rad() + z.imag.rad())
                )
        least, most = real_part_and_size([(ONE, gap) for gap in gaps], ONE / (64 * len(gaps)))
        if not least > 0:
            return None
        return above(abs(top[0]) + abs(least.log()).max(most.log()) + 1.58), highest
