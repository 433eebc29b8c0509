"""The package's internal objects, built in one place for the tests of its error terms.

Bounds are handed back as exact mpmath numbers, ready to be compared with a truth from mpmath.
"""

import math
from fractions import Fraction

import attrs
import mpmath
import numpy as np
from flint import arb

import channelkit as ck
from channelkit.channels.base import statement_of
from channelkit.common.deadline import Deadline
from channelkit.formula.analysis.smooth_pieces import SmoothPiece
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, above, ball, below, precision
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.costs import CostTable
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.float64.matrices import MatrixBounds
from channelkit.proof.float64.taylor_covering import Sums
from channelkit.proof.goal import Goal
from channelkit.proof.integration.enclosures import InputCell
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.lattice import Lattice, _axis, _error
from channelkit.proof.integration.panels import Panel, assessed
from channelkit.proof.integration.rule import Rule, _total
from channelkit.proof.kinds import problem_of
from channelkit.proof.rows import DensityRows
from channelkit.proof.witness import AuxiliaryOutput, Witness
from channelkit.statement.matrices.rows import as_rows

mp = mpmath.MPContext()
mp.dps = 50

BITS = 96


def real(value):
    """A plain number, or the midpoint of a ball, in mpmath."""
    if isinstance(value, Fraction):
        return mp.mpf(value.numerator) / value.denominator
    if not isinstance(value, arb):
        return mp.mpf(value)
    if not value.is_finite():
        return mp.mpf(float(value))
    return mp.ldexp(*map(int, value.mid().man_exp()))


def ends(value):
    with precision(BITS):
        return real(below(value)), real(above(value))


def integral(function, breaks):
    """By mpmath's own quadrature, to about 20 digits."""
    with mp.workdps(22):
        return mp.quad(function, sorted({real(place) for place in breaks}))


def divergence(row, q):
    return mp.fsum(w * mp.log(w / mp.mpf(r)) for w, r in zip(row, q, strict=True) if w > 0)


def move_logarithms(monkeypatch, ulps):
    """Move each result of ``log`` by so many ulp. Three, and its own error, are within four."""

    def moved(log):
        return lambda values: log(values) + ulps * np.spacing(np.abs(log(values)))

    monkeypatch.setattr(np, "log", moved(np.log))
    monkeypatch.setattr(math, "log", moved(math.log))


# Problems and witnesses.


def channel_of(inputs, **members):
    """An author's own class. The inputs are an alphabet, or a list of points."""
    inputs = ck.FiniteSet(inputs) if isinstance(inputs, list) else inputs
    return type("Custom", (ck.Channel,), {"inputs": inputs, **members})()


def problem(channel, constraints=(), *, floats=False):
    with precision(BITS):
        return problem_of(
            statement_of(channel, tuple(constraints)),
            FloatArithmetic() if floats else ArbArithmetic(),
        )


def goal(slack, target=None):
    return Goal(MINUS_INFINITY if target is None else arb(target), arb(slack))


def _objects(values):
    return np.array(list(values), dtype=object)


def witness(source, q=(1,), multipliers=()):
    """``source`` maps the input's points to their weights."""
    return Witness(*map(_objects, (source, source.values(), q, multipliers)))


def density_witness(source, cut, floor, window=None, multipliers=()):
    """One whose mixture is that of its own input."""
    mixture = AuxiliaryOutput(_objects(source), cut, floor, window)
    return attrs.evolve(witness(source, source.values(), multipliers), mixture=mixture)


def information(problem, witness, slack=1e-12):
    """At most and at least the information of the witness's input."""
    with precision(BITS):
        least, most, _ = problem.information(witness, goal(slack))
    return real(least), real(most)


def upper(problem, witness, slack=1e-12, target=None):
    with precision(BITS):
        return real(problem.upper(witness, goal(slack, target)).bound)


def allowance(problem, witness):
    with precision(BITS):
        return real(problem.allowance(witness))


def tail(channel, M):
    with precision(BITS):
        return problem(channel).law.tail(M)


def rows(channel, M):
    with precision(BITS):
        return problem(channel).rows(M)


def density_rows(channel, nodes):
    """A density with bounded outputs at these nodes, each with the weight 1."""
    with precision(BITS):
        return DensityRows(
            problem(channel).law, 10**6, list(map(ball, nodes)), [arb(1)] * len(nodes), 1.0
        )


def score_terms(channel, q, constraints=(), multipliers=(), nodes=None):
    entries = rows(channel, len(q)) if nodes is None else density_rows(channel, nodes)
    with precision(BITS):
        costs = problem(channel, constraints).costs
        return ScoreTerms(entries, list(map(ball, q)), costs, multipliers)


def polynomial_sums(polynomials):
    """A score in floats that is just a polynomial on each cell, with its terms in a column."""
    return Sums(polynomials, *np.zeros((3, polynomials.shape[1])))


# Matrices.


def cost_table(costs, budgets, size):
    return CostTable([np.array(row) for row in costs], budgets, size)


def matrix_bounds(matrix, costs=(), budgets=()):
    return MatrixBounds(as_rows(matrix), cost_table(costs, budgets, matrix.shape[0]))


# Constellations.


def plane_divergences(points, weights, slack, *, floats=False):
    """The ends of each point's divergence from the mixture, in noise of deviation 1."""
    channel = ck.AWGNChannel(sigma=1, inputs=ck.FiniteSet(points))
    with precision(BITS):
        return list(map(ends, problem(channel, floats=floats).divergences(weights, goal(slack))))


def on_lattice(points, weights, step, reach):
    """The divergences by a lattice of our own choice, and the error that is claimed for it."""
    with precision(BITS):
        parts = [x.real for x in points], [x.imag for x in points]
        axes, places = zip(*(_axis(p, arb(1), step, reach, 10**6) for p in parts), strict=True)
        depth = arb(max(2, -2 * math.log(min(weights))))
        error = _error(step, depth, [k / 8 for k in range(8 * reach + 1)])
        lattice = Lattice(step, axes, list(zip(*places, strict=True)), weights, error)
        return [
            real(value) - 1 for value in FloatArithmetic().lattice_sums(lattice, Deadline())
        ], real(error)


# Rules for the integrals of a density.


def density_of(log, inputs):
    return channel_of(inputs, outputs=ck.Interval(0, 10**6), log_W=staticmethod(log))


def integrand(log, inputs, source, floor):
    """For ``q``, the floor and the mixture ``source``. The function need not integrate to 1.

    The formula holds for negative outputs too, but it is compared with the code only for others.
    """
    with precision(BITS):
        formula = problem(density_of(log, inputs)).law.log()
        cells = point_cells(inputs, SmoothPiece(formula))
        return Integrand(cells, list(source), list(map(Fraction, source.values())), ball(floor))


def point_cells(points, piece):
    with precision(BITS):
        return tuple(InputCell(Fraction(x), Fraction(x), piece) for x in points)


def panel(low, high, cells, substitution=None):
    return Panel(low if low == -math.inf else Fraction(low), Fraction(high), cells, substitution)


def assessed_panel(integrand, panel, share, threshold=0):
    """The panel with its nodes and its error. Densities below ``threshold`` are set aside."""
    with precision(BITS):
        log_negligible = arb(math.log(threshold)) if threshold else MINUS_INFINITY
        return assessed(integrand, panel, arb(share), log_negligible)


def rule_of(panels):
    """The nodes and the weights of these panels together, and the error that is claimed."""
    with precision(BITS):
        rule = Rule(panels, _total(panels))
        nodes, weights = rule.nodes()
    return list(map(real, nodes)), list(map(real, weights)), real(rule.error)


def log_q_variation(integrand, panel):
    with precision(BITS):
        return integrand.mixture_of(panel.place, panel.cells).on_nonsmooth()._log_q_variation
