"""Matrices and constellations in mpmath."""

import functools
from collections.abc import Callable
from fractions import Fraction

from channelkit.formula.arithmetic.multiprecision import MpmathEvaluator, Real
from channelkit.formula.exact import Exact
from channelkit.proof.kinds.constellation import ConstellationProblem
from channelkit.proof.kinds.indexed import IndexedProblem
from channelkit.proof.kinds.matrix import MatrixProblem
from channelkit.validation.view import View

# The spacing of a lattice in standard deviations of the noise, and its reach in steps.
_STEP, _REACH = Fraction(1, 5), 45


class _IndexedView(View):
    problem: IndexedProblem

    def has(self, x: Exact | Real) -> bool:
        return bool(x == int(x) and 0 <= x < self.problem.size)

    def excess(self, x: Exact | Real) -> list[Real]:
        pairs = zip(self.problem.costs.values, self.budgets, strict=True)
        return [
            self.number(Fraction(costs.item(int(x))) - Fraction(budget)) for costs, budget in pairs
        ]

    def supremum(self, score: Callable[[Real], Real]) -> Real:
        return max(map(score, range(self.problem.size)))


class MatrixView(_IndexedView):
    problem: MatrixProblem

    def fault(self) -> str | None:
        if len(self.q) != self.problem.matrix.shape[1]:
            return "its witness does not have one weight for each output"
        return super().fault()

    def row(self, x: Exact | Real) -> list[tuple[int, Real]]:
        columns, values = self.problem.matrix.entries.row(int(x))
        entries = list(map(self.number, values))
        total = self.mp.fsum(entries)
        return [(y, entry / total) for y, entry in zip(columns, entries, strict=True)]

    def note(self) -> str:
        return f"Every row was evaluated at {self.mp.dps} digits."


class ConstellationView(_IndexedView):
    """Each integral on two lattices, half a step apart. Their difference stands for the error."""

    problem: ConstellationProblem

    def shown(self, x: Exact) -> complex:
        return self.problem.points[int(x)]

    def fault(self) -> str | None:
        if len(self.q) != self.problem.size:
            return "its witness does not have one weight for each point"
        return super().fault()

    def row(self, x: Exact | Real) -> list[tuple[int, Real]]:
        return []  # The divergences are found together, and never row by row.

    def lower(self) -> Real:
        masses = dict.fromkeys(range(self.problem.size), Fraction(0))
        for i, weight in zip(self.points, self.weights, strict=True):
            masses[int(i)] += Fraction(weight)
        total = sum(masses.values())
        shares = tuple(mass / total for mass in masses.values())
        return self.mp.fdot(map(self.number, shares), self._divergences(shares))

    def upper(self) -> Real:
        total = sum(map(Fraction, self.q))
        divergences = self._divergences(tuple(Fraction(weight) / total for weight in self.q))
        multipliers = list(map(self.number, self.multipliers))
        return self.supremum(lambda i: divergences[i] - self.mp.fdot(multipliers, self.excess(i)))

    def _divergences(self, shares: tuple[Fraction, ...]) -> list[Real]:
        pairs = list(zip(*(self._on_lattice(shares, shift) for shift in (0, 0.5)), strict=True))
        self.integration_error = max(self.integration_error, 1e-15, *(abs(a - b) for a, b in pairs))
        return [(a + b) / 2 for a, b in pairs]

    def _on_lattice(self, shares: tuple[Fraction, ...], shift: float) -> list[Real]:
        """Each point's divergence from the mixture with these shares, by the trapezoidal rule."""
        mp, step = self.mp, self.number(_STEP)
        sigma = MpmathEvaluator(mp, {})(self.problem.sigma)

        def bells(centre: float) -> dict[int, Real]:
            at = centre / sigma
            near = range(int(at / step) - _REACH, int(at / step) + _REACH + 1)
            return {j: mp.exp(-(((j + shift) * step - at) ** 2) / 2) for j in near}

        bell, points = functools.cache(bells), self.problem.points
        columns: dict[float, dict[int, Real]] = {}  # For each real part, its points' part of q.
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
        error = float(self.integration_error)
        return f"The integrals were estimated to about {error:.0e}: a check, not a proof."
