"""Bit-wise rates: reference values, direct sums and integrals, theorems, and labels."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import contains, entropy, h2, matrices, overlap
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import channelkit as ck

# By direct integration, right to 1e-11. The probabilities go as exp(-nu |x|^2).
REFERENCE = [
    (ck.qam(16), "gray", 10, 0, 3.16357893504),
    (ck.qam(16), range(16), 10, 0, 2.90405955026),
    (ck.psk(8), "gray", 8, 0, 2.38268177306),
    (ck.qam(256), "gray", 22, 0, 6.86476480466),
    (ck.pam(8), "gray", 18, 0.5, 2.60209779056),
]


def boltzmann(points, nu):
    weights = np.exp(-nu * np.abs(points) ** 2)
    return weights / weights.sum()


def doubts_by_sum(W, words, p):
    """H(B | Y) for each bit, from the joint distribution of that bit and the output."""
    joint = np.array(p, dtype=float)[:, None] * np.array(W, dtype=float)
    doubts = []
    for column in np.array([list(word) for word in words]).T:
        halves = np.array([joint[column == value].sum(axis=0) for value in "01"])
        doubts.append((stats.entropy(halves.ravel()) - stats.entropy(joint.sum(0))) / math.log(2))
    return np.array(doubts)


def gaussian_rows(points, sigma):
    """The noise on a grid so fine that sums are integrals to about 1e-13."""
    points = np.array(points) / sigma
    across, up = (np.arange(x.min() - 9, x.max() + 9, 0.11) for x in (points.real, points.imag))
    y = (across[:, None] + 1j * up).ravel() if np.iscomplexobj(points) else across
    rows = np.exp(-(np.abs(y - points[:, None]) ** 2) / 2)
    return rows / rows.sum(axis=1, keepdims=True)


def check_against_sums(info, W, p):
    doubts = doubts_by_sum(W, info.labels, p)
    assert contains(info, max(entropy(*p) - doubts.sum(), 0), 1e-12)
    assert contains(info.normalized, 1 - doubts.mean(), 1e-12)
    for i, bounds in enumerate(info.per_bit):
        ones = sum(mass for mass, word in zip(p, info.labels, strict=True) if word[i] == "1")
        assert contains(bounds, h2(min(ones, 1)) - doubts[i], 1e-12)


def check_tight(info):
    assert info.converged
    assert all(0 <= b.upper - b.lower <= 1e-9 for b in (info, info.normalized, *info.per_bit))


@pytest.mark.parametrize(("points", "labels", "snr_db", "nu", "bits"), REFERENCE)
def test_reference_values(points, labels, snr_db, nu, bits):
    channel = ck.AWGNChannel(snr_db=snr_db, inputs=points)
    info = ck.bitwise_information(channel, labels, boltzmann(points.points, nu))
    assert contains(info, bits, 1e-11)
    check_tight(info)


GRID = np.array([a + 1j * b for a in (-3, -1, 0.5, 3) for b in (-1, 2)])
SCATTERED = np.random.default_rng(1).normal(size=(6, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("points", "labels", "p"),
    [
        pytest.param(GRID, "gray", boltzmann(GRID, 0.1), id="a product"),
        pytest.param(GRID, [5, 0, 3, 6, 1, 7, 2, 4], [1 / 8] * 8, id="labels that mix the axes"),
        pytest.param(GRID, "gray", np.arange(8) / 28, id="no product, and a zero"),
        pytest.param(GRID * np.exp(0.3j) + 2, "gray", [1 / 8] * 8, id="rotated and shifted"),
        pytest.param(GRID, "gray", boltzmann(GRID, 40), id="tiny probabilities"),
        pytest.param(SCATTERED, [0, 1, 3, 6, 5, 12], [1 / 6] * 6, id="more bits than needed"),
        pytest.param([0, 1j, 1j, 2], ["00", "01", "10", "11"], [0.25] * 4, id="a repeated point"),
        pytest.param([-1, 0.2, 3], ["100", "101", "110"], [0.5, 0.3, 0.2], id="a constant bit"),
        pytest.param([-1, 2], [1, 0], [0.9, 0.1], id="one bit"),
        pytest.param([-1, 2], "gray", [1, 0], id="one point in use"),
        pytest.param([0, 0.01, 0.02], [1, 2, 4], [1 / 3] * 3, id="a negative sum"),
    ],
)
def test_gaussian_noise_against_a_direct_integral(points, labels, p):
    info = ck.bitwise_information(ck.AWGNChannel(0.8, inputs=points), labels, p)
    check_against_sums(info, gaussian_rows(points, 0.8), p)
    check_tight(info)


def test_a_converter_and_a_law_against_direct_sums():
    points, p, edges = [1, -3, 3, -1], [0.4, 0.1, 0.2, 0.3], [-2, -0.5, 0, 2]
    converter = ck.bitwise_information(ck.QuantizedAWGN(edges, inputs=points), "gray", p)
    below = stats.norm.cdf([-np.inf, *edges, np.inf], np.array(points)[:, None])
    assert converter.labels == ("11", "00", "10", "01")
    check_against_sums(converter, np.diff(below), p)
    law = ck.ParametricChannel(lambda x: ck.distributions.Poisson(x + 4), ck.FiniteSet(points))
    counter = ck.bitwise_information(law, probabilities=dict(zip(points, p, strict=True)))
    check_against_sums(counter, stats.poisson.pmf(range(80), np.array(points)[:, None] + 4), p)
    check_tight(converter), check_tight(counter)


def test_a_subclass_with_other_noise_is_not_taken_for_gaussian_noise_of_its_sigma():
    class Noisier(ck.AWGNChannel):
        def law(self, x):
            return ck.distributions.Normal(x, 2)

    info = ck.bitwise_information(Noisier(1, inputs=[-1, 1]))
    check_against_sums(info, gaussian_rows([-1, 1], 2), [0.5, 0.5])


@given(matrices(), st.data())
def test_a_matrix_against_direct_sums(W, data):
    n = len(W)
    labels = data.draw(st.lists(st.integers(0, 15), min_size=n, max_size=n, unique=True))
    weights = data.draw(st.lists(st.integers(0, 5), min_size=n, max_size=n).filter(any))
    p = [Fraction(weight, sum(weights)) for weight in weights]
    info = ck.bitwise_information(W, labels, p)
    check_against_sums(info, W, list(map(float, p)))
    assert info.lower <= ck.mutual_information(W, p).upper


def test_two_symmetric_channels_side_by_side_in_nats():
    first, second = ([[1 - e, e], [e, 1 - e]] for e in (0.125, 0.25))
    info = ck.bitwise_information(np.kron(first, second), range(4), unit="nats")
    assert contains(info.per_bit[0], (1 - h2(0.125)) * math.log(2), 1e-15)
    assert contains(info.per_bit[1], (1 - h2(0.25)) * math.log(2), 1e-15)
    assert contains(info.normalized, 1 - (h2(0.125) + h2(0.25)) / 2, 1e-15)


@st.composite
def modulations(draw):
    """Points, labels of three bits, probabilities and a deviation."""
    place = st.builds(complex, st.integers(-3, 3), st.integers(-3, 3))
    points = draw(st.lists(place, min_size=2, max_size=6))
    labels = draw(st.permutations([f"{k:03b}" for k in range(8)]))[: len(points)]
    weights = np.array([draw(st.integers(1, 9)) for _ in points])
    return points, labels, weights / weights.sum(), draw(st.sampled_from([0.05, 0.5, 1, 5]))


@settings(max_examples=15)
@given(modulations())
def test_the_bitwise_rate_never_passes_the_symbolwise_one(modulation):
    points, labels, p, sigma = modulation
    channel = ck.AWGNChannel(sigma, inputs=points)
    symbols = ck.mutual_information(channel, p)
    bits = ck.bitwise_information(channel, labels, p)
    # The normalized rate is not capped by the symbol-wise one, so this is no tautology.
    assert entropy(*p) - 3 * (1 - bits.normalized.lower) <= symbols.upper + 1e-14
    assert bits.lower <= symbols.upper


@settings(max_examples=15)
@given(modulations(), st.randoms(use_true_random=False))
def test_the_order_of_points_and_of_bits_does_not_matter(modulation, random):
    points, labels, p, sigma = modulation
    order, places = random.sample(range(len(p)), len(p)), random.sample(range(3), 3)
    first = ck.bitwise_information(ck.AWGNChannel(sigma, inputs=points), labels, p)
    second = ck.bitwise_information(
        ck.AWGNChannel(sigma, inputs=[points[i] for i in order]),
        [[int(labels[i][k]) for k in places] for i in order],
        p[order],
    )
    assert overlap(first, second)
    assert all(overlap(first.per_bit[k], second.per_bit[j]) for j, k in enumerate(places))


@settings(max_examples=10)
@given(st.floats(-20, 20), st.sampled_from([ck.qam(4), ck.psk(4)]))
def test_gray_qpsk_loses_nothing(snr_db, points):
    channel = ck.AWGNChannel(snr_db=snr_db, inputs=points)
    assert overlap(ck.bitwise_information(channel), ck.mutual_information(channel))


@pytest.mark.parametrize("points", [ck.pam(4), ck.qam(64), ck.psk(8)], ids=["pam", "qam", "psk"])
@pytest.mark.parametrize("snr_db", [-2000, -150, 60, 300, 2000])
def test_extreme_noise(points, snr_db):
    info = ck.bitwise_information(ck.AWGNChannel(snr_db=snr_db, inputs=points))
    assert contains(info, math.log2(len(points)) if snr_db > 0 else 0, 1e-14)
    check_tight(info)


def test_one_close_pair_among_distant_points():
    channel = ck.AWGNChannel(1, inputs=[-1 + 0j, 1, 1e9j, 1e9 + 3e9j])
    pair = 1 - doubts_by_sum(gaussian_rows([-1, 1], 1), "01", [0.5, 0.5])[0]
    assert contains(ck.bitwise_information(channel, range(4)), 1.5 + pair / 2, 1e-12)
    with pytest.raises(ck.ChannelError, match="too large to start"):
        ck.bitwise_information(ck.AWGNChannel(1, inputs=[0, 1, 10**30, 10**30 + 1]), range(4))


def test_a_width_that_floats_cannot_reach_gets_a_warning():
    with pytest.warns(ck.ConvergenceWarning, match="Raise tol") as caught:
        info = ck.bitwise_information(ck.AWGNChannel(snr_db=10, inputs=ck.qam(16)), tol=1e-15)
    assert contains(info, 3.16357893504, 1e-11) and not info.converged
    assert caught[0].filename == __file__


def gray_labels(points):
    return ck.bitwise_information(ck.AWGNChannel(1e6, inputs=points), tol=1e-2).labels


def differing_bits(first, second):
    return sum(a != b for a, b in zip(first, second, strict=True))


@settings(max_examples=25)
@given(
    st.sampled_from([(2, 1), (8, 1), (2, 2), (4, 2), (2, 8), (4, 4)]),
    st.floats(0, 7) | st.sampled_from([0, math.pi / 4, math.pi / 2]),
    st.sampled_from([1e-6, 1, 300]),
    st.randoms(use_true_random=False),
)
def test_gray_labels_on_any_grid(shape, angle, scale, random):
    across, up = (np.cumsum([random.randint(1, 3) for _ in range(n)]) for n in shape)
    points = np.round((across[:, None] + 1j * up) * np.exp(1j * angle), 3).ravel() * scale
    order = random.sample(range(points.size), points.size)
    labels = np.array(gray_labels(points))
    assert gray_labels(points[order]) == tuple(labels[order])
    for line in [*labels.reshape(shape), *labels.reshape(shape).T]:
        assert all(differing_bits(*line[k : k + 2]) == 1 for k in range(len(line) - 1))


def test_gray_labels_by_convention():
    code = ("000", "001", "011", "010", "110", "111", "101", "100")
    assert gray_labels(ck.pam(8)) == gray_labels(ck.psk(8)) == code
    ring = 5 - 2j + 3 * np.exp(1j * np.array([0.1, 0.5, 1.5, 2, 3, 4, 4.4, 6]))
    assert gray_labels(ring[::-1]) == code[::-1]
    assert gray_labels(ck.qam(16))[4:8] == ("0100", "0101", "0111", "0110")


def test_the_inputs_of_a_matrix_are_labelled_by_their_names():
    W = [[0.7, 0.3, 0], [0.1, 0.8, 0.1], [0, 0.5, 0.5], [0.2, 0, 0.8]]
    levels = pd.DataFrame(W, index=[3, -3, 1, -1])
    assert ck.bitwise_information(levels).labels == ("10", "00", "11", "01")
    named = ck.MatrixDMC(W, input_labels="abcd")
    assert ck.bitwise_information(named).labels == ("00", "01", "11", "10")
    labels = pd.Series({"d": "00", "c": "01", "a": "10", "b": "11"})
    info = ck.bitwise_information(named, labels, {"d": 0.5, "a": 0.25, "b": 0.25})
    assert info.labels == ("10", "11", "01", "00")
    check_against_sums(info, W, [0.25, 0.25, 0, 0.5])


def test_the_best_input_of_a_result_gives_the_probabilities():
    channel = ck.AWGNChannel(1, inputs=[2j, -1, 0.5, 3])
    best = ck.capacity(channel, tol=1e-4).input
    info = ck.bitwise_information(channel, range(4), best)
    check_against_sums(info, gaussian_rows(channel.inputs.points, 1), best.probabilities)


@pytest.mark.parametrize(
    "labels",
    [
        [2, 0, 1, 3],
        np.array([2.0, 0, 1, 3]),
        np.array(["10", "00", "01", "11"]),
        np.array([[1, 0], [0, 0], [0, 1], [1, 1]], dtype=bool),
        iter([(1, 0), (0, 0), (0, 1), (1, 1)]),
        pd.DataFrame({"b0": [1, 0, 0, 1], "b1": [0, 0, 1, 1]}),
        {4: 3, 3: 1, 2: 0, 1: 2},
    ],
)
def test_forms_of_labels(labels):
    info = ck.bitwise_information(ck.AWGNChannel(inputs=[1, 2, 3, 4]), labels)
    assert info.labels == ("10", "00", "01", "11")


@pytest.mark.parametrize(
    ("inputs", "labels", "message"),
    [
        (ck.qam(32), "gray", "cross QAM.*your own labels"),
        (ck.pam(6), "gray", "not 6.*your own labels"),
        ([0, 1, 1, 2], "gray", "some repeat"),
        ([0, 2, 1 + 1j, 3 + 1j], "gray", "no line, ring or full"),
        (ck.pam(4), [0, 1, 1, 2], "01 is repeated, at the positions 1 and 2"),
        (ck.pam(4), [0, 1, 2], "too few labels: 3 for 4"),
        (ck.pam(2), [0, 1, 2], "too many"),
        ([0, 1], {0: 1}, "the input 1 has none"),
        (ck.pam(2), ["0", "10"], "leading zeros"),
        (ck.pam(2), ["0", "2"], "only 0 and 1"),
        (ck.pam(2), [0, -1], "negative"),
        (ck.pam(2), [0, 0.5], "Label 1 is 0.5"),
        (ck.pam(2), [0, "1"], "one form"),
        (ck.pam(2), [0, 2**64], "limit is 64"),
        (ck.pam(2), "binary", 'must be "gray"'),
        (ck.pam(2), None, 'must be "gray"'),
        (ck.Interval(0, 1), "gray", "finitely many inputs"),
    ],
)
def test_faulty_labels(inputs, labels, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.bitwise_information(ck.AWGNChannel(inputs=inputs), labels)


@pytest.mark.parametrize("points", [ck.qam(4), [-1, 1], np.array([1j, -1j])])
def test_points_are_no_channel(points):
    with pytest.raises(ck.ChannelError, match="no noise"):
        ck.bitwise_information(points)
