"""The formulas for both bounds, in mpmath."""

import abc
import math
from collections.abc import Callable

from channelkit.formula.arithmetic.multiprecision import Context, Real, number
from channelkit.formula.exact import Exact
from channelkit.proof.problem import Problem
from channelkit.proof.witness import Witness


class View(abc.ABC):
    """A subclass supplies the rows, the costs and the supremum.

    Attributes:
        integration_error: About the error of its integrals, in nats.
    """

    def __init__(self, problem: Problem, witness: Witness, mp: Context) -> None:
        self.mp, self.problem, self.witness, self.budgets = mp, problem, witness, problem.budgets
        self.points, self.weights = self.witness.points.tolist(), self.witness.weights.tolist()
        self.q = self.witness.output_weights.tolist()
        self.multipliers = self.witness.multipliers.tolist()
        self.integration_error: Real = 0

    def number(self, value: Real) -> Real:
        return number(self.mp, value)

    def shown(self, x: Exact) -> complex:
        """A point of the witness as the result's input shows it."""
        return float(x)

    @abc.abstractmethod
    def has(self, x: Exact | Real) -> bool:
        """Whether a point of the witness is an input."""

    @abc.abstractmethod
    def row(self, x: Exact | Real) -> list[tuple[int, Real]]:
        """The outputs that ``x`` can give, each with its probability."""

    @abc.abstractmethod
    def excess(self, x: Exact | Real) -> list[Real]:
        """Each cost of ``x`` less its budget."""

    @abc.abstractmethod
    def supremum(self, score: Callable[[Real], Real]) -> Real: ...

    @abc.abstractmethod
    def note(self) -> str: ...

    def reference(self) -> tuple[list[Real], Real]:
        """``q`` on the outputs of :meth:`row`, and its mass on all outputs."""
        q = list(map(self.number, self.q))
        return q, self.mp.fsum(q)

    def fault(self) -> str | None:
        """What makes the witness invalid, if anything does."""
        sized = len(self.points) == len(self.weights) > 0 and len(self.q) > 0
        if not (sized and len(self.multipliers) == len(self.budgets)):
            return "the parts of its witness have the wrong lengths"
        if not all(0 < weight < math.inf for weight in self.weights + self.q):
            return "a weight of its witness is not positive"
        if not all(0 <= mu < math.inf for mu in self.multipliers):
            return "a multiplier is negative"
        if not all(self.has(x) for x in self.points):
            return "a point of its input is not an input of the channel"
        for k, excess in enumerate(zip(*map(self.excess, self.points), strict=True)):
            terms = [self.number(w) * e for w, e in zip(self.weights, excess, strict=True)]
            size = self.mp.fsum(terms, absolute=True) + abs(self.number(self.budgets[k]))
            if self.mp.fsum(terms) > 1000 * self.mp.eps * size:
                return f"its input is over the budget of constraint {k}"
        return None

    def lower(self) -> Real:
        mp, total = self.mp, self.mp.fsum(map(self.number, self.weights))
        joint = [
            (self.number(w) / total, self.row(x))
            for x, w in zip(self.points, self.weights, strict=True)
        ]
        output: dict[int, Real] = {}
        for mass, row in joint:
            for y, w in row:
                output[y] = output.get(y, 0) + mass * w
        return mp.fsum(mass * w * mp.ln(w / output[y]) for mass, row in joint for y, w in row)

    def upper(self) -> Real:
        mp = self.mp
        (q, mass), multipliers = self.reference(), list(map(self.number, self.multipliers))

        def score(x: Real) -> Real:
            divergence = mp.fdot((w, mp.ln(w / q[y])) for y, w in self.row(x))
            return divergence - mp.fdot(multipliers, self.excess(x))

        return self.supremum(score) + mp.ln(mass)
