"""Tail bounds that we prove for a user's law, so that ``R_k`` need be neither written nor trusted.

``FormulaTail`` derives one from the formula of ``log W``. ``MissingMass`` serves a law that has
only rows, if its inputs are finitely many. Both rest on nothing but the premise that the law is a
distribution. ``docs/proofs/derived-tails.rst`` has the proofs.
"""

import abc
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb

from channelkit.distributions.parametric import as_bound
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region, inner_floats
from channelkit.formula.analysis.tails import Tail, bounded_tail
from channelkit.formula.arithmetic.balls import ZERO, ball, fraction_above, precision
from channelkit.formula.arithmetic.floats import FloatConstants, FloatEvaluator
from channelkit.formula.arithmetic.interval_evaluator import IntervalEvaluator
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.exact import End, Exact, is_infinite, shorten
from channelkit.formula.graph.nodes import Node, X, Y, constant, make
from channelkit.formula.graph.printing import Formula

_ATTEMPTS = 12  # The cuts that are tried for one size of tail. A heuristic limit on the effort.


class DerivedTail(abc.ABC):
    """A proved ``R_1``. Each cut gets the same bound whenever it is asked for."""

    @abc.abstractmethod
    def at(self, M: int) -> Exact:
        """The tail bound for this cut, or infinity."""

    @abc.abstractmethod
    def cut_for(self, tail: Exact) -> int | None:
        """About the least cut whose tail bound is at most ``tail``, if the limit allows one."""

    @abc.abstractmethod
    def obstacle(self) -> str | None:
        """Why even the largest cut has no finite bound, as a clause; ``None`` if it has one."""

    def of_power(self, M: int, k: float) -> float | Fraction:
        """A bound on the tail of ``(sup_x W) ** k``. It is a float unless that would underflow."""
        with precision(64):  # For k >= 1, a probability is at least its k-th power.
            return as_bound(ball(self.at(M))) if k >= 1 else math.inf

    def least(self, M: int) -> arb:
        """A proved lower bound on the tail beyond this cut, which can refute an author's claim."""
        return ZERO


class FormulaTail(DerivedTail):
    """For ``log W`` as a formula in ``x`` and ``y``. Only a density has a ``support``."""

    def __init__(
        self, log: Node, inputs: Region, largest_cut: int, support: tuple[End, End] | None = None
    ) -> None:
        self._log, self._inputs, self._support = log, inputs, support
        self._largest_cut = largest_cut
        self._found: dict[int, Tail] = {}
        self._estimates: tuple[np.ndarray, np.ndarray] | None = None

    def _tail(self, M: int) -> Tail:
        if M not in self._found:
            self._found[M] = bounded_tail(self._log, self._inputs, M, self._support)
        return self._found[M]

    def at(self, M: int) -> Exact:
        return _short_above(self._tail(M).bound) if M >= 1 else math.inf

    def of_power(self, M: int, k: float) -> float | Fraction:
        if M < 1:
            return math.inf
        log = make("mul", constant(k), self._log)
        with precision(64):
            return as_bound(bounded_tail(log, self._inputs, math.floor(M), self._support).bound)

    def cut_for(self, tail: Exact) -> int | None:
        """Start from an estimate in floats. If the proof finds more mass, move the cut past it."""
        M, too_small = self._estimated_cut(Fraction(tail) / 2), 0
        # The bound on a light tail may be far above the truth, and a slightly larger cut makes up
        # for that. The factors are heuristics.
        roomy = M + M // 4 + 1
        if done := [cut for cut in self._found if cut <= roomy and self.at(cut) <= tail]:
            return min(done)
        if (further := self._estimated_cut(Fraction(tail) / 5000)) <= 2 * M:
            M = min(further, roomy, self._largest_cut)
        for attempt in range(_ATTEMPTS):
            if self.at(M) <= tail:
                return self._lowered(M, too_small, tail)
            if self._largest_cut == M or (attempt and not self.at(self._largest_cut) <= tail):
                return None
            further = max(self._cut_past(M, tail), M + 1 + (M << attempt) // 16)
            M, too_small = min(further, self._largest_cut), M
        if not self.at(self._largest_cut) <= tail:
            return None
        return self._lowered(self._largest_cut, too_small, tail)

    def _lowered(self, M: int, too_small: int, tail: Exact) -> int:
        """Bisect between a cut that failed, if any did, and one that will do, to within a third."""
        while too_small and 4 * too_small + 8 < 3 * M:
            between = max(math.isqrt(M * too_small), too_small + 1)
            M, too_small = (between, too_small) if self.at(between) <= tail else (M, between)
        return M

    def _cut_past(self, M: int, tail: Exact) -> int:
        """A cut beyond those parts of the bound at ``M`` that make it too large, if they end."""
        with precision(64):
            total = ZERO
            for far, mass in sorted(self._tail(M).parts, key=lambda part: -part[0]):
                if not (total := total + mass) <= ball(tail):
                    return M if is_infinite(far) else math.floor(far) + 1
        return M

    def _estimated_cut(self, tail: Fraction) -> int:
        """The cut that samples of the law suggest."""
        if self._estimates is None:
            self._estimates = self._sampled_tails()
        cuts, log_tails = self._estimates
        wanted = math.log(tail.numerator) - math.log(tail.denominator)
        if not (enough := log_tails <= wanted).any():
            return self._largest_cut
        i = int(np.argmax(enough))
        if i == 0 or not np.isfinite(log_tails[i - 1 : i + 1]).all():
            return min(math.ceil(cuts[i]), self._largest_cut)
        M = np.interp(wanted, log_tails[[i, i - 1]], cuts[[i, i - 1]])
        return min(math.ceil(M), self._largest_cut)

    def _sampled_tails(self) -> tuple[np.ndarray, np.ndarray]:
        """Cuts that rise geometrically, and an estimate of the logarithm of the tail at each."""
        exponents = np.append(np.arange(0, 12, 1 / 16), np.arange(12, 260, 1 / 2))
        cuts = np.unique(np.ceil(2 ** exponents[exponents <= math.log2(self._largest_cut) + 20]))
        low, high = (-math.inf, math.inf) if self._support is None else map(float, self._support)
        y = cuts if self._support is None else np.append(cuts, -cuts)
        with np.errstate(all="ignore"):
            logs = FloatEvaluator({X: self._some_inputs()[:, None], Y: y}, FloatConstants())(
                self._log
            )
            logs = np.where((low < y) & (y < high) & (logs < math.inf), logs, -math.inf)
            tops = np.atleast_2d(logs).max(axis=0).reshape(-1, len(cuts))
            tops = np.logaddexp.reduce(tops, axis=0)
            # Between two cuts the law is taken to fall exponentially.
            steps, falls = np.diff(cuts), np.nan_to_num(-np.diff(tops), nan=0.0)
            widths = np.maximum(steps / np.maximum(falls, 1), self._support is None)
            masses = np.maximum(tops[:-1], tops[1:] - 700) + np.log(widths)
            return cuts[:-1], np.logaddexp.accumulate(masses[::-1])[::-1]

    def _some_inputs(self) -> np.ndarray:
        if len(self._inputs) > 1 or self._inputs[0][0] == self._inputs[0][1]:
            return np.array([float(x) for x, _ in self._inputs])
        low, high = inner_floats(self._inputs)
        if math.isfinite(high - low):
            return np.linspace(low, high, 17)
        steps = np.append(0.0, 4.0 ** np.arange(-2, 12))
        centre = min(max(0.0, low), high)
        return np.clip(np.append(centre - steps, centre + steps), low, high)

    def obstacle(self) -> str | None:
        if (found := self._tail(self._largest_cut).obstacle) is None:
            return None
        node, y = found
        *parts, last = str(Formula(["_"], [node])).splitlines()
        text = last.removeprefix("_ = ") + (f" (where {'; '.join(parts)})" if parts else "")
        text = shorten(text, 300)
        if is_infinite(y):
            return (
                f"with the term {text}, the law is not seen to fall fast enough as y tends to {y}"
            )
        return f"the term {text} cannot be bounded near y = {float(ball(y)):.3g}"

    def least(self, M: int) -> arb:
        """The mass of one input on a short run of outputs, where the law was seen to be high."""
        least = ZERO
        with precision(96 + M.bit_length()):
            for x, y in self._tail(M).highest:
                for width in [0] if self._support is None else [y / 8**k for k in range(1, 14)]:
                    ends = sorted([y, y + width])
                    if (
                        self._support
                        and not self._support[0] <= ends[0] <= ends[1] <= self._support[1]
                    ):
                        continue
                    known = {X: ArbInterval.of(x), Y: ArbInterval.of(*ends)}
                    if (low := IntervalEvaluator(known)(self._log).low).is_finite():
                        least = max(least, (low.exp() * ball(abs(width) or 1)).lower())
        return least


class MissingMass(DerivedTail):
    """For counts with finitely many inputs: the sum over the inputs of what the kept outputs lack.

    A supremum over the inputs is at most the sum, and each row sums to 1.

    Args:
        rows_of: Gives enclosures of the first so many entries, for each input.
    """

    # Both are heuristics. Rows are recorded entry by entry, so long ones take much time.
    _FIRST_SIZE, _LARGEST_SIZE = 64, 2**14

    def __init__(self, name: str, rows_of: Callable[[int], list[list[arb]]]) -> None:
        self._name, self._rows_of = name, rows_of
        self._rows: list[list[arb]] = []

    def _missing(self, size: int) -> list[arb]:
        """The bound for each cut from 0 to ``size``."""
        # The precision serves a tail that falls by up to two bits an output, and only sharpens it.
        with precision(min(256 + 2 * size, 4000)):
            rows = self._rows_of(size)
            for row, before in zip(rows, self._rows, strict=False):
                if any(abs(a - b) > 1e-12 for a, b in zip(row, before, strict=False)):
                    raise ChannelError(
                        f"The entries of {self._name} change with M; it must not normalise the row"
                        " or lump its tail."
                    )
            self._rows = max(self._rows, rows, key=lambda rows: len(rows[0]) if rows else 0)
            totals = [ZERO] * (size + 1)
            for row in rows:
                left = arb(1)
                for y, entry in enumerate([ZERO, *row]):
                    left -= entry
                    totals[y] += left.max(ZERO)
            return totals

    def at(self, M: int) -> Exact:
        if M > self._LARGEST_SIZE:
            return self.at(self._LARGEST_SIZE)
        return _short_above(self._missing(M)[-1])

    def cut_for(self, tail: Exact) -> int | None:
        size = self._FIRST_SIZE
        while size <= self._LARGEST_SIZE:
            totals = self._missing(size)
            M = next((M for M in range(1, size + 1) if _short_above(totals[M]) <= tail), size)
            # A row that was normalised, or whose tail was lumped, shows when it is made longer.
            if size >= 2 * M or (size == self._LARGEST_SIZE and size > M):
                return M if self.at(M) <= tail else size
            size *= 2
        return None

    def obstacle(self) -> str | None:
        return None


def _short_above(value: arb) -> Exact:
    """An upper bound on a ball that is not negative, with three significant digits, or infinity."""
    if not value < 1e300:
        return math.inf
    with precision(1000):  # So that nothing above 1e-1100 is rounded up to that.
        bound = fraction_above(value)
    if bound <= 0:
        return 0
    scale = Fraction(10) ** (
        math.floor(math.log10(bound.numerator) - math.log10(bound.denominator)) - 2
    )
    return math.ceil(bound / scale) * scale
