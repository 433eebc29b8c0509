"""Checks for the author of a new channel.

The bounds trust that a law is a distribution, that ``R_k`` bounds its tail, and that a declared
Lipschitz constant holds. These checks try to refute all that on a sample of inputs.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import numpy as np
from flint import arb

from channelkit.channels.alphabets import Interval, exact_points, float_ends
from channelkit.channels.base import Channel, declares_lipschitz
from channelkit.channels.laws.countable import CountableLaw
from channelkit.errors import ChannelError
from channelkit.formula.agreement import Disagreement
from channelkit.formula.balls import MINUS_INFINITY, ball, precision
from channelkit.formula.formula import evaluated
from channelkit.formula.graph import Y, constant, make, substitute
from channelkit.proof.countable import CountableProblem
from channelkit.proof.covering import Goal
from channelkit.proof.density import DensityProblem
from channelkit.proof.kinds import problem_of
from channelkit.proof.witness import Mixture
from channelkit.search.quadratures import resolved

__all__ = ["CHECKS", "CheckFailed", "check_channel"]

_DIGITS = 50
_MOST_OUTPUTS = 4096


class CheckFailed(ChannelError, AssertionError):
    """A channel failed checks. ``failures`` maps the name of each to what was found."""

    failures: dict[str, str]


def _sample(inputs: Any, reach: float) -> Any:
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


class _Subject:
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
        start = _sample(self.law.inputs, 1e3)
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
    with contextlib.suppress(Disagreement):  # Another check reports that.
        if not isinstance(subject.law.inputs, Interval) or subject.entries:
            return
        _require(
            subject.law.declared_lipschitz() is not None,
            f"{subject.law.form} takes only floats, so the class must define lipschitz()",
        )


def _rows_sum_to_one(subject: _Subject) -> None:
    """At 50 digits, unless the law takes only floats."""
    tail = subject.law.tail(subject.M)
    for x, total in zip(subject.points, subject.rows.sum(axis=1), strict=True):
        _require(
            1 - tail - 1e-9 <= total <= 1 + 1e-9,
            f"at x = {x} the first {subject.M} entries sum to {total:.12g}",
        )
    for x, _, precise in subject.precise():
        miss = subject.mp.fsum(precise) - 1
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
    if not subject.entries:
        return
    law.compare_at(subject.points.tolist(), M)
    for x, row, precise in subject.precise():
        agree = np.allclose(np.array(precise, dtype=float), row, rtol=1e-8, atol=1e-13)
        _require(agree, f"at x = {x} the law differs between floats and mpmath")
        with precision(200):
            for entry, value in zip(law.rows(M).function.balls(x, M), precise, strict=True):
                agree = entry.overlaps(ball(value) + arb(0, 1e-40))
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
        if not declares_lipschitz(subject.channel):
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


class _DensitySubject:
    """A density, on the nodes of a rule. It has no Lipschitz constant and no gamma to check."""

    def __init__(self, problem: DensityProblem) -> None:
        self.problem, law, self.window = problem, problem.law, None
        self.points = _sample(law.inputs, 8)
        if law.needs_window:
            self.window = Interval(self.points[0], self.points[-1])
        self.law = problem.windowed(self.window)
        self.M = self.law.cut_for(1e-12) or self.law.cut_for(0.01) or 1

    def on_rule(self, M: int) -> Any:
        x = np.array(exact_points(self.law.inputs, self.points[:1]), dtype=object)
        with precision(112):
            mixture, goal = Mixture(x, M, 10**6, self.window), Goal(MINUS_INFINITY, arb(1e-12))
            return self.problem.discretised(x, np.ones(1), mixture, goal)

    def interface(self) -> None:
        with contextlib.suppress(Disagreement):
            _require(self.law.log.has_y or self.law.support.bounded, "log_W does not depend on y")

    def rows_sum_to_one(self) -> None:
        self.on_rule(self.M).rows.floats(self.points)

    def number_types_agree(self) -> None:
        for start in range(0, len(self.points), 24):
            self.law.compare_at(self.points[start : start + 24].tolist(), self.M)

    def tail_bound(self) -> None:
        """The rule's own sum over the outputs from ``M`` to far beyond stands for the tail."""
        found = self.on_rule(2 * self.M)
        with precision(112):
            lengths = np.array(found.rule.nodes()[1], dtype=float)
        entries = found.rows.function.table.floats(self.points)
        peaks, outputs = np.nanmax(entries, axis=0) / lengths, np.array(found.nodes, dtype=float)
        if self.law.logarithmic:
            with np.errstate(all="ignore"):
                outputs = np.exp(outputs)
                peaks, lengths = peaks / outputs, lengths * outputs
        starts = np.abs(outputs) - lengths  # A node counts only if all its length lies beyond.
        for M in np.unique(
            np.geomspace(1, min(np.abs(outputs).max() + 1, 1e18), 12).astype(int)
        ).tolist():
            for k in (1, 0.5) if not self.law.holds_all(M) else ():
                seen = float(lengths[starts > M] @ peaks[starts > M] ** k)
                bound = float(self.law.channel.R_k(M, k))
                _require(
                    seen <= bound * 1.05 + 1e-14,
                    f"R_k({M}, {k}) is {bound:.6g}, but the tail is about {seen:.6g}",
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


def _checks_for(channel: Channel) -> dict[str, Callable[[], None]]:
    """The checks that apply. A matrix or a constellation was checked when it was made."""
    problem = problem_of(channel, ())
    if isinstance(problem, DensityProblem):
        density = _DensitySubject(problem)
        return {name: getattr(density, name) for name in _CHECKS if hasattr(density, name)}
    if not isinstance(problem, CountableProblem):
        return {}
    subject = _Subject(problem.law)
    return {name: functools.partial(check, subject) for name, check in _CHECKS.items()}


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
        applying = _checks_for(channel)
    except ChannelError as error:
        failures["interface"] = str(error)
    for name in () if failures else (name for name in names if name in applying):
        try:
            applying[name]()
        except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
            failures[name] = str(error) if isinstance(error, ChannelError) else repr(error)
    if failures:
        listed = "".join(f"\n  {name}: {text}" for name, text in failures.items())
        failed = CheckFailed(f"{type(channel).__name__} failed its checks:{listed}")
        failed.failures = failures
        raise failed
    return names
