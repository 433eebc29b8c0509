"""Each allowance for rounding in the bounds of a matrix, on numbers that round against it."""

import itertools
from fractions import Fraction

import internals
import numpy as np
import pytest
from internals import divergence, mp
from scipy import sparse

import channelkit as ck
from channelkit.proof.float64.matrices import StackBounds
from channelkit.proof.units import outward

NO_MULTIPLIERS = np.zeros(0)


def test_the_entropy_of_a_row_with_a_huge_sum_is_allowed_for():
    # It is the difference of two numbers near log(1e90), and has their rounding.
    rng = np.random.default_rng(0)
    for a, b in (rng.random((20, 2)) * 1e90).tolist():
        bounds = internals.matrix_bounds(np.array([[a, b], [b, a]]))
        capacity = divergence([w / (mp.mpf(a) + b) for w in (a, b)], [0.5, 0.5])
        least, most, _ = bounds.information(np.arange(2), np.ones(2))
        assert least <= capacity <= most
        assert capacity <= bounds.upper(np.full(2, 0.5), NO_MULTIPLIERS)


@pytest.mark.parametrize("ulps", [-3, 3])
def test_the_entropy_of_the_output_is_allowed_for(monkeypatch, ulps):
    # The rows of a noiseless channel have no entropy, so all the error is in that of the output.
    bounds, capacity = internals.matrix_bounds(sparse.eye_array(4096, format="csr")), mp.log(4096)
    internals.move_logarithms(monkeypatch, ulps)
    least, most, _ = bounds.information(np.arange(4096), np.ones(4096))
    assert least <= capacity <= most


def test_the_logarithm_of_the_sum_of_q_is_allowed_for(monkeypatch):
    # With every weight 1, each score of a noiseless channel is 0, and that logarithm is the bound.
    bounds, capacity = internals.matrix_bounds(sparse.eye_array(4096, format="csr")), mp.log(4096)
    stack, small_capacity = StackBounds(np.eye(8)[:, :, None]), mp.log(8)
    internals.move_logarithms(monkeypatch, -3)
    assert capacity <= bounds.upper(np.ones(4096), NO_MULTIPLIERS)
    assert small_capacity <= stack.upper(np.ones((8, 1))).item()


def test_a_sum_over_many_inputs_is_allowed_for():
    # There is one output, whose probability is a sum of equal masses that round alike.
    for n in range(2000, 2005):
        bounds = internals.matrix_bounds(sparse.csr_array(np.ones((n, 1))))
        least, most, _ = bounds.information(np.arange(n), np.ones(n))
        assert least <= 0 <= most


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("count", [1000, 10_000])
def test_the_weights_of_a_repeated_input_are_added_exactly(form, count):
    points = [0] * (3 * count) + [1] * count
    found = ck.mutual_information(form(np.eye(2, 400)), points=points, unit="nats")
    assert found.lower <= mp.log(4) - 0.75 * mp.log(3) <= found.upper


def test_a_stack_allows_for_the_entropy_of_a_long_row():
    # A single row has the capacity 0. Its entropy is a sum of equal terms that round alike.
    for m in range(2000, 2020):
        row = np.full((1, m), 1 / m)
        assert StackBounds(row[:, :, None] * np.ones(2)).upper(np.ones((m, 2))).min() >= 0


def test_a_long_sum_of_large_logarithms_is_allowed_for():
    # Equal terms tend to round the same way as they are added up.
    row = np.append(np.full(2048, 1 / 2048), 0)
    bounds = internals.matrix_bounds(sparse.csr_array(row[None]))
    for tiny in np.geomspace(1e-300, 1e-250, 12).tolist():
        q = np.append(np.full(2048, tiny), 1)
        assert -mp.log(2048 * mp.mpf(tiny)) <= bounds.upper(q, NO_MULTIPLIERS)


def test_penalties_that_cancel_are_allowed_for():
    # The score is small, but it has the rounding of two large products.
    for cost in (np.random.default_rng(0).random(20) * 1e9).tolist():
        bounds = internals.matrix_bounds(np.ones((1, 1)), [[cost], [-cost / 3]], [0, 0])
        penalty = mp.mpf(0.1) * cost + mp.mpf(0.3) * (-cost / 3)
        assert -penalty <= bounds.upper(np.ones(1), np.array([0.1, 0.3]))


def test_the_lower_bound_of_a_stack_allows_for_a_sum_over_many_inputs():
    # Half of the rows give one output, and half the other. Their equal masses round alike.
    for n in range(20_000, 20_010, 2):
        stack = np.tile(np.eye(2), (n // 2, 1))[:, :, None] * np.ones(2)
        stack[:, :, 1] = np.tile([[0.9, 0.1], [0.1, 0.9]], (n // 2, 1))
        row = [mp.mpf(w) / (mp.mpf(0.9) + 0.1) for w in (0.9, 0.1)]
        noiseless, noisy = StackBounds(stack).lower(np.ones((n, 2))).tolist()
        assert noiseless <= mp.log(2)
        assert noisy <= divergence(row, [0.5, 0.5])


def test_the_upper_bound_of_a_stack_allows_for_a_long_sum_of_large_logarithms():
    tiny = np.geomspace(1e-300, 1e-250, 12)
    row = np.append(np.full(2048, 1 / 2048), 0)
    q = np.vstack([np.tile(tiny, (2048, 1)), np.ones(12)])
    bounds = StackBounds(row[None, :, None] * np.ones(12)).upper(q)
    for bound, weight in zip(bounds.tolist(), tiny.tolist(), strict=True):
        assert -mp.log(2048 * mp.mpf(weight)) <= bound


@pytest.mark.parametrize(
    ("costs", "weights", "budget"),
    [
        pytest.param([0.1], [1], Fraction(1, 10), id="budget"),  # The float is above one tenth.
        pytest.param([1, 2.0**-60, -1, -(2.0**-61)], [1] * 4, 0, id="sum"),
        pytest.param([1e-200, 0], [1e-200, 1], 0, id="underflow"),
    ],
)
def test_an_input_that_only_rounding_makes_feasible_is_refused(costs, weights, budget):
    for order in map(np.array, itertools.permutations(range(len(costs)))):
        table = internals.cost_table([np.array(costs, float)], [budget], len(costs))
        assert not table.feasible(order, np.array(weights, float)[order])


def test_the_part_of_a_budget_that_no_float_holds_is_charged():
    # The budget's nearest float is above it. Against that float, the second input would more than
    # make up for the first, whose cost is one ulp higher.
    ulp = np.spacing(0.1)
    table = internals.cost_table([[0.1 + ulp, 0.1 - ulp]], [Fraction(1, 10)], 2)
    assert Fraction(0.1 + ulp) * 4 + Fraction(0.1 - ulp) * 5 > Fraction(9, 10)
    assert not table.feasible(np.arange(2), np.array([4.0, 5.0]))


def test_nats_become_bits_by_rounding_outward():
    for nats in np.random.default_rng(0).random(50).tolist():
        lower, upper = outward(nats, nats, "bits")
        assert lower <= nats / mp.log(2) <= upper


def test_the_entropy_of_the_input_is_rounded_up_before_it_caps_the_information():
    for n in range(2, 8):
        assert mp.log(n) <= ck.mutual_information(np.eye(n), unit="nats").upper
