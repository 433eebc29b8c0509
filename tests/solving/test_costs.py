"""Average costs: slack, binding, at the edge, and impossible."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import binary, contains, entropy, h2, matrices, overlap, quietly, random_matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import channelkit as ck

SOLVERS = pytest.mark.parametrize(
    "solver", [ck.Solver(), ck.Solver(optimizer=ck.BlahutArimoto())], ids=["interior", "blahut"]
)


def overrun(masses, constraint):
    pairs = zip(masses, constraint.cost, strict=True)
    return sum(Fraction(p) * (Fraction(c) - Fraction(constraint.budget)) for p, c in pairs)


@SOLVERS
@pytest.mark.parametrize(
    ("constraints", "bits"),
    [
        ([([0, 1, 2], 5)], math.log2(3)),
        ([([0, 1, 2], 1)], math.log2(3)),
        ([([1, 1, 2], 1)], 1),
        ([([0.1, 0.3, 0.3], 0.1)], 0),
        ([([0, 0, 1], 1e-12)], entropy(0.5 - 5e-13, 0.5 - 5e-13, 1e-12)),
        ([([1, 0, 0], 0.125), ([0, 1, 0], 0.25)], entropy(0.125, 0.25, 0.625)),
        ([([1e9, 0, 0], 0.125e9), ([0, 1e-9, 0], 0.25e-9)], entropy(0.125, 0.25, 0.625)),
        ([([1, 0, 0], 0.125)] * 3, entropy(0.125, 0.4375, 0.4375)),
        ([([1, 0, 0], 0), ([0, 1, 0], 0.25)], h2(0.25)),
        ([([1, 0, 0], 0.75), ([-1, 0, 0], -0.75)], entropy(0.75, 0.125, 0.125)),
    ],
)
def test_noiseless_channel_has_the_largest_entropy(solver, constraints, bits):
    costs = [ck.AverageCost(*pair) for pair in constraints]
    result = solver.solve(np.eye(3), costs)
    assert contains(result, bits, 1e-14)
    assert sum(map(Fraction, result.input.probabilities)) == 1
    assert all(overrun(result.input.probabilities, cost) <= 0 for cost in costs)


def test_an_equality_that_no_float_meets_has_an_exact_witness():
    costs = [ck.AverageCost([0, 1], "1/3"), ck.AverageCost([0, -1], "-1/3")]
    result = ck.capacity(np.eye(2), costs)
    assert contains(result, h2(1 / 3), 1e-15)
    assert list(result.witness.weights) == [Fraction(2, 3), Fraction(1, 3)]


def test_the_multiplier_is_the_slope_of_the_curve():
    result = ck.capacity(np.eye(2), [ck.AverageCost([0, 1], 0.2), ck.AverageCost([1, 0], 5)])
    assert result.multipliers == pytest.approx([math.log2(0.8 / 0.2), 0], abs=1e-4)


@given(matrices(8, 5), st.data())
def test_feasibility_is_decided_as_a_linear_program_decides_it(W, data):
    vector = st.lists(st.integers(-3, 3), min_size=len(W), max_size=len(W))
    pairs = data.draw(
        st.lists(st.tuples(vector, st.sampled_from([-1, -0.5, 0, 0.25, 1])), min_size=1, max_size=4)
    )
    costs = [ck.AverageCost(*pair) for pair in pairs]
    matrix, budgets = zip(*pairs, strict=True)
    if linprog(np.zeros(len(W)), matrix, budgets, np.ones((1, len(W))), [1]).success:
        result = ck.capacity(W, costs)
        masses = np.zeros(len(W), dtype=object)
        masses[result.witness.points] = result.witness.weights
        assert all(overrun(masses, cost) <= 0 for cost in costs)
        assert result.lower <= ck.capacity(W).upper
    else:
        with pytest.raises(ck.InfeasibleError):
            ck.capacity(W, costs)


def test_several_costs_on_many_rows():
    W, rng = random_matrix(2000, 12), np.random.default_rng(1)
    costs = [ck.AverageCost(rng.random(2000), 0.2) for _ in range(3)]
    result = ck.capacity(W, costs)
    assert np.all(result.multipliers > 1e-3)
    assert all(result.input.probabilities @ cost.cost <= cost.budget for cost in costs)
    assert overlap(result, ck.Solver(optimizer=ck.BlahutArimoto()).solve(W, costs, tol=1e-3))


def test_a_function_of_the_labels():
    channel = ck.MatrixDMC(np.eye(3), input_labels=[-2, 0, 2])
    assert contains(
        ck.capacity(channel, ck.AverageCost.power(1)), entropy(0.125, 0.75, 0.125), 1e-15
    )


@pytest.mark.parametrize(
    ("channel", "constraints"),
    [
        (np.eye(2), [ck.AverageCost([1, 2], 1 - 2**-53)]),
        (np.eye(2), [ck.AverageCost([1, 0], 0.3), ck.AverageCost([0, 1], 0.7)]),
        (ck.PoissonChannel(5), [ck.AverageCost.mean(-1e-30)]),
        (ck.QuantizedAWGN([0]), [ck.AverageCost.power(-1)]),
        (ck.BinomialChannel(2), [ck.AverageCost.mean(0.2), ck.AverageCost(lambda x: -x, -0.3)]),
        (ck.BinomialChannel(2), [ck.AverageCost(lambda x: (x - 0.3) ** 2 + 1, 0.999999)]),
    ],
)
def test_impossible_budgets(channel, constraints):
    with pytest.raises(ck.InfeasibleError):
        ck.capacity(channel, constraints)


@pytest.mark.parametrize(
    ("channel", "make", "message"),
    [
        (np.eye(2), lambda: ck.AverageCost([1, 2, 3], 1), "3 entries"),
        (np.eye(2), lambda: ck.AverageCost([1, np.nan], 1), "input 1"),
        (np.eye(2), lambda: ck.AverageCost([1, 2], np.nan), "budget"),
        (np.eye(2), lambda: ([1, 2], 1), "AverageCost"),
        (ck.BinomialChannel(2), lambda: ck.AverageCost([1, 2], 1), "needs a function"),
        (ck.BinomialChannel(2), lambda: ck.AverageCost(lambda x: np.nan * x, 1), "x = 0"),
        (ck.BinomialChannel(2), lambda: ck.AverageCost(math.exp, 1.2), "lipschitz="),
    ],
)
def test_bad_costs(channel, make, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(channel, [make()])


@pytest.mark.parametrize(
    ("constraints", "bits"),
    [
        ([ck.AverageCost.mean(0.25)], h2(0.25)),
        ([ck.AverageCost.mean(0.9)], 1),
        ([ck.AverageCost.mean(0)], 0),
        ([ck.AverageCost(ck.math.sqrt, 0.25)], h2(0.25)),
        ([ck.AverageCost.mean(0.4), ck.AverageCost(lambda x: x * (2 - x), 0.125)], h2(0.125)),
        ([ck.AverageCost(lambda x: 1 - x, 0.125)], h2(0.125)),
    ],
)
def test_costs_on_a_continuous_input(constraints, bits):
    # With a concave cost the two ends are the best inputs, and they are noiseless.
    assert contains(ck.capacity(binary(lambda x: x), constraints), bits, 1e-15)


@pytest.mark.parametrize(
    ("channel", "constraint"),
    [
        (ck.PoissonChannel(10, 1), ck.AverageCost.mean(0)),
        (ck.PoissonChannel(10, 0), ck.AverageCost.mean(0)),
        (ck.QuantizedAWGN([-1, 0, 1]), ck.AverageCost.power(0)),
        (ck.BinomialChannel(3), ck.AverageCost(lambda x: (x - 0.3) ** 2, 0)),
    ],
)
def test_a_budget_that_allows_one_input(channel, constraint):
    result = ck.capacity(channel, [constraint])
    assert result.lower == 0 <= result.upper <= 1e-9


def test_a_float_only_cost_with_its_lipschitz_constant():
    cost = ck.AverageCost(lambda x: math.sin(x) / math.sin(1), 0.25, lipschitz=1.2)
    result = ck.capacity(binary(lambda x: x), [cost], tol=1e-6)
    assert contains(result, h2(0.25), 1e-15)
    assert any("Cost 0" in text and "1.2" in text for text in result.assumptions)


def two_sided(cost, budget):
    return [ck.AverageCost(cost, budget), ck.AverageCost(lambda x: -cost(x), -budget)]


@pytest.mark.parametrize(
    ("equality", "binding"),
    [
        ([ck.AverageCost.mean(3), ck.AverageCost(lambda x: -x, -3)], ck.AverageCost.mean(3)),
        (two_sided(lambda x: x * x / 10, 2), ck.AverageCost.power(20)),
    ],
)
def test_an_equality_budget_is_certified(equality, binding, tmp_path):
    # The best input would spend more, so the equality and the limit have the same capacity.
    channel = ck.PoissonChannel(10)
    ck.certify(ck.capacity(channel, equality), 25).save(path := tmp_path / "equality.json")
    equal, limited = ck.verify(path), ck.certify(ck.capacity(channel, binding), 25)
    assert equal.digits >= 25
    assert equal.lower <= limited.upper and limited.lower <= equal.upper


def test_an_equality_that_no_fraction_meets_names_its_cause():
    channel, budgets = ck.BinomialChannel(3), two_sided(ck.math.sqrt, 0.375)
    with pytest.raises(ck.CertificateError, match="no room"):
        ck.certify(quietly(ck.capacity, channel, budgets), 20)
