"""Both bounds for real outputs. A proved rule turns the density into a law on its nodes."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb, ctx

from channelkit.alphabets import Interval
from channelkit.common.arrays import ExactArray
from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import (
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
from channelkit.proof.arithmetic import ArbArithmetic, series_order
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.covering.supremum import supremum
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.layout import Layout
from channelkit.proof.integration.panels import Panel
from channelkit.proof.integration.rule import MAX_PANELS, Rule, log_negligible, proved_rule
from channelkit.proof.integration.substitutions import log_on_nodes
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.problem import merged
from channelkit.proof.rows import DensityRows, Rows
from channelkit.proof.witness import AuxiliaryOutput, Witness
from channelkit.statement.base import Statement
from channelkit.statement.densities import Density


@attrs.frozen(eq=False)
class Discretised:
    """A density and a mixture on the nodes of a rule. Every entry includes its node's weight.

    Attributes:
        neg_entropy: The mixture's mean of ``sum W log W``.
        output: Its mean row.
        q: That row, and the floor.
    """

    layout: Layout
    rule: Rule
    nodes: list[arb]
    rows: Rows
    neg_entropy: arb
    output: list[arb]
    q: list[arb]


class DensityProblem(LawProblem[Density]):
    """``q`` is the mixture and an even floor up to the cut, and ``sup_x W`` beyond it.

    With a window, that supremum is over the window.

    Attributes:
        last: What the latest bound was computed on.
    """

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        self.last: Discretised | None = None
        self._last_is_for: tuple[object, ...] = ()
        self._layouts: dict[tuple[object, ...], Layout] = {}
        # The panels of the latest rule, and the demands under which they can start another.
        self._panels: tuple[tuple[object, ...], Sequence[Panel]] = (), ()

    @staticmethod
    def _mixture(witness: Witness) -> AuxiliaryOutput:
        if witness.mixture is None:
            raise CertificateError("A witness for real outputs needs a mixture.")
        return witness.mixture

    def layout(self, cut: int, window: Interval | None, follow: bool = True) -> Layout:
        if (key := (cut, window, follow, ctx.prec)) not in self._layouts:
            law = self.windowed(window)
            self._layouts[key] = Layout(law.log(), law.cells, *law.kept(cut), follow)
        return self._layouts[key]

    def outputs(self, witness: Witness) -> ExactArray:
        nodes = self.last.nodes if self.last else []
        return np.array(list(map(self.law.variable.output_at, nodes)), dtype=float)

    def kept_rows(self, witness: Witness, tolerance: float) -> tuple[Rows, Region]:
        mixture = self._mixture(witness)
        with precision(80):  # A coarse rule has far fewer nodes than that of the bounds.
            goal = Goal(MINUS_INFINITY, arb(tolerance) / 16)
            rows = self.resolved(mixture.cut, mixture.window, goal, follow=False)[1]
        return rows, self.windowed(mixture.window).cells

    def search_beyond_cut(self, witness: Witness, tolerance: float, deadline: Deadline) -> str:
        """The range of the formula is tried first. It is quicker, and allows for moving breaks."""
        from channelkit.proof.covering import far_outputs  # Few densities need it.

        cut = self._mixture(witness).cut
        if far_outputs.mass_is_at_most(self.law, cut, ball(self.law.tail(cut)) + tolerance):
            return (
                f"It was shown to hold to within {tolerance:.1g}, for the outputs up to"
                f" 2^{far_outputs.FARTHEST_BITS} in size."
            )
        return super().search_beyond_cut(witness, tolerance, deadline)

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        mixture = self._mixture(witness)
        if len(mixture.points) != len(witness.output_weights):
            raise CertificateError("The mixture needs a weight for each point.")
        if not all(x in self.covered(witness) for x in mixture.points):
            raise CertificateError("A point of the mixture lies outside the inputs.")
        self.windowed(mixture.window).check_size()

    def probe(self, rows: Rows, tail: Exact, M: int, near: Sequence[Exact]) -> None:
        # Where breaks move through the panels, the rows are right only at the mixture's points.
        if not any(layout.moving for layout in self._layouts.values()):
            super().probe(rows, tail, M, near)

    def resolved(
        self, cut: int, window: Interval | None, goal: Goal, follow: bool = True
    ) -> tuple[Rule, Rows]:
        """A rule for the densities themselves, for use before there is a mixture.

        Without ``follow``, its rows are right for every input even if a break moves.
        """
        law, layout = self.windowed(window), self.layout(cut, window, follow)
        low, high = law.kept(cut)
        integrand = Integrand(layout.cells, [], [], 1 / ball(high - low), layout.moving)
        rule = self._rule(integrand, layout, high - low, goal)
        return rule, _rows_on(rule, law, cut, *rule.nodes())

    def discretised(
        self, points: ExactArray, weights: ExactArray, mixture: AuxiliaryOutput, goal: Goal
    ) -> Discretised:
        """For these points and weights, with the cut, the floor and the window of ``mixture``."""
        parts, shares = merged(points, weights)
        key = mixture.cut, mixture.window, mixture.floor, _error_asked(goal), parts, shares
        if self.last is None or key != self._last_is_for:
            law, layout = self.windowed(mixture.window), self.layout(mixture.cut, mixture.window)
            if not all(x in law.inputs for x in parts):
                raise CertificateError("A point of the input lies outside the window.")
            low, high = law.kept(mixture.cut)
            level = ball(Fraction(mixture.floor) / (high - low))
            integrand = Integrand(layout.cells, parts, shares, level, layout.moving)
            rule = self._rule(integrand, layout, high - low, goal)
            nodes, lengths = rule.nodes()
            rows = _rows_on(rule, law, mixture.cut, nodes, lengths)
            value, output = self.mixed(rows, rows.tail, mixture.cut, parts, shares, goal)
            q = [part + level * length for part, length in zip(output, lengths, strict=True)]
            self.last = Discretised(layout, rule, nodes, rows, value, output, q)
            self._last_is_for = key
        return self.last

    def _rule(self, integrand: Integrand, layout: Layout, width: Fraction, goal: Goal) -> Rule:
        error = _error_asked(goal)
        log_threshold = log_negligible(integrand.floor, width, error)
        breaks = integrand.breaks if layout.moving else []
        demands = layout, error, log_threshold, breaks
        start = self._panels[1] if demands == self._panels[0] else layout.first_panels(breaks)
        rule = proved_rule(
            integrand, start, error, log_threshold, self.arithmetic.easy_panels, goal.deadline
        )
        _check_rule(rule, self.law)
        self._panels = demands, rule.panels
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
    def _log_mass(mixture: AuxiliaryOutput, tail: Exact) -> arb:
        return (1 + ball(mixture.floor) * (1 if mixture.window is None else 2) + ball(tail)).log()

    def of_mixture(self, witness: Witness, goal: Goal) -> Discretised:
        """What the witness's upper bound is computed on."""
        mixture = self._mixture(witness)
        return self.discretised(mixture.points, witness.output_weights, mixture, goal)

    def score_terms(self, witness: Witness, goal: Goal) -> ScoreTerms:
        on_nodes = self.of_mixture(witness, goal)
        return ScoreTerms(on_nodes.rows, on_nodes.q, self.costs, witness.multipliers.tolist())

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        mixture = self._mixture(witness)
        law = self.windowed(mixture.window)
        if not (tail := law.tail(mixture.cut)) < math.inf:
            return Supremum(INFINITY, [])
        self.check_borrowed_tail(witness, goal)
        on_nodes, log_mass = self.of_mixture(witness, goal), self._log_mass(mixture, tail)
        score_terms, rule = self.score_terms(witness, goal), on_nodes.rule
        if rule.has_subpanels:
            # The score on the nodes jumps or bends each time that the break passes one, by about
            # the rule's error. To bound it more closely than that would take cells without end.
            goal = attrs.evolve(goal, slack=max(goal.slack, above(rule.error / 2)))
        if on_nodes.layout.moving:
            near = _across_breaks(score_terms, on_nodes, law, log_mass + rule.error, goal)
        else:
            near = self.supremum(score_terms, law.cells, log_mass + rule.error, witness, goal)
        return self.with_outside(near, witness, log_mass)


def _error_asked(goal: Goal) -> arb:
    return (2 * goal.slack if goal.rule_error is None else goal.rule_error).mid()


def _across_breaks(
    score_terms: ScoreTerms, on_nodes: Discretised, law: Density, shift: arb, goal: Goal
) -> Supremum:
    """At least ``shift`` plus the score of every input, where breaks move through the panels."""
    from channelkit.proof.covering.piecewise_score import PiecewiseScore

    ((low, high),) = law.cells
    ends, pieces = (Fraction(low), Fraction(high)), on_nodes.layout.pieces
    score = PiecewiseScore(score_terms, pieces, on_nodes.rule, ends, series_order(), goal.slack)
    return supremum(score, score.cells(), [], goal.before(shift)).raised(shift)


def _rows_on(rule: Rule, law: Density, cut: int, nodes: list[arb], weights: list[arb]) -> Rows:
    has_substitutions = any(panel.substitution for panel in rule.panels)
    log = (
        log_on_nodes(law.log(), [place[:2] for place in rule.places()])
        if has_substitutions
        else None
    )
    return DensityRows(law, cut, nodes, weights, max(upper_float(rule.error), 1e-300), log)


def _check_rule(rule: Rule, law: Density) -> None:
    if rule.error < 0.5:
        if any(panel.nodes for panel in rule.panels):
            return
        x = float(next(x for x in (*law.cells[0], 0) if math.isfinite(x)))
        raise ChannelError(f"{law.name}.log_W at x = {x}: the density integrates to 0, not to 1.")
    raise ChannelError(
        f"No integral of {law.name}.log_W can be bounded within the limit of {MAX_PANELS:,}"
        f" panels: {worst_place(rule, law)}, the density is undefined, unbounded, or too narrow for"
        " its range."
    )


def worst_place(rule: Rule, law: Density) -> str:
    """Where a rule has its largest error, for a message."""
    worst = max(rule.panels, key=lambda panel: panel.error)
    errors = zip((bound.error() for bound in worst.rough), worst.cells, strict=False)
    cell = max(errors, key=lambda pair: pair[0], default=(0, worst.cells[0]))[1]
    with precision(64):
        y = law.variable.output_at(
            ball(worst.substitution.end if worst.substitution else worst.low)
        )
    return f"near y = {float(y):.6g}, for x from {float(cell.low):.6g} to {float(cell.high):.6g}"
