"""Enclosures off the real axis, where the error of a Gauss rule is decided."""

import cmath
import itertools
import math
import random

import numpy as np
import pytest
from flint import acb, acb_series, arb, arb_series
from internals import mp, real

from channelkit.formula.arithmetic import bessel, complex_boxes
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.complex_boxes import ComplexBox
from channelkit.formula.arithmetic.log_erfc import series_log_erfc
from channelkit.formula.arithmetic.log_sums import real_part_and_modulus, series_log_sum
from channelkit.formula.graph.operations import LOG_ERFC, LOG_SUM

SHARES = (0, 0.13, 0.5, 0.81, 1)


def log_i0(z):
    """Continued from the real axis, by taking out the growth."""
    sign = -1 if z.real < 0 else 1
    return complex(sign * z + mp.log(mp.besseli(0, z) * mp.exp(-sign * z)))


def log_erfc(z):
    """Continued from the real axis. On the right that takes out the decay, which turns quickly."""
    decay = z * z if z.real > 0 else 0
    return complex(mp.log(mp.erfc(z) * mp.exp(decay)) - decay)


TRUTHS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "neg": lambda a: -a,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "exp": cmath.exp,
    "expm1": lambda a: complex(mp.expm1(a)),
    "log": cmath.log,
    "log1p": lambda a: complex(mp.log1p(a)),
    "sin": cmath.sin,
    "cos": cmath.cos,
    "log_i0": log_i0,
    LOG_ERFC: log_erfc,
    "xlogy": lambda a, b: a * cmath.log(b),
    "sqrt": cmath.sqrt,
}


def random_box(rng):
    low = rng.choice([0.01, 0.5, 1, 3, 20, -0.4, -2, -15])
    ends = low, low + rng.choice([0, 0.01, 0.3, 4]), rng.choice([0, 0.01, 0.4, 1.2, 2.2, 5])
    return ComplexBox(*map(np.float64, ends))


def points_of(box, shares=SHARES):
    for s, t in itertools.product(shares, repeat=2):
        yield complex(box.low + (box.high - box.low) * s, box.imag * (2 * t - 1))


def is_known(box):
    return not np.isnan(np.add(box.low, box.high) + box.imag).any()


def inside(value, box):
    rounding = 1e-15 * abs(value)
    real_part = box.low - rounding <= value.real <= box.high + rounding
    return real_part and abs(value.imag) <= box.imag + rounding


def test_every_operation_on_boxes_is_listed_here():
    assert {*TRUTHS, LOG_SUM} == set(complex_boxes._OPERATIONS)


@pytest.mark.parametrize("name", TRUTHS)
def test_a_box_holds_every_value(name):
    rng, known, arity = random.Random(0), 0, 1 + (name in ("add", "sub", "mul", "div", "xlogy"))
    for _ in range(100):
        operands = [random_box(rng) for _ in range(arity)]
        with np.errstate(all="ignore"):
            found = complex_boxes._OPERATIONS[name](*operands)
        if is_known(found):
            known += 1
            shares = (0, 0.5, 1) if arity == 2 or name in ("log_i0", LOG_ERFC) else SHARES
            for point in itertools.product(*(points_of(each, shares) for each in operands)):
                assert inside(TRUTHS[name](*point), found)
    assert known > 30


@pytest.mark.parametrize("power", [2, 3, 4, -1, -2])
def test_a_box_holds_every_power(power):
    rng = random.Random(1)
    for base in (random_box(rng) for _ in range(100)):
        with np.errstate(all="ignore"):
            found = complex_boxes._pow(base, None, power)
        assert is_known(found) or (power < 0 and base.low <= base.imag)
        assert not is_known(found) or all(inside(z**power, found) for z in points_of(base))


@pytest.mark.parametrize(
    ("name", "box"),
    [("log", (-1, 1, 0.1)), ("sqrt", (-2, -1, 0.1)), ("log_i0", (-0.1, 0.1, 2.5))],
)
def test_a_box_across_a_cut_or_a_zero_is_unknown(name, box):
    with np.errstate(all="ignore"):
        assert not is_known(complex_boxes._OPERATIONS[name](ComplexBox(*map(np.float64, box))))


def continued_log(function, steps=64):
    """The logarithm of ``function(1)``, followed from the positive ``function(0)``."""
    values = [function(k / steps) for k in range(steps + 1)]
    imag = sum(cmath.phase(after / before) for before, after in itertools.pairwise(values))
    return complex(math.log(abs(values[-1])), imag)


def two_terms(rng):
    """The boxes of two exponents, two factors, and values that the logarithm of the sum takes."""
    boxes, factors = [random_box(rng), random_box(rng)], [1, rng.choice([1, 0.01, 30])]

    def truth(point):
        def total(share):
            pairs = zip(factors, point, strict=True)
            return sum(c * cmath.exp(complex(u.real, share * u.imag)) for c, u in pairs)

        return continued_log(total)

    corners = itertools.product(*(points_of(box, (0, 1)) for box in boxes))
    return boxes, factors, map(truth, corners)


def test_a_box_holds_the_logarithm_of_a_sum():
    rng, known = random.Random(2), 0
    for boxes, factors, truths in (two_terms(rng) for _ in range(200)):
        weights = complex_boxes.stacked([ComplexBox(c, c, 0.0) for c in factors])
        with np.errstate(all="ignore"):
            found = complex_boxes.log_sum(weights, complex_boxes.stacked(boxes))
        if is_known(found):
            known += 1
            assert all(
                inside(value, ComplexBox(*(part.item() for part in found))) for value in truths
            )
    assert known > 100


def ball_of(box):
    return acb(arb(float(box.low)).union(arb(float(box.high))), arb(0, float(box.imag)))


def near(value, ball):
    value = complex(value)
    return ball.overlaps(acb(arb(value.real, 1e-12), arb(value.imag, 1e-12)))


def test_a_ball_holds_the_logarithm_of_a_sum():
    rng, known = random.Random(3), 0
    for boxes, factors, truths in (two_terms(rng) for _ in range(200)):
        with precision(64):
            first, second = (acb_series([ball_of(box)], prec=1) for box in boxes)
            found = series_log_sum(arb(factors[0]), first, arb(factors[1]), second)
        if found is not None:
            known += 1
            assert all(near(value, found[0]) for value in truths)
    assert known > 80


@pytest.mark.parametrize("centre", [0, 0.7, -1.9, 2.5, 40])
@pytest.mark.parametrize("radius", [0, 0.01, 0.6])
def test_the_series_of_log_i0_holds_at_every_point_of_a_ball(centre, radius):
    with precision(96):
        found = bessel.log_i0(arb_series([arb(centre, radius), 1], prec=5))
        turned = bessel.log_i0(acb_series([acb(centre, arb(0, radius)), 1], prec=5))
    for series, offset in [(found, radius), (found, -radius), (turned, 1j * radius)]:
        terms = mp.taylor(lambda z: mp.log(mp.besseli(0, z)), centre + offset, 4)
        assert all(near(term, acb(series[k])) for k, term in enumerate(terms))
        assert all(series[k].is_finite() for k in range(5))
    assert radius or real(found[4].rad()) < 1e-15


@pytest.mark.parametrize("centre", [-4, -0.5, 0, 1.5, 30])
@pytest.mark.parametrize("radius", [0, 0.1])
def test_the_series_of_log_erfc_holds_at_every_point_of_a_ball(centre, radius):
    with precision(96):
        ball = acb(arb(centre, radius), arb(0, radius))
        series = series_log_erfc(acb_series([ball, 1], prec=3))
    for z in (centre + radius * corner for corner in (1 + 1j, -1 + 1j, -1, 1 - 1j)):
        slope = -2 * mp.exp(-z * z) / (mp.sqrt(mp.pi) * mp.erfc(z))
        terms = log_erfc(complex(z)), slope, -slope * (slope + 2 * z) / 2
        assert all(series[k].is_finite() and near(term, series[k]) for k, term in enumerate(terms))


def test_log_erfc_is_not_called_analytic_around_a_zero():
    with precision(64), np.errstate(all="ignore"):  # The first lies at -1.355 + 1.991 i.
        assert series_log_erfc(acb_series([acb(arb(-1.35, 0.1), arb(0, 2))], prec=1)) is None
        assert not is_known(complex_boxes.log_erfc(ComplexBox(*np.array([-1.4, -1.3, 2]))))


@pytest.mark.parametrize("x", [-3, -1.5, 0, 0.2, 2, 25])
def test_a_thin_box_holds_log_erfc(x):
    for height in (0, 0.5, 0.85, 1.1):
        box = ComplexBox(*np.array([x, x, height], dtype=float))
        with np.errstate(all="ignore"):
            found = complex_boxes.log_erfc(box)
        assert is_known(found) or (height > 0.85 and x < 2)
        assert not is_known(found) or all(inside(log_erfc(z), found) for z in points_of(box))


def test_a_weight_that_may_be_negative_lowers_the_real_part():
    with precision(64):
        terms = [(arb(1), acb(0)), (arb(0, 0.125), acb(1))]
        assert real_part_and_modulus(terms, arb(0))[0] <= 1 - math.e / 8


def test_log_i0_is_not_called_analytic_around_a_zero():
    with precision(64):
        assert not bessel.log_i0(acb_series([acb(0, arb(0, 2.41))], prec=1))[0].is_finite()


@pytest.mark.parametrize(
    ("operation", "boxes"),
    [
        (complex_boxes._mul, [(1, 1, 1e-200), (1e-200, 1e-200, 0)]),
        (complex_boxes._square, [(1e-200, 1e-200, 1e-200)]),
        (complex_boxes._reciprocal, [(1e200, 1e200, 1e-100)]),
        (complex_boxes._log, [(1e200, 1e200, 1e-200)]),
    ],
)
def test_an_imaginary_part_does_not_underflow_to_zero(operation, boxes):
    """Each true imaginary part is 1e-400 or less, and a later factor could make it large again."""
    with np.errstate(all="ignore"):
        assert operation(*(ComplexBox(*map(np.float64, box)) for box in boxes)).imag > 0
        assert operation(*(ComplexBox(*map(np.float64, (*box[:2], 0))) for box in boxes)).imag == 0


def test_a_huge_factor_does_not_magnify_an_exponential_that_was_rounded_up():
    """The nearest float to exp(-744.9) is 5e-324, which is 1.6 times too large."""
    factors, exponents = np.array([1e-30, 1e300]), np.array([0, -744.9])
    with np.errstate(all="ignore"):
        box = complex_boxes.log_sum(
            ComplexBox(factors, factors, np.zeros(2)), ComplexBox(exponents, exponents, np.zeros(2))
        )
    assert box.low <= np.logaddexp.reduce(np.log(factors) + exponents) <= box.high


def test_the_argument_of_a_sum_of_tiny_terms_does_not_underflow_to_zero():
    """The sum is 1e-200 (1 + exp(1e-200 i)), whose argument is 5e-201."""
    factors = ComplexBox(*(np.full(2, part) for part in (1e-200, 1e-200, 0.0)))
    exponents = ComplexBox(np.zeros(2), np.zeros(2), np.array([0, 1e-200]))
    with np.errstate(all="ignore"):
        assert complex_boxes.log_sum(factors, exponents).imag >= 5e-201
