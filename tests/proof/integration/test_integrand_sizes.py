"""What the error of a rule assumes about its integrands, held against their values.

The error itself has a margin, behind which a size that is too small can hide.
"""

from fractions import Fraction

import attrs
import internals
import pytest
from flint import arb, arb_series
from internals import BITS, mp, real
from rule_cases import Case, broken, covers, measured, polynomial, smooth

from channelkit import math as m
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.integration import panels
from channelkit.proof.integration.variation import Variation


def on_ellipse(low, high, rho):
    """Points of the Bernstein ellipse around a panel."""
    turns = (rho * mp.expjpi(mp.mpf(k) / 8) for k in range(16))
    return [(low + high) / 2 + (high - low) * (z + 1 / z) / 4 for z in turns]


@pytest.mark.parametrize(
    ("level", "floor"),
    [
        pytest.param(0, 1, id="W"),
        pytest.param(-30, 1, id="W log W"),
        pytest.param(0, 1e-20, id="W log q"),
        pytest.param(30, 1e-20, id="both"),
    ],
)
def test_the_size_on_an_ellipse_covers_both_integrands(monkeypatch, level, floor):
    claims, with_nodes = [], panels.with_nodes

    def watched(integrand, panel, rho, size, share):
        claims.append((rho, real(size)))
        return with_nodes(integrand, panel, rho, size, share)

    monkeypatch.setattr(panels, "with_nodes", watched)
    case = Case(lambda y, x: level + (y - x) / 100, floor=floor)
    case.panel(-1, 1, share=1e-20)
    assert claims
    for rho, size in claims:
        for y in on_ellipse(-1, 1, rho):
            assert max(abs(case.W(y, 0)), abs(case.term(y, 0))) <= size


def log_q_size(case, low, high):
    with precision(BITS):
        place = internals.panel(low, high, case.cells).place
        found = case.integrand.mixture_of(place, case.cells).log_size(2)
    return None if found is None else real(found[0])


@pytest.mark.parametrize("crossing", [0, 2, -3])
def test_log_q_is_bounded_only_away_from_the_zeros_of_an_uneven_mixture(crossing):
    # The two parts are equal at the crossing, and cancel at a distance of pi / 16 above it.
    odds = Fraction(float(mp.exp(-16 * crossing)))
    source = {-8: 1 / (1 + odds), 8: odds / (1 + odds)}
    case = Case(lambda y, x: -((y - x) ** 2) / 2, (-8, 8), source, floor=1e-100)
    assert log_q_size(case, crossing - 0.5, crossing + 0.5) is None
    for low in (crossing - 3, crossing + 2):
        size = log_q_size(case, low, low + 1)
        for y in on_ellipse(low, low + 1, 2):
            assert abs(mp.log(sum(real(p) * case.W(y, x) for x, p in source.items()))) <= size


@pytest.mark.parametrize(
    "shape",
    [smooth(-3), smooth(0, -3), smooth(0, 0, -3), broken([-1], [-4]), broken([0], [1.5, -3])],
    ids=["constant", "line", "parabola", "step", "ramp"],
)
def test_the_variation_of_a_negative_function_covers_the_true_one(shape):
    with precision(BITS):
        line = arb_series([arb(0.5, 0.5), 1], prec=3)
        assert covers(Variation.of([side(line) for side in shape], 1), measured(*shape))


@pytest.mark.parametrize("terms", [(1, 8), (1, 4, 4), (1, 0, 8)])
def test_the_variation_of_a_steep_log_q_covers_the_true_one(terms):
    q = polynomial(*terms)
    case = Case(lambda y, x: m.log(q(y)), [0.5], {0.5: 1}, floor=1e-30)
    found = internals.log_q_variation(case.integrand, internals.panel(0, 1, case.cells))
    # The logarithm is measured from the largest value of q, which is 9.
    truths = measured(*[lambda y: mp.log(q(y) / 9)] * 2)
    assert covers(attrs.evolve(found, size=found.size + 1e-6), truths)
