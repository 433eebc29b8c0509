"""Distributions, kinds of input and costs, crossed at random.

Each model must give an interval that holds the capacity, or one of our own errors.
"""

import math
import random

import numpy as np
import pytest
from helpers import quietly
from scipy import optimize, special, stats

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m

SHARES = {  # Between 0 and 1, for any x.
    "saturating": lambda x: 1 - m.exp(-abs(x)),
    "sigmoid": lambda x: 1 / (1 + m.exp(-x)),
    "rational": lambda x: x**2 / (1 + x**2),
    "clipped": lambda x: m.minimum(m.maximum(x, 0), 1),
    "step": lambda x: 0.75 if x > 0.625 else 0.25,
}
EDGES = np.linspace(-12, 14, 2601)


def binned(noise, edges=EDGES):
    return np.diff(noise.cdf([-np.inf, *edges, np.inf]))


# For a share s: the distribution, and its row by SciPy. Fine bins stand for a density.
FAMILIES = {
    "binomial": (lambda s: d.Binomial(3, s), lambda s: stats.binom.pmf(range(4), 3, s)),
    "bit": (lambda s: d.Binomial(1, s), lambda s: np.array([1 - s, s])),
    "poisson": (lambda s: d.Poisson(4 * s), lambda s: stats.poisson.pmf(range(40), 4 * s)),
    "bursts": (
        lambda s: d.NegativeBinomial(s, 2),
        lambda s: stats.nbinom.pmf(range(40), 2, 2 / (2 + s)),
    ),
    "categorical": (
        lambda s: d.Categorical([s / 2, 0.5, (1 - s) / 2]),
        lambda s: np.array([s / 2, 0.5, (1 - s) / 2]),
    ),
    "converter": (
        lambda s: d.Logistic(4 * s, 1).quantized([1, 3]),
        lambda s: binned(stats.logistic(4 * s), [1, 3]),
    ),
    "normal": (lambda s: d.Normal(2 * s, 1), lambda s: binned(stats.norm(2 * s))),
    "gamma": (
        lambda s: d.Gamma(1 + s, 2),
        lambda s: binned(stats.gamma(2, scale=(1 + s) / 2), np.exp(EDGES / 3)),
    ),
}
INPUTS = {
    "interval": ck.Interval(0, 2),
    "half line": ck.Interval(0, math.inf),
    "negative half": ck.Interval(-math.inf, "0.1"),
    "line": ck.Interval(-math.inf, math.inf),
    "points": ck.FiniteSet([-1, 0, "1/3", 2]),
}
COSTS = {
    "none": [],
    "mean": [ck.AverageCost.mean(0.5)],
    "power": [ck.AverageCost.power(0.5)],
    "size": [ck.AverageCost(abs, 0.25)],
    "both": [ck.AverageCost.power(1), ck.AverageCost(lambda x: -x, 0)],
}


def grid_of(inputs):
    if isinstance(inputs, ck.FiniteSet):
        return np.array(inputs.points, dtype=float)
    x = np.unique([*np.linspace(-8, 8, 129), 0.1, 0.625 + 1e-9])
    return x[(x >= float(inputs.lower)) & (x <= float(inputs.upper))]


def information(p, rows):
    return p @ special.rel_entr(rows, p @ rows + 1e-300).sum(axis=1) / math.log(2)


def reachable(rows, costs, budgets):
    """The information of a feasible input on the grid, by the method of Frank and Wolfe."""

    def best_corner(scores):
        limits = {"A_ub": costs, "b_ub": budgets} if budgets else {}
        return optimize.linprog(-scores, A_eq=np.ones((1, len(rows))), b_eq=[1], **limits).x

    p = best_corner(np.zeros(len(rows)))
    for step in range(12):
        scores = special.rel_entr(rows, p @ rows + 1e-30).sum(axis=1)
        p = p + (best_corner(scores) - p) * 2 / (step + 3)
    return information(p, rows)


def crossed(count, seed):
    pick = random.Random(seed).choice
    return [tuple(pick(list(t)) for t in (FAMILIES, SHARES, INPUTS, COSTS)) for _ in range(count)]


@pytest.mark.parametrize(
    ("family", "share", "inputs", "costs"),
    [*crossed(40, 0), *(pytest.param(*case, marks=pytest.mark.slow) for case in crossed(200, 1))],
)
def test_a_true_interval_or_one_of_our_errors(family, share, inputs, costs):
    (distribution, row), share, constraints = FAMILIES[family], SHARES[share], COSTS[costs]
    try:
        channel = ck.ParametricChannel(lambda x: distribution(share(x)), INPUTS[inputs])
        result = quietly(ck.capacity, channel, constraints, tol=1e-5, max_seconds=20)
    except ck.ChannelError:
        # Only an input that no budget holds back, or an unbounded density, may be refused.
        assert inputs not in ("interval", "points")
        return
    x = grid_of(INPUTS[inputs])
    rows = np.array([row(float(share(point))) for point in x])
    table = [[constraint.cost(point) for point in x] for constraint in constraints]
    assert reachable(rows, table, [c.budget for c in constraints]) <= result.upper + 1e-7

    points, p = result.input.points, result.input.probabilities
    own_rows = np.array([row(float(share(point))) for point in points])
    assert result.lower <= information(p, own_rows) + 1e-4  # The bins lose a little.
    for constraint in constraints:
        assert p @ [constraint.cost(point) for point in points] <= constraint.budget + 1e-12


def test_a_saturating_bit_under_a_mean_budget():
    channel = ck.ParametricChannel(lambda x: d.Binomial(1, 1 - m.exp(-x)), INPUTS["half line"])
    result = ck.capacity(channel, ck.AverageCost.mean(1))

    def rate(x):  # Of the input that sends x as often as the budget allows, and else 0.
        return information(
            np.array([1 - 1 / x, 1 / x]), np.array([[1, 0], [np.exp(-x), -np.expm1(-x)]])
        )

    best = -optimize.minimize_scalar(
        lambda x: -rate(x), bounds=(1.5, 9), options={"xatol": 1e-9}
    ).fun
    assert result.lower - 1e-12 <= best <= result.upper
