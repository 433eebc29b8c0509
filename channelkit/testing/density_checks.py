"""The checks of a density."""

import contextlib

import numpy as np
from flint import arb

from channelkit.alphabets import Interval
from channelkit.channels.base import Channel
from channelkit.channels.rebuilding import channel_from
from channelkit.distributions.variables import Variable
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.proof.goal import Goal
from channelkit.proof.integration.rule import Rule
from channelkit.proof.kinds.density import DensityProblem
from channelkit.statement.rows import Rows
from channelkit.testing.trials import require, sample
from channelkit.tracing.ties import Disagreement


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
            return self.problem.resolved(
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
