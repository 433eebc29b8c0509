"""The checks of a law with countable outputs."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable

import mpmath
import numpy as np
from flint import arb

from channelkit.alphabets import Interval
from channelkit.channels.base import Channel
from channelkit.common.arrays import FloatArray, Vector
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.arithmetic.multiprecision import Real
from channelkit.formula.graph.nodes import Node
from channelkit.recording.meaning import is_own
from channelkit.statement.counts import Counts
from channelkit.strategies.quadratures import resolved
from channelkit.testing.trials import require, sample
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.ties import Disagreement

_DIGITS = 50
_MOST_OUTPUTS = 4096


class CountSubject:
    """A channel with countable outputs, and the inputs at which it is tried."""

    def __init__(self, channel: Channel, law: Counts) -> None:
        self.channel, self.law = channel, law
        self.M = law.n_outputs or min(law.cut_for(1e-30) or 1024, _MOST_OUTPUTS)
        self.mp = mpmath.MPContext()
        self.mp.dps = _DIGITS

    def unchecked(self, points: Vector, M: int) -> FloatArray:
        """The code's float rows, without the solver's own guard on their sums."""
        if self.law.code is None:
            return self.law.rows(min(M, self.law.n_outputs or M)).floats(points)
        rows, size = [], self.law.n_outputs or M
        for x in points.tolist():
            with np.errstate(all="ignore"):
                try:
                    rows.append(np.array(self.law.code.row(x, size), dtype=float)[:M])
                except (OverflowError, ZeroDivisionError):
                    rows.append(self.law.rows(M).floats([x])[0])
        return np.array(rows)

    @functools.cached_property
    def points(self) -> Vector:
        start = sample(self.law.inputs, 1e3)
        if not isinstance(self.law.inputs, Interval):
            return start
        return resolved(start, lambda x: np.nan_to_num(np.clip(self.unchecked(x, self.M), 0, 1)))

    @functools.cached_property
    def rows(self) -> FloatArray:
        return self.unchecked(self.points, self.M)

    def few(self) -> Iterable[tuple[float, Vector]]:
        """Some of the inputs, each with its float row."""
        chosen = np.unique(np.linspace(0, len(self.points) - 1, 12).astype(int))
        return zip(self.points[chosen].tolist(), self.rows[chosen], strict=True)

    @property
    def entries(self) -> list[Node]:
        """The recorded row; empty if the law takes only floats."""
        return self.law.formula(self.M).entries

    @functools.cached_property
    def declares_lipschitz(self) -> bool:
        """Whether ``lipschitz()`` is an author's word, and not derived from a formula."""
        code = self.law.code
        return is_own(self.channel, "lipschitz") or (
            code is not None and code.lipschitz() is not None
        )

    def precise(self) -> Iterable[tuple[float, Vector, list[Real]]]:
        """Some inputs at which the formula is defined, with their rows in floats and in mpmath."""
        rows = ((x, row, evaluated(self.entries, self.mp.mpf(x))) for x, row in self.few())
        return [each for each in rows if each[2] and all(map(self.mp.isfinite, each[2]))]


def _interface(subject: CountSubject) -> None:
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
            subject.declares_lipschitz,
            f"{subject.law.title} takes only floats, so the class must define lipschitz()",
        )


def _rows_sum_to_one(subject: CountSubject) -> None:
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


def _number_types_agree(subject: CountSubject) -> None:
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
    law.compare_with_code(subject.points.tolist(), M)
    for x, row, precise in subject.precise():
        agree = np.allclose(np.array(precise, dtype=float), row, rtol=1e-8, atol=1e-13)
        require(agree, f"at x = {x} the law differs between floats and mpmath")
        with precision(200):
            for entry, value in zip(law.rows(M).balls(x, M), precise, strict=True):
                agree = entry.overlaps(ball(value) + arb(0, 1e-40))
                require(agree, f"at x = {x} the law differs between Arb and mpmath")


def _tail_bound(subject: CountSubject) -> None:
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


def _lipschitz(subject: CountSubject) -> None:
    """No slope between two sampled inputs passes ``lipschitz()``."""
    channel = subject.channel
    # A family's constant says nothing about a law that replaces the family's.
    own = subject.declares_lipschitz or not subject.law.is_authored
    try:
        constant = channel.lipschitz() if own else Channel.lipschitz(channel)
    except ChannelError:
        if not subject.declares_lipschitz:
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


def _gamma(subject: CountSubject) -> None:
    """No entry of the truncated channel lies below ``gamma(M)``."""
    for M in sorted({min(subject.M, size) for size in (1, 4, 16, 64)}):
        head = subject.rows[:, :M]
        least = (head + np.maximum(1 - head.sum(axis=1, keepdims=True), 0) / M).min()
        gamma = subject.channel.gamma(M)
        require(
            0 <= gamma <= least * (1 + 1e-8) + 1e-16,
            f"gamma({M}) is {gamma:.6g}, but an entry is {least:.6g}",
        )


COUNTABLE_CHECKS: dict[str, Callable[[CountSubject], None]] = {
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
