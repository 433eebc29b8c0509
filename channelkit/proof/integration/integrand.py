"""Bounds on the integrands ``W`` and ``W log(W / q)`` on one panel, for all inputs at once.

A panel is an interval of outputs, and ``q`` is a constant floor plus a mixture of the densities of
finitely many inputs, its components. Both integrands are at most ``|W| (|log W| + |log q| + 1)`` in
modulus, and this file bounds the parts of that expression in two places:

* On the real panel, ``q`` lies between the floor and the floor plus the highest density, since the
  weights of the mixture sum to at most 1. This bounds the error of giving the panel no nodes.
* On a complex box around the panel, ``log q`` must also be proved analytic, which
  :meth:`LocalMixture.log_size` does. From this ``panels.py`` bounds the error of a Gauss rule.

The proofs are in ``docs/proofs/densities.rst``.
"""

import bisect
import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

from flint import acb, arb, arb_series

from channelkit.formula.arithmetic.balls import INFINITY, MINUS_INFINITY, ONE, ZERO, above, ball
from channelkit.formula.arithmetic.log_sums import real_part_and_modulus
from channelkit.formula.exact import End, Exact, is_infinite
from channelkit.proof.integration.enclosures import NOTHING, Cells, InputCell, LogDensities
from channelkit.proof.integration.substitutions import (
    Substitution,
    integral_at_end,
    outputs_of,
    power_below,
)
from channelkit.proof.integration.variation import NonsmoothPanel

_Value = TypeVar("_Value")


class Place(NamedTuple):
    """The extent of a panel: in the output, or in the variable ``t`` of a substitution."""

    low: End
    high: Fraction
    substitution: Substitution | None = None

    @property
    def outputs(self) -> tuple[End, End]:
        """An interval of outputs that contains the panel.

        Under a substitution this is the substitution's whole range, which ``layout.py`` chooses
        between two neighbouring breakpoints.
        """
        return outputs_of(self.substitution, self.low, self.high)

    @property
    def length(self) -> arb:
        return ball(self.high - self.low)

    def box(self, rho: int) -> tuple[arb, acb]:
        """The centre, and a box around the Bernstein ellipse with the parameter ``rho``.

        That ellipse has its foci at the ends of the panel. Its half-axes are
        ``(rho + 1 / rho) / 2`` and ``(rho - 1 / rho) / 2`` times half the panel's length.
        """
        centre, half = ball((self.low + self.high) / 2), self.length / 2
        wide, tall = (half * (rho + side / arb(rho)) / 2 for side in (1, -1))
        return centre, acb(centre + arb(0, above(wide)), arb(0, above(tall)))


class OnBox(NamedTuple):
    """Upper bounds on the real part, the modulus and the absolute imaginary part of ``log W``.

    They hold on a complex box, and are infinite unless ``log W`` is proved analytic there. If ``W``
    is 0 on the box, ``real`` is minus infinity and the others are set to 0, as the integrands are.
    """

    real: arb
    modulus: arb
    imag: arb


class Integrand:
    """The integrands for ``q = floor + sum_i weights[i] W(.|points[i])``, with ``floor > 0``.

    The weights must be positive and sum to at most 1, and each point must lie in one of the cells.
    A bound on the densities of all cells then also bounds the mixture.

    Attributes:
        cells: Cells that cover the inputs, once for each smooth piece.
        moving_pieces: The number of smooth pieces, if their ends move through panels as the input
            changes, and otherwise 0.
        breaks: The sorted outputs at which a piece of a component of ``q`` starts or ends. One that
            is not known exactly stands here as the two ends of a tiny interval around it, a sliver.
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
        self.floor, self.moving_pieces = floor, len(self.pieces) if moving else 0
        ordered = sorted((Fraction(x), weight) for x, weight in zip(points, weights, strict=True))
        self._points = [x for x, _ in ordered]
        self._weights = [ball(weight) for _, weight in ordered]
        self._inside = functools.cache(self._parts_inside)
        # On a finite set, a piece may belong to some of the inputs only.
        self._parts = {
            (cell.piece, i): InputCell(self._points[i], self._points[i], cell.piece)
            for cell in cells
            for i in self._inside(cell)
        }
        ranges = {
            ends for cell in self._parts.values() for ends in (cell.breaks[:2], cell.breaks[2:])
        }
        self.breaks = sorted({end for ends in ranges for end in ends if not is_infinite(end)})
        self._slivers = [(low, high) for low, high in ranges if low < high]

    def parts(self) -> tuple[list[InputCell], list[arb]]:
        """The components of the mixture, as a cell for each of their pieces, and their weights."""
        return list(self._parts.values()), [self._weights[i] for _, i in self._parts]

    def _parts_inside(self, cell: InputCell) -> range:
        """The indices of the components whose inputs lie in a cell."""
        return range(
            bisect.bisect_left(self._points, cell.low), bisect.bisect_right(self._points, cell.high)
        )

    def has_break_in(self, place: Place) -> bool:
        """Whether a smooth piece of some component of ``q`` may start or end inside a panel."""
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
        """The floor, and the components of ``q`` on the panel whose inputs lie in these cells."""
        parts = {
            self._parts[cell.piece, i]: self._weights[i]
            for cell in cells
            for i in self._inside(cell)
        }
        outputs = place.outputs
        kept = {part: weight for part, weight in parts.items() if part.reaches(*outputs)}
        return LocalMixture(place, self.floor, kept)

    def size(self, place: Place, log_top: arb) -> arb:
        """The error of giving a panel no nodes: a bound on the integral of either modulus.

        ``log_top`` must be an upper bound on every log density on the panel, those of the
        components of ``q`` included.
        """
        return above(place.length * self.height(place, log_top, log_top))

    def integral_at_end(self, place: Place, cells: Cells) -> arb:
        """As :meth:`size`, for the last panel of a substitution, which starts at ``t = -inf``."""
        assert place.substitution is not None
        # The slope at t is also the distance from the singular output: the panel's length in
        # outputs. Both functions below need that to be less than 1/4.
        length = place.substitution.slope_at(ball(place.high))
        if not length < 0.25:
            return INFINITY
        key = f"{place} end"
        for cell in (cell for cell in cells if key not in cell.known):
            cell.known[key] = power_below(cell.piece.log, place.substitution, length, cell.interval)
        return integral_at_end(min((c.known[key] for c in cells), default=ONE), length, self.floor)

    def height(self, place: Place, log_w: arb, log_top: arb) -> arb:
        """An upper bound on the absolute value of either integrand, on the real panel.

        It holds for an input whose log density is at most ``log_w``, if that of each component of
        ``q`` is at most ``log_top``.
        """
        if not log_w.is_finite():
            return ZERO if log_w < 0 else INFINITY
        w, (least, most) = log_w.exp(), self.floor_on(place)
        log_q = abs(least.log()).max(abs((log_top.exp() + most).log()))
        # |w log w| rises with w below 1/e and above 1. In between it is at most 1/e < 0.37.
        entropy = w * -log_w if log_w < -1 else 0.37 + w * abs(log_w)
        return above(entropy + w * (log_q + 1))


def tops_on(place: Place, cells: Cells) -> list[arb]:
    """For each cell, an upper bound on its log density on the real panel."""

    def tops(densities: LogDensities) -> list[arb]:
        return [interval.high for interval in densities.intervals(Fraction(place.low), place.high)]

    return _remembered(place, 0, cells, tops)


def on_box(place: Place, rho: int, cells: Cells) -> list[OnBox]:
    """For each cell, bounds on its log density on the box around the ellipse ``rho``."""

    def bound(series: Any) -> OnBox:
        if series is None:
            return OnBox(INFINITY, INFINITY, INFINITY)
        if series is NOTHING:
            return OnBox(MINUS_INFINITY, ZERO, ZERO)
        return OnBox(above(series[0].real), above(abs(series[0])), above(abs(series[0].imag)))

    def bounds(densities: LogDensities) -> list[OnBox]:
        return [bound(series) for series in densities.series(place.box(rho)[1], 1)]

    return _remembered(place, rho, cells, bounds)


def _remembered(
    place: Place, rho: int, cells: Cells, work: Callable[[LogDensities], list[_Value]]
) -> list[_Value]:
    """The result of ``work`` for each cell, cached in the cell. ``rho = 0`` means the real panel.

    These enclosures do not depend on ``q``, so the rules for later mixtures use them too.
    """
    # The key is a string because Python caches a string's hash, but computes that of a Fraction
    # again at every look-up.
    key = f"{place} {rho}"
    if new := [cell for cell in cells if key not in cell.known]:
        for cell, value in zip(new, work(LogDensities(new, place.substitution)), strict=True):
            cell.known[key] = value
    return [cell.known[key] for cell in cells]


class LocalMixture:
    """The floor, and those components of ``q`` that matter on a panel."""

    def __init__(self, place: Place, floor: arb, parts: dict[InputCell, arb]) -> None:
        self._place, self._weights = place, list(parts.values())
        self.densities = LogDensities(list(parts), place.substitution)
        # In the variable t of the panel, the density of the floor is _floor * exp(_tilt * t). The
        # exponential comes from the Jacobian of a substitution.
        self._floor = (
            floor if place.substitution is None else floor * place.substitution.slope_at(ZERO)
        )
        self._tilt = 0 if place.substitution is None else 1

    def on_nonsmooth(self) -> NonsmoothPanel:
        """What bounds the error on this panel if it has a kink or a jump inside."""
        low, high = Fraction(self._place.low), self._place.high
        floor = (arb_series([ball(low).union(ball(high)), 1], prec=3) * self._tilt).exp()
        ends = [self._floor * (ball(end) * self._tilt).exp() for end in (low, high)]
        return NonsmoothPanel(low, high, ends, floor * self._floor, self._weights, self.densities)

    def log_size(self, rho: int) -> tuple[arb, arb] | None:
        """Bound ``|log q|`` on the box around the ellipse ``rho``, and prove ``log q`` analytic.

        Write ``q = sum_i exp(u_i)``, and let ``u`` be the exponent that is largest at the centre.
        Then ``log q = u + log(S)``, with ``S = sum_i exp(u_i - u)``. If ``S`` has a positive real
        part on the box, it avoids the branch cut of the logarithm, so ``log q`` is analytic.

        Returns:
            The bound, and an upper bound on the real parts of the components' log densities on the
            box. ``None`` if the proof fails.
        """
        (centre, box), log_floor, tilt = self._place.box(rho), self._floor.log(), self._tilt
        # For each exponent: its range on the box, its value and its slope at the centre, and the
        # range of its second Taylor coefficient on the box. The first is that of the floor.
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
                # Taylor's theorem for the difference keeps the cancellation between two log
                # densities. The plain difference of their ranges is an enclosure too, so take the
                # narrower.
                taylor = (
                    part[1] - top[1] + (part[2] - top[2]) * offset + (part[3] - top[3]) * square
                )
                gaps.append(
                    min(taylor, part[0] - top[0], key=lambda z: z.real.rad() + z.imag.rad())
                )
        # The dominant term of S is 1. Terms below this threshold are subtracted whatever their
        # direction, which saves work and costs at most 1/64 in all.
        least, most = real_part_and_modulus([(ONE, gap) for gap in gaps], ONE / (64 * len(gaps)))
        if not least > 0:
            return None
        # |S| lies between least and most, and the argument of S is within pi / 2 < 1.58 of 0.
        return above(abs(top[0]) + abs(least.log()).max(most.log()) + 1.58), highest
