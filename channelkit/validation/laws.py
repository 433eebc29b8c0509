"""Laws and densities in mpmath, from their recorded formulas."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from channelkit.alphabets import Interval
from channelkit.errors import ChannelError
from channelkit.formula.balls import MINUS_INFINITY, ball, fraction_above, precision
from channelkit.formula.exact import Exact
from channelkit.formula.graph import Node, X, Y, constant, make, substitute
from channelkit.formula.multiprecision import Context, Multiprecision, Real
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.counts import CountsProblem
from channelkit.proof.kinds.density import DensityProblem
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.witness import Mixture
from channelkit.validation.climb import highest
from channelkit.validation.view import View


class _LawView(View):
    problem: LawProblem
    _used_floats = False

    @functools.cached_property
    def _kept(self) -> dict[Node, Real]:
        return {}

    def values(self, nodes: list[Node], x: Real) -> list[Real]:
        evaluator = Multiprecision(self.mp, {X: self.number(x)}, self._kept)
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
        return highest(self.mp, score, sorted(set(self._probes(inputs))))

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
            floats = self.problem.rows(len(self.q)).floats([float(x)], hook=False)[0]
            entries, self._used_floats = list(map(self.number, floats)), True
        return [(y, w) for y, w in enumerate(entries) if w > 0]

    def reference(self) -> tuple[list[Real], Real]:
        q, mass = super().reference()
        return q, mass + self.number(self.problem.law.tail(len(q)))


class DensityView(_LawView):
    """The checker says where the panels lie. The nodes on them, and all values, are mpmath's."""

    problem: DensityProblem

    def fault(self) -> str | None:
        mixture = self.witness.mixture
        if mixture is None or len(mixture.points) != len(self.q) or not mixture.floor > 0:
            return "its witness has no mixture with a weight for each point"
        return super().fault()

    @property
    def _mixture(self) -> Mixture:
        assert self.witness.mixture is not None
        return self.witness.mixture

    @functools.cached_property
    def _rule(self) -> tuple[list[Node], list[Real]]:
        """The density at each node, and the nodes' weights."""
        with precision(self.mp.prec + 40):
            goal = Goal(MINUS_INFINITY, ball(self._mixture.floor))
            self.problem.prices(self.witness, goal)
        assert self.problem.last is not None
        entries, weights, log = [], [], self.problem.law.log()
        panels = self.problem.last.rule.panels
        for panel, (low, high) in ((p, ends) for p in panels for ends in p.piece_ends()):
            centre, half = self.number((low + high) / 2), self.number((high - low) / 2)
            # Where the checker relies on smoothness, more nodes would show too coarse a rule.
            for node, weight in _gauss(self.mp, panel.nodes + 3 * (panel.nodes > 2)):
                entries.append(make("exp", *substitute([log], {Y: constant(centre + half * node)})))
                weights.append(half * weight)
        self.blur = self.number(fraction_above(self.problem.last.rule.error))
        return entries, weights

    def row(self, x: Exact | Real) -> list[tuple[int, Real]]:
        entries, weights = self._rule
        row = [w * value for w, value in zip(weights, self.values(entries, x), strict=True)]
        if any(map(self.mp.isnan, row)):
            raise ChannelError(
                f"{self.problem.law.name}.log_W gives NaN in mpmath at x = {float(x)}."
            )
        return [(y, w) for y, w in enumerate(row) if w > 0]

    def reference(self) -> tuple[list[Real], Real]:
        mixture, total = self._mixture, self.mp.fsum(map(self.number, self.q))
        law, floor = self.problem.windowed(mixture.window), self.number(mixture.floor)
        low, high = law.kept(mixture.cut)
        q = [weight * floor / self.number(high - low) for weight in self._rule[1]]
        for x, share in zip(mixture.points.tolist(), self.q, strict=True):
            for y, w in self.row(x):
                q[y] += self.number(share) / total * w
        return q, 1 + floor * (1 if mixture.window is None else 2) + self.number(
            law.tail(mixture.cut)
        )

    def supremum(self, score: Callable[[Real], Real]) -> Real:
        mixture, far = self._mixture, self.problem.law.far_bound()
        if mixture.window is None or far is None:
            return super().supremum(score)
        window, prices = mixture.window, list(map(self.number, self.multipliers))
        width = window.upper - window.lower
        steps = [width * (2**k - 1) / 16 for k in range(40)]
        outside = [
            x
            for step in steps
            for x in (window.lower - step, window.upper + step)
            if self.has(x - 1e-9) and self.has(x + 1e-9)
        ]
        heights = (self.values([far], x)[0] - self.mp.fdot(prices, self.excess(x)) for x in outside)
        return max(super().supremum(score), max(heights) - self.mp.ln(self.number(mixture.floor)))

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
