"""The theorems behind the confidence interval: each bound by itself, then all by simulation."""

import itertools
import math
import runpy

import numpy as np
import pytest
from helpers import ROOT, h2, matrices
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import channelkit as ck
from channelkit.estimation import betting, binary, upper
from channelkit.estimation.tally import Tally

STUDY = runpy.run_path(str(ROOT / "examples" / "benchmarks" / "misses.py"))
CASES = STUDY["cases"]()


def tally_of(counts):
    x, y = np.nonzero(counts)
    return Tally(x, y[:, None] * 1.0, np.asarray(counts, float)[x, y], len(counts))


def chernoff(W, rate):
    """The capacity, and what the tangent passes but for exp(-rate n), from its exact moments."""
    result = ck.capacity(W, unit="nats")
    p, q = result.input.probabilities, result.output.probabilities

    s, cumulants = np.geomspace(0.003, 300, 400)[:, None], 0
    for row, mass in zip(W[p > 1e-7], p[p > 1e-7], strict=True):
        w, r = row[row > 1e-12], q[row > 1e-12]
        cumulants += np.logaddexp.reduce(np.log(w) - s * mass * np.log(w / r), axis=1)
    return result.lower, np.max(-(cumulants + rate) / s[:, 0])


@given(matrices(), st.sampled_from([1e-4, 3e-3, 0.05]), st.sampled_from([0.5, 1]))
def test_no_channel_has_a_longer_tail_than_the_worst_one(W, rate, share):
    capacity, level = chernoff(np.array(W, float), rate)
    assume(capacity > 1e-3)
    assert upper.least_empirical(share * capacity, rate) <= max(level, 0) + 1e-5
    assert upper.plain_bound(max(level, 0) + 1e-5, 1, rate) >= capacity


@pytest.mark.parametrize(("inputs", "error"), [(2, 0.1), (2, 0.02), (8, 0.3), (30, 0.5)])
def test_the_worst_tail_is_not_much_longer_than_that_of_a_symmetric_channel(inputs, error):
    W = np.where(np.eye(inputs), 1 - error, error / (inputs - 1))
    capacity, level = chernoff(W, 0.003)
    assert (
        1
        < (capacity - upper.least_empirical(capacity, 0.003)) / (capacity - level)
        < 1.3 + inputs / 15
    )


@given(
    matrices(most_rows=2, rows=2, most_columns=3),
    st.integers(0, 10**6),
    st.floats(0.01, 0.9),
    st.floats(0, 0.99),
)
def test_no_bet_gains_on_average(W, seed, shrinkage, risk):
    W, rng, sizes = np.array(W, float), np.random.default_rng(seed), np.array([2, 3])
    beliefs = W + rng.random(W.shape) * rng.choice([0, 1])
    p, centres = rng.dirichlet([3, 3]), rng.random(2)
    bet = betting.Bet(
        p, shrinkage, centres, risk / np.max(p / sizes * (centres - math.log(shrinkage)))
    )
    capacity, mean = ck.capacity(W, unit="nats").upper, 0

    def decoder(y):
        return betting.Likelihoods.of(beliefs, y[:, 0].astype(int))

    rows = [
        [c for c in itertools.product(range(n + 1), repeat=W.shape[1]) if sum(c) == n]
        for n in sizes
    ]
    for counts in itertools.product(*rows):
        chance = math.prod(
            math.factorial(sum(c))
            * math.prod(w**k / math.factorial(k) for w, k in zip(row, c, strict=True))
            for c, row in zip(counts, W, strict=True)
        )
        won = betting.settle(bet, decoder, tally_of(counts), lines=2)
        mean += chance * math.exp(won.log_wealth - won.stake * capacity)
    assert mean <= 1 + 1e-9


def test_the_best_bet_breaks_even():
    W, half = np.array([[0.9, 0.1], [0.1, 0.9]]), np.full(2, 0.5)
    capacity, mean = (1 - h2(0.1)) * math.log(2), 0
    bet = betting.Bet(half, 1e-9, np.full(2, capacity), 0.08)

    def decoder(y):
        return betting.Likelihoods.of(W, y[:, 0].astype(int))

    for first, second in itertools.product(range(2), repeat=2):
        won = betting.settle(bet, decoder, tally_of(np.eye(2)[[first, second]]), lines=2)
        mean += W[0, first] * W[1, second] * math.exp(won.log_wealth - won.stake * capacity)
    assert mean == pytest.approx(1, abs=1e-9)


def test_the_lower_bound_is_where_the_wealth_reaches_its_goal():
    rounds = [betting.Winnings(3, 10), betting.Winnings(20, 30)]
    c = betting.lower_bound(rounds, [0.75, 0.25], 0.025)
    assert 0.75 * math.exp(23 - 40 * c) + 0.25 * math.exp(20 - 30 * c) == pytest.approx(40)
    assert betting.lower_bound([betting.Winnings(3.6, 1)], [1], 0.025) == 0


@pytest.mark.parametrize(("p", "stake"), [([1, 0], 100), ([0.5, 0.5], 0.1)])
def test_a_reckless_bet_is_refused(p, stake):
    bet = betting.Bet(np.array(p), 0.1, np.zeros(2), stake)
    with pytest.raises(ValueError, match="A bet may not"):
        betting.settle(bet, None, tally_of([[2, 1], [0, 0]]), 10)


def test_binomial_bounds_miss_no_more_than_they_may(monkeypatch):
    """Sum the chances of all outcomes, for a grid of binary channels."""
    monkeypatch.setattr(binary, "_STEPS", 16)
    n, m, delta, usual = 14, 22, 0.2, np.array([[0.0], [1.0]])
    bounds = [
        [
            binary.binary_bounds(tally_of([[n - i, i], [j, m - j]]), usual, delta)
            for j in range(m + 1)
        ]
        for i in range(n + 1)
    ]
    (lows, highs), worst = np.moveaxis(bounds, 2, 0), np.zeros(2)
    for a, b in itertools.product(np.linspace(0.01, 0.95, 12), repeat=2):
        capacity = ck.capacity([[1 - a, a], [b, 1 - b]], unit="nats")
        chances = np.outer(stats.binom.pmf(range(n + 1), n, a), stats.binom.pmf(range(m + 1), m, b))
        misses = chances[lows > capacity.upper].sum(), chances[highs < capacity.lower].sum()
        worst = np.maximum(worst, misses)
    assert np.all(worst <= delta)
    assert np.all(worst > delta / 8)


def test_binomial_bounds_allow_for_a_third_output():
    counts = np.array([[5000, 2000, 3000, 0], [2000, 5000, 0, 3000]])
    lower, top = binary.binary_bounds(tally_of(counts), np.array([[0.0], [1.0]]), 0.025)
    assert 0 < lower < (1 - 0.7 * h2(2 / 7)) * math.log(2) < top < 0.3


# Other tests of this file draw from these channels too.
STUDIED_AGAIN = ("8 Poisson means", "50 equal rows", "4 equal rows", "-1 or 1 in unit")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow) if name.startswith(STUDIED_AGAIN) else name
        for name in CASES
    ],
)
def test_a_quick_study_has_few_misses(name):
    case, draws = CASES[name], 8
    lower, top, value, _ = STUDY["study"](case, draws, confidence=0.9)
    assert np.sum(lower > case.capacity + 1e-8) <= 2
    assert np.sum(top < case.capacity - 1e-8) <= 2
    assert np.all((lower <= value) & (value <= top))


@pytest.mark.parametrize(
    "name", ["4 equal rows, 200 outputs; 1,000", "50 equal rows, 20 outputs; 5"]
)
def test_the_empirical_capacity_fails_that_study(name):
    lower, _, value, empirical = STUDY["study"](CASES[name], 8, confidence=0.95)
    assert STUDY["too_often"](np.sum(empirical > 1e-8), 8, 0.95)
    assert not STUDY["too_often"](np.sum(lower > 0), 8, 0.95)
    assert np.mean(value) < np.mean(empirical) / 10


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("Binary symmetric, 0.1; 1,000", 0.097),
        ("The same; 10,000", 0.029),
        ("4 equal rows, 200 outputs; 1,000", 0.177),
        ("-1 or 1 in unit Gaussian noise; 2,000", 0.57),
    ],
)
def test_intervals_are_narrow(name, width):
    lower, top, value, _ = STUDY["study"](CASES[name], 8, confidence=0.95)
    assert np.median(top - lower) <= width
    assert np.mean(value) == pytest.approx(CASES[name].capacity, abs=0.02)


def test_intervals_are_narrow_on_a_histogram():
    case = CASES["8 Poisson means from 1 to 26; 1,000"]
    found = [
        ck.estimate(*case.draw(np.random.default_rng([1, seed])), seed=seed, ordered=True)
        for seed in range(8)
    ]
    assert np.median([each.upper - each.lower for each in found]) <= 0.15
    assert np.mean([each.value for each in found]) == pytest.approx(case.capacity, abs=0.02)


def test_a_stray_input_is_set_aside():
    found = ck.estimate(ck.MatrixDMC.from_counts([[5000, 5000, 0]] * 7 + [[0, 0, 1]]))
    assert found.lower == 0
    assert 1 < found.upper < 1.01  # The stray input may really be a second noiseless one.


def test_bounds_close_in_on_the_capacity():
    a, b = [0.7, 0.2, 0.1], [0.1, 0.3, 0.6]
    found = ck.estimate(ck.MatrixDMC.from_counts(np.rint(1e10 * np.array([a, b]))))
    assert found.lower < ck.capacity([a, b]).lower < found.upper < found.lower + 1e-4
