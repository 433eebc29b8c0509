"""Checks for the author of a new channel.

The bounds trust that a law is a distribution, that ``R_k`` bounds its tail, and that a declared
Lipschitz constant holds. These checks try to refute all that on a sample of inputs.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from flint import arb

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import Channel, closed_form
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC
from channelkit.errors import ChannelError
from channelkit.formula.balls import ball, fraction, precision
from channelkit.formula.enclosure import call
from channelkit.formula.formula import hull
from channelkit.search.quadratures import resolved

__all__ = ["CHECKS", "CheckFailed", "check_channel"]

_DIGITS = 50
_MOST_OUTPUTS = 4096


class CheckFailed(ChannelError, AssertionError):
    """A channel failed checks. ``failures`` maps the name of each to what was found."""

    failures: dict[str, str]


class _Subject:
    """A channel and the inputs at which it is tried."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.law = channel, Law(channel)
        if isinstance(channel, MatrixDMC):
            self.M = channel.n_outputs
        else:
            self.M = self.law.n_outputs or min(self.law.outputs_for(1e-30) or 1024, _MOST_OUTPUTS)
        self.mp = mpmath.MPContext()
        self.mp.dps = _DIGITS

    def unchecked(self, points: Any, M: int) -> Any:
        """Float rows, without the solver's own guard on their sums."""
        rows = []
        for x in points.tolist():
            with np.errstate(all="ignore"):
                try:
                    rows.append(np.array(self.law.row(x, M), dtype=float)[:M])
                except OverflowError:
                    rows.append(self.law.floats([x], M)[0])
        return np.array(rows)

    @functools.cached_property
    def points(self) -> Any:
        if not isinstance(self.law.inputs, Interval):
            points = np.unique(np.array(self.law.inputs.points, dtype=float))
            return points[:: -(-len(points) // 500)]
        low, high = self.law.float_ends()
        centre = min(max(0.0, low), high)
        low, high = (
            max(low, centre - 1e3) if math.isinf(low) else low,
            min(high, centre + 1e3) if math.isinf(high) else high,
        )
        shares = np.append(np.linspace(0, 1, 101), np.random.default_rng(0).random(40))
        start = np.clip(low + (high - low) * shares, low, high)
        return resolved(start, lambda x: np.nan_to_num(np.clip(self.unchecked(x, self.M), 0, 1)))

    @functools.cached_property
    def rows(self) -> Any:
        return self.unchecked(self.points, self.M)

    def few(self) -> Iterable[tuple[float, Any]]:
        """Some of the inputs, each with its float row."""
        chosen = np.unique(np.linspace(0, len(self.points) - 1, 12).astype(int))
        return zip(self.points[chosen].tolist(), self.rows[chosen], strict=True)

    @functools.cached_property
    def takes_only_floats(self) -> bool:
        formula = self.law.formula(self.M)
        with precision(64):
            for x, _ in self.few():
                formula.at(Fraction(x), range(self.M))
        return formula.used_floats

    def precise(self, x: float) -> list[Any]:
        try:
            row = call(lambda x: self.law.row(x, self.M), self.mp.mpf(x))
        except TypeError:  # NumPy's functions take enclosures, but not mpmath's numbers.
            with precision(200):
                row = [fraction(entry.mid()) for entry in self.law.balls(x, self.M)]
        return [
            self.mp.mpf(w.numerator) / w.denominator if isinstance(w, Fraction) else self.mp.mpf(w)
            for w in row
        ]


def _require(holds: Any, message: str) -> None:
    if not holds:
        raise ChannelError(message)


def _interface(subject: _Subject) -> None:
    """The law gives probabilities, and can be bounded between inputs."""
    for x, row in zip(subject.points, subject.rows, strict=True):
        _require(
            np.all(row >= -1e-13) and np.all(row <= 1 + 1e-9),
            f"at x = {x} an entry is NaN, negative or above 1",
        )
    if subject.law.n_outputs is None:
        shorter = subject.unchecked(subject.points[-1:], max(subject.M // 2, 1))[0]
        same = np.allclose(shorter, subject.rows[-1, : len(shorter)], rtol=1e-9, atol=1e-15)
        _require(same, "the entries of W_row change with M; it must not be normalised or truncated")
    if isinstance(subject.law.inputs, Interval) and subject.takes_only_floats:
        _require(
            subject.law.declared_lipschitz() is not None,
            "W_row takes only floats, so the class must define lipschitz()",
        )


def _rows_sum_to_one(subject: _Subject) -> None:
    """At 50 digits, unless the law takes only floats."""
    tail = subject.law.tail(subject.M)
    for x, total in zip(subject.points, subject.rows.sum(axis=1), strict=True):
        _require(
            1 - tail - 1e-9 <= total <= 1 + 1e-9,
            f"at x = {x} the first {subject.M} entries sum to {total:.12g}",
        )
    for x, _ in () if subject.takes_only_floats else subject.few():
        miss = subject.mp.fsum(subject.precise(x)) - 1
        _require(
            -float(tail) - 1e-40 <= miss <= 1e-40,
            f"at x = {x} the row misses 1 by {float(miss):.2g} at {_DIGITS} digits; pass each float"
            " constant through ck.math.lift(constant, x)",
        )


def _number_types_agree(subject: _Subject) -> None:
    """Floats, the vectorised hook, mpmath and Arb give the same law."""
    law, M = subject.law, subject.M
    block = subject.channel.W_rows(subject.points, M)
    if block is not NotImplemented:
        agree = np.shape(block) == subject.rows.shape and np.allclose(
            block, subject.rows, rtol=1e-8, atol=1e-13
        )
        _require(agree, "W_rows differs from W_row")
    for x, row in () if subject.takes_only_floats else subject.few():
        precise = subject.precise(x)
        agree = np.allclose(np.array(precise, dtype=float), row, rtol=1e-8, atol=1e-13)
        _require(agree, f"at x = {x} the law differs between floats and mpmath")
        with precision(200):
            spans = hull(law.formula(M).ranges(Fraction(x), Fraction(x), range(M)))
            for entry, span, value in zip(law.balls(x, M), spans, precise, strict=True):
                near = ball(value) + arb(0, 1e-40)
                agree = entry.overlaps(near) and span.as_ball().overlaps(near)
                _require(agree, f"at x = {x} the law differs between Arb and mpmath")


def _tail_bound(subject: _Subject) -> None:
    """``R_k(M, k)`` is at least the tail that can be seen, for several ``M`` and ``k``."""
    size = subject.law.n_outputs or 2 * subject.M + 8
    peaks = np.maximum(subject.unchecked(subject.points, size).max(axis=0), 0)
    for M in np.unique(np.geomspace(1, subject.M, 12).astype(int)).tolist():
        for k in (1, 0.5):
            seen = float(np.sum(peaks[M:][peaks[M:] > 1e-290] ** k))
            bound = float(subject.channel.R_k(M, k)) if subject.law.tail(M) < math.inf else math.inf
            _require(
                seen <= bound * (1 + 1e-8) + 1e-15**k * bool(subject.law.n_outputs),
                f"R_k({M}, {k}) is {bound:.6g}, but the tail is at least {seen:.6g}",
            )


def _lipschitz(subject: _Subject) -> None:
    """No slope between two sampled inputs passes ``lipschitz()``."""
    try:
        constant = subject.channel.lipschitz()
    except ChannelError:
        if closed_form(subject.channel, "lipschitz"):
            return  # None was declared and none can be derived, so nothing relies on one.
        raise
    points, rows = subject.points, subject.rows
    if isinstance(subject.law.inputs, Interval):  # Look closely at the start of each step too.
        points = np.unique(np.concatenate([points, points[:-1] + np.diff(points) / 1000]))
        rows = subject.unchecked(points, subject.M)
    for (a, row), (b, after) in itertools.pairwise(zip(points, rows, strict=True)):
        change = np.abs(after - row).max()
        _require(
            change <= constant * (b - a) + 1e-12,
            f"lipschitz() is {constant:.6g}, but near x = {a} the slope is {change / (b - a):.6g}",
        )


def _gamma(subject: _Subject) -> None:
    """No entry of the truncated channel lies below ``gamma(M)``."""
    for M in sorted({min(subject.M, size) for size in (1, 4, 16, 64)}):
        head = subject.rows[:, :M]
        least = (head + np.maximum(1 - head.sum(axis=1, keepdims=True), 0) / M).min()
        gamma = subject.channel.gamma(M)
        _require(
            0 <= gamma <= least * (1 + 1e-8) + 1e-16,
            f"gamma({M}) is {gamma:.6g}, but an entry is {least:.6g}",
        )


_CHECKS: dict[str, Callable[[_Subject], None]] = {
    check.__name__[1:]: check
    for check in (
        _interface,
        _rows_sum_to_one,
        _number_types_agree,
        _tail_bound,
        _lipschitz,
        _gamma,
    )
}

CHECKS = tuple(_CHECKS)
"""The names of the checks, in the order in which they run."""


def check_channel(channel: Channel, checks: Iterable[str] = CHECKS) -> tuple[str, ...]:
    """Run the named checks on an instance of a channel, and return their names if all pass.

    Raises:
        CheckFailed: It names each check that failed, and where.

    >>> import channelkit as ck
    >>> ck.testing.check_channel(ck.BinomialChannel(3), ["rows_sum_to_one", "lipschitz"])
    ('rows_sum_to_one', 'lipschitz')
    """
    names = (checks,) if isinstance(checks, str) else tuple(checks)
    if not isinstance(channel, Channel):
        raise ChannelError(f"check_channel takes an instance of a Channel, not {channel!r}.")
    for name in set(names) - set(CHECKS):
        raise ChannelError(
            f"There is no check called {name!r}; the checks are {', '.join(CHECKS)}."
        )
    failures = {}
    try:
        subject = _Subject(channel)
        if isinstance(channel, MatrixDMC):
            subject.takes_only_floats = True  # Its exact entries were checked when it was made.
    except ChannelError as error:
        failures["interface"] = str(error)
    for name in () if failures else names:
        try:
            _CHECKS[name](subject)
        except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
            failures[name] = str(error) if isinstance(error, ChannelError) else repr(error)
    if failures:
        listed = "".join(f"\n  {name}: {text}" for name, text in failures.items())
        failed = CheckFailed(f"{type(channel).__name__} failed its checks:{listed}")
        failed.failures = failures
        raise failed
    return names
