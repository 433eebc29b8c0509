"""The checks of a law with countable outputs."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import numpy as np
from flint import arb

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import Channel, declares_lipschitz
from channelkit.channels.laws.countable import CountableLaw
from channelkit.channels.parametric import is_unchanged
from channelkit.errors import ChannelError
from channelkit.formula.balls import ball, precision
from channelkit.formula.formula import evaluated
from channelkit.formula.graph import Y, constant, make, substitute
from channelkit.formula.ties import Disagreement
from channelkit.search.quadratures import resolved
from channelkit.testing.trials import require, sample

_DIGITS = 50
_MOST_OUTPUTS = 4096


class Subject:
    """A channel with countable outputs, and the inputs at which it is tried."""

    def __init__(self, law: CountableLaw) -> None:
        self.channel, self.law = law.channel, law
        self.M = law.n_outputs or min(law.cut_for(1e-30) or 1024, _MOST_OUTPUTS)
        self.mp = mpmath.MPContext()
        self.mp.dps = _DIGITS

    def unchecked(self, points: Any, M: int) -> Any:
        """The code's float rows, without the solver's own guard on their sums."""
        if not self.law.trusted and (rows := self.channel.W_rows(points, M)) is not NotImplemented:
            return rows
        rows = []
        for x in points.tolist():
            with np.errstate(all="ignore"):
                try:
                    rows.append(np.array(self.law.row(x, M), dtype=float)[:M])
                except (OverflowError, ZeroDivisionError):
                    rows.append(self.law.rows(M).floats([x])[0])
        return np.array(rows)

    @functools.cached_property
    def points(self) -> Any:
        start = sample(self.law.inputs, 1e3)
        if not isinstance(self.law.inputs, Interval):
            return start
        return resolved(start, lambda x: np.nan_to_num(np.clip(self.unchecked(x, self.M), 0, 1)))

    @functools.cached_property
    def rows(self) -> Any:
        return self.unchecked(self.points, self.M)

    def few(self) -> Iterable[tuple[float, Any]]:
        """Some of the inputs, each with its float row."""
        chosen = np.unique(np.linspace(0, len(self.points) - 1, 12).astype(int))
        return zip(self.points[chosen].tolist(), self.rows[chosen], strict=True)

    @functools.cached_property
    def entries(self) -> list[Any]:
        """The recorded row; empty if the law takes only floats."""
        definitions = self.law.definitions(self.M)
        if (log := definitions.get("log W(y|x)")) is None:
            return list(definitions.values())
        return [make("exp", *substitute([log], {Y: constant(y)})) for y in range(self.M)]

    def precise(self) -> Iterable[tuple[float, Any, list[Any]]]:
        """Some inputs at which the formula is defined, with their rows in floats and in mpmath."""
        rows = ((x, row, evaluated(self.entries, self.mp.mpf(x))) for x, row in self.few())
        return [each for each in rows if each[2] and all(map(self.mp.isfinite, each[2]))]


def _interface(subject: Subject) -> None:
    """The law gives probabilities, and can be bounded between inputs."""
    for x, row in zip(subject.points, subject.rows, strict=True):
        require(
            np.all(row >= -1e-13) and np.all(row <= 1 + 1e-9),
            f"at x = {x} an entry is NaN, negative or above 1",
        )
    if subject.law.n_outputs is None:
        shorter = subject.unchecked(subject.points[-1:], max(subject.M // 2, 1))[0]
        same = np.allclose(shorter, subject.rows[-1, : len(shorter)], rtol=1e-9, atol=1e-15)
        require(same, "the entries of W_row change with M; it must not be normalised or truncated")
    with contextlib.suppress(Disagreement):  # Another check reports that.
        if not isinstance(subject.law.inputs, Interval) or subject.entries:
            return
        require(
            subject.law.declared_lipschitz() is not None,
            f"{subject.law.form} takes only floats, so the class must define lipschitz()",
        )


def _rows_sum_to_one(subject: Subject) -> None:
    """At 50 digits, unless the law takes only floats."""
    tail = subject.law.tail(subject.M)
    for x, total in zip(subject.points, subject.rows.sum(axis=1), strict=True):
        require(
            1 - tail - 1e-9 <= total <= 1 + 1e-9,
            f"at x = {x} the first {subject.M} entries sum to {total:.12g}",
        )
    for x, _, precise in subject.precise():
        miss = subject.mp.fsum(precise) - 1
        require(
            -float(tail) - 1e-40 <= miss <= 1e-40,
            f"at x = {x} the row misses 1 by {float(miss):.2g} at {_DIGITS} digits; pass each float"
            " constant through ck.math.lift(constant, x)",
        )


def _number_types_agree(subject: Subject) -> None:
    """Floats, the vectorised hook, mpmath and Arb give the same law."""
    law, M = subject.law, subject.M
    block = subject.channel.W_rows(subject.points, M)
    if block is not NotImplemented:
        agree = np.shape(block) == subject.rows.shape and np.allclose(
            block, subject.rows, rtol=1e-8, atol=1e-13
        )
        require(agree, "W_rows differs from W_row")
    if not subject.entries:
        return
    law.compare_at(subject.points.tolist(), M)
    for x, row, precise in subject.precise():
        agree = np.allclose(np.array(precise, dtype=float), row, rtol=1e-8, atol=1e-13)
        require(agree, f"at x = {x} the law differs between floats and mpmath")
        with precision(200):
            for entry, value in zip(law.rows(M).function.balls(x, M), precise, strict=True):
                agree = entry.overlaps(ball(value) + arb(0, 1e-40))
                require(agree, f"at x = {x} the law differs between Arb and mpmath")


def _tail_bound(subject: Subject) -> None:
    """``R_k(M, k)`` is at least the tail that can be seen, for several ``M`` and ``k``."""
    size = subject.law.n_outputs or 2 * subject.M + 8
    peaks = np.maximum(subject.unchecked(subject.points, size).max(axis=0), 0)
    for M in np.unique(np.geomspace(1, subject.M, 12).astype(int)).tolist():
        for k in (1, 0.5):
            seen = float(np.sum(peaks[M:][peaks[M:] > 1e-290] ** k))
            bound = float(subject.channel.R_k(M, k)) if subject.law.tail(M) < math.inf else math.inf
            require(
                seen <= bound * (1 + 1e-8) + 1e-15**k * bool(subject.law.n_outputs),
                f"R_k({M}, {k}) is {bound:.6g}, but the tail is at least {seen:.6g}",
            )


def _lipschitz(subject: Subject) -> None:
    """No slope between two sampled inputs passes ``lipschitz()``."""
    channel = subject.channel
    own = declares_lipschitz(channel) or is_unchanged(channel)  # And not that of a replaced law.
    try:
        constant = channel.lipschitz() if own else Channel.lipschitz(channel)
    except ChannelError:
        if not declares_lipschitz(subject.channel):
            return  # None was declared and none can be derived, so nothing relies on one.
        raise
    points, rows = subject.points, subject.rows
    if isinstance(subject.law.inputs, Interval):  # Look closely at the start of each step too.
        points = np.unique(np.concatenate([points, points[:-1] + np.diff(points) / 1000]))
        rows = subject.unchecked(points, subject.M)
    for (a, row), (b, after) in itertools.pairwise(zip(points, rows, strict=True)):
        change = np.abs(after - row).max()
        require(
            change <= constant * (b - a) + 1e-12,
            f"lipschitz() is {constant:.6g}, but near x = {a} the slope is {change / (b - a):.6g}",
        )


def _gamma(subject: Subject) -> None:
    """No entry of the truncated channel lies below ``gamma(M)``."""
    for M in sorted({min(subject.M, size) for size in (1, 4, 16, 64)}):
        head = subject.rows[:, :M]
        least = (head + np.maximum(1 - head.sum(axis=1, keepdims=True), 0) / M).min()
        gamma = subject.channel.gamma(M)
        require(
            0 <= gamma <= least * (1 + 1e-8) + 1e-16,
            f"gamma({M}) is {gamma:.6g}, but an entry is {least:.6g}",
        )


COUNTABLE_CHECKS: dict[str, Callable[[Subject], None]] = {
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
