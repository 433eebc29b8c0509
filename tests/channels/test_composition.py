"""Cascades, parallel channels, and the information of a given input."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import Geometric, binary, contains, h2, information, matrices, overlap, random_matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import channelkit as ck
from channelkit.channels.matrix import entries_of

d = ck.distributions


def exact_row(channel, i):
    columns, values = entries_of(channel).row(i)
    return {
        j: Fraction(v) / sum(map(Fraction, values)) for j, v in zip(columns, values, strict=True)
    }


@given(matrices(), st.data())
def test_a_cascade_never_raises_the_capacity(first, data):
    second = data.draw(matrices(rows=first.shape[1]))
    both = ck.cascade(first, second)
    assert both.to_array() == pytest.approx(first @ second, abs=1e-14)
    assert ck.capacity(both).lower <= min(ck.capacity(first).upper, ck.capacity(second).upper)


@given(matrices(4, 3), matrices(3, 4))
def test_parallel_capacities_add(first, second):
    a, b, both = map(ck.capacity, (first, second, ck.parallel(first, second)))
    assert both.lower <= a.upper + b.upper + 1e-15
    assert a.lower + b.lower <= both.upper + 1e-15


@given(matrices(), st.integers(0, 99))
def test_no_input_of_a_matrix_passes_the_upper_bound(W, seed):
    p = np.random.default_rng(seed).dirichlet(np.ones(len(W)))
    found = ck.mutual_information(W, p)
    assert contains(found, information(p, W), 1e-14)
    assert found.gap <= 1e-9
    assert found.lower <= ck.capacity(W).upper


LAWS = [ck.PoissonChannel(5, 1), Geometric(5), ck.RayleighChannel(5)]
solved = functools.cache(ck.capacity)


@given(st.lists(st.floats(0, 5), min_size=1, max_size=4), st.sampled_from(LAWS))
def test_no_input_of_a_law_passes_the_upper_bound(points, channel):
    assert ck.mutual_information(channel, points=points).lower <= solved(channel).upper


def test_exact_entries_stay_exact():
    first, second = ck.binary_symmetric("1/3"), ck.binary_symmetric("0.1")
    assert exact_row(ck.cascade(first, second), 0) == {0: Fraction(19, 30), 1: Fraction(11, 30)}
    assert exact_row(ck.parallel(first, second), 0)[3] == Fraction(1, 30)


def test_large_products_of_counts_stay_exact():
    counts = np.random.default_rng(0).multinomial(3000, np.full(150, 1 / 150), 150)
    channel = ck.MatrixDMC.from_counts(counts)
    expected = Fraction(int(counts[7] @ counts[:, 5]), 3000**2)
    assert exact_row(ck.cascade(channel, channel), 7)[5] == expected


def test_an_exact_product_that_is_too_long_is_refused():
    channel = ck.MatrixDMC.from_counts(np.random.default_rng(0).integers(1, 999, (150, 150)))
    with pytest.raises(ck.ChannelError, match=r"exact product .* to_array"):
        ck.cascade(channel, channel)
    rounded = ck.cascade(channel.to_array(), channel)
    assert "rounded" in " ".join(ck.mutual_information(rounded).assumptions)


def test_fractions_too_long_for_a_sparse_matrix_stay_exact():
    small = Fraction(1, 3**40)
    both = ck.parallel(sparse.eye_array(3), [[small, 1 - small], [1 - small, small]])
    assert exact_row(both, 0) == {0: small, 1: 1 - small}


def test_sparse_stays_sparse():
    keys = ck.noisy_typewriter(30_000)
    assert exact_row(ck.cascade(keys, keys), 0) == {0: 0.25, 1: 0.5, 2: 0.25}
    for product in ck.cascade(keys, keys), ck.parallel(keys, ck.binary_symmetric("1/4")):
        assert entries_of(product).rows.sparse


def test_labels_carry_over_and_are_matched():
    first = ck.MatrixDMC(np.eye(2), input_labels="ab", output_labels="uv")
    second = ck.MatrixDMC([[0.5, 0.5], [0, 1]], input_labels="vu", output_labels="yz")
    both = ck.cascade(first, second)
    assert (both.input_labels, both.output_labels) == (("a", "b"), ("y", "z"))
    assert both.to_array().tolist() == [[0, 1], [0.5, 0.5]]
    assert ck.parallel(first, second).input_labels[1] == ("a", "u")


def test_a_law_and_a_matrix(tmp_path):
    flip = ck.MatrixDMC([["3/4", "1/4"], ["1/4", "3/4"]], output_labels=["no", "yes"])
    result = ck.capacity(ck.cascade(ck.BinomialChannel(1), flip))
    assert contains(result, 1 - h2(0.25), 1e-15)
    assert result.output.as_dict() == pytest.approx({"no": 0.5, "yes": 0.5})
    ck.certify(result, 15).save(tmp_path / "c.json")
    assert overlap(ck.verify(tmp_path / "c.json"), result)


def test_a_cascade_inherits_what_its_parts_take_on_trust():
    counted = ck.MatrixDMC.from_counts([[9, 1], [2, 8]])
    for first in binary(lambda x: x), ck.binary_symmetric(0.1):
        assert "empirical" in " ".join(ck.capacity(ck.cascade(first, counted)).assumptions)
    trusted = ck.capacity(ck.cascade(binary(lambda x: x), np.eye(2))).assumptions
    assert any("Custom.W_row" in text for text in trusted)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ck.cascade(np.eye(2), np.eye(3)), "2 outputs, but the second has 3"),
        (lambda: ck.cascade(ck.BinomialChannel(2), np.eye(2)), "3 outputs, but the second has 2"),
        (lambda: ck.cascade(ck.PoissonChannel(1, 1), np.eye(2)), "finitely many outputs"),
        (lambda: ck.parallel(np.eye(2), ck.BinomialChannel(2)), "must be a matrix"),
        (lambda: ck.parallel(*[random_matrix(300, 300)] * 2), "8,100,000,000 entries"),
        (lambda: ck.mutual_information(np.eye(2), [0.5, 0.6]), "sum is 1.1"),
        (lambda: ck.mutual_information(np.eye(2), [1]), "1 probabilities for 2 inputs"),
        (lambda: ck.mutual_information(ck.BinomialChannel(2)), "give the points"),
        (lambda: ck.mutual_information(ck.BinomialChannel(2), points=[2]), "not an input"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ck.ChannelError, match=message):
        build()


def test_the_information_of_a_large_matrix_takes_floats_unless_they_are_too_coarse():
    W = random_matrix(2000, 300)
    found = ck.mutual_information(W)
    assert contains(found, information(np.full(2000, 1 / 2000), W), 1e-14)
    assert "Arb" not in " ".join(found.assumptions)
    assert contains(ck.mutual_information(ck.z_channel(0.5), tol=1e-15), h2(0.25) - 0.5, 1e-15)


@pytest.mark.parametrize(
    ("channel", "row"),
    [
        (ck.PoissonChannel(5, 1), lambda x: stats.poisson(x + 1)),
        (Geometric(5), lambda x: stats.nbinom(1, 1 / (x + 2))),
        (ck.ParametricChannel(d.Poisson, ck.Interval(0, math.inf)), stats.poisson),
    ],
)
def test_the_information_on_a_law(channel, row):
    p, points = np.array([0.2, 0, 0.8]), [0.5, 2, 4]
    expected = information(p, np.array([row(x).pmf(np.arange(300)) for x in points]) + 1e-300)
    found = ck.mutual_information(channel, p, points)
    assert contains(found, expected, 1e-14)
    assert found.gap <= 1e-9


def test_labels_hold_through_a_cascade_that_starts_with_a_law(tmp_path):
    bit = ck.ParametricChannel(lambda x: ck.distributions.Binomial(1, x), ck.Interval(0, 1))
    keep = ck.MatrixDMC([[1, 0], [0, 1], ["1/2", "1/2"]], input_labels=[0, 1, "erased"])
    result = ck.capacity(ck.cascade(ck.cascade(bit, ck.binary_erasure("1/2")), keep))
    assert contains(result, 1 - h2(0.25), 1e-15)
    ck.certify(result, 10).save(path := tmp_path / "cascade.json")
    assert float(ck.verify(path).lower) == pytest.approx(1 - h2(0.25), abs=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_composition_is_associative_on_labelled_parts(seed):
    rng = np.random.default_rng(seed)
    sizes = [3, *rng.integers(2, 5, 3)]
    names = [[0, "a", (1, 2), 7][:size] for size in sizes]
    tables = [rng.integers(1, 9, pair) for pair in itertools.pairwise(sizes)]
    storage = [
        np.array,
        sparse.csr_array,
        lambda t: t / 7,
        lambda t: t.astype(object) * Fraction(1, 3),
    ]

    def part(k):  # Its rows and its columns stand in an order of their own.
        rows = rng.permutation(sizes[k]) if k else np.arange(sizes[k])
        columns = rng.permutation(sizes[k + 1])
        return ck.MatrixDMC.from_counts(
            storage[rng.integers(4)](tables[k][np.ix_(rows, columns)]),
            input_labels=[names[k][i] for i in rows],
            output_labels=[names[k + 1][j] for j in columns],
        )

    a, b, c = map(part, range(3))
    product = np.linalg.multi_dot([t / t.sum(axis=1, keepdims=True) for t in tables])
    pair, x = ck.BinomialChannel(2), 0.25
    for first, row, expected in (
        (a, 0, product[0]),
        (ck.cascade(pair, a), x, [(1 - x) ** 2, 2 * x * (1 - x), x**2] @ product),
    ):
        for whole in ck.cascade(ck.cascade(first, b), c), ck.cascade(first, ck.cascade(b, c)):
            found = dict(zip(whole.output_labels, whole.W_row(row, sizes[3]), strict=True))
            assert [found[name] for name in names[3]] == pytest.approx(expected, abs=1e-14)


def test_shuffled_numbers_after_unlabelled_outputs_get_a_warning():
    shuffled = ck.MatrixDMC([[1, 0], ["1/2", "1/2"]], input_labels=[1, 0])
    with pytest.warns(UserWarning, match="matched by position"):
        assert ck.cascade(ck.BinomialChannel(1), shuffled).W_row(0, 2) == [1, 0]
