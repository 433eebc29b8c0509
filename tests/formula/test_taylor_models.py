"""An operation on Taylor models holds its result for every function that the operands stand for.

The operands have errors of their own, of every size. A formula on a cell seldom has: there the
errors are all near the rounding, and one allowance hides the absence of another.
"""

import itertools
import math
import operator

import numpy as np
import pytest
from internals import mp

from channelkit.formula.arithmetic import bessel, taylor_models
from channelkit.formula.arithmetic.floats import FloatConstants
from channelkit.formula.arithmetic.taylor_models import DEGREE, TaylorEvaluator, TaylorModel
from channelkit.formula.graph.nodes import Node, X, constant, make
from channelkit.formula.graph.operations import LOG_ERFC, LOG_SUM

PLACES = (-1, 0, 0.625, 1)

UNARY = {
    **{name: getattr(mp, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")},
    **{name: getattr(mp, name) for name in ("erf", "erfc", "atan", "tanh", "sin", "cos")},
    "log_i0": lambda z: mp.log(mp.besseli(0, z)),
    LOG_ERFC: lambda z: mp.log(mp.erfc(z)),
    "abs": abs,
    "neg": operator.neg,
}
BINARY = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "max": max,
    "xlogy": lambda a, b: a * mp.log(b),
    "pow": operator.pow,
}
# The degree of the polynomials, the size of their terms after the first, and their error.
SHAPES = {
    "number": (0, 0, 0),
    "interval": (0, 0, 0.1),
    "short line": (1, 1e-3, 0),
    "long line": (1, 0.9, 0),
    "line with an error": (1, 0.02, 1e-3),
    "wide error": (2, 0.2, 0.6),
    "full degree": (DEGREE, 0.03, 0),
}


def random_models(seed, degree, swing, error, levels=(-2.5, -0.7, 0.05, 0.4, 1.1, 1.9, 5)):
    """One cell, with an output near each level."""
    rng = np.random.default_rng(seed)
    terms = rng.uniform(-swing, swing, (degree + 1, 1, len(levels)))
    terms[0] = rng.permutation(levels) * rng.uniform(0.9, 1.1, len(levels))
    return TaylorModel(terms, error * rng.uniform(0.5, 1, terms.shape[1:]))


def model_of(*terms, error=0.0):
    return TaylorModel(np.array(terms, dtype=float)[:, None, None], error)


def polynomial_at(model, output, t):
    terms = model.terms[:, 0, output % model.terms.shape[2]].tolist()
    return mp.fdot(terms, [mp.mpf(t) ** k for k in range(len(terms))])


def error_of(model, output):
    return model.error[0, output % model.error.shape[1]].item()


def extreme_values(model, output, t):
    """The lowest and the highest value that a model allows, but for its allowance for underflow."""
    middle, error = polynomial_at(model, output, t), error_of(model, output)
    return [middle - error, middle + error] if error > 1e-280 else [middle]


def applied(op, *operands, args=None):
    with np.errstate(all="ignore"):
        models = TaylorEvaluator(np.zeros(1), np.ones(1), FloatConstants())
        return models.apply(Node(op, args or (X,) * len(operands)), list(operands))


def count_enclosed(result, function, *operands):
    """Hold each output of finite error against the truth, and return how many there are."""
    finite = np.flatnonzero(np.isfinite(result.error[0]))
    for output, t in itertools.product(finite, PLACES):
        for values in itertools.product(*(extreme_values(p, output, t) for p in operands)):
            truth = function(*values)
            assert mp.im(truth) == 0, "a finite error is claimed outside the domain"
            assert abs(truth - polynomial_at(result, output, t)) <= error_of(result, output)
    return len(finite)


@pytest.mark.parametrize("name", UNARY)
def test_a_function_of_a_model_holds_every_value(name):
    for seed, shape in enumerate(SHAPES.values()):
        p = random_models(seed, *shape)
        assert count_enclosed(applied(name, p), UNARY[name], p) >= 2


@pytest.mark.parametrize("name", BINARY)
def test_an_operation_on_two_models_holds_every_value(name):
    shapes = list(SHAPES.values())
    for seed, first in enumerate(shapes):
        for second in (first, shapes[seed - 3]):
            a, b = random_models(seed, *first), random_models(seed + 10, *second)
            assert count_enclosed(applied(name, a, b), BINARY[name], a, b) >= 2


@pytest.mark.parametrize("power", [2, 3, 6, -1, -2])
def test_a_whole_power_holds_every_value(power):
    for seed, shape in enumerate(SHAPES.values()):
        p = random_models(seed, *shape)
        result = applied("pow", p, model_of(power), args=(X, constant(power)))
        assert count_enclosed(result, lambda value: value**power, p) >= 2


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "erf", "atan", "sin", "cos", "log_i0"])
@pytest.mark.parametrize("degree", [1, 5, DEGREE])
def test_the_terms_past_the_degree_are_allowed_for(name, degree):
    for level, size in itertools.product((0, 2), (0.05, 0.4, 1.5)):
        p = model_of(level + 2 * (name == "log"), *[0] * (degree - 1), size)
        assert count_enclosed(applied(name, p), UNARY[name], p) == 1


def test_log_erfc_holds_where_erfc_underflows():
    p = random_models(0, 1, 0.01, 0, levels=(11, 14, 30, 1e4))
    result = applied(LOG_ERFC, p)
    assert count_enclosed(result, UNARY[LOG_ERFC], p) == 4
    assert (result.error < 1e-9 * np.abs(result.terms[0])).all()


@pytest.mark.parametrize(
    ("op", "threshold", "expected"),
    [("if<", 3, [5]), ("if==", 3, [7]), ("if<=", -1, [7]), ("if<", 0.5, [5, 7])],
)
def test_a_whole_formula_skips_a_side_only_if_no_cell_takes_it(op, threshold, expected):
    formula = make(op, X, constant(threshold), constant(5), constant(7))
    with np.errstate(all="ignore"):
        model = TaylorEvaluator(np.array([0, 0.75]), np.array([0.25, 1]), FloatConstants())(formula)
    assert np.unique(model.terms[0]).tolist() == expected


def test_log_i0_holds_on_a_cell_that_is_too_wide_for_its_series():
    p = random_models(0, 1, 20, 0.5)
    assert count_enclosed(applied("log_i0", p), UNARY["log_i0"], p) == 7


def test_a_product_that_underflows_is_not_taken_for_zero():
    tiny = model_of(1e-200)
    product = tiny * tiny
    assert product.ends[1].item() >= mp.mpf(1e-200) ** 2


def test_the_ends_of_a_model_hold_all_its_values():
    for seed, shape in enumerate([*SHAPES.values(), (1, 1e-17, 0)]):
        p = random_models(seed, *shape)
        for output, (low, high) in enumerate(np.concatenate(p.ends).T.tolist()):
            level, *others = p.terms[:, 0, output].tolist()
            reach = mp.fsum(others, absolute=True) + error_of(p, output)
            assert low <= level - reach and level + reach <= high


@pytest.mark.parametrize(
    ("op", "relation"), [("if<", operator.lt), ("if<=", operator.le), ("if==", operator.eq)]
)
def test_a_branch_is_followed_only_where_its_comparison_is_decided(op, relation):
    left, right = random_models(0, 1, 0.5, 0.5), model_of(0.5)
    yes, no = model_of(10, 1, error=0.25), model_of(-10, error=0.5)
    result = applied(op, left, right, yes, no)
    operands = left, right, yes, no
    assert count_enclosed(result, lambda a, b, c, d: c if relation(a, b) else d, *operands) >= 3


def log_sum(c, u, d, v):
    return mp.log(c * mp.exp(u) + d * mp.exp(v))


@pytest.mark.parametrize("degree", [0, 1], ids=["separable", "general"])
@pytest.mark.parametrize(("in_factors", "in_exponents"), [(0, 0), (0.01, 0), (0, 0.01)])
def test_the_logarithm_of_a_sum_holds_every_value(degree, in_factors, in_exponents):
    c, d = model_of(0.3, 0.01, error=in_factors), model_of(0.7, -0.02, error=in_factors)
    u, v = (random_models(seed, degree, 0.1, in_exponents, (-30, 0.1, 2)) for seed in (0, 1))
    assert count_enclosed(applied(LOG_SUM, c, u, d, v), log_sum, c, u, d, v) == 3


def test_the_logarithm_of_a_long_sum_allows_for_its_rounding():
    # The first term is so large that adding any one of the others changes nothing in floats.
    count, small = 2**12, 0.99 * 2.0**-53
    zero, factors = model_of(0), [model_of(1)] + [model_of(small)] * count
    result = applied(LOG_SUM, *(part for factor in factors for part in (factor, zero)))
    assert count_enclosed(result, lambda: mp.log1p(count * mp.mpf(small))) == 1


def on_cell(node, low, high):
    """The models of a formula and of the input itself."""
    with np.errstate(all="ignore"):
        models = TaylorEvaluator(np.array([low]), np.array([high]), FloatConstants())
        return models(node), models(X)


def test_the_model_of_the_input_reaches_both_ends_of_its_cell():
    rng = np.random.default_rng(0)
    for low, high in np.sort(rng.normal(size=(100, 2)) * 10.0 ** rng.integers(-3, 3, (100, 2))):
        x, _ = on_cell(X, low, high)
        assert polynomial_at(x, 0, -1) <= low and high <= polynomial_at(x, 0, 1)


def test_a_constant_that_is_no_float_keeps_its_error():
    third, x = on_cell(make("div", constant(1), constant(3)), 0.0, 1.0)
    assert count_enclosed(third, lambda _: mp.one / 3, x) == 1


@pytest.mark.parametrize(("name", "function"), [("loggamma", mp.loggamma), ("sinc", mp.sinc)])
@pytest.mark.parametrize("width", [0, 1e-3, 0.4])
def test_a_model_from_arb_allows_for_its_rounding_and_its_remainder(name, function, width):
    result, x = on_cell(make(name, X), 2.3, 2.3 + width)
    assert count_enclosed(result, function, x) == 1


def test_a_model_from_arb_claims_nothing_around_a_pole():
    result, _ = on_cell(make("loggamma", X), -0.25, 1.0)
    assert not math.isfinite(result.error.item())


@pytest.mark.parametrize("name", ["log", "log1p", "expm1", "atan", "erf", "erfc", "sin", "cos"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_library_may_be_as_far_off_as_is_assumed(monkeypatch, name, side):
    def inaccurate(z):
        """Off by one ulp less than ``taylor.ASSUMPTION`` allows, and then rounded."""
        ulps = 15 + 2 * np.maximum(z, 0) ** 2 if name in ("erf", "erfc") else 3
        values = np.vectorize(lambda value: float(UNARY[name](value)))(z)
        return values + side * np.floor(ulps) * np.spacing(np.abs(values))

    accurate = taylor_models.operation
    monkeypatch.setattr(
        taylor_models, "operation", lambda op: inaccurate if op == name else accurate(op)
    )
    if name in ("sin", "cos"):
        monkeypatch.setattr(np, name, inaccurate)
    p = random_models(0, 0, 0, 0, levels=(0.05, 0.3, 0.6, 1.5, 3, 6, 20))
    assert count_enclosed(applied(name, p), UNARY[name], p) == 7


def test_the_moments_of_a_cosine_are_taken_about_a_value_that_it_can_have():
    """The remainder of ``log_i0`` needs every cosine to lie within 2 of that centre."""
    with np.errstate(over="ignore"):  # At 1e9 the upper bound on the growth is infinite.
        assert np.all(np.abs(bessel.moments(np.array([0.5, 3e4, 1e5, 1e9]), 12).mean) <= 1)
