"""Both bounds for a law with real inputs and real outputs.

On the kept outputs, those within the cut ``M``, the weights ``q`` are a mixture of the law's own
densities plus a constant whose total mass is the floor ``f``. Beyond the cut they are
``sup_x W(y|x)``, so that ``W log(W / q) <= 0`` there and the total mass of ``q`` is at most
``1 + f + R_1(M)``. With integrals over the kept outputs::

    lower = sum_x p(x) integral W log(W / q)        where the mixture is pW
    upper = sup_x [integral W log(W / q) - penalty(x)] + log(1 + f + R_1(M))

A quadrature rule, whose error is proved for every input, turns each integral into a sum over its
nodes. That error is subtracted from the lower bound and added to the upper one. A covering then
bounds the supremum as it does for counts. If the rule follows breakpoints that move with the input,
the plain sum is accurate only at the mixture's points, and the covering integrates each smooth
piece up to its ends instead. ``docs/proofs/densities.rst`` has the proof, and
``docs/proofs/unbounded-inputs.rst`` the changes for a witness with a window.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb, ctx

from channelkit.alphabets import Interval
from channelkit.common.arrays import ExactArray
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.analysis.branches import has_moving_break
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
from channelkit.formula.graph.cases import merged_by_input
from channelkit.proof.arithmetic import ArbArithmetic, series_order
from channelkit.proof.covering.score import Score, ScoreTerms
from channelkit.proof.covering.supremum import sifted, supremum
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.layout import Layout, moving_pole
from channelkit.proof.integration.panels import Panel
from channelkit.proof.integration.rule import MAX_PANELS, Rule, log_negligible, proved_rule
from channelkit.proof.integration.substitutions import log_on_nodes
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.problem import merged
from channelkit.proof.rows import DensityRows, Rows
from channelkit.proof.witness import AuxiliaryOutput, Witness, window_of
from channelkit.statement.base import Statement
from channelkit.statement.densities import Density

# These heuristics say when a first pass with a rough rule pays, and how rough it is. With many mass
# points the score is too flat for it.
_MANY_NODES, _FEW_POINTS = 600, 12
_ROUGH, _ROUGH_ORDER = 1e-5, 6

_TAKE_POINTS = (
    "Take a FiniteSet of inputs, such as ck.FiniteSet(np.linspace(low, high, 9)). Its capacity is a"
    " lower bound on that of the interval."
)


@attrs.frozen(eq=False)
class Discretised:
    """A density and a mixture on the nodes of a rule. Every entry includes its node's weight.

    Attributes:
        neg_entropy: The sum of ``w log w`` over a row, averaged over the mixture. It is not the
            integral of ``W log W``, since ``w`` includes the node's weight. The logarithms of those
            weights cancel when the sum of ``output * log(q)`` is subtracted.
        output: The density of the mixture at each node.
        q: The same, plus the density of the floor.
    """

    layout: Layout
    rule: Rule
    nodes: list[arb]
    rows: Rows
    neg_entropy: arb
    output: list[arb]
    q: list[arb]


class DensityProblem(LawProblem[Density]):
    """Builds a quadrature rule for a witness's mixture, and computes the bounds on its nodes.

    Attributes:
        last: The rule and the mixture on which the latest bound was computed.
    """

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        self.last: Discretised | None = None
        self._last_is_for: tuple[object, ...] = ()
        self._layouts: dict[tuple[object, ...], Layout] = {}
        # The demands for which the latest rule was built, and its panels. The next rule starts from
        # those panels if its demands are the same.
        self._panels: tuple[tuple[object, ...], Sequence[Panel]] = (), ()

    @staticmethod
    def _mixture(witness: Witness) -> AuxiliaryOutput:
        if witness.mixture is None:
            raise CertificateError("A witness for real outputs needs a mixture.")
        return witness.mixture

    def layout(self, cut: int, window: Interval | None, follow: bool = True) -> Layout:
        """The smooth pieces of the density within this cut, for the inputs of the window.

        Args:
            follow: Whether to follow breakpoints that move with the input.
        """
        if (key := (cut, window, follow, ctx.prec)) not in self._layouts:
            law = self.windowed(window)
            if (pole := moving_pole(law.log(), law.cells, *law.kept(cut))) is not None:
                raise ChannelError(
                    f"The density of {law.name} has a singular point that moves with the"
                    f" input, as at y = {float(pole[1]):.6g} for x = {pole[0]:.6g}, so no integral"
                    f" of it can be bounded on an interval of inputs. {_TAKE_POINTS}"
                )
            self._layouts[key] = Layout(law.log(), law.cells, *law.kept(cut), follow)
        return self._layouts[key]

    def outputs(self, witness: Witness) -> ExactArray:
        nodes = self.last.nodes if self.last else []
        return np.array(list(map(self.law.variable.output_at, nodes)), dtype=float)

    def kept_rows(self, witness: Witness, tolerance: float) -> tuple[Rows, Region]:
        mixture = self._mixture(witness)
        # This check needs only a coarse rule, which has far fewer nodes than that of the bounds.
        # The rule is asked for twice the slack, an eighth of the tolerance.
        with precision(80):
            goal = Goal(MINUS_INFINITY, arb(tolerance) / 16)
            rows = self.rule_and_rows(mixture.cut, mixture.window, goal, follow=False)[1]
        return rows, self.windowed(mixture.window).cells

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        mixture = self._mixture(witness)
        if len(mixture.points) != len(witness.output_weights):
            raise CertificateError("The mixture needs a weight for each point.")
        if not all(x in self.covered(witness) for x in mixture.points):
            raise CertificateError("A point of the mixture lies outside the inputs.")
        self.windowed(mixture.window).check_size()

    def probe(self, rows: Rows, tail: Exact, M: int, near: Sequence[Exact]) -> None:
        # Where breakpoints move through the panels, the sum over the nodes is accurate only at the
        # mixture's own points, so it says nothing about other inputs.
        if not any(layout.moving for layout in self._layouts.values()):
            super().probe(rows, tail, M, near)

    def rule_and_rows(
        self, cut: int, window: Interval | None, goal: Goal, follow: bool = True
    ) -> tuple[Rule, Rows]:
        """A rule for the densities themselves, and the rows on it, before there is a mixture.

        If ``follow`` is false, the rows are accurate at every input even if a breakpoint moves.
        """
        law, layout = self.windowed(window), self.layout(cut, window, follow)
        low, high = law.kept(cut)
        # With no mixture, q is the uniform density on the kept outputs.
        integrand = Integrand(layout.cells, [], [], 1 / ball(high - low), layout.moving)
        rule = self._rule(integrand, layout, high - low, goal)
        return rule, _rows_on(rule, layout, law, cut, *rule.nodes())

    def discretised(
        self, points: ExactArray, weights: ExactArray, mixture: AuxiliaryOutput, goal: Goal
    ) -> Discretised:
        """The mixture of the densities of these points, on a rule that is proved for it.

        Only the cut, the floor and the window are taken from ``mixture``.
        """
        parts, shares = merged(points, weights)
        key = mixture.cut, mixture.window, mixture.floor, _error_asked(goal), parts, shares
        if self.last is None or key != self._last_is_for:
            law, layout = self.windowed(mixture.window), self.layout(mixture.cut, mixture.window)
            if not all(x in law.inputs for x in parts):
                raise CertificateError("A point of the input lies outside the window.")
            low, high = law.kept(mixture.cut)
            floor_density = ball(Fraction(mixture.floor) / (high - low))
            integrand = Integrand(layout.cells, parts, shares, floor_density, layout.moving)
            rule = self._rule(integrand, layout, high - low, goal)
            nodes, lengths = rule.nodes()
            rows = _rows_on(rule, layout, law, mixture.cut, nodes, lengths)
            value, output = self.mixed(rows, rows.tail, mixture.cut, parts, shares, goal)
            q = [
                part + floor_density * length for part, length in zip(output, lengths, strict=True)
            ]
            self.last = Discretised(layout, rule, nodes, rows, value, output, q)
            self._last_is_for = key
        return self.last

    def _rule(self, integrand: Integrand, layout: Layout, width: Fraction, goal: Goal) -> Rule:
        """A proved rule for the integrand, on kept outputs whose total length is ``width``."""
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
        # Here q is pW plus the floor. Raising q above pW only lowers the integral, and so does
        # leaving outputs out, so the value is a lower bound. The upper bound's own argument shows
        # that the information exceeds it by at most the logarithm of the mass of q.
        most = value + on_nodes.rule.error + self._log_mass(mixture, on_nodes.rows.tail)
        return max(below(value - on_nodes.rule.error), ZERO), above(most), on_nodes.output

    @staticmethod
    def _log_mass(mixture: AuxiliaryOutput, tail: Exact) -> arb:
        """The logarithm of the normaliser of ``q``: 1 for the mixture, the floor, and the tail.

        With a window the floor counts twice, since the heavy-tailed part of ``q`` has that mass
        too.
        """
        return (1 + ball(mixture.floor) * (1 if mixture.window is None else 2) + ball(tail)).log()

    def of_mixture(self, witness: Witness, goal: Goal) -> Discretised:
        """The witness's own mixture on its rule, from which the upper bound is computed."""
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
            # The score on the nodes has a jump or a kink wherever the breakpoint passes a node, of
            # about the rule's error. To bound it much more closely than that would take too many
            # cells.
            goal = attrs.evolve(goal, slack=max(goal.slack, above(rule.error / 2)))
        if on_nodes.layout.moving:
            near = _piecewise_supremum(score_terms, on_nodes, law, log_mass + rule.error, goal)
        elif (first_pass := self._sifted(witness, on_nodes, goal)) is not None:
            # What is left lies close around the peaks, where a short series is enough.
            (elsewhere, inputs), shift = first_pass, log_mass + rule.error
            anchors = [x for x in witness.points.tolist() if any(a <= x <= b for a, b in inputs)]
            score = Score(score_terms, _ROUGH_ORDER, goal.slack)
            near = supremum(score, inputs, anchors, goal.minus(shift)).plus(shift)
            near = attrs.evolve(near, bound=max(near.bound, above(elsewhere + log_mass)))
        else:
            near = self.supremum(score_terms, law.cells, log_mass + rule.error, witness, goal)
        return self.with_outside(near, witness, log_mass)

    def _sifted(self, witness: Witness, fine: Discretised, goal: Goal) -> tuple[arb, Region] | None:
        """An upper bound on the score outside a region of inputs, and that region; or ``None``.

        A rule for many digits has many nodes. But those digits are needed only near the peaks of
        the score, so a rough rule for the same ``q`` settles the other inputs first.
        """
        inputs, anchors = self.windowed(window_of(witness)).cells, witness.points.tolist()
        is_interval = inputs[0][0] < inputs[0][1] and math.isfinite(inputs[0][1] - inputs[0][0])
        is_worthwhile = len(fine.nodes) > _MANY_NODES and len(anchors) <= _FEW_POINTS
        is_fine = type(self.arithmetic) is ArbArithmetic and fine.rule.error < _ROUGH**2
        if not (is_interval and is_worthwhile and is_fine):
            return None
        with precision(64):
            rough, problem = (
                Goal(MINUS_INFINITY, arb(_ROUGH), goal.deadline, rule_error=arb(30 * _ROUGH)),
                DensityProblem(self.statement, self.arithmetic),
            )
            error = problem.of_mixture(witness, rough).rule.error
            score = Score(problem.score_terms(witness, rough), _ROUGH_ORDER, rough.slack)
            # The supremum is about as high as this, so what lies well below need not be sharp.
            target = max(score.at(x) for x in anchors) - 3 * (error + rough.slack)
            found = sifted(score, inputs, anchors, attrs.evolve(rough, target=below(target)))
            self._functions |= problem._functions
            if found is None or not found[1]:
                return None
            return above(found[0] + error), found[1]


def _error_asked(goal: Goal) -> arb:
    """The error to ask of a rule. It is an exact number, so that it can be part of a cache key."""
    return (2 * goal.slack if goal.rule_error is None else goal.rule_error).mid()


def _piecewise_supremum(
    score_terms: ScoreTerms, on_nodes: Discretised, law: Density, shift: arb, goal: Goal
) -> Supremum:
    """An upper bound on ``shift`` plus the score, where breakpoints move through the panels."""
    from channelkit.proof.covering.piecewise_score import PiecewiseScore

    ((low, high),) = law.cells
    ends, pieces = (Fraction(low), Fraction(high)), on_nodes.layout.pieces
    score = PiecewiseScore(score_terms, pieces, on_nodes.rule, ends, series_order(), goal.slack)
    return supremum(score, score.cells(), [], goal.minus(shift)).plus(shift)


def _rows_on(
    rule: Rule, layout: Layout, law: Density, cut: int, nodes: list[arb], weights: list[arb]
) -> Rows:
    """The law's rows on the nodes of a rule."""
    log = None
    if any(panel.substitution for panel in rule.panels):
        places = [place[:2] for place in rule.places()]
        own = {x: log_on_nodes(each, places) for x, each in layout.own_logs.items()}
        log = merged_by_input(own) if own else log_on_nodes(law.log(), places)
    # Raising the error to 1e-300 keeps it positive, and it remains an upper bound.
    return DensityRows(law, cut, nodes, weights, max(upper_float(rule.error), 1e-300), log)


def _check_rule(rule: Rule, law: Density) -> None:
    """Refuse a rule that has no nodes, or whose error is too large to be of any use."""
    if rule.error < 0.5:  # In nats. The limit is a heuristic, and no bound relies on it.
        if any(panel.nodes for panel in rule.panels):
            return
        x = float(next(x for x in (*law.cells[0], 0) if math.isfinite(x)))
        raise ChannelError(f"{law.name}.log_W at x = {x}: the density integrates to 0, not to 1.")
    moves = isinstance(law.inputs, Interval) and has_moving_break(law.log())
    raise ChannelError(
        f"No integral of {law.name}.log_W can be bounded within the limit of {MAX_PANELS:,}"
        f" panels: {worst_place(rule, law)}, the density is undefined, unbounded, or too narrow for"
        f" its range.{' ' + _TAKE_POINTS if moves else ''}"
    )


def worst_place(rule: Rule, law: Density) -> str:
    """Where a rule has its largest error, for a message."""
    worst = max(rule.panels, key=lambda panel: panel.error)
    errors = zip((bound.error() for bound in worst.nonsmooth_errors), worst.cells, strict=False)
    cell = max(errors, key=lambda pair: pair[0], default=(0, worst.cells[0]))[1]
    with precision(64):
        y = law.variable.output_at(
            ball(worst.substitution.end if worst.substitution else worst.low)
        )
    return f"near y = {float(y):.6g}, for x from {float(cell.low):.6g} to {float(cell.high):.6g}"
