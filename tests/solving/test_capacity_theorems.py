"""Theorems about capacity, on generated matrices."""

import attrs
import numpy as np
from helpers import contains, h2, information, matrices, oracle, overlap, quietly, two_row_capacity
from hypothesis import given
from hypothesis import strategies as st

import channelkit as ck


@given(matrices())
def test_agrees_with_an_independent_solver(W):
    result, (lower, upper) = ck.capacity(W), oracle(W, 300)
    assert result.lower <= upper
    assert lower <= result.upper


@given(matrices(12, 8))
def test_is_tight(W):
    assert ck.capacity(W).gap <= 1e-9


@given(matrices())
def test_the_input_achieves_the_lower_bound(W):
    result = ck.capacity(W)
    assert information(result.input.probabilities, W) >= result.lower - 1e-14
    assert np.allclose(result.output.probabilities, result.input.probabilities @ W, atol=1e-14)


@given(st.floats(0, 0.45), st.floats(0.55, 1))
def test_closed_form_for_two_rows(a, b):
    assert contains(ck.capacity([[1 - a, a], [1 - b, b]]), two_row_capacity(a, b), 1e-14)


@given(matrices(), st.data())
def test_permuting_and_repeating_rows_changes_nothing(W, data):
    repeats = data.draw(st.lists(st.integers(0, len(W) - 1), max_size=5))
    order = data.draw(st.permutations([*range(len(W)), *repeats]))
    assert overlap(ck.capacity(W), ck.capacity(W[order][:, ::-1]))


@given(matrices(), st.data())
def test_post_processing_never_raises_the_capacity(W, data):
    after = data.draw(matrices(rows=W.shape[1]))
    assert ck.capacity(W @ after).lower <= ck.capacity(W).upper + 1e-14


@given(matrices(4, 4), matrices(4, 4))
def test_capacities_of_a_product_add(first, second):
    a, b, both = (ck.capacity(W) for W in (first, second, np.kron(first, second)))
    assert both.lower <= a.upper + b.upper + 1e-14
    assert a.lower + b.lower <= both.upper + 1e-14


@attrs.frozen
class Nonsense(ck.Optimizer):
    seed: int

    def iterate(self, problem, tol):
        rng = np.random.default_rng(self.seed)
        pool = [np.nan, np.inf, -np.inf, -1, 0, 1e-320, 1e-9, 0.3, 1, 1e280, 1e308]
        for _ in range(4):
            sizes = (*problem.shape, len(problem.excess))
            yield ck.Proposal(*(rng.choice(pool, size) for size in sizes), gap=0.0)


@given(matrices(), st.integers(0, 1000))
def test_nonsense_still_gives_a_true_interval(W, seed):
    result, (lower, upper) = quietly(ck.Solver(optimizer=Nonsense(seed)).solve, W), oracle(W, 300)
    assert result.lower <= upper
    assert lower <= result.upper


@given(st.integers(0, 1000))
def test_nonsense_under_a_cost(seed):
    solver = ck.Solver(optimizer=Nonsense(seed))
    result = quietly(solver.solve, np.eye(2), [ck.AverageCost([0, 1], 0.125)])
    assert contains(result, h2(0.125), 1e-15)
    assert result.input.probabilities[1] <= 0.125


def test_nonsense_on_a_continuous_input():
    for seed in range(5):
        solver = ck.Solver(optimizer=Nonsense(seed))
        result = quietly(solver.solve, ck.PoissonChannel(10, 1), [ck.AverageCost.mean(2)])
        assert contains(result, "0.8178045671215202780191")
