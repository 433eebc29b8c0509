"""Each inequality of the stand-alone checker, against closed forms, SciPy and mpmath."""

import json
import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, arb, ctx, fmpq
from scipy import integrate, stats

from channelkit import checker as c
from channelkit.checker import Interval, X, Y

mp = mpmath.mp.clone()
mp.dps = 40


@pytest.fixture(autouse=True)
def precision():
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = 120, 40
    yield
    ctx.prec, ctx.cap = before
    c.BUILT.clear()


def span(lo, hi):
    return Interval(c.extended(lo), c.extended(hi))


def real(value):
    if isinstance(value, fmpq):
        return mp.mpf(int(value.p)) / int(value.q)
    return mp.mpf(value.str(38, radius=False)) if value.is_finite() else mp.mpf(float(value))


def file(channel, points, weights, q, costs=(), mu=(), /, **mixture):
    witness = {"points": points, "weights": weights, "output_weights": q, "multipliers": list(mu)}
    return {
        "format": "channelkit-certificate",
        "version": 3,
        "lower": "0",
        "upper": "1000",
        "unit": "nats",
        "decimal_places": 3,
        "channel": channel,
        "costs": list(costs),
        "witness": witness | ({"mixture": mixture} if mixture else {}),
    }


def proved(document, **bounds):
    text = json.dumps(document | {key: f"{value:.30f}" for key, value in bounds.items()})
    try:
        c.check(text.encode())
    except c.Refusal as refusal:
        assert refusal.code == 3, refusal
        return False
    return True


def assert_proves_just(document, **bound):
    """The checker proves a bound slightly weaker than this, and none slightly stronger."""
    ((key, value),) = bound.items()
    outward = 1e-6 if key == "upper" else -1e-6
    assert proved(document, **{key: value + outward})
    assert not proved(document, **{key: value - outward})


def named(name, inputs, steps, values):
    formula = {"steps": steps, "values": values}
    keys = {"name": name, "inputs": inputs, "formula": formula, "thresholds": None}
    return {"kind": "distribution", **keys}


def coin(steps, inputs=(0, 1)):
    """A channel that puts out 1 with the chance that the last step gives."""
    values = [len(steps), len(steps) - 1]
    return named("Binomial", {"interval": list(inputs)}, [*steps, ["const", 1]], values)


def gaussian(points):
    return {"kind": "gaussian", "sigma": 1, "peak": None, "inputs": {"points": points}}


def test_a_matrix_has_its_normaliser_its_price_and_its_unused_rows():
    channel = {"kind": "matrix", "rows": [[3, 1], [1, 3], [0, 5]]}
    cost = {"kind": "vector", "values": [0, 1, 2], "budget": "1/2"}
    document = file(channel, [0, 1], [1, 1], [3, 1], [cost], ["0.1"])
    assert_proves_just(document, upper=math.log(4) - 0.1 * 1.5)
    assert_proves_just(document, lower=math.log(2) - stats.entropy([3, 1]))
    assert_proves_just(document | {"unit": "bits"}, lower=1 - stats.entropy([3, 1], base=2))


def test_a_budget_has_no_tolerance():
    def spending(budget):
        cost = {"kind": "power", "budget": budget}
        return file({"kind": "binomial", "n": 1}, [0, "1/3"], [2, 1], [1, 1], [cost], [0])

    assert proved(spending("1/27"))
    assert not proved(spending(str(Fraction(1, 27) - Fraction(1, 10**200))))


def test_counts_pay_for_an_endless_tail():
    document = file({"kind": "poisson", "peak": 1, "dark_current": 0}, [0], [1], [1])
    assert_proves_just(document, upper=math.log(1 + 2 / math.e))


def test_counts_pay_for_a_finite_tail():
    document = file({"kind": "binomial", "n": 1}, [0], [1], [1])
    assert_proves_just(document, upper=math.log(2))


def test_counts_pay_the_price_of_an_unspent_budget():
    cost = {"kind": "mean", "budget": "1/4"}
    document = file({"kind": "binomial", "n": 1}, [0], [1], [1, 1], [cost], [2])
    assert_proves_just(document, upper=math.log(2) + 0.5)


def test_counts_prove_the_information_of_their_input():
    document = file({"kind": "binomial", "n": 1}, [0, "1/2"], [1, 1], [1, 1])
    assert_proves_just(document, lower=stats.entropy([3, 1]) - math.log(2) / 2)


def test_a_density_pays_for_its_tail_and_its_floor():
    mixture = {"points": [-1, 1], "cut": 3, "floor": "1/4", "window": None}
    document = file(gaussian([-1, 1]), [-1, 1], [1, 3], [1, 1], **mixture)

    def divergence(x, p):
        def integrand(y):
            q = p * stats.norm.pdf(y, -1) + (1 - p) * stats.norm.pdf(y, 1) + 1 / 24
            return stats.norm.pdf(y, x) * math.log(stats.norm.pdf(y, x) / q)

        return integrate.quad(integrand, -3, 3)[0]

    assert_proves_just(document, upper=divergence(1, 0.5) + math.log(1.25 + math.exp(-2) / 2))
    assert_proves_just(document, lower=divergence(-1, 0.25) / 4 + 3 * divergence(1, 0.25) / 4)


@pytest.mark.parametrize(("mu", "worst"), [(2, 1), (0.001, 1998)])
def test_counts_pay_for_the_inputs_outside_their_window(mu, worst):
    channel = {"kind": "poisson", "peak": None, "dark_current": 0}
    mixture = {"points": [], "cut": 2, "floor": "1/2", "window": {"interval": [0, 1]}}
    document = file(channel, [0], [1], [0.5, 0.5], [{"kind": "mean", "budget": 1}], [mu], **mixture)
    far = math.log(2) + 2 * math.log(2 + worst) - mu * (worst - 1)
    assert_proves_just(document, upper=far + math.log(1.5 + 0.75 / math.e))


@pytest.mark.parametrize("window", [[-1, 2], [-2, 1]])
def test_a_density_pays_for_each_side_of_its_window(window):
    channel = {"kind": "gaussian", "sigma": 1, "peak": None}
    mixture = {"points": [0], "cut": 4, "floor": "1/8", "window": {"interval": window}}
    document = file(channel, [0], [1], [1], [{"kind": "power", "budget": 1}], [1], **mixture)
    tail = math.exp(-2) / 4 + math.exp(-4.5) / 6
    assert_proves_just(document, upper=math.log(8) + 2 * math.log(4) + math.log(1.25 + tail))


@pytest.mark.parametrize(("bias", "key"), [(1, "lower"), (-1, "upper")])
def test_both_bounds_allow_for_the_error_of_the_integral(monkeypatch, bias, key):
    def poorer(*arguments, exact=c.integrate):
        rule = exact(*arguments)
        return c.Sum([*rule.divergence, c.lift(bias)], rule.mass, rule.error + 1)

    monkeypatch.setattr(c, "integrate", poorer)
    mixture = {"points": [-9, 9], "cut": 18, "floor": "1e-12", "window": None}
    document = file(gaussian([-9, 9]), [-9, 9], [1, 1], [1, 1], **mixture)
    assert_proves_just(document, **{key: math.log(2)})


@pytest.mark.parametrize(("panel", "has_nodes"), [((0, 1), True), ((9, 10), False)])
def test_the_error_of_a_panel_is_enclosed(panel, has_nodes):
    W, q = c.normal(X, c.lift(1)).W(Y), c.Mixture([(fmpq(0), fmpq(1))], fmpq(1, 10))
    n, error = c.panel_rule(W, q, [span(1, 1)], span(*panel), 9)

    def integrand(y):
        return mp.npdf(y, 1) * mp.log(mp.npdf(y, 1) / (mp.npdf(y) + mp.mpf(1) / 10))

    centre, half = mp.mpf(sum(panel)) / 2, mp.mpf(panel[1] - panel[0]) / 2
    rule = sum(half * real(w) * integrand(centre + half * real(t)) for t, w in c.gauss_rule(n, 120))
    assert (n > 0) == has_nodes
    assert 1e-30 < abs(rule - mp.quad(integrand, panel)) <= real(error) <= 1e-10


def test_the_error_of_a_panel_is_that_of_the_theorem():
    # Here W = 1 and q = 2, so the bound on the ellipse is 1.
    q = c.Mixture([(fmpq(0), fmpq(1))], fmpq(1))
    n, error = c.panel_rule(c.exp(Y * 0), q, [span(0, 0)], span(0, 4), 9)
    assert float(error) == pytest.approx(64 / 15 * 2 * 3 ** (2 - 2 * n) / 8, rel=1e-9, abs=0)


def test_the_errors_of_the_panels_add_up():
    q = c.Mixture([(fmpq(0), fmpq(1))], fmpq(1, 10**90))
    rule = c.integrate(c.normal(X, c.lift(1)), q, [span(1, 1)], span(-16, 16), 9)
    ranges = c.Ranges(span(1, 1))
    for terms, truth in (rule.divergence, 0.5), (rule.mass, 1):
        assert abs(sum(real(ranges(term).lo) for term in terms) - truth) <= real(rule.error) < 1e-8


def test_the_logarithm_of_a_mixture_is_enclosed_off_the_real_line():
    W = c.normal(X, c.lift(1)).W(Y)
    q = c.Mixture([(fmpq(-1), fmpq(1, 2)), (fmpq(1), fmpq(1, 2))], fmpq(1, 10**30))
    for centre in 0, 5:
        log_q = q.log_on_box(W, span(centre, centre), acb(arb(centre, 0.125), arb(0, 0.125)))
        for y in (acb(centre + s / 8, t / 8) for s in (-1, 1) for t in (-1, 1)):
            assert log_q.contains(y.cosh().log() - (y * y + 1 + (2 * arb.pi()).log()) / 2)
    with pytest.raises(c.Rough):  # The box holds i pi / 2, where q is 0.
        q.log_on_box(W, span(0, 0), acb(arb(0, 0.01), arb(0, 1.6)))


@pytest.mark.parametrize(
    "expr",
    [
        lambda: c.log(Y * Y + 1),
        lambda: c.sqrt(Y * Y + 1),
        lambda: c.lgamma(Y * Y + 1),
        lambda: c.call("xlogy", Y, Y * Y + 1),
        lambda: c.call("atan", Y),
        lambda: 1 / (Y * Y + 4),
        lambda: abs(Y),
    ],
)
def test_a_box_on_a_cut_or_a_pole_is_not_analytic(expr):
    box = acb(arb(0, 0.01), arb(2, 0.01))
    with pytest.raises(c.Rough):
        c.Expansion(c.Ranges(span(0, 0), span(-1, 1)), box, 1)(expr())


def test_a_series_that_was_cut_off_is_not_read_as_zero():
    ctx.cap = 5
    with pytest.raises(c.Rough):
        c.coefficient(c.Expansion(c.Ranges(span(0, 1)), arb(0), 9)(c.exp(X)), 8)


@pytest.mark.parametrize("term", [lambda: X**15, lambda: abs(X), lambda: X**3])
def test_a_cell_allows_for_the_remainder_the_rough_terms_and_the_polynomial(term):
    # At 10 digits the polynomial ends with the power 14. Each of these terms reaches 1.
    assert c.sum_bound([term()], fmpq(1, 2), 10, c.Ranges(span(-1, 1))) >= 1


X_IS = [["x"], ["const", "1/3"], ["const", 0], ["const", 1]]
SPIKE = [["sub", 0, 1], ["mul", 4, 4], ["const", "-1e12"], ["mul", 5, 6], ["exp", 7]]


@pytest.mark.parametrize(
    "steps",
    [
        [["if==", 0, 1, 3, 2]],
        [["if<", 0, 1, 2, 3], ["if<=", 0, 1, 4, 2]],
        [["if<", 1, 0, 2, 3], ["if<=", 1, 0, 4, 2]],
        [["mul", 0, 0], ["if==", 4, 1, 3, 2]],
        SPIKE,
    ],
)
def test_a_single_input_that_gives_the_other_output_is_not_missed(steps):
    document = file(coin([*X_IS, *steps]), [0], [1], [9, 1])
    assert not proved(document, upper=math.log(10) - 1e-3)
    assert proved(document, upper=math.log(10) + 1e-3)


def test_the_last_cell_reaches_to_infinity():
    channel = coin([["x"], ["const", "-1e-30"], ["mul", 0, 1], ["exp", 2]], (0, "inf"))
    assert_proves_just(file(channel, [0], [1], [1, 9]), upper=math.log(10))


@pytest.mark.parametrize(
    "steps",
    [
        [["x"], ["const", "1e-60"], ["add", 0, 1]],
        [["x"], ["const", "1e-60"], ["sub", 0, 1], ["sqrt", 2]],
        [["x"], ["div", 0, 0]],
        [["x"], ["const", 0], ["div", 0, 1], ["sub", 2, 2], ["if<", 3, 1, 1, 1]],
    ],
)
def test_a_parameter_must_be_defined_and_in_its_domain(steps):
    assert not proved(file(coin(steps), ["1/2"], [1], [1, 1]))


def test_a_domain_is_proved_even_where_the_law_has_a_value():
    channel = named("Categorical", {"points": [-1, 1]}, [["x"]], [0, 0])
    assert not proved(file(channel, [1], [1], [1, 1]))


@pytest.mark.parametrize("row", [["0.5", "0.4"], ["0.5", "0.6"], ["0.6", "0.6", "-0.2"]])
def test_a_row_that_is_no_distribution_is_noticed(row):
    n = len(row)
    steps = [*X_IS, ["const", f"1/{n}"], *(["const", w] for w in row)]
    steps += [["if<", 0, 1, 4, 5 + y] for y in range(n)]
    channel = {"kind": "formula", "description": "", "inputs": {"interval": [0, 1]}, "outputs": n}
    formula = {"steps": steps, "values": list(range(5 + n, 5 + 2 * n))}
    channel |= {"form": "row", "formula": formula, "tail": 0}
    assert not proved(file(channel, [0], [1], [1] * n))
    second = {"kind": "matrix", "rows": [[1]] * n}
    assert not proved(file({"kind": "cascade", "first": channel, "second": second}, [0], [1], [1]))


def of_logarithm(law):
    return lambda y: law.pdf(np.exp(y)) * np.exp(y)


# For each name: SciPy's law of the output, with the parameters x and 2 / x.
SCIPY = {
    "Poisson": lambda m, _: stats.poisson(m),
    "NegativeBinomial": lambda m, r: stats.nbinom(r, r / (m + r)),
    "Normal": stats.norm,
    "LogNormal": lambda m, s: stats.lognorm(s, scale=np.exp(m)),
    "Logistic": stats.logistic,
    "Laplace": stats.laplace,
    "Gamma": lambda m, r: stats.gamma(r, scale=m / r),
}


@pytest.mark.parametrize("name", SCIPY)
def test_a_named_law_and_its_bounds_agree_with_scipy(name):
    family, length = c.DISTRIBUTIONS[name]
    law, at_two = family(*[X, 2 / X][:length]), c.Ranges(span(2, 2))

    def W(x):
        known = SCIPY[name](x, 2 / x)
        if name in ("LogNormal", "Gamma"):
            return of_logarithm(known)
        return known.pdf if law.above else known.pmf

    def value(expr):
        return float(real(at_two(expr).hi))

    assert value(law.W(c.lift(1))) == pytest.approx(W(2.0)(1))
    y, step = (np.arange(-60, 60, 0.01) + 0.005, 0.01) if law.above else (np.arange(400), 1)
    assert value(law.size) >= step * np.sum(abs(y) * W(2.0)(y)) - 1e-9
    envelope = W(np.linspace(1, 2, 21)[:, None])(y).max(axis=0)
    for cut in 3, 6:
        tail = step * envelope[abs(y) >= cut].sum()
        assert tail <= real(c.tail_bound(law, [span(1, 2)], cut, 9)) <= 300 * tail
    assert c.tail_bound(law, [span(1, 9)], 2, 9) == c.INF
    if law.above:
        assert value(law.log_height) >= math.log(W(2.0)(y).max()) - 1e-9
        for t in -1, 1, 3:
            assert value(law.above(fmpq(t))) == pytest.approx(SCIPY[name](2, 1).sf(t))


def test_the_negative_binomial_tail_is_chernoffs():
    z, y = 1.5, np.arange(400)  # For the cut 6, the mean 2 and the shape 2.
    moment = np.sum(stats.nbinom(2, 0.5).pmf(y) * z**y)
    tail = c.tail_bound(c.negative_binomial(X, c.lift(2)), [span(2, 2)], 6, 9)
    assert float(tail) == pytest.approx(moment * np.sum(z ** -y[6:]))


MPMATH = {
    **{op: getattr(mp, op) for op in ("exp", "expm1", "log", "log1p", "sqrt", "loggamma")},
    **{op: getattr(mp, op) for op in ("erf", "erfc", "sin", "cos", "sinc", "tanh", "atan")},
    "exprel": lambda a: mp.expm1(a) / a if a else 1,
    "neg": lambda a: -a,
    "abs": abs,
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "max": max,
    "pow": mp.power,
    "xlogy": lambda a, b: a * mp.log(b) if a else 0,
    "gammaincc": lambda a, b: mp.gammainc(a, b, regularized=True),
}


@pytest.mark.parametrize("op", [op for op in c.OPERATIONS if not op.startswith("if")])
def test_an_operation_encloses_its_values_and_its_slope(op):
    rng, (arity, build), enclosed = random.Random(op), c.OPERATIONS[op], 0
    for _ in range(60):
        # Each operand is a line in x, which may be level.
        lines = [(rng.randint(-3, 4), rng.choice([0, 1, 1, -1, 2])) for _ in range(arity)]
        expr = build(*(X * b + a if b else c.lift(a) for a, b in lines))
        lo = fmpq(rng.randint(-8, 8), 4)
        cell = Interval(lo, lo + fmpq(rng.choice([0, 1, 8, 40]), 16))

        def function(x, lines=lines):
            return MPMATH[op](*(a + b * x for a, b in lines))

        try:
            values = c.Ranges(cell)(expr)
        except c.Undefined:
            continue
        if not values.is_bounded():
            continue
        enclosed += 1
        for x in mp.linspace(real(cell.lo), real(cell.hi), 5):
            with mp.extradps(5):
                if op != "div" or lines[1][0] + lines[1][1] * x:
                    assert real(values.lo) - 1e-30 <= function(x) <= real(values.hi) + 1e-30
        if not cell.is_point() and expr.has_x:
            centre = c.middle(cell)
            try:
                slope = c.coefficient(c.Expansion(c.Ranges(cell), arb(centre), 2)(expr), 1)
            except c.Rough:
                continue
            assert abs(real(slope) - mp.diff(function, real(centre))) < 1e-20
    assert enclosed >= 10


def test_the_range_of_a_term_includes_its_minimum():
    values = c.share(span(0, 1), span(0, 0), span(1, 1))
    assert float(real(values.lo)) == pytest.approx(-1 / math.e)
    assert values.hi == 0


@pytest.mark.parametrize(
    ("expr", "cell", "supremum"),
    [
        (lambda: 10 * X - X**2, (1, "inf"), 25),
        (lambda: -10 * X - X**2, ("-inf", -1), 25),
        (lambda: 100 * c.log(X) - X, (1, "inf"), 100 * math.log(100) - 100),
        (lambda: 4 * c.log(X) - c.sqrt(X), (1, "inf"), 4 * math.log(64) - 8),
        (lambda: -c.log(1 / X) - X / 100, (1, "inf"), math.log(100) - 1),
        (lambda: X**2 / (1 + X) - X / 2, (1, "inf"), math.inf),
    ],
)
def test_growth_is_not_underestimated(expr, cell, supremum):
    assert real(c.greatest(expr(), [span(*cell)], fmpq(1, 100))) >= supremum - 1e-9
