"""Channels on which most inputs carry mass. Work is counted in products with the matrix."""

import math
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from helpers import contains, information, oracle, overlap, quietly, random_matrix
from scipy import sparse, stats

import channelkit as ck
from channelkit.statement.matrices.rows import as_rows
from channelkit.strategies.optimizers import cost_model, newton_system
from channelkit.strategies.optimizers.automatic import crowding, is_small_grid
from channelkit.strategies.optimizers.newton_system import factor

NEWTON = ck.Solver(optimizer=ck.InteriorPoint())


def deletion(bits, d):
    """An output is numbered as its bits behind a leading 1."""
    W = np.array([[0.0, 1.0]])
    for _ in range(bits):
        longer = np.tile(np.hstack([d * W, 0 * W]), (2, 1))
        longer[: len(W), 0::2] += (1 - d) * W
        longer[len(W) :, 1::2] += (1 - d) * W
        W = longer
    return W


def confusion(n, strength):
    W = strength * np.eye(n) + random_matrix(n, n)
    return W / W.sum(axis=1, keepdims=True)


def scattered(n, m, entries=10):
    columns = np.random.default_rng(0).integers(m, size=n * entries)
    values = random_matrix(n, entries, 1).ravel()
    return sparse.csr_array((values, columns, np.arange(n + 1) * entries), shape=(n, m))


def grid(n):
    W = stats.poisson.pmf(np.arange(80), np.linspace(1, 26, n)[:, None])
    return W / W.sum(axis=1, keepdims=True)


def finite(W):
    return ck.FiniteProblem(as_rows(W), np.zeros((0, W.shape[0])))


@pytest.fixture
def counts(monkeypatch):
    """The steps of each kind that are taken: with the whole matrix, conjugate, and factored."""
    found = {"products": 0, "conjugate": 0, "factored": 0}

    def count(owner, name, key):
        original = getattr(owner, name)

        def counted(*arguments):
            found[key] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(ck.FiniteProblem, "divergences", "products")
    count(newton_system, "greatest", "conjugate")
    count(newton_system, "factor", "factored")
    return found


@pytest.mark.parametrize(
    "W", [deletion(9, 0.2), sparse.csr_array(deletion(10, 0.2)), confusion(600, 0.6)], ids=np.shape
)
def test_a_third_of_the_plain_steps_is_enough(W, counts):
    result = ck.capacity(W)
    assert counts["factored"] == counts["conjugate"] == 0
    lower, upper = oracle(W.toarray() if sparse.issparse(W) else W, 3 * counts["products"])
    assert lower <= result.upper and result.lower <= upper
    assert upper - lower > 1e-9


@pytest.mark.parametrize("constrained", [False, True])
def test_scattered_entries_are_never_factored(constrained, counts):
    n = 10_000
    W, cost = scattered(n, n), np.random.default_rng(2).random(n)
    tracemalloc.start()
    result = ck.capacity(W, [ck.AverageCost(cost, 0.4)] * constrained)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts["factored"] == 0
    assert 0 < counts["conjugate"] < 1500
    assert peak < 150 * W.nnz
    # The conditions for the optimum, from the reported input alone.
    p = result.input.probabilities
    terms = sparse.csr_array(W.tocoo())
    terms.data = terms.data * np.log2(terms.data / (p @ W + 1e-300)[terms.indices])
    scores = terms.sum(axis=1) - (result.multipliers[0] * (cost - 0.4) if constrained else 0)
    assert p @ scores == pytest.approx(result.lower, abs=1e-8)
    assert scores.max() < result.lower + 1e-5
    assert np.count_nonzero(p) < 0.7 * n


def test_the_closed_form_of_a_square_channel_that_uses_every_input():
    W = confusion(300, 0.5)
    exponents = np.linalg.solve(W, (W * np.log2(W)).sum(axis=1))
    assert np.all(np.linalg.solve(W.T, 2**exponents) > 0)
    assert contains(ck.capacity(W), math.log2(np.sum(2**exponents)), 1e-12)


def test_a_budget_on_a_noiseless_channel_gives_the_gibbs_input():
    cost = np.linspace(0, 5, 2000)
    p = np.exp(-cost) / np.exp(-cost).sum()
    result = ck.capacity(sparse.eye_array(2000), ck.AverageCost(cost, p @ cost))
    assert contains(result, -p @ np.log2(p), 1e-12)


def costs(kind, n):
    rng = np.random.default_rng(3)
    uniform, wide, parity = rng.random((3, n)), 10 ** rng.uniform(-6, 12, n), np.arange(n) % 2
    return {
        "none": [],
        "three": [ck.AverageCost(cost, 0.45) for cost in uniform],
        "slack": [ck.AverageCost(uniform[0], 0.9)],
        "least": [ck.AverageCost(parity, 0)],
        "wide": [ck.AverageCost(wide, np.quantile(wide, 0.3))],
        "equality": [ck.AverageCost(parity, 0.25), ck.AverageCost(-parity, -0.25)],
    }[kind]


@pytest.mark.parametrize("kind", ["none", "three", "slack", "least", "wide", "equality"])
@pytest.mark.parametrize(
    "W", [deletion(7, 0.4), confusion(150, 0.05), scattered(520, 600, 4)], ids=np.shape
)
def test_the_default_agrees_with_newtons_method_alone(W, kind):
    constraints = costs(kind, W.shape[0])
    assert overlap(ck.capacity(W, constraints), NEWTON.solve(W, constraints))


def test_momentum_under_costs_of_very_different_sizes():
    W = scattered(300, 13, 3)
    result = ck.Solver(optimizer=ck.AcceleratedBlahutArimoto(1000)).solve(
        W, costs("wide", 300), tol=1e-3
    )
    assert overlap(result, NEWTON.solve(W, costs("wide", 300)))


@pytest.mark.parametrize("W", [grid(500), random_matrix(5000, 50)], ids=np.shape)
def test_no_first_order_step_where_newtons_method_is_plainly_right(W):
    ours, newtons = ck.capacity(W), NEWTON.solve(W)
    assert (ours.iterations, ours.lower) == (newtons.iterations, newtons.lower)


@pytest.mark.parametrize(
    "W", [np.random.default_rng(0).permutation(grid(1500)), random_matrix(800, 800)], ids=np.shape
)
def test_a_short_trial_where_few_inputs_matter(W, counts):
    assert ck.capacity(W).iterations <= NEWTON.solve(W).iterations + 10
    assert counts["conjugate"] == 0


def test_crowded_rows_are_noticed():
    distinct = random_matrix(400, 50)
    assert crowding(finite(distinct)) == 1
    assert 5 < crowding(finite(np.tile(distinct, (10, 1)))) < 20
    assert is_small_grid(finite(grid(300)))
    assert not is_small_grid(finite(distinct))


@pytest.mark.parametrize("last", [15, 22, 28])
def test_an_interrupted_run_keeps_the_best_that_it_had(last):
    """A change of method makes the proposals worse for a while, and few of them are checked."""
    W, estimates = scattered(3000, 3000), []

    class Interrupting(ck.Optimizer):
        def iterate(self, problem, tol):
            for proposal in ck.Automatic(last - 1).iterate(problem, tol):
                estimates.append(proposal.gap)
                yield proposal
            yield ck.Proposal(np.eye(1, 3000)[0], gap=10)
            raise KeyboardInterrupt

    with pytest.raises(ck.Interrupted) as caught:
        ck.Solver(optimizer=Interrupting()).solve(W, unit="nats", tol=1e-13)
    assert caught.value.result.gap <= 2 * min(estimates) < 0.1


def test_first_order_steps_go_on_if_newtons_method_breaks_down(monkeypatch):
    def broken(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(newton_system.ConjugateGradients, "solver", broken)
    W = random_matrix(300, 300)
    assert overlap(ck.capacity(W, tol=1e-5), NEWTON.solve(W))


@pytest.mark.parametrize("optimizer", [ck.Automatic(), ck.AcceleratedBlahutArimoto()])
def test_a_tolerance_beyond_float64_ends_the_run(optimizer):
    result = quietly(ck.Solver(optimizer=optimizer).solve, confusion(200, 0.6), tol=1e-20)
    assert result.stop is ck.Stop.PRECISION
    assert result.iterations < 300 and result.gap < 1e-11


def test_unused_inputs_get_no_mass():
    pure = confusion(150, 2)
    result = ck.capacity(np.vstack([pure, (pure + np.roll(pure, 1, axis=0)) / 2]))
    assert list(result.input.as_dict()) == list(range(150))


@pytest.mark.parametrize("dense", [False, True])
def test_conjugate_gradients_solve_the_system_that_is_otherwise_factored(dense, monkeypatch):
    monkeypatch.setattr(newton_system.ConjugateGradients, "_outspent", lambda _: False)
    rng, rows = np.random.default_rng(0), scattered(200, 300)
    rows = rows.toarray() if dense else rows
    output, barrier = np.full(200, 1 / 200) @ rows + 1e-300, 10 ** rng.uniform(-3, 6, 200)
    solve = newton_system.ConjugateGradients(rows, 1).solver(output, barrier, np.full(200, 1e-10))
    for target in (*rng.normal(size=(2, 200)), np.zeros(200)):
        assert solve(target) == pytest.approx(factor(rows, output, barrier)(target), abs=1e-9)


def test_a_band_is_found_behind_a_shuffle_and_a_full_column():
    n = 30_000
    band = sparse.diags_array([0.3, 0.4, 0.2], offsets=[0, 1, 2], shape=(n, n + 2))
    W = sparse.hstack([band, np.full((n, 1), 0.1)], format="csr")
    W = W[np.random.default_rng(0).permutation(n)]
    assert cost_model.sparse_factor(W) < 100 * cost_model.iteration(W.shape, W.nnz)
    assert (
        cost_model.sparse_factor(sparse.vstack([W, np.ones((1, n + 3))], format="csr")) == math.inf
    )
    assert cost_model.sparse_factor(scattered(n, n)) == math.inf


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("n", [40, 300, 5000])
def test_a_mixture_of_many_rows_is_within_its_stated_rounding(form, n):
    """Every term but the first is too small to change a running sum."""
    weights = np.append(1.0, np.full(n - 1, 2.0**-53))
    mixture, depth = as_rows(form(np.full((n + 1, 2), 0.5))).mix(np.arange(n), weights)
    exact = (1 + Fraction(n - 1, 2**53)) / 2
    assert abs(Fraction(mixture[0]) - exact) <= exact * depth / 2**53
    assert depth < 2100


def test_sparse_rows_of_very_different_lengths():
    rng = np.random.default_rng(0)
    W = rng.random((40, 9000)) * (np.arange(9000) < rng.choice([1, 2048, 2049, 9000], (40, 1)))
    W /= W.sum(axis=1, keepdims=True)
    channel = ck.MatrixDMC(sparse.csr_array(W))
    before = len(pickle.dumps(channel))
    result = ck.capacity(channel)
    assert result.lower == pytest.approx(information(result.input.probabilities, W), abs=1e-10)
    assert overlap(result, ck.capacity(W))
    assert len(pickle.dumps(channel)) < 1.01 * before


@pytest.mark.parametrize("empty", [0, 1, 2])
def test_an_empty_sparse_row_is_named(empty):
    with pytest.raises(ck.ChannelError, match=f"row {empty} is 0"):
        ck.capacity(sparse.csr_array(np.diag(np.arange(3) != empty).astype(float)))


def test_a_sparse_matrix_without_entries():
    with pytest.raises(ck.ChannelError, match="row 0 is 0"):
        ck.capacity(sparse.csr_array((2, 2)))
