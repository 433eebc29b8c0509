"""Problems that are awkward for the search get their capacity, or at least a finite interval."""

import math

import pytest
from helpers import REFERENCE, capacity_by_quadrature, contains, quietly, with_log_W
from scipy import stats

import channelkit as ck
from channelkit import checker
from channelkit import distributions as d
from channelkit import math as m
from channelkit.search import loop

INF = math.inf
mean, power = ck.AverageCost.mean, ck.AverageCost.power
BITS = {entry["name"]: entry["bits"] for entry in REFERENCE["laws"]}
PEAK_2 = float(REFERENCE["densities"][1]["bits"])


def on(law, low, high):
    return ck.ParametricChannel(law, ck.Interval(low, high))


DOSES = [(0, 0.3), (0.1, 0.3), (0.5, 0.45), (1.5, 0.1), (2.4, 0.5), (2.7, 0.7)]
LAWS = {
    "doses": lambda: [d.Normal(*pair) for pair in DOSES],
    "three_families": lambda: [
        stats.norm(1, 0.5),
        stats.gamma(3, scale=2 / 3),
        stats.uniform(0, 4),
    ],
    "slots": lambda: ck.ParametricChannel(lambda x: stats.invgauss(0.5, x, 2), [0, 1, 2, 3]),
    "ex_gaussian": lambda: on(lambda x: stats.exponnorm(1, x, 0.2), 0, 3),
    "gumbel": lambda: on(stats.gumbel_r, 0, 5),
    "weibull": lambda: on(lambda x: stats.weibull_min(2.5, scale=x), 1, 4),
    "optical": lambda: on(lambda x: stats.norm(x, m.sqrt(1 + x / 2)), 0, INF),
}


@pytest.mark.parametrize("name", BITS)
def test_each_reference_law(name):
    result = ck.capacity(LAWS[name](), mean(3) if name == "optical" else ())
    assert result.converged and contains(result, BITS[name], 2e-9)


def test_the_weights_of_a_mixture_may_reach_0():
    result = ck.capacity(
        on(lambda x: d.Mixture([1 - x, x], [d.Normal(0, 1), d.Normal(3, 1)]), 0, 1)
    )
    # Every other input is a mixture of the two ends.
    expected = capacity_by_quadrature([stats.norm(0), stats.norm(3)])
    assert result.converged and contains(result, expected, 1e-9)


@pytest.mark.parametrize(("limit", "variance"), [(-1, 1), (0, 2), (1, 2)])
def test_a_budget_on_the_mean_of_an_input_on_the_whole_line(limit, variance):
    result = ck.capacity(ck.AWGNChannel(), [power(2), mean(limit)])
    assert result.converged and contains(result, math.log2(1 + variance) / 2, 1e-15)


def beyond_2(x):
    return 1 if abs(x) > 2 else 0


def test_a_budget_of_0_acts_as_a_peak(tmp_path):
    result = ck.capacity(ck.AWGNChannel(), ck.AverageCost(beyond_2, 0))
    assert result.converged and contains(result, PEAK_2, 1e-12)
    ck.certify(result, digits=8).save(path := tmp_path / "peak.json")
    assert float(ck.verify(path).upper) == pytest.approx(PEAK_2, abs=1e-8)


@pytest.mark.slow
def test_validation_and_the_independent_checker_accept_such_a_peak(tmp_path):
    result = ck.capacity(ck.AWGNChannel(), ck.AverageCost(beyond_2, 0))
    assert ck.validate(result, digits=15).ok
    ck.certify(result, digits=6).save(path := tmp_path / "peak.json")
    assert checker.main([str(path)]) == 0


def test_a_positive_budget_on_the_same_cost_limits_nothing():
    with pytest.raises(ck.ChannelError, match="infinite"):
        ck.capacity(ck.AWGNChannel(), ck.AverageCost(beyond_2, 1e-3))


@pytest.mark.parametrize("law", [lambda x: stats.gamma(0.5, loc=x), stats.levy])
def test_a_pole_that_moves_is_refused_with_advice(law):
    with pytest.raises(ck.ChannelError, match=r"moves with the input.*FiniteSet"):
        ck.capacity(on(law, 0, 3))


SEMICIRCLES = [
    lambda z: m.log(2 / m.pi(z) * m.sqrt(1 - z**2)) if abs(z) < 1 else -INF,
    lambda z: m.log(2 / m.pi(z)) + m.log(1 - z**2) / 2 if abs(z) < 1 else -INF,
    lambda z: m.log(2 / m.pi(z)) + 0.5 * m.log1p(-z * z) if z * z < 1 else -INF,
    lambda z: m.log(2 / m.pi(z)) + (m.log(1 - z) + m.log(1 + z)) / 2 if -1 < z < 1 else -INF,
    lambda z: m.log(2 / m.pi(z) * m.sqrt(m.maximum(1 - z**2, 0))),
]


@pytest.mark.slow
@pytest.mark.parametrize("log", SEMICIRCLES)
def test_a_semicircle_has_a_finite_interval_however_it_is_spelt(log):
    channel = with_log_W(lambda y, x: log(y - x), ck.Interval(-1, 1), ck.Interval(-2, 2))
    result = quietly(ck.capacity, channel)
    assert result.gap < 0.3
    assert result.upper >= capacity_by_quadrature([stats.semicircular(x) for x in (-1, 0, 1)])


@pytest.mark.slow
def test_a_cusp_that_moves_has_a_finite_interval():
    result = quietly(ck.capacity, on(lambda x: stats.gennorm(1.5, x), 0, 1), tol=0.05)
    assert result.gap < 0.1
    assert result.upper >= capacity_by_quadrature([stats.gennorm(1.5, x) for x in (0, 1)])


@pytest.mark.parametrize("max_seconds", [None, 1000])
def test_the_coarse_bounds_are_kept_if_the_fine_search_fails(max_seconds, monkeypatch):
    searched = loop._searched

    def failing_if_fine(statement, strategies, run):
        if run.tol > 1e-6:
            return searched(statement, strategies, run)
        outcome = searched(statement, strategies, run.with_goal(1, run.deadline))
        return outcome._replace(stop=loop.Stop.INTEGRATION)

    monkeypatch.setattr(loop, "_searched", failing_if_fine)
    with pytest.warns(ck.ConvergenceWarning):
        result = ck.capacity(on(lambda x: d.Normal(x, 1), -2, 2), max_seconds=max_seconds)
    assert result.gap < 2e-3 and contains(result, PEAK_2) and ck.validate(result, digits=15).ok
