"""The paper's figures and a priori results."""

import math

import numpy as np
import pytest
from helpers import POISSON_BITS, contains, h2, matrices, quietly
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import channelkit as ck
from channelkit import theory

EXAMPLE_ONE = {"N": 10_000, "M": 100, "log2_gamma": math.log2(1.0742e-8)}


@pytest.mark.parametrize(
    ("error", "steps", "blahut"),
    [
        (1, 27_796.7, 14),
        (0.1, 273_446.7, 133),
        (0.01, 2_729_864.2, 1329),
        (0.001, 27_294_030.5, 13_288),
    ],
)
def test_first_table(error, steps, blahut):
    assert theory.finite_steps(error, **EXAMPLE_ONE) == pytest.approx(steps, abs=0.06)
    assert theory.finite_error(steps, **EXAMPLE_ONE) == pytest.approx(error, rel=1e-5)
    assert theory.blahut_arimoto_steps(error, 10_000) == blahut


@pytest.mark.parametrize(
    ("epsilon", "width"), [(1e-4, 0.0075), (1e-5, 9.2e-4), (1e-6, 1.1e-4), (1e-7, 1.2e-5)]
)
def test_erasure_table(epsilon, width):
    optimizer = ck.FastGradient(stop="a_priori", perturbation=epsilon)
    result = ck.Solver(optimizer=optimizer).solve(ck.binary_erasure("0.4"), tol=0.01)
    assert contains(result, "0.6")
    assert result.gap <= width


def test_truncation_error_at_0_db():
    tails = (theory.poisson_tail(1, 1, 16, k) for k in (1, 0.5))
    assert theory.truncation_error(16, 0.5, *tails) == pytest.approx(9.3e-4, abs=5e-6)


def test_lapidoth_and_moser():
    assert theory.poisson_lower_bound(10**1.4, 1) == pytest.approx(1.02202, abs=5e-6)
    assert all(theory.poisson_lower_bound(10 ** (db / 10), 1) < c for db, c in POISSON_BITS.items())


@pytest.mark.parametrize(("M", "printed"), [(100, 0.0397), (10_000, 0.0066)])
def test_the_printed_continuity_bound_is_false_and_ours_holds(M, printed):
    W = np.kron(np.eye(2), np.full(M // 2, 2 / M))
    perturbed = np.where(W > 0, W, 0.01 / M) / 1.005
    fall = ck.capacity(W).lower - ck.capacity(perturbed).upper
    norm = np.linalg.norm(W - perturbed, axis=1).max()
    assert 3 * norm * math.log2(M) - 2 * norm * math.log2(norm) == pytest.approx(printed, abs=5e-5)
    assert fall == pytest.approx(0.0452, abs=5e-5)
    assert printed < fall <= theory.continuity_bound(np.abs(W - perturbed).sum(axis=1).max() / 2, M)


@given(matrices(), st.floats(0, 1), st.integers(0, 99))
def test_continuity_bound(W, share, seed):
    other = (1 - share) * W + share * np.random.default_rng(seed).dirichlet(
        [0.3] * W.shape[1], len(W)
    )
    distance = min(np.abs(W - other).sum(axis=1).max() / 2, 1)
    apart = abs(ck.capacity(W).lower - ck.capacity(other).lower)
    assert apart <= theory.continuity_bound(distance, W.shape[1]) + 2e-9


def test_continuity_bound_by_hand():
    assert theory.continuity_bound(0.1, 5) == pytest.approx(2 * (0.2 + h2(0.1)))
    assert theory.continuity_bound(1, 8) == pytest.approx(6)


@given(matrices(positive=True), st.integers(1, 400), st.booleans())
def test_the_measured_gap_is_within_the_a_priori_bound(W, n, costly):
    costs = [ck.AverageCost(np.arange(len(W)), 0.3)] * costly
    solver = ck.Solver(optimizer=ck.FastGradient(stop="a_priori", steps=n))
    result = quietly(solver.solve, W, costs)
    assert result.iterations == n + 1
    assert result.gap <= theory.finite_error(n, *W.shape, math.log2(W.min())) + 1e-12


@given(matrices(positive=True), st.integers(1, 30))
def test_blahut_arimoto_bound(W, n):
    result = quietly(ck.Solver(optimizer=ck.BlahutArimoto(max_iterations=n)).solve, W)
    assert ck.capacity(W).lower - result.lower <= theory.blahut_arimoto_error(n, len(W)) + 1e-9


@pytest.mark.parametrize("k", [0.25, 0.5, 1])
@pytest.mark.parametrize("M", [11, 20, 60])
def test_poisson_tail_bounds(M, k):
    tail = np.exp(k * stats.poisson.logpmf(np.arange(M, 2000), 11)).sum()
    assert tail <= ck.PoissonChannel(10, 1).R_k(M, k) <= theory.poisson_tail(10, 1, M, k)


@given(st.floats(1e-4, 10), st.floats(0.1, 50))
def test_iota_bounds_the_smoothing_of_a_line(nu, slope):
    # The maximum of slope * x on [0, 1], less its entropy smoothing, in closed form.
    rate = slope * math.log(2) / nu
    loss = -nu * math.log2(special.exprel(-rate))
    assert loss <= theory.iota(nu, *theory.smoothing_constants(slope, 1))


def test_constants_by_hand():
    assert theory.score_lipschitz(2, 3, -10) == pytest.approx(
        2 * 9 * 10 + 6 * (10 - 1 / math.log(2))
    )
    assert theory.smoothing_constants(3, 4, 1, (-1, 3)) == pytest.approx((12 + 96, 4 * 6))


@given(st.floats(1e-6, 0.4), st.floats(1, 1e6), st.floats(0, 100))
def test_the_continuous_steps_reach_their_error(error, T_1, T_2):
    n, nu = theory.continuous_steps(error, 16, -40, T_1, T_2), theory.continuous_nu(error, T_1, T_2)
    assert theory.continuous_error(n, nu, 16, -40, T_1, T_2) <= error


def test_more_steps_call_for_more_outputs():
    channel = ck.PoissonChannel(1, 1)
    (few, coarse), (many, fine) = (theory.optimal_truncation(channel, n) for n in (1e5, 1e9))
    assert few < many
    assert 0 < fine < coarse / 100


def test_the_truncation_is_the_best_of_all():
    channel = ck.PoissonChannel(1, 1)

    def error(M):
        log2_gamma = channel.log2_gamma(M)
        T_1 = theory.score_lipschitz(1, M, log2_gamma)
        solve = min(
            theory.continuous_error(1e6, nu, M, log2_gamma, T_1)
            for nu in np.geomspace(1e-6, 1, 300)
        )
        return solve + theory.truncation_error(M, 0.5, channel.R_k(M, 1), channel.R_k(M, 0.5))

    assert theory.optimal_truncation(channel, 1e6)[0] == min(range(1, 20), key=error)


def test_gamma_of_zero_is_refused():
    with pytest.raises(ck.ChannelError, match="perturb"):
        theory.finite_steps(0.1, 2, 3, ck.binary_erasure(0.5).log2_gamma(3))
