"""Rates, thresholds and outages under a gain that the receiver knows."""

import math
import pickle

import numpy as np
import pytest
from helpers import LN2, REFERENCE, contains
from hypothesis import given, settings
from hypothesis import strategies as st
from internals import mp
from matplotlib.figure import Figure
from scipy import integrate, special, stats

import channelkit as ck

f = ck.fading
LAWS = {
    "rayleigh": (f.rayleigh(), stats.expon()),
    "rice": (f.rice(3), stats.ncx2(2, 6, scale=1 / 8)),
    "strong rice": (f.rice(300), stats.ncx2(2, 600, scale=1 / 602)),
    "deep nakagami": (f.nakagami(0.5), stats.gamma(0.5, scale=2)),
    "mild nakagami": (f.nakagami(40), stats.gamma(40, scale=1 / 40)),
    "lognormal": (
        f.lognormal(8),
        stats.lognorm(s := 0.8 * math.log(10), scale=math.exp(-s * s / 2)),
    ),
}
NODES = np.arange(-12, 12, 1 / 32)


def information(points, weights, snrs):
    """In bits, of real points in unit noise that are stretched by the root of each SNR."""
    x = np.sqrt(snrs)[:, None, None, None] * np.subtract.outer(points, points)[None, :, :, None]
    ratios = special.logsumexp(-x * x / 2 - x * NODES, axis=2, b=np.array(weights)[:, None])
    return -(ratios @ stats.norm.pdf(NODES) / 32) @ weights / LN2


def mean_over(law, function):
    """By the trapezoidal rule in the logarithm, with SciPy's density and a step of its own."""
    logs, step = np.linspace(*np.log([law.ppf(1e-13), law.isf(1e-16)]), 500, retstep=True)
    return step * (np.exp(logs) * law.pdf(np.exp(logs))) @ function(np.exp(logs))


def holds(curve, value, slack):
    return curve.converged.all() and curve.lower[0] - slack <= value <= curve.upper[0] + slack


@pytest.mark.parametrize("entry", REFERENCE["fading"], ids=lambda entry: entry["fading"])
def test_the_reference_rates(entry):
    law = getattr(f, entry["fading"])(*([] if entry["value"] is None else [entry["value"]]))
    points = getattr(ck, entry["name"])(entry["size"])
    for labels, key in ((None, "symbol_bits"), ("gray", "bitwise_bits")):
        assert holds(ck.rate_curve(points, entry["snr_db"], labels, None, law), entry[key], 1e-10)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_each_law_against_direct_integration(name, tol):
    (ours, theirs), points, weights = LAWS[name], np.array([-1, 0.5, 2]), [0.25, 0.625, 0.125]
    expected = mean_over(
        theirs, lambda g: information(points, weights, g * 10 / (points**2 @ weights))
    )
    assert holds(ck.rate_curve(points, 10, None, weights, ours, tol=tol), expected, 1e-12)


@pytest.mark.parametrize(
    ("points", "weights", "snr_db"),
    [
        pytest.param([-1, 1, 1e6], [0.5, 0.5 - 1e-12, 1e-12], 10, id="far"),
        pytest.param([-1, 1, 3], [1e-7, 1 - 2e-7, 1e-7], 15, id="faint"),
        pytest.param([-1, 1, 1 + 1e-9], [0.5, 0.25, 0.25], 25, id="nearly equal"),
        pytest.param([-1, 1, 1 + 1e-4], [0.5, 0.25, 0.25], 85, id="told apart late"),
    ],
)
def test_awkward_points(points, weights, snr_db):
    snr = 10 ** (snr_db / 10) / (np.square(points) @ weights)
    expected = mean_over(stats.expon(), lambda g: information(np.array(points), weights, g * snr))
    assert holds(ck.rate_curve(points, snr_db, None, weights, f.rayleigh()), expected, 1e-12)


@pytest.mark.parametrize("count", [3, 600])
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_listed_gains_give_the_weighted_sum(count, tol):
    rng = np.random.default_rng(count)
    gains, shares = np.r_[0, 3 * rng.exponential(size=count)], rng.dirichlet(np.ones(count + 1))
    expected = shares @ information(np.array([-3, -1, 1, 3]), [0.25] * 4, gains * 10 / 5)
    curve = ck.rate_curve(ck.pam(4), 10, fading=f.gains(gains, shares), tol=tol)
    assert holds(curve, expected, 1e-12) and "the mean gain is" in curve.assumptions[-1]


def test_a_bitwise_rate_is_raised_to_0_only_after_the_mean():
    # The two bits are equal, so the doubt counts twice: the rate is 1 - 2 H(B | Y).
    curve = ck.rate_curve([-1, 1], 60, ["00", "11"], fading=f.gains([0, 1], [0.25, 0.75]))
    assert holds(curve, 0.5, 1e-14)


@settings(max_examples=15)
@given(
    st.lists(st.integers(-9, 9), min_size=2, max_size=5, unique=True),
    st.floats(-20, 40),
    st.sampled_from(list(LAWS)),
)
def test_fading_never_raises_a_symbolwise_rate(points, snr_db, name):
    faded = ck.rate_curve(points, snr_db, fading=LAWS[name][0], tol=1e-6)
    assert faded.lower[0] <= ck.rate_curve(points, snr_db).upper[0]
    assert faded.lower[0] <= ck.rate_curve("real-gaussian", snr_db, fading=LAWS[name][0]).upper[0]


def test_a_law_whose_median_is_far_below_its_mean():
    law, sigma = f.lognormal(40), 4 * math.log(10)
    theirs = stats.lognorm(sigma, scale=math.exp(-sigma * sigma / 2))
    expected = mean_over(theirs, lambda g: np.log2(1 + 1e20 * g))
    assert holds(ck.rate_curve("gaussian", 200, fading=law, tol=0.01), expected, 1e-6)
    assert ck.rate_curve(ck.pam(2), 200, fading=law, tol=0.01).converged.all()


def test_a_rate_does_not_depend_on_the_other_snrs_of_its_curve():
    together = ck.rate_curve(ck.qam(16), [30, 0, 12], "gray", fading=f.rice(2))
    assert together.lower[2] == ck.rate_curve(ck.qam(16), 12, "gray", fading=f.rice(2)).lower[0]


# A Gaussian input.


def rayleigh_capacity(snr_db):
    inverse = mp.mpf(10) ** (-mp.mpf(snr_db) / 10)
    return mp.exp(inverse) * mp.e1(inverse) / mp.log(2)


@pytest.mark.parametrize("snr_db", [-40, 0, 20, 300])
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_a_gaussian_input_in_rayleigh_fading(snr_db, tol):
    for name, share in (("gaussian", 1), ("real-gaussian", 0.5)):
        curve = ck.rate_curve(name, snr_db, fading=f.rayleigh(), tol=tol)
        assert holds(curve, share * rayleigh_capacity(snr_db), 0)


@pytest.mark.parametrize("name", LAWS)
def test_a_gaussian_input_in_each_law(name):
    expected = mean_over(LAWS[name][1], lambda g: np.log2(1 + 10 * g))
    assert holds(ck.rate_curve("gaussian", 10, fading=LAWS[name][0]), expected, 1e-11)


def test_a_gaussian_input_without_fading():
    assert holds(ck.rate_curve("gaussian", 0), 1, 0)
    needed = ck.required_snr("real-gaussian", 0.5)
    assert contains(needed, 0) and needed.gap < 1e-12 and needed.shannon_gap_db == (0, 0)


def test_the_gap_refers_to_a_gaussian_input_in_the_same_fading():
    entry = REFERENCE["fading"][1]
    needed = ck.required_snr(ck.pam(8), entry["bitwise_bits"], "gray", fading=f.rayleigh())
    assert needed.converged and contains(needed, entry["snr_db"], 1e-8)
    limit = mp.findroot(lambda db: rayleigh_capacity(db) / 2 - entry["bitwise_bits"], 17)
    assert contains(needed.shannon_gap_db, float(entry["snr_db"] - limit), 1e-8)


def test_gains_keep_their_scale_in_a_threshold():
    plain, strong = (ck.required_snr(ck.pam(2), 0.5, fading=law) for law in (None, f.gains([100])))
    assert strong.lower == pytest.approx(plain.lower - 20, abs=2e-6)
    assert strong.shannon_gap_db == pytest.approx(plain.shannon_gap_db, abs=2e-6)


# Outages.


@pytest.mark.parametrize("name", LAWS)
def test_an_outage_keeps_its_digits_down_to_1e_12(name):
    ours, theirs = LAWS[name]
    chances = np.array([0.9, 0.1, 1e-4, 1e-9, 1.1e-12])
    found = ck.outage("gaussian", 2, 10 * np.log10(3 / theirs.ppf(chances)), ours)
    assert found.converged.all() and (found.gap <= 1e-6 * found.lower).all()
    assert found.upper == pytest.approx(chances, rel=1e-8)


@pytest.mark.parametrize("name", ["rayleigh", "mild nakagami"])
def test_the_outage_of_a_constellation(name):
    (ours, theirs), snr_db = LAWS[name], np.array([9, 12, 14])
    # Without fading, Gray 16-QAM carries this rate at 10 dB.
    found = ck.outage(ck.qam(16), 3.16357893504, snr_db, ours, "gray")
    expected = theirs.cdf(10 ** (1 - snr_db / 10))
    assert found.converged.all() and found.bitwise
    assert (found.lower <= expected * (1 + 1e-8)).all() and (
        expected <= found.upper * (1 + 1e-8)
    ).all()


def test_rices_distribution_function_is_the_integral_of_its_density():
    def density(g):
        return 11 * math.exp(-10 - 11 * g) * special.i0(2 * math.sqrt(110 * g))

    found = ck.outage("gaussian", 1, [-30, 3], f.rice(10))
    assert found.lower == pytest.approx([1, integrate.quad(density, 0, 10**-0.3)[0]], rel=1e-12)


def test_an_outage_of_listed_gains_counts_them():
    found = ck.outage(ck.pam(2), 0.5, [-10, 0, 10, 90], f.gains([0, 0.25, 4, 5]))
    assert found.upper == pytest.approx([1, 0.5, 0.25, 0.25], abs=1e-15) and found.converged.all()


def test_a_gain_on_the_threshold_is_left_open_with_a_warning():
    with pytest.warns(ck.ConvergenceWarning, match="known only to lie in"):
        found = ck.outage(ck.pam(2), 0.48594415413293532, 0, f.gains([1, 9]))
    assert (found.lower[0], found.upper[0]) == pytest.approx((0, 0.5), abs=1e-8)


# Faulty arguments, and pictures.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: f.rice(-3), "not in dB"),
        (lambda: f.nakagami(0), "between 0.1 and 10,000"),
        (lambda: f.lognormal(math.nan), "sigma_db"),
        (lambda: f.gains([1j, 1]), r"abs\(h\) \*\* 2"),
        (lambda: f.gains([-3, 0]), "For dB"),
        (lambda: f.gains([]), "from 1 to"),
        (lambda: f.gains([0, 1], [1, 0]), "Every gain is 0"),
        (lambda: f.gains([1, 2], [0.5, 0.6]), "sum is 1.1"),
        (lambda: f.gains([1, 2], [1]), "1 probabilities for 2 gains"),
        (lambda: f.gains(np.ones((3, 3))), "flat list"),
        (lambda: f.gains({1: 0.5, 2: 0.5}), "flat list"),
        (lambda: ck.rate_curve([-1, 1], 0, fading="rayleigh"), r"ck\.fading\.rayleigh\(\)"),
        (lambda: ck.rate_curve([-1, 1], 0, fading=f.rayleigh), r"ck\.fading\.rayleigh\(\)"),
        (lambda: ck.rate_curve("gaussian", 0, "gray"), "no labels"),
        (lambda: ck.rate_curve("qam", 0), "real-gaussian"),
        (lambda: ck.required_snr([-1, 1], 0.5, None, None, f.rayleigh()), "fading="),
        (lambda: ck.required_snr([-1, 1], 0.6, fading=f.gains([0, 1])), "below 0.5"),
        (lambda: ck.outage([-1, 1], 1, 0, f.rayleigh()), "out of reach"),
        (lambda: ck.outage([-1, 1], 0.5, 0, None), "needs a law"),
    ],
)
def test_faulty_arguments(call, message):
    with pytest.raises(ck.ChannelError, match=message):
        call()


def test_a_curve_in_fading_pickles_and_is_drawn_under_its_own_limit():
    curve = ck.rate_curve(ck.qam(16), range(0, 21, 5), fading=f.rayleigh(), tol=1e-6)
    curve = pickle.loads(pickle.dumps(curve))
    limit = ck.plot.rates(curve, Figure().add_subplot()).lines[0]
    assert limit.get_label() == "Shannon's limit in Rayleigh fading"
    assert limit.get_ydata()[0] == pytest.approx(float(rayleigh_capacity(0)))
    gaps = ck.plot.shannon_gap(curve, Figure().add_subplot()).lines[0].get_ydata()
    assert float(rayleigh_capacity(10 - gaps[2])) == pytest.approx(curve.lower[2], abs=1e-4)
