"""The checks that ``check_channel`` runs. Each raises a ``ChannelError`` if it finds a fault.

For countable outputs they are the functions in ``COUNTABLE_CHECKS``, which take a ``CountSubject``.
For a density they are the methods of ``DensitySubject`` with the same names. All try only a sample
of inputs, so they can refute a premise and cannot prove one.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable

import mpmath
import numpy as np
from flint import arb

from channelkit.alphabets import Inputs, Interval, float_ends
from channelkit.channels.base import Channel
from channelkit.channels.rebuilding import channel_from
from channelkit.common.arrays import FloatArray, Vector
from channelkit.distributions.real import Variable
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ball, precision
from channelkit.formula.arithmetic.multiprecision import Real
from channelkit.formula.graph.nodes import Node
from channelkit.proof.goal import Goal
from channelkit.proof.integration.rule import Rule
from channelkit.proof.kinds.density import DensityProblem
from channelkit.proof.rows import CountRows, Rows
from channelkit.recording.meaning import is_own
from channelkit.statement.counts import Counts
from channelkit.strategies.quadratures import resolved
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.ties import Disagreement

_DIGITS = 50
_MOST_OUTPUTS = 4096


def sample(inputs: Inputs, reach: float) -> Vector:
    """Inputs to try. An unbounded interval is sampled this far out."""
    if not isinstance(inputs, Interval):
        points = np.unique(np.array(inputs.points, dtype=float))
        return points[:: -(-len(points) // 500)]
    low, high = float_ends(inputs)
    centre = min(max(0.0, low), high)
    low, high = (
        centre + side * reach if math.isinf(e) else e for side, e in ((-1, low), (1, high))
    )
    shares = np.append(np.linspace(0, 1, 101), np.random.default_rng(0).random(40))
    return np.unique(np.clip(low + (high - low) * shares, low, high))


def require(holds: object, message: str) -> None:
    if not holds:
        raise ChannelError(message)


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
            return CountRows(self.law, min(M, self.law.n_outputs or M)).floats(points)
        rows, size = [], self.law.n_outputs or M
        for x in points.tolist():
            with np.errstate(all="ignore"):
                try:
                    rows.append(np.array(self.law.code.row(x, size), dtype=float)[:M])
                except (OverflowError, ZeroDivisionError):
                    rows.append(CountRows(self.law, M).floats([x])[0])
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
            for entry, value in zip(CountRows(law, M).balls(x, M), precise, strict=True):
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


class DensitySubject:
    """A density, on the nodes of a rule. It has no Lipschitz constant and no gamma to check."""

    def __init__(self, channel: Channel, problem: DensityProblem) -> None:
        self.problem, law, self.window = problem, problem.law, None
        self.points = sample(law.inputs, 8)
        if law.needs_window:
            self.window = Interval(self.points[0], self.points[-1])
        self.law = problem.windowed(self.window)
        self.channel = channel if self.window is None else channel_from(self.law, 1)
        self.M = self.law.cut_for(1e-12) or self.law.cut_for(0.01) or 1

    def on_rule(self, M: int) -> tuple[Rule, Rows]:
        with precision(112):
            return self.problem.rule_and_rows(
                M, self.window, Goal(MINUS_INFINITY, arb(1e-12)), follow=False
            )

    def interface(self) -> None:
        with contextlib.suppress(Disagreement):
            require(self.law.log().has_y or self.law.support.bounded, "log_W does not depend on y")

    def rows_sum_to_one(self) -> None:
        self.on_rule(self.M)[1].floats(self.points)

    def number_types_agree(self) -> None:
        for start in range(0, len(self.points), 24):
            self.law.compare_with_code(self.points[start : start + 24].tolist(), self.M)

    def tail_bound(self) -> None:
        """The rule's own sum over the outputs from ``M`` to far beyond stands for the tail."""
        if self.law.support.bounded:  # No bound relies on R_k then.
            return
        rule, rows = self.on_rule(2 * self.M)
        with precision(112):
            outputs, lengths = np.array(rule.nodes(), dtype=float)
        assert rows.table is not None
        peaks = np.nanmax(rows.table.floats(self.points), axis=0) / lengths
        if self.law.variable is Variable.LOGIT:  # Its outputs are bounded too.
            return
        if self.law.variable is Variable.LOGARITHM:
            with np.errstate(all="ignore"):
                outputs = np.exp(outputs)
                peaks, lengths = peaks / outputs, lengths * outputs
        starts = np.abs(outputs) - lengths  # A node counts only if all its length lies beyond.
        for M in np.unique(
            np.geomspace(1, min(np.abs(outputs).max() + 1, 1e18), 12).astype(int)
        ).tolist():
            for k in (1, 0.5) if not self.law.holds_all(M) else ():
                seen = float(lengths[starts > M] @ peaks[starts > M] ** k)
                bound = float(self.channel.R_k(M, k))
                require(
                    seen <= bound * 1.05 + 1e-14,
                    f"R_k({M}, {k}) is {bound:.6g}, but the tail is about {seen:.6g}",
                )
