"""Random formulas with branches, in every arithmetic, against a direct evaluation in mpmath."""

import math
import operator
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb
from scipy import special

import channelkit as ck
from channelkit import math as m
from channelkit.formula.analysis.extremes import highest, tight_interval
from channelkit.formula.analysis.signs import by_sign
from channelkit.formula.arithmetic import floats, taylor_models
from channelkit.formula.arithmetic.balls import apply, ball, precision
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.graph.nodes import X, make
from channelkit.formula.table import Table
from channelkit.proof.float64.taylor_covering import entry_models
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.paths import nodes_of, record
from channelkit.tracing.symbol import Symbol

mp = mpmath.MPContext()
mp.dps = 60

SEEDS = range(250)
LINE = [(-math.inf, math.inf)]


def moderate(function):
    return lambda v: function(v) if abs(v) < 1e6 else mp.nan


# Each operation as a law writes it, and in mpmath.
UNARY = {
    "exp": (m.exp, moderate(mp.exp)),
    "expm1": (m.expm1, moderate(mp.expm1)),
    "exprel": (m.exprel, moderate(lambda v: mp.expm1(v) / v if v else mp.one)),
    "log": (m.log, mp.log),
    "log1p": (m.log1p, mp.log1p),
    "loggamma": (m.loggamma, moderate(mp.loggamma)),
    "sqrt": (m.sqrt, mp.sqrt),
    "log_i0": (m.log_i0, moderate(lambda v: mp.ln(mp.besseli(0, v)))),
    "i0": (m.i0, moderate(lambda v: mp.besseli(0, v))),
    "erf": (m.erf, moderate(mp.erf)),
    "erfc": (m.erfc, moderate(mp.erfc)),
    "sin": (m.sin, moderate(mp.sin)),
    "cos": (m.cos, moderate(mp.cos)),
    "sinc": (m.sinc, moderate(mp.sinc)),
    "tanh": (m.tanh, moderate(mp.tanh)),
    "atan": (m.atan, mp.atan),
    "cosh": (np.cosh, moderate(mp.cosh)),
    "arcsinh": (np.arcsinh, mp.asinh),
    "log10": (np.log10, mp.log10),
    "abs": (abs, abs),
    "neg": (operator.neg,) * 2,
    **{f"**{k}": (lambda v, k=k: v**k,) * 2 for k in (2, 3, 9, 70, -1, -2, 0.5, 1.25, -0.75)},
}
BINARY = {
    **{op.__name__: (op, op) for op in (operator.add, operator.sub, operator.truediv)},
    **dict.fromkeys(("mul", "times"), (operator.mul,) * 2),
    "pow": (operator.pow, lambda a, b: a**b if abs(b) < 1e3 else mp.nan),
    "max": (m.maximum, max),
    "min": (m.minimum, min),
    "xlogy": (m.xlogy, lambda a, b: a * mp.log(b)),
    "gammaincc": (
        lambda a, z: a.apply("gammaincc", z),
        lambda a, z: mp.gammainc(a, z, regularized=True) if 0 < a < 50 > z > 0 else mp.nan,
    ),
}
RELATIONS = {r.__name__: r for r in (operator.lt, operator.le, operator.gt, operator.ge)}
RELATIONS |= {"eq": operator.eq, "ne": operator.ne}
CONSTANTS = [0, 1, 2, -1, 3, 0.5, -0.25, 0.1, 7.3, "1/3", 1e-3, "k", "k"]


def tree(rng, depth):
    """An expression as nested tuples. ``k`` differs between the entries of a row."""
    if depth == 0:
        return ("x",) if rng.random() < 0.6 else ("const", rng.choice(CONSTANTS))
    kind = rng.choices([UNARY, BINARY, RELATIONS], [4, 5, 1.2])[0]
    depths = {id(UNARY): [depth - 1], id(BINARY): [depth - 1, rng.randrange(depth)]}
    parts = depths.get(id(kind), [min(depth - 1, 1), 0, depth - 1, rng.randrange(depth)])
    return (rng.choice(list(kind)), *(tree(rng, each) for each in parts))


class Unclear(Exception):
    """The expression is undefined, or mpmath's rounding may have changed its course."""


def run(expression, x, k, side):
    op, *parts = expression
    if op in ("x", "const"):
        return x if op == "x" else m.lift(k if parts[0] == "k" else parts[0], x)
    values = [run(part, x, k, side) for part in parts[:2]]
    if op in RELATIONS:
        if side and abs(values[0] - values[1]) < 1e-40 and parts[0][0] not in ("x", "const"):
            raise Unclear
        return run(parts[2] if RELATIONS[op](*values) else parts[3], x, k, side)
    if side and any(0 < abs(value) < 1e-30 or abs(value) > 1e30 for value in values):
        raise Unclear
    value = (UNARY | BINARY)[op][side](*values)
    if side and not (isinstance(value, mp.mpf) and mp.isfinite(value)):
        raise Unclear
    return value


def truth(expression, x, k=2):
    """The value as a ball that allows for mpmath's rounding, or ``None``."""
    found = []
    for digits in (60, 90):
        try:
            with mp.workdps(digits):
                found.append(run(expression, m.lift(x, mp.one), k, side=1))
        except (Unclear, ZeroDivisionError, ValueError):
            return None
    if abs(found[0] - found[1]) > 1e-45 * abs(found[1]) or 0 < abs(found[1]) < 1e-300:
        return None
    with precision(300):
        return ball(found[1]) * arb(1, 1e-44) + arb(0, 1e-70)


def recorded(expression, k):
    return record(lambda: nodes_of([run(expression, Symbol(X), k, side=0)]), LINE).values[0]


class Case:
    """A row of three entries of one form, a cell, and their values at some of its points."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.expression, self.ks = tree(rng, rng.randint(1, 4)), (2, 0.75, -3)
        self.entries = range(3 if "'k'" in str(self.expression) else 1)
        self.nodes = [recorded(self.expression, self.ks[y]) for y in self.entries]
        self.table = Table.of_entries(self.nodes)
        width = rng.choice([2.0**-30, 2.0**-10, 2.0**-4, 0.5, 2])
        self.low = rng.choice([0, -width, 1 - width, 0.5, *(rng.randint(-999, 2999) / 1024,) * 6])
        self.high = self.low + width

    def values(self, points=None):
        """Triples of an input, an entry and its value."""
        shares = (0, 0.125, 0.5, 0.8125, 1)
        for x in points or (self.low + (self.high - self.low) * share for share in shares):
            for y in self.entries:
                if (value := truth(self.expression, x, self.ks[y])) is not None:
                    yield x, y, value


@pytest.fixture(scope="module")
def cases():
    found = [Case(seed) for seed in SEEDS]
    return [(case, list(case.values())) for case in found]


def holds(interval, value):
    return not (value < interval.low or value > interval.high)


def test_intervals(cases):
    finite = 0
    for case, values in cases:
        with precision(64):
            vectors = case.table.ranges(case.low, case.high, case.entries)
            bound = tight_interval(case.nodes[0], Constants())
            sharper = bound(Fraction(case.low), Fraction(case.high))
        for _, y, value in values:
            assert any(holds(vector[y], value) for vector in vectors), case.expression
            assert y or holds(sharper, value), case.expression
        finite += sharper.is_finite
    assert finite > 0.6 * len(cases)


def test_intervals_at_a_point_are_narrow(cases):
    with precision(200):
        widths = [
            interval.high - interval.low < 1e-40 * (1 + abs(value))
            for case, values in cases
            for x, y, value in values
            for interval in [interval_of(case.nodes[y], x)]
        ]
    assert sum(widths) > 0.97 * len(widths)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("in_logs", [False, True])
def test_series_obey_taylors_theorem(cases, order, in_logs):
    checked = 0
    for case, values in cases:
        expand, centre = case.table.log_series if in_logs else case.table.series, arb(case.low)
        with precision(100):
            wide = expand(centre.union(arb(case.high)), order + 1, case.entries)
            near = expand(centre, order, case.entries)
            for x, y, value in values:
                if wide[y] is not None and near[y] is not None:
                    t, checked = x - centre, checked + 1
                    total = sum(near[y][k] * t**k for k in range(order)) + wide[y][order] * t**order
                    assert (total.exp() if in_logs else total).overlaps(value), case.expression
    assert checked > (100 if in_logs else 600)


def test_taylor_models(cases):
    sharp = 0
    for case, values in cases:
        ends = np.array([[case.low], [case.high]], dtype=float)
        try:
            with np.errstate(all="ignore"):
                found = list(entry_models(case.table, *ends))
        except taylor_models.Unsupported:
            continue
        centre, reach = taylor_models.TaylorEvaluator(*ends, None).values[X].terms.ravel().tolist()
        for outputs, whole, is_log in found:
            for x, y, value in (each for each in values if each[1] in outputs):
                with np.errstate(all="ignore"):
                    model = whole.at(([0], [outputs.tolist().index(y)]), (1, len(outputs)))
                if math.isfinite(error := model.error.item()):
                    with precision(300):
                        t = (arb(x) - centre) / reach
                        total = sum(c * t**k for k, c in enumerate(model.terms.ravel().tolist()))
                        total += arb(0, error)
                        assert (total.exp() if is_log else total).overlaps(value), case.expression
                    sharp += error < 1e-11
    assert sharp > 300


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "sqrt", "erf", "atan", "tanh", "sin"])
@pytest.mark.parametrize("reach", [0.25, 1])
def test_a_taylor_model_allows_for_the_terms_past_its_degree(name, reach):
    law, exactly = UNARY[name]
    models = taylor_models.TaylorEvaluator(
        np.array([2.0 - reach]), np.array([2.0 + reach]), floats.FloatConstants()
    )
    model, (centre, step) = models(law(Symbol(X)).node), models.values[X].terms.ravel().tolist()
    terms = model.terms.ravel().tolist()
    misses = [
        abs(mp.fsum(term * t**k for k, term in enumerate(terms)) - exactly(centre + t * step))
        for t in (-mp.one, mp.one)
    ]
    assert max(misses) <= model.error.item() < reach**10


def test_floats_and_mpmath(cases):
    compared = 0
    for case, values in cases:
        for x, y, value in values:
            with precision(40):
                rough = interval_of(case.nodes[y], x)
            if rough.high - rough.low < 1e-7:  # Floats may fail wherever 40 bits do.
                compared += 1
                for found in (
                    case.table.floats(np.full(1, x, float))[0, y],
                    evaluated(case.nodes, x)[y],
                ):
                    assert found == pytest.approx(float(value), 1e-9, 1e-7), case.expression
                with precision(300):
                    precise = ball(evaluated([case.nodes[y]], mp.mpf(x))[0])
                    assert abs(precise - value) < 1e-40 * (1 + abs(value)), case.expression
    assert compared > 1000


@pytest.mark.parametrize("side", [1, -1])
def test_growth_on_an_infinite_cell(cases, side):
    bounded = 0
    for case, _ in cases:
        start = case.rng.choice([1, 2, 10, 1000])
        with precision(64):
            ends = sorted((Fraction(side * start), side * math.inf))
            interval = tight_interval(case.nodes[0], Constants())(*ends)
        for _, y, value in case.values([side * start * far for far in (1, 1.5, 40, 1e5, 1e12)]):
            assert y or holds(interval, value), case.expression
        bounded += interval.is_finite
    assert bounded > 40


@pytest.mark.parametrize(
    ("formula", "top"),
    [(lambda x: x / (1 + x), 1), (lambda x: m.log(1 + x) - x / 2, math.log(2) - 0.5)],
)
def test_growth_lets_the_highest_power_win(formula, top):
    with precision(64):
        bound = tight_interval(formula(Symbol(X)).node, Constants())
        found = highest(bound, [(Fraction(0), math.inf)], lambda b, r: b - r < 1e-3).bound
    assert top <= found <= top + 2e-3


def test_regions_hold_every_input_of_their_sign(cases):
    for case, values in cases[:100]:
        if not (values and values[0][1] == 0):
            continue
        level, inputs = float(values[0][2]), [(Fraction(case.low), Fraction(case.high))]
        with precision(64):
            regions = by_sign(case.nodes[0], nodes_of([level])[0], inputs, Constants(), 6)
        for x, y, value in values:
            signs = [1] if value > level else [-1] if value < level else [-1, 0, 1]
            assert y or any(a <= x <= b for s in signs for a, b in regions[s]), case.expression


@pytest.mark.parametrize("divisor", [lambda x: x - 1, lambda x: -abs(x - 0.5), lambda x: 1 - x])
def test_a_cell_holds_the_value_at_a_pole(divisor):
    node = m.atan(1 / divisor(Symbol(X))).node
    with precision(64):
        for x in (0.5, 0.75, 1):
            assert holds(interval_of(node, 0, 1), interval_of(node, x).as_ball())


@pytest.mark.parametrize(
    "formula", [abs, m.sqrt, m.log, lambda x: x / x, lambda x: x if x > 0 else 0, lambda x: x**-1]
)
def test_no_series_where_a_formula_is_not_smooth(formula):
    table = Table.of_entries(record(lambda: nodes_of([formula(Symbol(X))]), LINE).values)
    with precision(64):
        assert table.series(arb(0, 0.1), 4, [0]) == [None]
        assert table.log_series(arb(0, 0.1), 4, [0]) == [None]


HARD_ANGLES = [563416747700.2246, 410195257422896.8, 6381956970095103 * 2.0**797]


@pytest.mark.parametrize("name", ["sin", "cos"])
@pytest.mark.parametrize("angle", [*HARD_ANGLES, *(-angle for angle in HARD_ANGLES)])
def test_floats_claim_nothing_about_a_huge_angle(name, angle):
    points = np.array([1.0, angle])
    errors = taylor_models.TaylorEvaluator(points, points, floats.FloatConstants())(
        make(name, X)
    ).error.ravel()
    assert errors[0] < 1e-9
    assert np.isnan(errors[1])


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_floats_are_accurate_at_the_worst_angles_that_they_keep(name):
    """In each binade, the float nearest to a multiple of pi / 2 comes from a continued fraction."""
    quarter = Fraction(str(mp.pi / 2))
    for exponent in range(-52, int(math.log2(taylor_models._LARGEST_ANGLE)) - 52):
        step = Fraction(2) ** exponent
        angle = float((step / quarter).limit_denominator(2**53).denominator * step)
        value = float(floats.operation(name)(np.full(16, angle))[0])
        assert abs(getattr(mp, name)(angle) - value) <= 4 * math.ulp(value)


def test_the_capacity_at_a_huge_angle():
    angle, scale = 410195257422896.8, 2.0**-2
    size = abs(min(mp.sin(angle), mp.cos(angle), key=abs))
    gain = float(scale / size)
    wave = m.sin if abs(mp.sin(angle)) == size else m.cos
    channel = ck.ParametricChannel(
        lambda x: ck.distributions.Binomial(1, gain * abs(wave(x)) if x > 1 else 0),
        ck.FiniteSet([0, angle]),
    )
    p = gain * size  # The Z channel.
    result = ck.capacity(channel)
    assert result.lower <= mp.log(1 + p * (1 - p) ** ((1 - p) / p), 2) <= result.upper
    assert result.gap <= 1e-9


def sample(name):
    rng = np.random.default_rng(0)
    tiny, signs = 10 ** rng.uniform(-200, 0, 300), rng.choice([-1, 1], 300)
    if name == "log":
        return np.concatenate([tiny, 1 / tiny, 1 + signs * tiny**0.07 / 2, rng.uniform(0, 4, 2000)])
    if name == "log1p":
        return np.concatenate([signs * tiny, 1 / tiny, tiny**0.07 - 1, rng.uniform(-1, 3, 2000)])
    far = {"exp": 700, "expm1": 700, "erf": 26, "erfc": 26}.get(name, 1e9)
    zeros = np.arange(1, 300) * np.pi / 2 if name in ("sin", "cos") else []
    return np.concatenate([signs * tiny, zeros, *rng.uniform(-1, 1, (2, 2000)) * [[3], [far]]])


@pytest.mark.parametrize(
    "name", ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh", "atan", "erf", "erfc"]
)
def test_the_accuracy_that_is_assumed_of_floats(name):
    assert "within 4 ulp" in taylor_models.ASSUMPTION
    assert "16 + 2 max(z, 0)^2 ulp" in taylor_models.ASSUMPTION
    points = sample("log" if name == "sqrt" else name)
    values = floats.operation(name)(points)
    is_erf = floats.operation(name) in (special.erf, special.erfc)
    with precision(120):
        for z, value in zip(points.tolist(), values.tolist(), strict=True):
            ulps = 16 + 2 * max(z, 0) ** 2 if is_erf else 4
            assert abs(apply(name, arb(z)) - value) <= ulps * math.ulp(value), z
