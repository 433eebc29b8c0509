"""One distribution for each input: as a list, or as a law that treats ``x`` as a plain number."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ANTIPODAL_AT_1,
    capacity_by_quadrature,
    contains,
    information,
    oracle,
    overlap,
    two_row_capacity,
    with_log_W,
)
from scipy import stats

import channelkit as ck
from channelkit import checker
from channelkit import distributions as d
from channelkit import math as m

MEANS, SPREADS = [0, 1.5, 4], [1, 0.5, 2]
NORMALS = [stats.norm(*pair) for pair in zip(MEANS, SPREADS, strict=True)]
COUNTS = [stats.poisson(1), stats.binom(6, 0.5), stats.nbinom(3, 0.25), stats.geom(0.5)]
LISTS = {
    "normals": NORMALS,
    "counts of four families": COUNTS,
    "densities of three families": [stats.norm(1, 0.5), stats.gamma(3), stats.uniform(0, 4)],
    "a pole each": [stats.gamma(0.75, loc=x) for x in (0, 1)],
    "an end each": [stats.expon(x, 1 + x) for x in (0, 0.5, 2)],
    "a kink each": [stats.laplace(x, 1) for x in (0, 0.75)],
    "time slots": [stats.invgauss(0.5, loc=x, scale=2) for x in (0, 1)],
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_has_the_capacity_that_quadrature_gives(name):
    result = ck.capacity(LISTS[name])
    assert result.converged and contains(result, capacity_by_quadrature(LISTS[name]), 1e-7)
    assert "tail" not in " ".join(result.assumptions)


def test_ours_and_scipys_may_stand_side_by_side():
    assert contains(ck.capacity([d.Normal(-1, 1), stats.norm(1)]), ANTIPODAL_AT_1, 1e-15)


def test_inputs_that_share_no_output_are_told_apart():
    laws = [d.Uniform(0, 1), stats.beta(0.5, 2, loc=1), stats.expon(2), stats.uniform(-7, 1)]
    assert contains(ck.capacity(laws), 2)


def test_each_input_may_have_thresholds_of_its_own():
    laws = [d.Normal(0, 1).quantized([threshold]) for threshold in (-1, 0.5)]
    assert contains(ck.capacity(laws), two_row_capacity(*stats.norm.cdf([-1, 0.5])), 1e-14)


def test_a_list_may_hold_a_mixture_and_an_authors_distribution():
    class Doubled(d.Poisson):
        def log_W(self, y):
            return d.Poisson(2 * self.mean).log_W(y)

    laws = [Doubled(1), Doubled(20), d.Mixture([1, 3], [d.Poisson(1), d.Poisson(9)])]
    pmf = {mean: stats.poisson(mean).pmf(np.arange(200)) for mean in (1, 2, 9, 40)}
    lower, upper = oracle(np.array([pmf[2], pmf[40], (pmf[1] + 3 * pmf[9]) / 4]))
    assert contains(ck.capacity(laws), lower, upper - lower)


# Labels and costs.

DOSES = {"none": d.Poisson(1), "low": d.Poisson(3), "high": d.Poisson(9)}
ROWS = stats.poisson.pmf(np.arange(80), [[1], [3], [9]])


@pytest.mark.parametrize("given", [DOSES, pd.Series(DOSES), ck.ListedChannel(DOSES)])
def test_keys_are_labels(given):
    result = ck.capacity(given)
    assert result.input.labels == ("none", "low", "high") and "high" in str(result)


@pytest.mark.parametrize("cost", [{"high": 5, "none": 0, "low": 1}, [0, 1, 5]])
def test_costs_go_by_label_or_by_position(cost):
    expected = ck.capacity(ROWS, ck.AverageCost([0, 1, 5], 0.5))
    assert overlap(ck.capacity(DOSES, ck.AverageCost(cost, 0.5)), expected)


def test_keys_that_are_numbers_are_the_inputs_of_a_named_cost():
    by_mean = {mean: d.Poisson(mean) for mean in (9, 1, 3)}
    expected = ck.capacity(ROWS, ck.AverageCost([1, 3, 9], 2))
    assert overlap(ck.capacity(by_mean, ck.AverageCost.mean(2)), expected)
    assert overlap(ck.capacity(by_mean, ck.AverageCost(lambda x: x, 2)), expected)
    with pytest.raises(ck.ChannelError, match="'none'"):
        ck.capacity(DOSES, ck.AverageCost.mean(2))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "at least one"),
        ({d.Poisson(1), d.Poisson(2)}, "a list or a dict"),
        ([d.Poisson(1), d.Normal(0, 1)], "all counts or all densities"),
        ({"a": d.Poisson(1), "b": [0.5, 0.5]}, "the input 'b' cannot be used"),
        ({"a": d.Normal(0, 1), "b": stats.norm(0, -1)}, "the input 'b'.*sigma"),
        ([stats.norm(0, 1), stats.norm([0, 1], 1)], "the input 1"),
        ([stats.norm(0, 1), stats.norm(math.nan, 1)], "the input 1"),
        ([stats.norm(0, 1), stats.norm], "the input 1"),
        ([stats.norm(0, 1), stats.pareto(2)], "no formula for scipy.stats.pareto"),
        (pd.Series(NORMALS, index=["a", "b", "a"]), "repeats a label"),
    ],
)
def test_a_faulty_list_is_refused_with_the_input_named(given, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.ListedChannel(given)


# What else takes a channel.


@pytest.mark.parametrize("p", [[0.5, 0.25, 0.25], {"high": 0.25, "none": 0.5, "low": 0.25}])
def test_the_information_of_a_given_input(p):
    expected = information(np.array([0.5, 0.25, 0.25]), ROWS)
    assert contains(ck.mutual_information(DOSES, p), expected, 1e-14)


def test_the_bitwise_rate():
    means = [1, 3, 6, 12]
    rows = stats.poisson.pmf(np.arange(80), np.c_[means])
    first, second = (rows[[0, 2]] + rows[[1, 3]]) / 2, (rows[[0, 1]] + rows[[3, 2]]) / 2
    expected = sum(information(np.array([0.5, 0.5]), halves) for halves in (first, second))
    found = ck.bitwise_information([d.Poisson(mean) for mean in means], ["00", "01", "11", "10"])
    assert contains(found, expected, 1e-14)


def test_a_cascade_and_a_sweep_take_lists():
    coins = [d.Binomial(1, 0.125), stats.bernoulli(0.75)]
    swapped = ck.capacity(ck.cascade(coins, [[0, 1], [1, 0]]))
    assert contains(swapped, two_row_capacity(0.125, 0.75), 1e-15)
    for result in ck.sweep([d.Normal(-s, s), d.Normal(s, s)] for s in (1, 2)):
        assert result.converged and contains(result, ANTIPODAL_AT_1, 1e-15)


def test_a_matrix_before_a_list_gives_mixtures():
    noise = np.array([[0.5, 0.5, 0], [0.125, 0, 0.875]])
    first = ck.MatrixDMC(noise, input_labels=["off", "on"], output_labels=["high", "none", "low"])
    result, (lower, upper) = ck.capacity(ck.cascade(first, DOSES)), oracle(noise @ ROWS[[2, 0, 1]])
    assert contains(result, lower, upper - lower) and result.input.labels == ("off", "on")


def test_a_stack_of_lists():
    batch = ck.capacities([[d.Normal(-1, 1), d.Normal(1, 1)], [d.Uniform(0, 1), d.Uniform(1, 2)]])
    assert batch.converged.all() and batch.lower == pytest.approx([ANTIPODAL_AT_1, 1], abs=1e-9)
    with pytest.raises(ck.ChannelError, match="differ in length"):
        ck.capacities([NORMALS, COUNTS])


def test_the_plots_name_the_inputs_and_draw_each_density():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result = ck.capacity(dict(zip("abc", LISTS["densities of three families"], strict=True)))
    ticks = ck.plot.score(result, figure.add_subplot()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["a", "b", "c"]
    y, drawn = ck.plot.output(result, figure.add_subplot()).lines[-1].get_data()
    densities = [law.pdf(y) for law in LISTS["densities of three families"]]
    assert drawn == pytest.approx(result.input.probabilities @ densities)


def test_a_listed_channel_pickles():
    channel = ck.ListedChannel(dict(enumerate(COUNTS, 10)))
    assert overlap(ck.capacity(pickle.loads(pickle.dumps(channel))), ck.capacity(channel))


@pytest.mark.parametrize("name", ["counts of four families", "an end each", "a pole each"])
def test_a_list_is_validated_certified_and_verified(name, tmp_path):
    result = ck.capacity(LISTS[name], tol=1e-7)
    assert ck.validate(result, digits=15).ok
    ck.certify(result, digits=8).save(path := tmp_path / "list.json")
    for verified in (ck.verify(path), ck.verify(path, LISTS[name])):
        assert result.lower - 1e-8 <= verified.lower <= verified.upper <= result.upper + 1e-8
        assert "tail" not in " ".join(verified.assumptions)
    with pytest.raises(ck.CertificateError):
        ck.verify(path, LISTS[name][::-1])


def test_a_certificate_spells_its_list_out(tmp_path):
    laws = [d.Poisson("1.5"), d.Binomial(4, 0.5), d.Poisson(9)]
    ck.certify(ck.capacity(laws), digits=5).save(path := tmp_path / "list.json")
    statement = "[Poisson(mean=1.5), Binomial(n=4, p=0.5), Poisson(mean=9)] on {0, 1, 2}"
    assert statement in str(ck.verify(path))


def test_the_independent_checker_proves_a_list(tmp_path):
    ck.certify(ck.capacity(DOSES), digits=10).save(path := tmp_path / "list.json")
    assert checker.main([str(path)]) == 0


# Laws that use x as an index or a key.


def normal_log(y, mean, spread):
    return -((y - mean) ** 2) / (2 * spread**2) - m.log(spread * m.sqrt(2 * m.pi(y)))


THREE, BY_LEVEL = ck.FiniteSet([0, 1, 2]), {0.5: 0, 2.0: 1, -7.0: 2}
WAYS = {
    "a list": lambda: ck.ParametricChannel(lambda x: d.Normal(MEANS[x], SPREADS[x]), THREE),
    "an array": lambda: ck.ParametricChannel(
        lambda x: stats.norm(np.array(MEANS)[x], np.array(SPREADS)[x]), [0.0, 1.0, 2.0]
    ),
    "a dict": lambda: ck.ParametricChannel(lambda x: NORMALS[BY_LEVEL[x]], list(BY_LEVEL)),
    "int": lambda: ck.ParametricChannel(lambda x: NORMALS[int(x)], [0.25, 1.5, 2.75]),
    "log_W": lambda: with_log_W(lambda y, x: normal_log(y, MEANS[x], SPREADS[x]), THREE),
    "interp": lambda: with_log_W(
        lambda y, x: normal_log(y, *(np.interp(x, [0, 1, 2], v) for v in (MEANS, SPREADS))), THREE
    ),
}


@pytest.mark.parametrize("name", WAYS)
def test_a_law_may_look_its_input_up(name):
    result = ck.capacity(WAYS[name]())
    assert result.converged and contains(result, capacity_by_quadrature(NORMALS), 1e-8)


def test_a_law_may_give_another_family_for_each_input():
    channel = ck.ParametricChannel(lambda x: d.Poisson(1) if x else d.Binomial(6, 0.5), [0, 1])
    assert contains(ck.capacity(channel), capacity_by_quadrature(COUNTS[:2]), 1e-9)


def poisson_log(y, mean):
    return y * m.log(mean) - mean - m.loggamma(y + 1)


def poisson_row(self, x, M):
    mean = m.lift([1, 3, 9][x], x)
    return [m.exp(-mean) * mean**y / math.factorial(y) for y in range(M)]


def with_rows(W_row, **members):
    return type("Rows", (ck.Channel,), {"inputs": THREE, "W_row": W_row} | members)()


@pytest.mark.parametrize(
    "channel",
    [
        with_log_W(lambda y, x: poisson_log(y, [1, 3, 9][x]), THREE, None),
        with_rows(poisson_row),
        with_rows(lambda self, x, M: stats.poisson([1, 3, 9][x]).pmf(range(M))),
        with_rows(lambda self, x, M: ROWS[x], n_outputs=80),
        with_rows(poisson_row, R_k=ck.PoissonChannel(10).R_k),
    ],
)
def test_counts_may_look_their_input_up_and_need_no_tail_bound(channel):
    result, (lower, upper) = ck.capacity(channel), oracle(ROWS)
    assert result.converged and contains(result, lower, upper - lower)
    assert "tail" not in " ".join(result.assumptions)
    assert float(ck.certify(result, digits=8).lower) == pytest.approx(lower, abs=1e-8)


def test_rows_that_were_computed_in_floats_are_allowed_their_error():
    slip = 2.0**-45  # It leaves each sum exactly 1, so no check of sums can see it.
    table = [[0.25 - slip, 0.75 + slip], [0.75 + slip, 0.25 - slip], [0.5, 0.5]]
    result = ck.capacity(with_rows(lambda self, x, M: table[x], n_outputs=2))
    assert contains(result, "0.18872187554086713609")


def test_a_row_that_is_normalised_to_its_length_is_refused():
    def W_row(self, x, M):
        row = 1 / (1 + x + np.arange(M)) ** 2
        return row / row.sum()

    with pytest.raises(ck.ChannelError, match="must not normalise"):
        ck.capacity(with_rows(W_row))


def test_an_input_that_a_law_lacks_is_named():
    with pytest.raises(ck.ChannelError, match=r"x = 3.*IndexError"):
        ck.ParametricChannel(lambda x: NORMALS[x], [0, 3])
    with pytest.raises(ck.ChannelError, match=r"x = 3.*IndexError"):
        ck.capacity(with_log_W(lambda y, x: normal_log(y, MEANS[x], 1), ck.FiniteSet([0, 3])))
