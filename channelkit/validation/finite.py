"""Matrices and constellations in mpmath."""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from channelkit.channels.families.gaussian import deviation
from channelkit.channels.matrix import entries_of
from channelkit.formula.multiprecision import Multiprecision
from channelkit.proof.matrix import IndexedProblem, MatrixProblem
from channelkit.proof.plane import PlaneProblem
from channelkit.validation.view import View

_STEP, _REACH = Fraction(1, 5), 45  # In noise deviations, and in steps.


class _IndexedView(View):
    problem: IndexedProblem

    def has(self, x: Any) -> bool:
        return bool(x == int(x) and 0 <= x < self.problem.size)

    def excess(self, x: Any) -> list[Any]:
        pairs = zip(self.problem.costs.values, self.constraints, strict=True)
        return [
            self.number(Fraction(costs.item(int(x))) - Fraction(c.budget)) for costs, c in pairs
        ]

    def supremum(self, score: Callable[[Any], Any]) -> Any:
        return max(map(score, range(self.problem.size)))


class MatrixView(_IndexedView):
    problem: MatrixProblem

    def fault(self) -> str | None:
        if len(self.q) != self.problem.channel.shape[1]:
            return "its witness does not have one weight for each output"
        return super().fault()

    def row(self, x: Any) -> list[tuple[int, Any]]:
        columns, values = entries_of(self.problem.channel).row(int(x))
        entries = list(map(self.number, values))
        total = self.mp.fsum(entries)
        return [(y, entry / total) for y, entry in zip(columns, entries, strict=True)]

    def note(self) -> str:
        return f"Every row was evaluated at {self.mp.dps} digits."


class PlaneView(_IndexedView):
    """Each integral on two lattices, half a step apart. Their difference stands for the error."""

    problem: PlaneProblem

    def shown(self, x: Any) -> Any:
        return self.problem.points[int(x)]

    def fault(self) -> str | None:
        if len(self.q) != self.problem.size:
            return "its witness does not have one weight for each point"
        return super().fault()

    def row(self, x: Any) -> list[tuple[int, Any]]:
        return []  # The divergences are found together, and never row by row.

    def lower(self) -> Any:
        masses = dict.fromkeys(range(self.problem.size), Fraction(0))
        for i, weight in zip(self.points, self.weights, strict=True):
            masses[int(i)] += Fraction(weight)
        total = sum(masses.values())
        shares = tuple(mass / total for mass in masses.values())
        return self.mp.fdot(map(self.number, shares), self._divergences(shares))

    def upper(self) -> Any:
        total = sum(map(Fraction, self.q))
        divergences = self._divergences(tuple(Fraction(weight) / total for weight in self.q))
        prices = list(map(self.number, self.multipliers))
        return self.supremum(lambda i: divergences[i] - self.mp.fdot(prices, self.excess(i)))

    def _divergences(self, shares: tuple[Fraction, ...]) -> list[Any]:
        pairs = list(zip(*(self._on_lattice(shares, shift) for shift in (0, 0.5)), strict=True))
        self.blur = max(self.blur, 1e-15, *(abs(a - b) for a, b in pairs))
        return [(a + b) / 2 for a, b in pairs]

    def _on_lattice(self, shares: tuple[Fraction, ...], shift: float) -> list[Any]:
        mp, step = self.mp, self.number(_STEP)
        sigma = Multiprecision(mp, {})(deviation(self.problem.channel))

        def bells(centre: float) -> dict[int, Any]:
            at = centre / sigma
            near = range(int(at / step) - _REACH, int(at / step) + _REACH + 1)
            return {j: mp.exp(-(((j + shift) * step - at) ** 2) / 2) for j in near}

        bell, points = functools.cache(bells), self.problem.points
        columns: dict[float, dict[int, Any]] = {}  # For each real part, its points' part of q.
        for x, share in zip(points, shares, strict=True):
            column = columns.setdefault(x.real, {})
            for k, value in bell(x.imag).items():
                column[k] = column.get(k, 0) + self.number(share) * value
        ups = sorted({k for column in columns.values() for k in column})
        sums = {real: dict.fromkeys(column, mp.zero) for real, column in columns.items()}
        for j in sorted({j for real in columns for j in bell(real)}):
            near = [(bell(real)[j], real) for real in columns if j in bell(real)]
            for k in ups:
                if terms := [(value, real) for value, real in near if k in columns[real]]:
                    log = mp.ln(mp.fdot((v, columns[real][k]) for v, real in terms) + mp.eps**4)
                    for value, real in terms:
                        sums[real][k] -= value * log
        scale = step**2 / (2 * mp.pi)
        means = (mp.fdot((v, sums[x.real][k]) for k, v in bell(x.imag).items()) for x in points)
        return [mean * scale - 1 for mean in means]

    def note(self) -> str:
        return (
            f"The integrals were estimated to about {float(self.blur):.0e}: a check, not a proof."
        )
