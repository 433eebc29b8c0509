"""Points with three or four coordinates."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, contains
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import channelkit as ck

TERNARY = np.array(list(itertools.product([-1, 0, 1], repeat=4)))
CROSS, CELL = (TERNARY[np.count_nonzero(TERNARY, axis=1) == k] for k in (1, 2))
CUBE = np.array(list(itertools.product([-1, 1], repeat=4)))


def turned(points, seed=0):
    return points @ stats.special_ortho_group.rvs(points.shape[1], random_state=seed)


def agree(curve, other, times=1):
    is_narrow = curve.converged.all() and other.converged.all()
    return (
        is_narrow
        and (curve.lower <= times * other.upper).all()
        and (times * other.lower <= curve.upper).all()
    )


@pytest.mark.parametrize(
    ("points", "entry"), list(zip((CROSS, CELL), REFERENCE["four_dimensions"], strict=True))
)
def test_the_reference_rates(points, entry):
    curve = ck.rate_curve(points, entry["snr_db"])
    assert curve.lower[0] <= entry["bits"] <= curve.upper[0] <= curve.lower[0] + 1e-4
    assert curve.dimensions == 4


def test_a_threshold_and_its_energy_per_bit():
    needed = ck.required_snr(CROSS, bits := REFERENCE["four_dimensions"][0]["bits"])
    assert needed.converged and needed.gap <= 1e-3 and contains(needed, 2, 1e-5)
    assert contains(needed.ebn0_db, 2 - 10 * np.log10(bits / 2), 1e-5)
    assert contains(needed.shannon_gap_db, 2 - 10 * np.log10(2 ** (bits / 2) - 1), 1e-5)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([3, 4]), st.floats(-5, 12))
def test_a_rotation_changes_no_rate(seed, dimensions, snr_db):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(4, dimensions)), rng.dirichlet(np.ones(4))
    for labels in (None, range(4)):
        pair = (points, turned(points, seed))
        assert agree(*(ck.rate_curve(p, snr_db, labels, weights, tol=1e-2) for p in pair))


@pytest.mark.parametrize("dimensions", [3, 4])
def test_a_turned_cube_carries_one_binary_input_for_each_axis(dimensions):
    cube = turned(CUBE[: 2**dimensions, -dimensions:])
    binary = ck.rate_curve([-1, 1], 3)
    assert agree(ck.rate_curve(cube, 3), binary, dimensions)
    assert agree(ck.rate_curve(cube, 3, "natural", tol=1e-2), binary, dimensions)


def test_a_narrower_width_may_be_asked_for():
    curve = ck.rate_curve(turned(CUBE[:8, 1:]), 0, tol=1e-8)
    assert agree(curve, ck.rate_curve([-1, 1], 0), 3) and curve.gap[0] <= 1e-8


@pytest.mark.parametrize(
    ("line", "weights", "snr_db"),
    [
        pytest.param([-1, 1, 1e6], [0.5, 0.5 - 1e-12, 1e-12], 0, id="far"),
        pytest.param([-1, 1, 3], [1e-3, 1 - 1e-3 - 1e-30, 1e-30], 3, id="faint"),
        pytest.param([-1, 1, 1 + 1e-12], [0.5, 0.25, 0.25], 30, id="nearly equal"),
    ],
)
def test_awkward_points_on_a_slanted_line(line, weights, snr_db):
    # The noise in the other three directions does no harm, but counts in the SNR.
    curve = ck.rate_curve(np.outer(line, [0.5] * 4), snr_db, None, weights)
    assert agree(curve, ck.rate_curve(line, snr_db + 10 * np.log10(4), None, weights))


@pytest.mark.parametrize("axes", [[0, 1, 2, 3], [0, 2, 1, 3]])
def test_a_product_of_planes_is_solved_as_its_planes(axes, monkeypatch):
    monkeypatch.setattr("channelkit.proof.float64.lattice_information._SIDE", {1: 512, 2: 96})
    pairs = np.array(list(itertools.product(ck.psk(8).points, repeat=2)))
    points = np.c_[pairs.real, pairs.imag][:, [0, 2, 1, 3]][:, axes]
    gray = ck.bitwise_information(ck.AWGNChannel(inputs=ck.psk(8))).labels
    for labels, each in ((None, None), (list(map("".join, itertools.product(gray, gray))), gray)):
        assert agree(
            ck.rate_curve(points, 8, labels, tol=1e-9), ck.rate_curve(ck.psk(8), 8, each), 2
        )


def test_two_complex_columns_with_gray_labels_in_fading():
    pairs, law = list(itertools.product(ck.qam(16).points, repeat=2)), ck.fading.rayleigh()
    curve = ck.rate_curve(pairs, 12, "gray", fading=law)
    assert agree(curve, ck.rate_curve(ck.qam(16), 12, "gray", fading=law), 2)


def test_labels_and_probabilities_go_by_row_or_by_point():
    frame = pd.DataFrame(CUBE, columns=list("abcd")).assign(label=range(16))
    frame = frame.assign(p=np.where(frame.a > 0, 3, 1) / 32).sample(frac=1, random_state=0)
    expected = ck.rate_curve(CUBE, 5, "gray", np.where(CUBE[:, 0] > 0, 3, 1) / 32)
    assert agree(ck.rate_curve(frame[list("abcd")], 5, frame.label, frame.p), expected)
    by_point = {tuple(row[:4]): row[5] for row in frame.to_numpy().tolist()}
    assert agree(ck.rate_curve(CUBE, 5, "natural", by_point), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ck.AWGNChannel(inputs=CUBE), "4 dimensions.*capacity and a certificate"),
        (lambda: ck.FiniteSet(CUBE[:, 1:]), "3 dimensions.*rate_curve"),
        (lambda: ck.rate_curve(np.eye(5), 0), "5 dimensions.*at most four"),
        (lambda: ck.required_snr(np.eye(8)[:, :3] * 1j, 1), "6 dimensions.*at most four"),
        (lambda: ck.rate_curve(CUBE.T, 0), "transpose"),
        (lambda: ck.rate_curve(CROSS, 0, "gray"), "no Gray labels"),
        (lambda: ck.rate_curve(CUBE * np.nan, 0), "coordinate"),
        (lambda: ck.rate_curve(CUBE * 0, 0), "no SNR"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ck.ChannelError, match=message):
        call()
