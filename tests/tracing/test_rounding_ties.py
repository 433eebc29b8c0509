"""A comparison that rounding decides at an input is reported, on every route to a formula."""

import math
import warnings

import pytest
from helpers import binary, contains, two_row_capacity

import channelkit as ck
from channelkit import math as m
from channelkit.distributions import Binomial

PERCENTS = ck.FiniteSet([k / 100 for k in range(101)])
MANY = ck.FiniteSet([k / 100 for k in range(-4200, 101)])


def as_distribution(chance, inputs):
    return ck.capacity(ck.ParametricChannel(lambda x: Binomial(1, chance(x)), inputs))


def as_row(chance, inputs):
    return ck.capacity(binary(chance, inputs=inputs))


def as_subclass(inputs, **members):
    return type("Own", (ck.Channel,), {"inputs": inputs} | members)()


def as_log(chance, inputs):
    def log_W(self, y, x):
        return m.xlogy(y, chance(x)) + m.xlogy(1 - y, 1 - chance(x))

    return ck.capacity(as_subclass(inputs, n_outputs=2, log_W=log_W))


def as_density(chance, inputs):
    def log_W(self, y, x):
        return m.log(1 + chance(x) * (y - 0.5))

    return ck.capacity(as_subclass(inputs, outputs=ck.Interval(0, 1), log_W=log_W))


def as_cost(chance, inputs):
    return ck.capacity(
        binary(lambda x: 0.5 + m.sin(x) / 4, inputs=inputs), ck.AverageCost(chance, 0.5)
    )


def in_a_cascade(chance, inputs):
    return ck.capacity(ck.cascade(binary(chance, inputs=inputs), [[1, 0], [0, 1]]))


ROUTES = [as_distribution, as_row, as_log, as_density, as_cost, in_a_cascade]
DECIDED_BY_ROUNDING = {
    "a product": (lambda x: 1 - x if 100 * x >= 35 else 0, PERCENTS),
    "at the last point": (lambda x: 0.75 if 100 * x >= 35 else 0.25, ck.FiniteSet([0, 0.35])),
    "a float constant": (lambda x: 0.75 if x >= 0.1 else 0.25, ck.FiniteSet(["0", "0.1"])),
    "in the middle": (lambda x: 0.75 if x > 0.3 else 0.25, ck.FiniteSet(["0", "0.3", "1"])),
    "a third": (lambda x: 0.75 if x > 1 / 3 else 0.25, ck.FiniteSet(["0", "1/3"])),
    "an equality": (lambda x: 0.75 if x == 0.1 else 0.25, ck.FiniteSet(["0", "0.1", "1"])),
    "a difference": (lambda x: 0.75 if x - 0.1 >= 0 else 0.25, ck.FiniteSet(["0", "0.1"])),
    "at an end": (lambda x: 0.75 if x >= 0.1 else 0.25, ck.Interval(0, "0.1")),
    "just inside an upper end": (lambda x: 0.75 if x > 0.3 else 0.25, ck.Interval(0, "0.3")),
    "just inside a lower end": (lambda x: 0.75 if x < 0.1 else 0.25, ck.Interval("0.1", 1)),
    "just inside a float end": (lambda x: 0.75 if 100 * x >= 35 else 0.25, ck.Interval(0.35, 1)),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", DECIDED_BY_ROUNDING)
def test_code_and_formula_that_differ_are_refused(route, name):
    with pytest.raises(ck.ChannelError, match="rounding alone decides"):
        route(*DECIDED_BY_ROUNDING[name])


def test_every_point_of_a_large_alphabet_is_compared():
    with pytest.raises(ck.ChannelError, match=r"0\.35.*rounding alone"):
        as_distribution(DECIDED_BY_ROUNDING["a product"][0], MANY)


@pytest.mark.parametrize("route", ROUTES)
def test_exact_inputs_are_compared_too(route):
    with pytest.raises(ck.ChannelError, match="type of x"):
        route(lambda x: 0.75 if isinstance(x, float) else 0.25, ck.FiniteSet(["0.1", "0.2"]))


@pytest.mark.parametrize("inputs", [ck.FiniteSet([0, 0.29]), ck.FiniteSet([0, 0.29, 1])])
def test_a_tie_that_code_and_formula_both_miss_gets_a_warning(inputs):
    with pytest.warns(UserWarning, match="rounding alone decides whether 29 <= 100 \\* x"):
        as_distribution(lambda x: 0.75 if 100 * x >= 29 else 0.25, inputs)


@pytest.mark.parametrize("route", [as_distribution, as_row, as_log])
@pytest.mark.parametrize(
    ("chance", "points"),
    [
        (lambda x: 0.75 if x >= m.lift("0.1", x) else 0.25, ["0", "0.1"]),
        (lambda x: 0.75 if 100 * x >= 35 else 0.25, ["0", "0.35"]),
        (lambda x: 0.75 if 100 * x >= 29 else 0.25, ["0", "0.29"]),  # False in floats.
        (lambda x: 0.75 if 100 * x > 7 else 0.25, ["0.07", "1"]),  # True in floats.
        (lambda x: 0.75 if x >= 0.1 else 0.25, [0, 0.1]),
        (lambda x: 0.75 if x >= 0.3 else 0.25, ["0", "0.3"]),
        (lambda x: 0.25 + 5 * (x if x < 0.1 else 0.1), ["0", "0.1"]),  # The two sides meet.
    ],
)
def test_ties_that_mean_what_they_say_are_exact_and_silent(route, chance, points):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = route(chance, ck.FiniteSet(points))
    assert contains(result, two_row_capacity(0.25, 0.75), 1e-15)


@pytest.mark.parametrize("prove", [ck.mutual_information, ck.certify_input])
def test_points_that_a_user_picks_from_an_interval(prove):
    def law(x):
        return Binomial(1, 1 - x if 100 * x >= 35 else 0)

    channel = ck.ParametricChannel(law, ck.Interval(0, 1))
    with pytest.raises(ck.ChannelError, match="rounding alone decides"):
        prove(channel, [0.5, 0.5], [0, 0.35])
    entropy = lambda p: -p * math.log2(p) - (1 - p) * math.log2(1 - p)  # noqa: E731
    exact = prove(channel, [0.5, 0.5], [0, "0.35"])
    assert float(exact.lower) == pytest.approx(entropy(0.325) - entropy(0.65) / 2, abs=1e-9)
