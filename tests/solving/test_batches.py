"""Stacks of small matrices."""

import math
import tracemalloc
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import h2, information, matrices, oracle, random_matrix, two_row_capacity
from hypothesis import given
from scipy import sparse

import channelkit as ck
from channelkit.proof.float64.matrices import StackBounds
from channelkit.solving import batches


def stack_of(count, n, m):
    return random_matrix(count * n, m).reshape(count, n, m)


@pytest.fixture
def together(monkeypatch):
    """No matrix may be left to the general solver, which is a hundred times slower."""
    monkeypatch.delattr(batches, "outcome_of")


@pytest.mark.parametrize("unit", ["bits", "nats"])
def test_two_outputs_have_a_closed_form(unit, together):
    stack = stack_of(500, 7, 2)
    batch, scale = ck.capacities(stack, unit=unit), math.log(2) if unit == "nats" else 1
    exact = scale * np.array([two_row_capacity(W[:, 1].min(), W[:, 1].max()) for W in stack])
    assert np.all((batch.lower - 1e-14 <= exact) & (exact <= batch.upper + 1e-14))
    assert (len(batch), batch.unit) == (500, unit)
    assert batch.converged.all() and batch.gap.max() <= 1e-9


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (4, 4), (3, 30), (60, 3), (50, 50)])
def test_each_input_achieves_its_lower_bound(shape):
    stack = stack_of(6, *shape)
    batch = ck.capacities(stack)
    for W, p, lower, upper in zip(stack, batch.inputs, batch.lower, batch.upper, strict=True):
        assert p.min() >= 0 and p.sum() == pytest.approx(1, abs=1e-14)
        assert lower - 1e-14 <= information(p, W) <= lower + 1e-10
        below, above = oracle(W, 100)
        assert below <= upper and lower <= above


@given(matrices())
def test_any_matrix_agrees_with_the_general_solver(W):
    batch, result = ck.capacities([W]), ck.capacity(W)
    assert batch.lower[0] <= result.upper and result.lower <= batch.upper[0]


def test_degenerate_matrices_change_nothing_for_the_others(together):
    odd = np.array(
        [
            np.eye(4),
            np.full((4, 4), 0.25),
            np.eye(4)[[0, 0, 0, 0]],
            np.eye(4)[[0, 0, 1, 1]],
            np.eye(4) + 5e-324,
            np.eye(4)[[0, 0, 0, 0]] * (1 - 1e-12) + np.eye(4) * 1e-12,
        ]
    )
    plain = stack_of(50, 4, 4)
    alone, mixed = ck.capacities(plain), ck.capacities(np.concatenate([odd, plain]))
    assert mixed.upper[:6] == pytest.approx([2, 0, 0, 1, 2, 0], abs=1e-9)
    assert mixed.inputs[6:] == pytest.approx(alone.inputs, abs=1e-12)


def test_a_matrix_on_which_the_shared_steps_fail_is_solved_alone(monkeypatch):
    def failing(*arguments, solve=batches.solve_stack):
        p, q = solve(*arguments)
        p[:, 1] = q[:, 1] = np.nan
        return p, q

    monkeypatch.setattr(batches, "solve_stack", failing)
    batch = ck.capacities([[[1 - e, e], [e, 1 - e]] for e in (0.1, 0.2, 0.3)])
    assert batch.lower == pytest.approx([1 - h2(e) for e in (0.1, 0.2, 0.3)], abs=1e-9)
    assert batch.inputs == pytest.approx(0.5)


def test_the_allowances_cover_the_rounding():
    """The symmetric channel's witness is exact, so only the allowances keep the bounds apart."""
    stack = np.array([[np.roll(row, k) for k in range(5)] for row in random_matrix(200, 5)])
    with pytest.warns(ck.ConvergenceWarning, match="200 of the 200"):
        batch = ck.capacities(stack, tol=1e-18, unit="nats")
    assert not batch.converged.any() and batch.gap.max() < 1e-13
    with mpmath.workdps(40):
        for W, lower, upper in zip(stack, batch.lower, batch.upper, strict=True):
            row = [mpmath.mpf(w) / mpmath.fsum(W[0]) for w in W[0]]
            assert lower < mpmath.log(5) + sum(w * mpmath.log(w) for w in row) < upper


def test_the_stack_bounds_believe_no_bad_witness():
    bounds = StackBounds(np.repeat(np.eye(2)[:, :, None], 5, axis=2))
    weights = np.array([[0.25, 0.25], [-1, 2], [np.nan, 1], [0, 0], [np.inf, 1]]).T
    assert bounds.lower(weights) == pytest.approx([math.log(2), 0, 0, 0, 0])
    assert bounds.upper(weights) == pytest.approx([math.log(2), *[math.inf] * 4])


@pytest.mark.parametrize(
    "form",
    [
        np.float32,
        np.longdouble,
        np.asfortranarray,
        lambda stack: [[[Fraction(w) for w in row] for row in W] for W in stack],
        lambda stack: stack.astype(str),
        lambda stack: [sparse.csr_array(W) for W in stack],
    ],
)
def test_every_form_of_a_stack(form):
    batch = ck.capacities(form(np.array([[[0.75, 0.25], [0.25, 0.75]], np.eye(2)])))
    assert batch.lower == pytest.approx([1 - h2(0.25), 1], abs=1e-9)


def test_an_empty_stack():
    assert ck.capacities(np.empty((0, 3, 4))).inputs.shape == (0, 3)
    assert len(ck.capacities([])) == 0


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "NaN"), (np.inf, "infinite"), (-1e-30, "negative"), (2, "sum of row 2")],
)
def test_an_invalid_matrix_is_named(value, message):
    stack = np.tile(np.eye(4), (20_000, 1, 1))
    stack[12_345, 2, 1] = value
    with pytest.raises(ck.ChannelError, match=f"Matrix 12345 .*{message}"):
        ck.capacities(stack)


@pytest.mark.parametrize(
    ("stack", "message"),
    [
        (np.eye(2), "use ck.capacity"),
        (np.ones((2, 0, 3)), "shape"),
        ("stack.npy", "shape"),
        (iter([np.eye(2)]), "ck.sweep"),
        ([np.eye(2), np.eye(3)], r"Matrix 1 .* shape \(3, 3\)"),
        ([np.eye(2), [[1, 0], [1]]], "Matrix 1 .*ragged"),
        ([[["1"]], [["one"]]], "Matrix 1 .*row 0, column 0"),
        (np.ma.masked_equal([np.eye(2)], 0), "masked"),
    ],
)
def test_bad_stacks(stack, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacities(stack)


def test_memory_is_that_of_the_results_and_one_block(tmp_path):
    np.save(tmp_path / "stack.npy", stack_of(300_000, 2, 16))
    stack = np.load(tmp_path / "stack.npy", mmap_mode="r")
    tracemalloc.start()
    batch = ck.capacities(stack)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert batch.converged.all()
    assert peak < stack.nbytes / 3
