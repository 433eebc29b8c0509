"""Smoothers and optimizers, crossed with problems and with each other."""

import math

import attrs
import numpy as np
import pytest
from helpers import POISSON_BITS, contains, matrices, overlap, quietly, random_matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import channelkit as ck
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.optimizers.fast_gradient import without_zeros

SMOOTHERS = [ck.EntropySmoother(), ck.EuclideanSmoother()]
SOLVERS = {
    f"{type(optimizer).__name__}-{type(smoother).__name__}": ck.Solver(
        smoother=smoother, optimizer=optimizer
    )
    for optimizer in (ck.FastGradient(), ck.AdaptiveFastGradient())
    for smoother in SMOOTHERS
} | {
    kind.__name__: ck.Solver(optimizer=kind())
    for kind in (ck.BlahutArimoto, ck.AcceleratedBlahutArimoto, ck.InteriorPoint, ck.Automatic)
}

DENSE = random_matrix(40, 6)
COSTS = [ck.AverageCost(cost, 0.3) for cost in np.random.default_rng(1).random((2, 40))]
PROBLEMS = {
    "dense": (DENSE, [], 1e-3),
    "zeros": (ck.MatrixDMC.from_counts(DENSE * (DENSE > 0.12)), [], 1e-3),
    "sparse": (ck.noisy_typewriter(300), [], 1e-3),
    "one row": ([[0.5, 0.5, 0]], [], 1e-3),
    "two costs": (DENSE, COSTS, 1e-3),
    "least cost": (DENSE, [ck.AverageCost(np.arange(40) // 5, 0)], 1e-3),
    "poisson": (ck.PoissonChannel(3, 0), [], 2e-2),
    "awgn with power": (ck.QuantizedAWGN([-2, 0, 2], 1, 4), [ck.AverageCost.power(4)], 2e-2),
}


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_on_every_problem(solver, problem):
    channel, constraints, tol = PROBLEMS[problem]
    result = SOLVERS[solver].solve(channel, constraints, tol=tol)
    assert result.gap <= tol
    assert overlap(result, ck.capacity(channel, constraints))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("truncator", [ck.LumpedTail(), ck.UniformTail(M=14)], ids=repr)
@pytest.mark.parametrize(
    "quadrature", [ck.AdaptiveSupport(), ck.GaussLegendre(24), ck.UniformGrid(9)], ids=repr
)
def test_every_solver_with_every_reduction(solver, truncator, quadrature):
    composed = attrs.evolve(SOLVERS[solver], truncator=truncator, quadrature=quadrature)
    assert contains(composed.solve(ck.PoissonChannel(1, 1), tol=2e-2), POISSON_BITS[0], 1e-9)


def test_the_papers_composition():
    solver = ck.Solver(
        truncator=ck.UniformTail(M=16),
        quadrature=ck.GaussLegendre(64),
        smoother=ck.EntropySmoother(),
        optimizer=ck.FastGradient(),
    )
    result = solver.solve(ck.PoissonChannel(1, 1), tol=5e-3)
    assert contains(result, "0.1137558775743553957")
    assert result.gap <= 5e-3


def test_fast_gradient_is_algorithm_1():
    """The published steps, written out in bits."""
    W, n = random_matrix(5, 3), 40
    radius = 3 * max(-math.log2(W.min()), 1 / math.log(2))
    nu = 2 / (n + 1) * math.sqrt(radius**2 / 2 / math.log2(5))
    x, total, average = np.zeros(3), np.zeros(3), np.zeros(5)

    def project(v):
        return v * min(1, radius / np.linalg.norm(v))

    for k in range(n + 1):
        p = 2 ** ((W @ x + (W * np.log2(W)).sum(axis=1)) / nu)
        gradient = p @ W / p.sum() - 2**-x / np.sum(2**-x)
        total += (k + 1) / 2 * gradient
        y, z = project(x - gradient / (1 + 1 / nu)), project(-total / (1 + 1 / nu))
        x = 2 / (k + 3) * z + (k + 1) / (k + 3) * y
        average += 2 * (k + 1) / ((n + 1) * (n + 2)) * p / p.sum()
    *_, last = ck.FastGradient(steps=n).iterate(finite(W), 1e-3)
    assert last.p / last.p.sum() == pytest.approx(average, abs=1e-12)
    assert last.q / last.q.sum() == pytest.approx(2**-y / np.sum(2**-y), abs=1e-12)


def finite(W, excess=(), weights=None):
    return ck.FiniteProblem(DenseRows(W), np.reshape(excess, (-1, len(W))), weights)


class NoCurvature(ck.EntropySmoother):
    curvature = ck.Smoother.curvature


@st.composite
def duals(draw):
    W, rng = draw(matrices(8, 5)), np.random.default_rng(draw(st.integers(0, 999)))
    costs = rng.random((draw(st.integers(0, 3)), len(W)))
    excess = costs - costs.mean(axis=1, keepdims=True) - 0.01
    return finite(W, excess, rng.dirichlet([3] * len(W))), rng.normal(size=(2, W.shape[1]))


@pytest.mark.parametrize("smoother", [*SMOOTHERS, NoCurvature()], ids=repr)
@given(duals(), st.sampled_from([0.02, 0.3, 2]))
def test_a_smoother_keeps_its_promises(smoother, dual, nu):
    problem, (lam, other) = dual
    smoothed, gradient = smoother.smooth(problem, lam, nu), smoother.gradient(problem, lam, nu)
    for step, slope in zip(1e-6 * np.eye(len(lam)), gradient, strict=True):
        ahead, behind = (smoother.smooth(problem, lam + s, nu).value for s in (step, -step))
        assert (ahead - behind) / 2e-6 == pytest.approx(slope, abs=1e-4)
    n, K = problem.shape[0], len(problem.excess)
    G = -linprog(-smoothed.scores, problem.excess, np.zeros(K), np.ones((1, n)), [1]).fun
    assert smoothed.value - 1e-7 <= G <= smoothed.value + smoother.distance(problem, nu) + 1e-7
    assert np.all(problem.excess @ smoothed.p <= 1e-9)
    change = np.linalg.norm(smoother.gradient(problem, other, nu) - gradient)
    assert change <= smoother.lipschitz(problem, nu) * np.linalg.norm(other - lam) + 1e-9


def test_log_sum_exp_does_not_overflow():
    value, p = ck.EntropySmoother().maximize(np.array([1e3, 999.0]), np.full(2, 0.5), 1e-9)
    assert (value, p[0]) == pytest.approx((1e3, 1))


def test_the_perturbation_is_the_papers():
    W = np.array([[0.6, 0.4, 0], [0, 0, 1]])
    expected = np.where(W > 0, W, 0.01) / [[1.01], [1.02]]
    perturbed = without_zeros(finite(W), 1e-3, 0.01)
    assert np.array([perturbed.output(p) for p in np.eye(2)]) == pytest.approx(expected)
    assert pytest.approx(expected) == np.array([perturbed.expectation(v) for v in np.eye(3)]).T
    assert perturbed.neg_entropy == pytest.approx((expected * np.log(expected)).sum(axis=1))
    assert perturbed.gamma == pytest.approx(expected.min())


def test_a_gross_perturbation_cannot_falsify_the_bounds():
    solver = ck.Solver(optimizer=ck.FastGradient(perturbation=0.5, max_iterations=300))
    assert contains(quietly(solver.solve, ck.z_channel(0.5)), math.log2(1.25))


@pytest.mark.parametrize("optimizer", [None, ck.InteriorPoint(), ck.BlahutArimoto()])
def test_a_smoother_that_would_go_unused(optimizer):
    with pytest.raises(ck.ChannelError, match="no use for a smoother"):
        ck.Solver(smoother=ck.EntropySmoother(), optimizer=optimizer)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ck.Solver(optimizer=ck.FastGradient),
        lambda: ck.FastGradient(stop="never"),
        lambda: ck.FastGradient(nu=-1),
        lambda: ck.UniformTail(M=0),
        lambda: ck.GaussLegendre(2.5),
    ],
)
def test_bad_strategies(make):
    with pytest.raises(ck.ChannelError):
        make()


@pytest.mark.parametrize("name", ["neg_entropy", "excess"])
def test_a_strategy_cannot_change_what_the_proof_reads(name):
    class Careless(ck.Optimizer):
        def iterate(self, problem, tol):
            getattr(problem, name)[...] -= 0.2
            yield ck.Proposal(problem.weights)

    with pytest.raises(ValueError, match="read-only"):
        ck.Solver(optimizer=Careless()).solve(np.eye(2), ck.AverageCost([0, 1], 0.1))


@pytest.mark.parametrize(
    "members",
    [
        {"size": lambda *_: 10**9},
        {"size": lambda *_: None},
        {"fold": lambda _, head, tail: 0 * head},
    ],
)
def test_a_truncator_that_returns_nonsense(members):
    truncator = type("Broken", (ck.LumpedTail,), members)()
    with pytest.raises(ck.ChannelError, match="Broken"):
        ck.Solver(truncator=truncator).solve(ck.PoissonChannel(1, 1))


def test_an_optimizer_need_only_propose_an_input():
    class Iterate(ck.Optimizer):
        def iterate(self, problem, tol):
            yield ck.Proposal([0.875, 0.125])

    result = ck.Solver(optimizer=Iterate()).solve(
        ck.binary_symmetric(0.25), ck.AverageCost([0, 1], 0.125)
    )
    assert contains(result, "0.08476010807542453874376729")
