"""The checks of a density."""

import contextlib

import numpy as np
from flint import arb

from channelkit.channels.alphabets import Interval
from channelkit.channels.laws.rows import Rows
from channelkit.formula.balls import MINUS_INFINITY, precision
from channelkit.formula.ties import Disagreement
from channelkit.proof.covering import Goal
from channelkit.proof.density import DensityProblem
from channelkit.proof.quadrature import Rule
from channelkit.testing.trials import require, sample


class DensitySubject:
    """A density, on the nodes of a rule. It has no Lipschitz constant and no gamma to check."""

    def __init__(self, problem: DensityProblem) -> None:
        self.problem, law, self.window = problem, problem.law, None
        self.points = sample(law.inputs, 8)
        if law.needs_window:
            self.window = Interval(self.points[0], self.points[-1])
        self.law = problem.windowed(self.window)
        self.M = self.law.cut_for(1e-12) or self.law.cut_for(0.01) or 1

    def on_rule(self, M: int) -> tuple[Rule, Rows]:
        with precision(112):
            return self.problem.resolved(M, self.window, Goal(MINUS_INFINITY, arb(1e-12)))

    def interface(self) -> None:
        with contextlib.suppress(Disagreement):
            require(self.law.log.has_y or self.law.support.bounded, "log_W does not depend on y")

    def rows_sum_to_one(self) -> None:
        self.on_rule(self.M)[1].floats(self.points)

    def number_types_agree(self) -> None:
        for start in range(0, len(self.points), 24):
            self.law.compare_at(self.points[start : start + 24].tolist(), self.M)

    def tail_bound(self) -> None:
        """The rule's own sum over the outputs from ``M`` to far beyond stands for the tail."""
        if self.law.support.bounded:  # No bound relies on R_k then.
            return
        rule, rows = self.on_rule(2 * self.M)
        with precision(112):
            outputs, lengths = np.array(rule.nodes(), dtype=float)
        assert rows.function.table is not None
        peaks = np.nanmax(rows.function.table.floats(self.points), axis=0) / lengths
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
                require(
                    seen <= bound * 1.05 + 1e-14,
                    f"R_k({M}, {k}) is {bound:.6g}, but the tail is about {seen:.6g}",
                )
