"""Laws with countable or real outputs in mpmath, from their recorded formulas.

On an interval of inputs, ``highest`` searches for the supremum of the score. It may miss a peak, so
it can refute an upper bound and cannot prove one.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from channelkit.alphabets import Interval, cells_of
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ball, fraction_above, precision
from channelkit.formula.arithmetic.multiprecision import Context, MpmathEvaluator, Real
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node, X, Y, constant, make, substitute
from channelkit.proof.goal import Goal
from channelkit.proof.integration.panels import Panel
from channelkit.proof.kinds.counts import CountsProblem
from channelkit.proof.kinds.density import DensityProblem, Discretised
from channelkit.proof.kinds.law import LawProblem, is_ruled_out
from channelkit.proof.witness import AuxiliaryOutput, window_of
from channelkit.validation.view import View

_MOST_PEAKS = 60


class _LawView(View):
    problem: LawProblem
    _used_floats = False

    @functools.cached_property
    def _kept(self) -> dict[Node, Real]:
        return {}

    def values(self, nodes: list[Node], x: Real) -> list[Real]:
        evaluator = MpmathEvaluator(self.mp, {X: self.number(x)}, self._kept)
        return [evaluator(node) for node in nodes]

    def has(self, x: Exact | Real) -> bool:
        return x in self.problem.law.inputs

    def excess(self, x: Exact | Real) -> list[Real]:
        values, costs = [], self.problem.costs
        for k, budget in enumerate(self.budgets):
            if k not in costs.functions:  # It is a table.
                cost = self.number(costs.range_at(k, x)[0])
            elif k not in costs.nodes or self.mp.isnan(cost := self.values([costs.nodes[k]], x)[0]):
                cost, self._used_floats = self.number(costs.at_float(k, float(x))), True
            values.append(cost - self.number(budget))
        return values

    def supremum(self, score: Callable[[Real], Real]) -> Real:
        inputs = self.problem.covered(self.witness)
        if not isinstance(inputs, Interval):
            return max(map(score, inputs.points))
        return max([highest(self.mp, score, sorted(set(self._probes(inputs)))), *self._outside()])

    def _outside(self) -> Iterator[Real]:
        """The bound on the score at some of the inputs outside the window."""
        mixture, far = self.witness.mixture, self.problem.law.far_bound()
        if mixture is None or mixture.window is None or far is None:
            return
        window, multipliers = mixture.window, list(map(self.number, self.multipliers))
        law, costs, (first, last) = self.problem.law, self.problem.costs, cells_of(window)[0]
        with precision(128):
            sides = {-1: (-math.inf, first), 1: (last, math.inf)}
            open_sides = [s for s, cell in sides.items() if not is_ruled_out(law, costs, cell)]
        for step in ((window.upper - window.lower) * (2**k - 1) / 16 for k in range(40)):
            for x in (window.upper + step if s > 0 else window.lower - step for s in open_sides):
                if self.has(x - 1e-9) and self.has(x + 1e-9):
                    height = self.values([far], x)[0] - self.mp.ln(self.number(mixture.floor))
                    yield height - self.mp.fdot(multipliers, self.excess(x))

    def _probes(self, inputs: Interval) -> Iterator[Real]:
        """An even grid, a finer one between the mass points, and steps away from each of them."""
        low, high = self.number(inputs.lower), self.number(inputs.upper)
        points = sorted(map(self.number, self.points))
        reach = points[-1] - points[0] + 1
        first = low if self.mp.isfinite(low) else points[0] - 4 * reach
        last = high if self.mp.isfinite(high) else points[-1] + 4 * reach
        probes = self.mp.linspace(first, last, 129) + points
        marks = points[:: -(-len(points) // 100)]
        for a, b in itertools.pairwise([first, *marks, last]):
            probes += self.mp.linspace(a, b, 9)
        steps = [(last - first) * self.mp.mpf(8) ** k for k in range(-6, 12 * (not inputs.bounded))]
        probes += [x + side * step for x in marks[:12] for side in (-1, 1) for step in steps]
        return (min(max(x, low), high) for x in probes)

    def note(self) -> str:
        note = f"Every input was evaluated at {self.mp.dps} digits."
        if isinstance(self.problem.law.inputs, Interval):
            note = f"The supremum was searched for at {self.mp.dps} digits: a check, not a proof."
        return (
            note + " The law or a cost takes only floats, and was given them." * self._used_floats
        )


class CountsView(_LawView):
    problem: CountsProblem

    @functools.cached_property
    def _entries(self) -> list[Node]:
        return self.problem.law.formula(len(self.q)).entries[: len(self.q)]

    def row(self, x: Exact | Real) -> list[tuple[int, Real]]:
        entries = self.values(self._entries, x)
        if not (entries and all(map(self.mp.isfinite, entries))):
            floats = self.problem.rows(len(self.q), window_of(self.witness)).floats(
                [float(x)], hook=False
            )[0]
            entries, self._used_floats = list(map(self.number, floats)), True
        return [(y, w) for y, w in enumerate(entries) if w > 0]

    def reference(self) -> tuple[list[Real], Real]:
        q, mass = super().reference()
        floor = 0 if self.witness.mixture is None else self.witness.mixture.floor
        tail = self.problem.windowed(window_of(self.witness)).tail(len(q))
        return q, mass + self.number(floor) + self.number(tail)


class _Node(NamedTuple):
    """The density as a formula in ``x``, its weight, and its length among the outputs."""

    density: Node
    weight: Real
    length: Real


class DensityView(_LawView):
    """The proof says where the panels lie. The nodes on them, and all values, are mpmath's."""

    problem: DensityProblem

    def fault(self) -> str | None:
        mixture = self.witness.mixture
        if mixture is None or len(mixture.points) != len(self.q) or not mixture.floor > 0:
            return "its witness has no mixture with a weight for each point"
        return super().fault()

    @property
    def _mixture(self) -> AuxiliaryOutput:
        assert self.witness.mixture is not None
        return self.witness.mixture

    @functools.cached_property
    def _proved(self) -> Discretised:
        with precision(self.mp.prec + 40):
            goal = Goal(MINUS_INFINITY, ball(self._mixture.floor))
            on_nodes = self.problem.of_mixture(self.witness, goal)
            self.integration_error = self.number(fraction_above(on_nodes.rule.error))
        return on_nodes

    @functools.cached_property
    def _nodes(self) -> list[_Node]:
        """All that have been used so far. A row names them by their place in this list."""
        return []

    @functools.cached_property
    def _of_part(self) -> dict[tuple[object, ...], range]:
        return {}

    def _nodes_on(self, panel: Panel, low: Real, high: Real) -> range:
        if (key := (panel.substitution, low, high)) not in self._of_part:
            log, substitution, first = self.problem.law.log(), panel.substitution, len(self._nodes)
            log = log if substitution is None else substitution.log_density(log)
            centre, half = (low + high) / 2, (high - low) / 2
            # Where the proof relies on smoothness, 3 more nodes would expose too coarse a rule.
            for node, weight in _gauss(self.mp, panel.nodes + 3 * (panel.nodes > 2)):
                t = centre + half * node
                slope = (
                    1
                    if substitution is None
                    else self.number(abs(substitution.extent)) * self.mp.exp(t)
                )
                density = make("exp", *substitute([log], {Y: constant(t)}))
                self._nodes.append(_Node(density, half * weight, half * weight * slope))
            self._of_part[key] = range(first, len(self._nodes))
        return self._of_part[key]

    def _rule_for(self, x: Exact | Real) -> Iterator[int]:
        """The nodes of every panel, or of its parts if a breakpoint of ``x`` falls inside it."""
        layout = self._proved.layout
        ends = [end for piece in layout.pieces for end in piece[1:] if layout.moving]
        breakpoints = sorted(set(self.values(ends, x)))
        for panel in self._proved.rule.panels:
            for low, high in (map(self.number, pair) for pair in panel.subpanel_ends()):
                room = (high - low) * self.mp.eps * 2**20
                inside = [y for y in breakpoints if low + room < y < high - room]
                for part in itertools.pairwise([low, *inside, high]):
                    yield from self._nodes_on(panel, *part)

    def _entries(self, x: Exact | Real, nodes: list[int]) -> list[Real]:
        values = self.values([self._nodes[y].density for y in nodes], x)
        if any(map(self.mp.isnan, values)):
            raise ChannelError(
                f"{self.problem.law.name}.log_W gives NaN in mpmath at x = {float(x)}."
            )
        return [self._nodes[y].weight * value for y, value in zip(nodes, values, strict=True)]

    def row(self, x: Exact | Real) -> list[tuple[int, Real]]:
        nodes = list(self._rule_for(x))
        row = zip(nodes, self._entries(x, nodes), strict=True)
        self._extend_q()
        return [(y, w) for y, w in row if w > 0]

    @functools.cached_property
    def _q(self) -> list[Real]:
        """At each of ``_nodes``. It grows with them."""
        return []

    def _extend_q(self) -> None:
        if not (new := list(range(len(self._q), len(self._nodes)))):
            return
        mixture, total = self._mixture, self.mp.fsum(map(self.number, self.q))
        low, high = self.problem.windowed(mixture.window).kept(mixture.cut)
        q = [
            self._nodes[y].length * self.number(Fraction(mixture.floor) / (high - low)) for y in new
        ]
        for x, share in zip(mixture.points.tolist(), self.q, strict=True):
            mass = self.number(share) / total
            q = [before + mass * w for before, w in zip(q, self._entries(x, new), strict=True)]
        self._q.extend(q)

    def reference(self) -> tuple[list[Real], Real]:
        mixture = self._mixture
        tail = self.problem.windowed(mixture.window).tail(mixture.cut)
        floors = self.number(mixture.floor) * (1 if mixture.window is None else 2)
        return self._q, 1 + floors + self.number(tail)

    def note(self) -> str:
        return f"{super().note()} The error of the integrals was not bounded."


@functools.lru_cache(maxsize=256)
def _gauss(mp: Context, count: int) -> list[tuple[Real, Real]]:
    """The nodes and weights of Gauss and Legendre, by Newton's method from those in floats."""
    rule = []
    for x in map(mp.mpf, np.polynomial.legendre.leggauss(count)[0].tolist() if count else ()):
        for _ in range(2 + math.ceil(math.log2(mp.dps / 12))):
            before, value = mp.one, x
            for k in range(2, count + 1):
                before, value = value, ((2 * k - 1) * x * value - (k - 1) * before) / k
            slope = count * (before - x * value) / (1 - x * x)
            x -= value / slope
        rule.append((x, 2 / ((1 - x * x) * slope**2)))
    return rule


def highest(mp: Context, function: Callable[[Real], Real], probes: Sequence[Real]) -> Real:
    """The largest value found by climbing from each local maximum among the sorted probes."""
    apart = (probes[-1] - probes[0]) * mp.sqrt(mp.eps)
    probes = [x for i, x in enumerate(probes) if i == 0 or x - probes[i - 1] > apart]
    samples = [(x, function(x)) for x in probes]
    triples = zip([samples[0], *samples[:-1]], samples, [*samples[1:], samples[-1]], strict=True)
    peaks = [t for t in triples if t[1][1] >= max(t[0][1], t[2][1])]
    peaks.sort(key=lambda triple: triple[1][1], reverse=True)
    return max(_climb(mp, function, *triple) for triple in peaks[:_MOST_PEAKS])


def _climb(
    mp: Context, function: Callable[[Real], Real], left: Real, top: Real, right: Real
) -> Real:
    """Shrink a bracket of (x, value) pairs, by parabolas in turn with golden sections."""
    noise = 1e6 * mp.eps * (1 + abs(top[1]))
    for step in range(3 * mp.dps):
        (a, low), (x, value), (b, high) = left, top, right
        if value - min(low, high) <= noise or (x in (a, b) and step > 20):
            break
        trial = x + 0.382 * ((a if x - a > b - x else b) - x)
        rise, fall = (x - a) * (value - high), (b - x) * (value - low)
        if step % 3 and a < x < b and rise + fall > 0:
            shift = ((b - x) * fall - (x - a) * rise) / (2 * (rise + fall))
            if shift**2 * (rise + fall) <= noise * (x - a) * (b - x) * (b - a) and step > 12:
                break  # The parabola promises nothing more.
            trial = x + shift if shift else trial
        sample = (trial, function(trial))
        if sample[1] > value:
            left, top, right = (left, sample, top) if trial < x else (top, sample, right)
        else:
            left, right = (sample, right) if trial < x else (left, sample)
    return top[1]
