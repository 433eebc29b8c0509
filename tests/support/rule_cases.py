"""Densities and piecewise polynomials on which the error of a quadrature rule is known."""

import attrs
import internals
from internals import integral, mp, real


class Case:
    """A log density on a few inputs, with ``q`` a floor and a mixture of some of them."""

    def __init__(self, log, inputs=(0,), source=None, floor=1):
        self.log, self.source, self.floor = log, source or {}, real(floor)
        self.integrand = internals.integrand(log, list(inputs), self.source, floor)
        self.cells = self.integrand.cells

    def panel(self, low, high, share=1e-9, threshold=0, substitution=None):
        fresh = internals.panel(low, high, self.cells, substitution)
        return internals.assessed_panel(self.integrand, fresh, share, threshold)

    def W(self, y, x):
        return mp.exp(self.log(y, mp.mpf(x)))

    def term(self, y, x):
        w, q = self.W(y, x), self.floor + sum(p * self.W(y, a) for a, p in self.source.items())
        return w * mp.log(w / q) if w else w

    def check(self, panels, x=0, breaks=()):
        """The rule misses the mass or the divergence of ``x``, but by no more than it claims."""
        nodes, weights, error = internals.rule_of(panels)
        breaks = [panels[0].low, *breaks, panels[-1].high]
        miss = max(
            abs(mp.fdot(weights, [f(y) for y in nodes]) - integral(f, breaks))
            for f in (lambda y: self.W(y, x), lambda y: self.term(y, x))
        )
        assert 0 < miss <= error < mp.inf


def measured(left, right):
    """The variation of a function on [0, 1] that changes from one formula to the other at 1/2."""
    sides = [(left, y / 8) for y in range(5)] + [(right, y / 8) for y in range(4, 9)]
    sizes = [max(abs(mp.diff(f, y, k)) for f, y in sides) for k in range(3)]
    breaks = [abs(mp.diff(left, 0.5, k) - mp.diff(right, 0.5, k)) for k in range(2)]
    return [float(value) for value in sizes + breaks]


def covers(variation, truths):
    pairs = zip(attrs.astuple(variation), truths, strict=True)
    return all(truth - 1e-12 <= internals.ends(bound)[1] < mp.inf for bound, truth in pairs)


def polynomial(*terms):
    return lambda y: sum((term * y**k for k, term in enumerate(terms)), 0 * y)


def smooth(*terms):
    return [polynomial(*terms)] * 2


def broken(before, after):
    return [polynomial(*before), polynomial(*after)]
