"""Each term of the bound on the score over a cell: in Arb, in floats, and by a slope."""

import math
from fractions import Fraction

import internals
import numpy as np
import pytest
from flint import arb
from internals import BITS, divergence, mp, real
from score_cases import HALF_LINE, UNIT, Case

import channelkit as ck
from channelkit import math as m
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.proof.covering.score import Cell, Score
from channelkit.proof.float64.moving_breaks import density_models
from channelkit.proof.float64.taylor_covering import FloatScore, maxima


def constant(x):
    return 0.5 + 0 * x


def bump(x):
    return 0.5 + m.exp(-16 * (x - 0.5) ** 2) / 4


def in_arb(score_terms, low, high, anchor, slack=1e-12, order=2, parent=None):
    inherited = (parent.cell.live, parent.cell.settled) if parent else (range(len(score_terms.q)),)
    cell = Cell(Fraction(low), Fraction(high), Fraction(anchor), *inherited)
    with precision(BITS):
        return Score(score_terms, order, arb(slack)).over(cell, MINUS_INFINITY)


def in_floats(score_terms, low, high, slack=1e-12):
    with precision(BITS), np.errstate(all="ignore"):
        sums = FloatScore(score_terms, slack).over(np.array([low], float), np.array([high], float))
        return maxima(sums, -math.inf, 1e-18)[0].item()


@pytest.mark.parametrize("anchor", [0.5, 0.5625, 0.625])
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(Case(constant, cost=lambda x: -(x**3)), id="steepening"),
        pytest.param(Case(constant, cost=lambda x: x**3 - 2 * x * x), id="flattening"),
    ],
)
def test_a_short_series_of_a_cost_is_raised_by_its_remainder(case, anchor):
    # These scores are convex, so the tangent at the anchor lies below them.
    truth = case.highest(0.5, 0.625)
    assert truth <= real(in_arb(case.score_terms, 0.5, 0.625, anchor).bound) < truth + 0.05


def test_a_short_series_of_an_entry_is_raised_by_its_remainder():
    # Both entries are sums, so they are expanded themselves, and not by their logarithms.
    case = Case(lambda x: 0.125 + x)
    truth = case.highest(0.375, 0.4375)
    assert truth <= real(in_arb(case.score_terms, 0.375, 0.4375, 0.375).bound) < truth + 0.01


def one_output(log, q):
    """The score's terms for the first output of a law that is given by its logarithm."""
    channel = internals.channel_of(
        UNIT, n_outputs=2, log_W=lambda _, y, x: (1 - y) * log(x) + y * m.log1p(-m.exp(log(x)))
    )
    return internals.score_terms(channel, [q])


@pytest.mark.parametrize("slack", [1e-12, 100], ids=["by series", "by convexity"])
@pytest.mark.parametrize("q", [1e-3, 100], ids=["rising", "falling"])
def test_an_output_with_a_smooth_logarithm_is_bounded(q, slack):
    # The term w log(w / q) rises with w if q is small, and falls if q is large. With much slack the
    # output is settled, by the range of its logarithm on the cell.
    score_terms = one_output(lambda x: x - 2, q)
    truth = max(divergence([mp.exp(x - 2)], [q]) for x in (0.25, 0.5))
    assert truth <= real(in_arb(score_terms, 0.25, 0.5, 0.375, slack).bound) < truth + 0.1
    assert truth <= in_floats(score_terms, 0.25, 0.5, slack) < truth + 0.1


def test_a_settled_output_is_inherited_by_every_smaller_cell():
    case, found = Case(lambda x: 0.9 + x / 1000), None
    for high in (1, 0.5, 0.25):
        found = in_arb(case.score_terms, 0, high, 0, slack=1, parent=found)
        assert not found.cell.live
        assert case.highest(0, high) <= real(found.bound)


def test_a_covering_keeps_the_settled_outputs_when_it_splits_a_cell():
    # The law is settled on the first cell, which the cost then forces to be split.
    case = Case(lambda x: 0.9 + x / 1e12, cost=lambda x: m.sin(40 * x))
    truth = case.score(3 * mp.pi / 80)
    assert truth <= case.upper(floats=False) < truth + 1e-4


@pytest.mark.parametrize("q", [(0.01, 0.99), (0.99, 0.01)], ids=["dip", "peak"])
def test_an_output_with_a_kink_is_bounded_at_both_ends_of_its_range(q):
    case = Case(lambda x: 0.125 + abs(x - 0.5) / 4, q)
    assert case.highest(0, 1) <= real(in_arb(case.score_terms, 0, 1, 0.25).bound) < math.inf


@pytest.mark.parametrize("chances", [(0.5, 0.875), (0.875, 0.5)], ids=["second", "first"])
def test_every_branch_of_a_law_is_bounded(chances):
    case = Case(lambda x: chances[0] if x < 0.5 else chances[1])
    truth = case.highest(0, 1)
    assert truth <= real(in_arb(case.score_terms, 0, 1, 0.25).bound) < truth + 1e-9


def test_a_cost_with_a_kink_is_taken_at_its_least():
    case = Case(constant, cost=lambda x: abs(x - 0.5), budget=0.25)
    assert case.score(0.5) <= real(in_arb(case.score_terms, 0, 1, 0.25).bound) < math.inf


def test_an_entry_that_is_enclosed_again_keeps_its_remainder():
    # The entry varies so much that its range is taken from its own series, which is flat at 0.
    case = Case(lambda x: 0.125 + 0.75 * x * x, (0.99, 0.01))
    assert case.highest(0, 1) <= real(in_arb(case.score_terms, 0, 1, 0).bound) < math.inf


def test_the_entries_of_a_density_may_pass_one():
    # An entry is the density at a node times a weight. On a coarse rule that is no probability.
    channel = internals.density_of(lambda y, x: 2 - abs(y - x), UNIT)
    score_terms = internals.score_terms(channel, [1], nodes=[0.5])
    assert divergence([mp.exp(2)], [1]) <= real(in_arb(score_terms, 0, 1, 0.25).bound) < math.inf


@pytest.mark.parametrize("floats", [False, True], ids=["Arb", "floats"])
@pytest.mark.parametrize(
    ("case", "x"),
    [
        # Floats cover a bounded part of the inputs, and must leave the rest to Arb.
        pytest.param(Case(lambda x: 1 - m.exp(-x) / 2, inputs=HALF_LINE), 50, id="far"),
        pytest.param(Case(bump, inputs=HALF_LINE), 0.5, id="near"),
        # So too the cells around a single input that differs from its neighbours.
        pytest.param(Case(lambda x: 0.875 if x == 0.3 else 0.5), 0.3, id="one input"),
    ],
)
def test_a_covering_leaves_no_input_out(case, x, floats):
    truth = case.score(x)
    assert truth <= case.upper(floats=floats) < truth + 1e-4


def test_a_taylor_model_in_floats_is_raised_by_its_error():
    # Twelve terms cannot follow the cost to the ends of so wide a cell.
    case = Case(constant, cost=lambda x: -m.exp(4 * x))
    assert case.highest(0, 1) <= in_floats(case.score_terms, 0, 1) < case.highest(0, 1) + 1e-2


@pytest.mark.parametrize("slack", [1e-12, 100], ids=["by series", "by convexity"])
def test_floats_allow_for_the_radius_of_an_output_weight(slack):
    score_terms = one_output(lambda x: x / 1e6 - 1, arb(0.125, 1e-3))
    truth = divergence([mp.exp(mp.mpf(1e-6) - 1)], [0.124])
    assert truth <= in_floats(score_terms, 0, 1, slack) < truth + 0.1


def uniform(M):
    return internals.channel_of(UNIT, n_outputs=M, W_row=lambda _, x, M: [1 / M] * M)


def test_floats_allow_for_logarithms_that_cancel(monkeypatch):
    # With q the row itself the score is 0, so its size says nothing about its error.
    score_terms = internals.score_terms(uniform(64), [1 / 64] * 64)
    internals.move_logarithms(monkeypatch, -3)
    assert 0 <= in_floats(score_terms, 0, 1) < 1e-12


def test_floats_allow_for_a_budget_that_is_no_float():
    inputs = ck.Interval(2**30, 2**30 + 1)
    case = Case(constant, cost=lambda x: x, budget=2**30 + Fraction(1, 3), inputs=inputs)
    assert case.score(2**30) <= in_floats(case.score_terms, 2**30, 2**30) < 1


def test_floats_allow_for_the_rounding_of_a_long_sum():
    # Thousands of equal terms are added one by one, so their roundings lean the same way.
    channel = internals.channel_of(
        UNIT, n_outputs=2**13, log_W=lambda _, y, x: x / 2**30 - 9.1 + 0 * y
    )
    for q in (1e-300, 1e-250, 1e-200, 1e-150):
        truth = 2**13 * divergence([mp.exp(mp.mpf(2) ** -30 - 9.1)], [q])
        assert (
            truth <= in_floats(internals.score_terms(channel, [q] * 2**13), 0, 1, 0) < truth + 1e-6
        )


def test_the_maximum_of_a_polynomial_in_floats_is_rounded_up():
    # No term is negative, so the maximum on [-1, 1] is their sum.
    polynomials = np.random.default_rng(0).random((13, 50))
    bounds = maxima(internals.polynomial_sums(polynomials), -math.inf, 1e-18)[0]
    for bound, terms in zip(bounds.tolist(), polynomials.T.tolist(), strict=True):
        assert mp.fsum(terms) <= bound < mp.fsum(terms) + 1e-11


@pytest.mark.parametrize(
    "density",
    [
        pytest.param(lambda z: 2 + 0 * z if z > 0 else 1 + 0 * z, id="jump"),
        pytest.param(lambda z: 1 + m.sqrt(abs(z)), id="cusp"),
    ],
)
def test_a_model_in_floats_holds_a_density_on_both_sides_of_a_break(density):
    channel = internals.density_of(lambda y, x: m.log(density(y - x)), UNIT)
    table = internals.density_rows(channel, [0.5]).table
    with precision(BITS), np.errstate(all="ignore"):
        low, high = density_models(table, np.arange(1), np.zeros(1), np.ones(1)).ends
    assert all(low.item() <= density(0.5 - x) <= high.item() < 9 for x in mp.linspace(0, 1, 9))


def check_mixture_in_floats(channel, row, points):
    """The mean of ``sum W log W`` and the mean row, with so much slack that Arb is not asked."""
    true_rows, count = [row(mp.mpf(x)) for x in points], len(points)
    entries, shares = internals.rows(channel, len(true_rows[0])), [Fraction(1, count)] * count
    with precision(BITS):
        value, output = internals.problem(channel, floats=True).arithmetic.mixed(
            entries, points, shares, internals.goal(1e-6), lambda *_: pytest.fail("Arb was asked")
        )
    totals = [mp.fsum(divergence(each, [1] * len(each)) for each in true_rows)]
    totals += map(mp.fsum, zip(*true_rows, strict=True))
    for found, total in zip([value, *output], totals, strict=True):
        low, high = internals.ends(found)
        assert low <= total / count <= high


def test_a_mixture_in_floats_allows_for_the_errors_of_its_entries():
    # The rounding of 100,000 x is passed on in full by the sine.
    case = Case(lambda x: 0.25 + m.sin(100_000 * x) / 8)
    check_mixture_in_floats(case.channel, case.row, [0.7])


def test_a_mixture_in_floats_allows_for_its_logarithms(monkeypatch):
    internals.move_logarithms(monkeypatch, 3)
    check_mixture_in_floats(uniform(64), lambda _: [mp.one / 64] * 64, [0.5])


def test_a_mixture_in_floats_allows_for_the_rounding_of_a_long_sum():
    check_mixture_in_floats(uniform(2), lambda _: [mp.one / 2] * 2, [0.5] * 3000)


def floats_only(chance, lipschitz, **options):
    """A law that cannot be recorded. Its truth is still ``chance`` in mpmath."""
    members = {"lipschitz": lambda _: lipschitz}
    members["W_row"] = lambda _, x, M: [1 - chance(float(x)), chance(float(x))]
    return Case(chance, members=members, **options)


@pytest.mark.parametrize("floats", [False, True], ids=["Arb", "floats"])
def test_a_lipschitz_constant_reaches_a_dip_between_the_centres_of_cells(floats):
    # The dip is as steep as is allowed, and ends at the centres of two of the first 256 cells. The
    # term of one output peaks at the low end of its range there, and the other at its high end.
    case = floats_only(lambda x: 0.0625 + min(32 * abs(x - 0.25), 0.0625), 32, q=(0.125, 0.875))
    assert case.score(0.25) <= case.upper(floats=floats, target=100) < 100


@pytest.mark.parametrize("floats", [False, True], ids=["Arb", "floats"])
def test_a_law_in_floats_may_be_as_far_off_as_is_assumed(floats):
    low = 1 - 0.9e-13
    members = {"lipschitz": lambda _: 0, "W_row": lambda _, x, M: [low / 2 + 0 * float(x)] * 2}
    case = Case(constant, members=members)
    assert case.score(0) <= case.upper(floats=floats, target=100) < 1e-12


@pytest.mark.parametrize(
    ("start", "budget"), [(0, 0), (2**30, 2**30 + Fraction(1, 3))], ids=["least", "rounded"]
)
def test_a_lipschitz_covering_takes_a_cost_at_its_least(start, budget):
    inputs = ck.Interval(start, start + 1)
    case = floats_only(constant, 0, cost=lambda x: x, budget=budget, inputs=inputs)
    assert case.score(start) <= case.upper(floats=True, target=100) < case.score(start) + 1e-4
