"""Conversions between balls and plain numbers round outward, and functions of balls enclose."""

import math
from fractions import Fraction

import pytest
from flint import acb, acb_series, arb, arb_series, ctx
from internals import mp, real

from channelkit.formula.arithmetic import balls
from channelkit.formula.arithmetic.balls import ball, precision

# The midpoint and the radius of each ball, as multiples of a power of 2, and that power.
BALLS = [
    (sign * middle, radius, power)
    for sign in (1, -1)
    for middle, radius in [(1, 0), (2**70 + 1, 0), (2**70 - 1, 0), (3, 1), (1, 4)]
    for power in (-3000, -1100, -70, 0, 1100)
]


def exactly(middle, radius, power):
    with precision(200):
        value = arb(middle, radius) * arb(2) ** power
    return value, (middle - radius) * Fraction(2) ** power, (middle + radius) * Fraction(2) ** power


@pytest.mark.parametrize("bits", [24, 96])
def test_the_ends_of_a_ball_are_rounded_outward(bits):
    for value, low, high in (exactly(*each) for each in BALLS):
        with precision(bits):
            assert balls.fraction(balls.below(value)) <= low
            assert balls.fraction(balls.above(value)) >= high
            assert balls.fraction_above(value) >= high
            assert balls.lower_float(value) <= low
            assert balls.upper_float(value) >= high


def test_nan_is_bounded_by_nothing():
    nan = arb.nan()
    assert float(balls.below(nan)) == balls.lower_float(nan) == -math.inf
    assert float(balls.above(nan)) == balls.upper_float(nan) == math.inf


@pytest.mark.parametrize("number", [Fraction(1, 3), Fraction(-(10**30), 7), 10**30 + 1, 0.1])
def test_the_ball_of_a_number_holds_it(number):
    with precision(64):
        found = ball(number)
    assert abs(balls.fraction(found.mid()) - Fraction(number)) <= balls.fraction(found.rad())


def test_the_precision_is_restored_after_an_error():
    before = ctx.prec, ctx.cap
    with pytest.raises(ZeroDivisionError), precision(ctx.prec + 7):
        Fraction(1, 0)
    assert (ctx.prec, ctx.cap) == before


def holds(found, truth):
    """The truth is known to about 30 digits."""
    found = acb(found)
    parts = (found.real, mp.re(truth)), (found.imag, mp.im(truth))
    return found.is_finite() and all(
        abs(real(part) - value) <= real(part.rad()) + 1e-30 * abs(truth) for part, value in parts
    )


FUNCTIONS = {
    "exprel": lambda z: mp.hyp1f1(1, 2, z),
    "sinc": mp.sinc,
    "expm1": mp.expm1,
    "log1p": mp.log1p,
    "tanh": mp.tanh,
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("centre", [-0.5, 1.875, 2.5, 30, 0.5 + 1j, 1 - 3j])
def test_a_function_that_arb_lacks_for_series_has_the_right_terms(name, centre):
    kind = acb_series if isinstance(centre, complex) else arb_series
    with precision(64):
        found = balls.apply(name, kind([centre, 2], prec=3))
    for k, truth in enumerate(mp.taylor(FUNCTIONS[name], centre, 2)):
        assert holds(found[k], truth * 2**k)
        assert acb(found[k]).rad() < 1e-12 * (1 + abs(complex(truth)))


@pytest.mark.parametrize("name", ["exprel", "sinc"])
@pytest.mark.parametrize("kind", [arb_series, acb_series])
def test_a_power_series_allows_for_the_terms_that_it_leaves_out(name, kind):
    # At this precision fewer terms are summed than are asked for.
    with precision(24):
        found = balls.apply(name, kind([0, 1], prec=60))
    for k in range(60):
        sign = 1 if name == "exprel" else mp.cospi(mp.mpf(k) / 2)
        assert holds(found[k], sign / mp.factorial(k + 1))


@pytest.mark.parametrize("name", ["exprel", "sinc"])
@pytest.mark.parametrize(("centre", "radius"), [(0, 0), (0, 0.5), (0.25, 1), (-3, 0.5)])
def test_a_removable_singularity_is_enclosed_on_a_ball(name, centre, radius):
    with precision(64):
        found = balls.apply(name, arb(centre, radius))
    assert all(holds(found, FUNCTIONS[name](centre + side * radius)) for side in (-1, 0, 1))


@pytest.mark.parametrize("name", ["exprel", "sinc"])
def test_a_wide_series_around_a_removable_singularity_is_true_or_not_finite(name):
    with precision(64):
        found = balls.apply(name, arb_series([arb(0, 3), 1], prec=2))[0]
    assert not found.is_finite() or all(holds(found, FUNCTIONS[name](z)) for z in (-3, 0, 3))


@pytest.mark.parametrize("exponent", [0, 1, 2, 5, 12])
def test_a_whole_power_of_a_ball_around_zero(exponent):
    with precision(64):
        found = balls.whole_power(arb(0.5, 2), exponent)
    assert all(holds(found, mp.mpf(point) ** exponent) for point in (-1.5, 0, 2.5))
