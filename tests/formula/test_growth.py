"""An expansion encloses its formula at every large value, and a slope holds on its rectangle."""

import math
import types

import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from internals import mp, real

from channelkit.formula.analysis.extremes import tight_interval
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.expansions import HalfLine, NoEnclosure
from channelkit.formula.arithmetic.growth import Growth, GrowthEvaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, IntervalEvaluator
from channelkit.formula.arithmetic.intervals import UNKNOWN, ArbInterval
from channelkit.formula.arithmetic.slopes import SlopeEvaluator
from channelkit.formula.graph.expression import Expression, applied, node_of
from channelkit.formula.graph.nodes import X, Y

# Each formula is text, so that it can be run both on expressions and in mpmath.
UNARY = ["exp", "expm1", "log", "log1p", "sqrt", "loggamma", "erf", "erfc", "tanh", "atan", "sin"]
IN_MPMATH = {name: getattr(mp, name) for name in (*UNARY, "cos")} | {
    "log_i0": lambda u: mp.log(mp.besseli(0, u)),
    "exprel": lambda u: mp.expm1(u) / u,
    "gammaincc": lambda a, z: mp.gammainc(a, z, regularized=True),
    "xlogy": lambda a, b: a * mp.log(b),
    "max": max,
    "less": lambda a, b, yes, no: yes if a < b else no,
}
ON_EXPRESSIONS = {name: lambda *args, name=name: applied(name, *args) for name in IN_MPMATH}
ON_EXPRESSIONS["less"] = lambda *args: applied("if<", *args)


def node(text):
    return node_of(eval(text, ON_EXPRESSIONS | {"x": Expression(X), "y": Expression(Y)}))


def truth(text, x, y):
    """The value, or ``None`` where some step is not real or is beyond the reach of mpmath."""

    def guarded(function):
        def run(*args):
            if any(mp.im(a) or abs(a) > 1e7 for a in args) and function not in (mp.log, mp.sqrt):
                raise ValueError
            if mp.im(value := function(*args)):
                raise ValueError
            return value

        return run

    try:
        names = {name: guarded(function) for name, function in IN_MPMATH.items()}
        value = eval(text, names | {"x": mp.mpf(x), "y": mp.mpf(y)})
    except (ValueError, ZeroDivisionError, OverflowError):
        return None
    return value if not mp.im(value) and mp.isfinite(value) else None


def pair(interval):
    return real(interval.low), real(interval.high)


def at(expansion, v):
    """The least and the greatest value that an expansion allows."""
    sizes = {(k, j): mp.mpf(v) ** real(k) * mp.log(v) ** real(j) for k, j in expansion}
    return [mp.fsum(pair(c)[end] * sizes[o] for o, c in expansion.items()) for end in (0, 1)]


def ends_of(value, v):
    plain, factor, exponent = (at(part, v) for part in value)
    products = [f * mp.exp(e) if f else 0 for f in factor for e in exponent]
    products = [p for p in products if not mp.isnan(p)]
    return plain[0] + min(products), plain[1] + max(products)


def enclosed(text, start, inputs=(1, 1)):
    with precision(200):
        growth, ranges = Growth(arb(start)), IntervalEvaluator({X: ArbInterval.of(*inputs)})
        value = GrowthEvaluator(Y, growth, ranges)(node(text))
        terms = growth.expansion(value)
        top, power = growth.line.under_power(terms)
        return types.SimpleNamespace(
            value=value,
            terms=terms,
            range=pair(growth.range(value)),
            top=real(top),
            power=real(power),
        )


def count_contained(text, start, inputs):
    found, count = enclosed(text, start, inputs), 0
    with mp.workdps(90):
        for v in (start * factor for factor in (1, 1.125, 1.5, 2.75, 8, 40, 1000)):
            for value in (truth(text, x, v) for x in inputs):
                if value is None:
                    continue
                count, rounding = count + 1, 1e-50 * (1 + abs(value))
                for low, high in (
                    ends_of(found.value, v),
                    at(found.terms, v),
                    found.range,
                ):
                    assert not (value < low - rounding or value > high + rounding), (text, v)
                assert not value > found.top - found.power * mp.log(mp.mpf(v) / start) + rounding
    return count


RULES = [
    "y**2 - 40*y + x",
    "3*y - y**2/8",
    "log(y)**3 - y",
    "log(y)**3 / y",
    "1/y - 3/y**2",
    "-y*log(y) + 5*y",
    "-log(y)**2",
    "-log(y)**0.5 - y**0.25",
    "(1 + 1/y)**9 * y**7",
    "y**7 + y**6 + y**5 + y**4 + y**3 + y**2 + y + 1",
    "y / log(y) + 1 / log(y)",
    "log(log(y))",
    "log(y * log(y)**2 + x)",
    "log(1 + (x - 1)*y)",
    "1 / (1 + (x - 1)*y)",
    "y * log1p(x / y)",
    "y * (sqrt(y**2 + x) - y)",
    "y * atan(x + 1/y)",
    "(y + x)**-1.5",
    "y**x",
    "x**y",
    "exp(-x*log(y))",
    "exp(x - y) * y**3",
    "exp(y/4) - y**2",
    "exp(-y) + exp(-x*y)",
    "exp((x - 1.5)*y) + exp((1.5 - x)*y)",
    "log(exp(-y**2) + 3*exp(-y))",
    "log(exp((x - 1.5)*y) + y)",
    "log(1 / y**3 + exp(-y / 4))",
    "sqrt(y * exp(-y))",
    "expm1(-y) + 1",
    "loggamma(y + x)",
    "loggamma(y + x) - loggamma(y + 1)",
    "loggamma(1 + 1/y)",
    "erfc(y)",
    "erfc(-y)",
    "log(erfc(y / x))",
    "log(1 - erf(y / 8))",
    "1 - tanh(y)",
    "tanh(-y)",
    "exprel(-y)",
    "log_i0(y / 2)",
    "log_i0(-x*y)",
    "log_i0((x - 1) * y)",
    "1 - gammaincc(y, x)",
    "abs((x - 1.5)*y)",
    "abs(x - y)",
    "abs(sin(y) * exp(-y))",
    "max(y, 5)",
    "max(5, y)",
    "max(y, y + sin(y))",
    "max((x - 1.5)*y, 1)",
    "less(y, 5, -y, -2*y)",
    "less(sin(y), 0, -y**2, -y)",
    "less(sin(y), 0, 9 - y**2, -y)",
    "less(sin(y), 0, exp(-y), 1/y)",
    "less(0, (x - 1)**y, -y, 1)",
    "xlogy(y, x / y)",
]


@pytest.mark.parametrize("text", RULES)
def test_each_rule_holds_at_every_value(text):
    for start in (2, 16):
        for inputs in ((1, 1), (1, 2)):
            assert count_contained(text, start, inputs) >= 3


def formulas(leaves, unary):
    def combined(parts):
        binary = st.sampled_from(
            ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "max({}, {})"]
        )
        return st.one_of(
            st.builds(str.format, st.sampled_from(unary), parts),
            st.builds(str.format, binary, parts, parts),
        )

    return st.recursive(st.sampled_from(leaves), combined, max_leaves=6)


FORMULAS = formulas(
    ["y", "x", "(y + x)", "(x / y)", "(-y)", "(3 * x)"],
    [*(name + "({})" for name in UNARY), "abs({})", "({})**2", "abs({})**1.5", "log_i0({})"],
)


@settings(max_examples=150)
@given(FORMULAS, st.sampled_from([2, 7, 100]), st.sampled_from([(1, 1), (0.5, 2), (-1, 3)]))
def test_any_formula_lies_in_its_expansion(text, start, inputs):
    try:
        count_contained(text, start, inputs)
    except NoEnclosure:  # The only other answer that it may give.
        return


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("y * log1p(2 / y)", 2),
        ("loggamma(y + 3) - loggamma(y + 1) - 2 * log(y)", 0),
        ("log(erfc(y)) + y**2 + log(y)", -math.log(math.pi) / 2),
        ("log(exp(-y**2) + 3 * exp(-y)) + y", math.log(3)),
        ("log(3 / y**4 + y * exp(-y)) + 4 * log(y)", math.log(3)),
        ("log(1 - tanh(y)) + 2 * y", math.log(2)),
        ("y * (sqrt(y**2 + 1) - y)", 0.5),
    ],
)
def test_terms_that_cancel_leave_their_limit(text, limit):
    assert list(map(float, enclosed(text, 10**6).range)) == pytest.approx([limit] * 2, abs=1e-4)


@pytest.mark.parametrize("text", ["log(5 - y)", "sqrt(x - y)", "log(sin(y))", "loggamma(-y)"])
def test_a_formula_that_is_undefined_far_out_has_no_expansion(text):
    with pytest.raises(NoEnclosure):
        enclosed(text, 2)


def test_infinity_times_0_has_no_expansion():
    with pytest.raises(NoEnclosure):
        enclosed("exprel(y / x)", 2, (0, 0))


def test_the_logarithm_is_not_taken_for_positive_at_1():
    with precision(64):
        found = tight_interval(node("less(0, log(x), 1, 500)"), Constants())(1, math.inf)
    assert found.high >= 500


def test_the_power_is_that_of_the_tail():
    assert enclosed("-3 * log(1 + y**2)", 1000).power == pytest.approx(6)


def test_an_infinite_coefficient_keeps_its_sign():
    with precision(64):
        line, one = HalfLine(arb(2)), ArbInterval.of(1)
        never = line.constant(ArbInterval.of(-math.inf, -math.inf))
        product = line.multiply(line.sum([((1, 0), one), ((0, 0), ArbInterval.of(-1))]), never)
        assert line.under_power(product)[0] == -math.inf


# Slopes.


def count_within_slopes(text, inputs, outputs):
    """By the mean value theorem, every difference quotient lies in the slope's range."""
    count, places = 0, {X: inputs, Y: outputs}
    for variable, other in ((X, Y), (Y, X)):
        with precision(100):
            ranges = IntervalEvaluator({v: ArbInterval.of(*ends) for v, ends in places.items()})
            slope = SlopeEvaluator(variable, ranges)(node(text))
        (low, high), count = places[variable], count + (slope is not UNKNOWN)
        for fixed in places[other] if slope is not UNKNOWN else ():
            for a, b in ((0, 0.001), (0.3, 0.31), (0.2, 0.8), (0.999, 1)):
                first, last = (mp.mpf(low) + (high - low) * mp.mpf(share) for share in (a, b))
                pairs = [(v, fixed) if variable is X else (fixed, v) for v in (first, last)]
                if None not in (values := [truth(text, *pair) for pair in pairs]):
                    quotient = (values[1] - values[0]) / (last - first)
                    rounding = 1e-40 * (1 + abs(values[0]))
                    assert real(slope.low) - rounding <= quotient <= real(slope.high) + rounding
    return count


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x * y)" for name in (*UNARY, "cos", "log_i0", "abs")),
        *(f"log({inner})" for inner in ("x**y", "y**3 / x", "sqrt(x * y)", "2**y * exp(-x)")),
        "log(exp(-x * y) + 3 * exp(y - x))",
        "log(3 * exp(y) - x)",
        "log1p(exp(x - y))",
        "xlogy(y, x) / (x + y)",
        "xlogy(x, y) - y**x",
        "abs(y - 2.5) * x",
        "max(y, 2.5) * max(x, 0.5) + max(1, y)",
    ],
)
def test_each_slope_holds_its_difference_quotients(text):
    assert count_within_slopes(text, (1, 1.25), (2, 3)) == 2


@given(FORMULAS, st.sampled_from([(1, 1.25), (-1, 2)]), st.sampled_from([(2, 2.5), (0.25, 4)]))
def test_any_slope_holds_its_difference_quotients(text, inputs, outputs):
    count_within_slopes(text, inputs, outputs)


@pytest.mark.parametrize(
    "text", ["less(y, 2.5, x, 2*x)", "x / (y - 2.5)", "x * sqrt(abs(y - 2.5))"]
)
def test_a_jump_a_pole_or_a_cusp_has_no_slope(text):
    assert count_within_slopes(text, (1, 1.25), (2, 3)) <= 1
