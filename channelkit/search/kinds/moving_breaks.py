"""The search in floats on a density whose breakpoints move with the input.

No one set of nodes serves every input. So each set of inputs gets a quadrature rule of its own,
whose panels end at all their breakpoints.

The score has kinks, so Newton's method cannot place the mass points. Instead the peaks of the score
join them, round by round. A best input with a continuous part thus gets an ever finer grid. Nothing
here is trusted, and the constants are heuristics that trade time against accuracy.
"""

import functools
from collections.abc import Callable

import numpy as np

from channelkit.common.arrays import TINY, FloatArray, Vector
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.floats import FloatConstants, FloatEvaluator
from channelkit.formula.graph.nodes import Node, X, Y
from channelkit.proof.integration.layout import Layout
from channelkit.proof.integration.rule import Rule
from channelkit.search.newton.polish import Candidate
from channelkit.statement.densities import Density
from channelkit.statement.row_checks import SUM_TOLERANCE

MOST_POINTS = 300  # The most mass points. Each adds panels to the rule of the proof.

_SAMPLES = 257  # The inputs at which a breakpoint is sampled, to find where it takes a value.
_FEWEST_NODES = 4  # Nodes that every part of a panel gets, however short it is.
_FIRST_POINTS = 33  # The size of the even grid that the search starts from.
_MOST_LINKED_INPUTS = 200  # The most inputs that it starts from because they share breakpoints.


@functools.cache
def _gauss(count: int) -> tuple[Vector, Vector]:
    return np.polynomial.legendre.leggauss(count)


class PiecewiseRows:
    """The rows of a density in floats, on rules that are split at the inputs' breakpoints.

    ``rule`` has panels on which every piece of the density is smooth.

    Attributes:
        inputs: The least and the greatest input.
    """

    def __init__(self, law: Density, layout: Layout, rule: Rule, M: int) -> None:
        self._law, self._constants = law, FloatConstants()
        self._slack = float(law.tail(M)) + float(rule.error)  # How far a row's sum may miss 1.
        self._ends = list({end for piece in layout.pieces for end in piece[1:]})
        panels = [(p.low, p.high, p.nodes) for p in rule.panels if p.nodes]
        self._lows, self._highs, self._counts = np.array(panels, dtype=float).T
        self.inputs = float(law.cells[0][0]), float(law.cells[0][1])

    def _values(self, node: Node, x: Vector | FloatArray, y: Vector | None = None) -> FloatArray:
        with np.errstate(all="ignore"):
            value = FloatEvaluator({X: x} if y is None else {X: x, Y: y}, self._constants)(node)
        return np.broadcast_to(value, np.broadcast(x, 0 if y is None else y).shape)

    def breaks(self, points: Vector) -> Vector:
        """The outputs at which a piece of the density ends, for any of these inputs."""
        found = np.unique([self._values(end, points) for end in self._ends])
        return found[np.isfinite(found)]

    def inputs_sharing_a_break(self, points: Vector) -> Vector:
        """The inputs that have a breakpoint where one of these has. The score has kinks there."""
        breaks, grid, found = self.breaks(points), np.linspace(*self.inputs, _SAMPLES), [points]
        for end in (end for end in self._ends if end.has_x):
            gaps = self._values(end, grid)[:, None] - breaks
            # Bracket each root between two samples, and then take a few steps of the chord method.
            i, k = np.nonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:]))
            x, slope = grid[i], (gaps[i + 1, k] - gaps[i, k]) / (grid[1] - grid[0])
            for _ in range(8):
                x = np.clip(x - (self._values(end, x) - breaks[k]) / slope, grid[i], grid[i + 1])
            found.append(x)
        return distinct(np.concatenate(found), points, self.inputs)

    def rule_for(self, points: Vector) -> tuple[Vector, Vector]:
        """Nodes and weights of Gauss rules on the panels, split at these inputs' breakpoints."""
        edges = np.union1d(self.breaks(points), [*self._lows, *self._highs])
        centres, halves = edges[:-1] / 2 + edges[1:] / 2, np.diff(edges) / 2
        owner = np.minimum(np.searchsorted(self._highs, centres), len(self._highs) - 1)
        inside = (self._lows[owner] < centres) & (centres < self._highs[owner])
        shares = 2 * halves / (self._highs - self._lows)[owner]
        # A short part of a panel needs fewer nodes than the whole. As a margin it gets twice its
        # share of them, up to all, and a few more.
        counts = np.ceil(_FEWEST_NODES + self._counts[owner] * np.minimum(2 * shares, 1)) * inside
        # Skip the slivers between breakpoints that differ only by rounding.
        counts[shares < 1e-13] = 0
        nodes, weights = [], []
        for count in np.unique(counts[counts > 0]):
            (places, masses), chosen = _gauss(int(count)), counts == count
            nodes.append((centres[chosen, None] + halves[chosen, None] * places).ravel())
            weights.append(np.outer(halves[chosen], masses).ravel())
        return np.concatenate(nodes), np.concatenate(weights)

    def on_rule(self, points: Vector, rule: tuple[Vector, Vector]) -> FloatArray:
        """For each input, its density at each node times the node's weight."""
        return np.exp(self._values(self._law.log(), points[:, None], rule[0])) * rule[1]

    def rows(self, points: Vector) -> FloatArray:
        """The rows of these inputs on their own rule. Raises an error if one does not sum to 1."""
        rows = self.on_rule(points, self.rule_for(points))
        sums = rows.sum(axis=1)
        for i in np.flatnonzero(~(np.abs(sums - 1) <= 10 * SUM_TOLERANCE + self._slack))[:1]:
            raise ChannelError(
                f"{self._law.title} at x = {points[i]}: the density integrates to"
                f" {sums[i]:.12g}, not to 1."
            )
        return rows

    def divergences(self, x: Vector, points: Vector, masses: Vector, floor: float) -> Vector:
        """The divergence of each ``x`` from the mixture of ``points`` plus a flat ``floor``."""
        found = []
        # Work in batches: fewer inputs have fewer breakpoints, and so a smaller rule.
        for part in np.array_split(x, len(x) // 128 + 1):
            rule = self.rule_for(np.append(part, points))
            q = masses @ self.on_rule(points, rule) + floor * rule[1]
            rows = self.on_rule(part, rule)
            found.append(np.vecdot(rows, np.log(np.maximum(rows, TINY) / q)))
        return np.concatenate(found)


def distinct(points: Vector, preferred: Vector, ends: tuple[float, float]) -> Vector:
    """The preferred points, the ends, and the other points that differ by more than rounding."""
    closest, kept = 1e-12 * max(np.abs(ends)), np.union1d(preferred, ends)
    others = np.unique(points)
    after = np.clip(np.searchsorted(kept, others), 1, len(kept) - 1)
    others = others[np.minimum(others - kept[after - 1], kept[after] - others) > closest]
    return np.union1d(kept, others[np.diff(others, prepend=-np.inf) > closest])


def first_points(rows: PiecewiseRows) -> Vector:
    """An even grid, and the inputs linked to the two ends by a chain of shared breakpoints."""
    chain = np.array(rows.inputs)
    while len(chain) < len(longer := rows.inputs_sharing_a_break(chain)) <= _MOST_LINKED_INPUTS:
        chain = longer
    return distinct(np.linspace(*rows.inputs, _FIRST_POINTS), chain, rows.inputs)


def without_negligible_masses(candidate: Candidate, width: float) -> Candidate:
    """Each point of a mixture costs panels in the proof, so drop those whose mass is negligible."""
    # The mass that is dropped is at most 1e-4 of the width.
    kept = candidate.masses > 1e-4 * width / len(candidate.masses)
    masses = candidate.masses[kept] / candidate.masses[kept].sum()
    return Candidate(candidate.points[kept], masses, candidate.q, candidate.multipliers)


def peaks_of(
    rows: PiecewiseRows,
    excess_at: Callable[[Vector], FloatArray],
    grid: Vector,
    candidate: Candidate,
    floor: float,
) -> tuple[Vector, Vector]:
    """The local maxima of the score, and how far each lies above the candidate's information."""

    def scores(x: Vector) -> Vector:
        divergences = rows.divergences(x, candidate.points, candidate.masses, floor)
        return divergences - candidate.multipliers @ excess_at(x)

    x = distinct(
        np.append(rows.inputs_sharing_a_break(candidate.points), (grid[1:] + grid[:-1]) / 2),
        grid,
        rows.inputs,
    )
    x = np.union1d(x, candidate.points)
    heights = scores(x)
    value = candidate.masses @ heights[np.searchsorted(x, candidate.points)]
    padded = np.pad(heights, 1, constant_values=-np.inf)
    tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    places, violations = x[tops], heights[tops] - value
    # A rounded peak lies near the vertex of the parabola through three values.
    inner = np.clip(tops, 1, len(x) - 2)
    slopes, middles = np.diff(heights) / np.diff(x), (x[1:] + x[:-1]) / 2
    with np.errstate(all="ignore"):
        share = np.nan_to_num(slopes[inner - 1] / (slopes[inner - 1] - slopes[inner]))
    vertices = middles[inner - 1] + np.clip(share, -1, 2) * (middles[inner] - middles[inner - 1])
    vertices = np.clip(vertices, *rows.inputs)
    vertex_violations = scores(vertices) - value
    # Take the vertex only for a clear gain, so that a peak at a kink stays exactly there.
    better = vertex_violations > violations + 0.2 * np.abs(violations)
    return np.where(better, vertices, places), np.where(better, vertex_violations, violations)
