"""Both bounds for real outputs. A proved rule turns the density into a law on its nodes."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import FiniteSet, Inputs, Interval, cells_of
from channelkit.common.arrays import ExactArray
from channelkit.common.caching import cached
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.balls import (
    INFINITY,
    MINUS_INFINITY,
    ZERO,
    above,
    ball,
    below,
    precision,
    upper_float,
)
from channelkit.formula.exact import Exact
from channelkit.formula.expression import Expression, log
from channelkit.formula.extremes import highest, tight_span
from channelkit.formula.ranges import Constants
from channelkit.formula.regions import Region
from channelkit.proof.covering.row_sums import TOLERANCE
from channelkit.proof.covering.score import Prices
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.panels import Panel
from channelkit.proof.integration.rule import MAX_PANELS, Rule, first_panels, log_faint, proved_rule
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.problem import merged
from channelkit.proof.witness import Mixture, Witness
from channelkit.statement.densities import Density, DensityRows
from channelkit.statement.rows import Rows


@attrs.frozen(eq=False)
class Discretised:
    """A density and a mixture on the nodes of a rule. Every entry includes its node's weight.

    Attributes:
        neg_entropy: The mixture's mean of ``sum W log W``.
        output: Its mean row.
        q: That row, and the floor.
    """

    rule: Rule
    nodes: list[arb]
    rows: Rows
    neg_entropy: arb
    output: list[arb]
    q: list[arb]


class DensityProblem(LawProblem):
    """``q`` is the mixture and an even floor up to the cut, and ``sup_x W`` beyond it.

    With a window, that supremum is over the window, and ``q`` also has as much of the density
    ``1 / (2 (1 + |y|)^2)`` as of the floor. That part alone bounds the inputs outside.

    Attributes:
        last: What the latest bound was computed on.
        rule_error: What to ask of a rule, if not twice the slack of each goal.
    """

    law: Density
    last: Discretised | None = None
    rule_error: arb | None = None
    _key: tuple[object, ...] = ()
    _frame: tuple[object, ...] = ()
    _panels: Sequence[Panel] = ()

    @staticmethod
    def _mixture(witness: Witness) -> Mixture:
        if witness.mixture is None:
            raise CertificateError("A witness for real outputs needs a mixture.")
        return witness.mixture

    def windowed(self, window: Interval | None) -> Density:
        if window is not None and window not in self._windows:
            self._windows[window] = self.law.within(window)
        return self.law if window is None else self._windows[window]

    @cached
    def _windows(self) -> dict[Interval, Density]:
        return {}

    def outputs(self, witness: Witness) -> ExactArray:
        nodes = self.last.nodes if self.last else []
        return np.array(list(map(self.law.variable.output_at, nodes)), dtype=float)

    def kept_rows(self, witness: Witness) -> tuple[Rows, Region]:
        mixture = self._mixture(witness)
        with precision(80):  # A coarse rule has far fewer nodes than that of the bounds.
            goal = Goal(MINUS_INFINITY, arb(TOLERANCE) / 16)
            rows = self.resolved(mixture.cut, mixture.window, goal)[1]
        return rows, self.windowed(mixture.window).cells

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        mixture, inputs = self._mixture(witness), self.law.inputs
        if len(mixture.points) != len(witness.output_weights) or not 0 < mixture.floor <= 1:
            raise CertificateError(
                "The mixture needs a weight for each point, and a floor in (0, 1]."
            )
        if (window := mixture.window) is not None:
            inside = (
                window.lower in inputs and window.upper in inputs and window.lower < window.upper
            )
            if not (self.law.needs_window and window.bounded and inside):
                raise CertificateError(
                    "Only an unbounded input has a window, which lies within it."
                )
        if not all(x in (window or inputs) for x in mixture.points):
            raise CertificateError("A point of the mixture lies outside the inputs.")
        self.windowed(window).check_size()

    def resolved(self, cut: int, window: Interval | None, goal: Goal) -> tuple[Rule, Rows]:
        """A rule for the densities themselves, for use before there is a mixture."""
        law = self.windowed(window)
        low, high = law.kept(cut)
        integrand = Integrand(law.log(), [], [], 1 / ball(high - low))
        rule = self._rule(integrand, cut, window, goal)
        return rule, DensityRows(law, cut, *rule.nodes(), _float_error(rule))

    def discretised(
        self, points: ExactArray, weights: ExactArray, mixture: Mixture, goal: Goal
    ) -> Discretised:
        """For these points and weights, with the cut, the floor and the window of ``mixture``."""
        parts, shares = merged(points, weights)
        key = mixture.cut, mixture.window, mixture.floor, self._error(goal), parts, shares
        if self.last is None or key != self._key:
            law = self.windowed(mixture.window)
            if not all(x in law.inputs for x in parts):
                raise CertificateError("A point of the input lies outside the window.")
            low, high = law.kept(mixture.cut)
            level = ball(Fraction(mixture.floor) / (high - low))
            integrand = Integrand(law.log(), parts, shares, level)
            rule = self._rule(integrand, mixture.cut, mixture.window, goal)
            nodes, lengths = rule.nodes()
            rows = DensityRows(law, mixture.cut, nodes, lengths, _float_error(rule))
            value, output = self.mixed(rows, rows.tail, mixture.cut, parts, shares, goal)
            q = [part + level * length for part, length in zip(output, lengths, strict=True)]
            self.last, self._key = Discretised(rule, nodes, rows, value, output, q), key
        return self.last

    def _error(self, goal: Goal) -> arb:
        return (2 * goal.slack if self.rule_error is None else self.rule_error).mid()

    def _rule(self, integrand: Integrand, cut: int, window: Interval | None, goal: Goal) -> Rule:
        """It starts from the panels of the last one, if that was for the same outputs."""
        law, error = self.windowed(window), self._error(goal)
        low, high = law.kept(cut)
        frame = cut, window, error, log_faint(integrand.floor, high - low, error)
        start = self._panels if frame == self._frame else first_panels(low, high, law.cells)
        rule = proved_rule(integrand, start, error, goal.deadline)
        _check_rule(rule, law)
        self._frame, self._panels = frame, rule.panels
        return rule

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        mixture = self._mixture(witness)
        on_nodes = self.discretised(witness.points, witness.weights, mixture, goal)
        pairs = zip(on_nodes.output, on_nodes.q, strict=True)
        value = on_nodes.neg_entropy - sum((part * q.log() for part, q in pairs), ZERO)
        # The floor only raises q above pW, and the outputs that were cut off only add.
        most = value + on_nodes.rule.error + self._log_mass(mixture, on_nodes.rows.tail)
        return max(below(value - on_nodes.rule.error), ZERO), above(most), on_nodes.output

    @staticmethod
    def _log_mass(mixture: Mixture, tail: Exact) -> arb:
        return (1 + ball(mixture.floor) * (1 if mixture.window is None else 2) + ball(tail)).log()

    def prices(self, witness: Witness, goal: Goal) -> Prices:
        mixture = self._mixture(witness)
        on_nodes = self.discretised(mixture.points, witness.output_weights, mixture, goal)
        return Prices(on_nodes.rows, on_nodes.q, self.costs, witness.multipliers.tolist())

    def covered(self, witness: Witness) -> Inputs:
        return self._mixture(witness).window or self.law.inputs

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        mixture = self._mixture(witness)
        law = self.windowed(mixture.window)
        if not (tail := law.tail(mixture.cut)) < math.inf:
            return Supremum(INFINITY, [])
        prices, log_mass = self.prices(witness, goal), self._log_mass(mixture, tail)
        assert self.last is not None
        if self.last.rule.has_pieces:
            # The score on the nodes jumps or bends each time that the break passes one, by about
            # the rule's error. To bound it more closely than that would take cells without end.
            goal = attrs.evolve(goal, slack=max(goal.slack, above(self.last.rule.error / 2)))
        near = self.supremum(prices, law.cells, log_mass + self.last.rule.error, witness, goal)
        if mixture.window is None:
            return near
        far = self.beyond(mixture, witness.multipliers.tolist(), below(near.bound - log_mass))
        return attrs.evolve(near, bound=max(near.bound, above(far + log_mass)))

    def beyond(self, mixture: Mixture, multipliers: list[Exact], enough: arb) -> arb:
        """At least the score of the inputs outside the window."""
        bound, inputs, window = self.law.far_bound(), self.law.inputs, mixture.window
        assert bound is not None and window is not None and not isinstance(inputs, FiniteSet)
        score = Expression(bound) - log(mixture.floor)
        for k, mu in enumerate(multipliers):
            if mu and k not in self.costs.nodes:
                raise ChannelError(f"On an unbounded input, cost {k} must be written with ck.math.")
            if mu:
                score -= (Expression(self.costs.nodes[k]) - self.costs.budgets[k]) * mu
        (low, high), (first, last) = self.law.cells[0], cells_of(window)[0]
        outside: Region = [cell for cell in ((low, first), (last, high)) if cell[0] < cell[1]]
        if not outside:
            return MINUS_INFINITY
        spans = tight_span(score.node, Constants())
        return highest(spans, outside, lambda top, seen: bool(top <= enough or seen > enough)).bound


def _float_error(rule: Rule) -> float:
    return max(upper_float(rule.error), 1e-300)


def _check_rule(rule: Rule, law: Density) -> None:
    if rule.error < 0.5:
        if any(panel.nodes for panel in rule.panels):
            return
        x = float(next(x for x in (*law.cells[0], 0) if math.isfinite(x)))
        raise ChannelError(f"{law.name}.log_W at x = {x}: the density integrates to 0, not to 1.")
    worst = max(rule.panels, key=lambda panel: panel.error)
    errors = zip((bound.error() for bound in worst.rough), worst.cells, strict=False)
    cell = max(errors, key=lambda pair: pair[0], default=(0, worst.cells[0]))[1]
    raise ChannelError(
        f"No integral of {law.name}.log_W can be bounded within the limit of {MAX_PANELS:,}"
        f" panels: near y = {float(worst.low):.6g}, for x from {float(cell.low):.6g} to"
        f" {float(cell.high):.6g}, the density is undefined, unbounded, or too narrow for its"
        " range."
    )
