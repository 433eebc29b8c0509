"""A user's law becomes a formula. Where the two could differ, the interval is true or refused."""

import contextlib
import copy
import functools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb, arb_series
from helpers import POISSON_BITS, binary, contains, h2, law, quietly, two_row_capacity
from scipy import stats

import channelkit as ck
from channelkit import math as m
from channelkit.formula.graph.nodes import X
from channelkit.formula.table import Table
from channelkit.tracing.paths import nodes_of, record
from channelkit.tracing.symbol import Symbol

A, B = 0.3137, 0.3138


def caught_zero(x):
    try:
        return 1 / x * m.sin(x)
    except ZeroDivisionError:
        return 1


def matched(x):
    match A < x < B:
        case True:
            return 0.9
        case _:
            return 0.3 + 0.2 * x


def negated_product(x):
    u = m.exp(x)
    return np.where(~((u > math.exp(A)) * (u < math.exp(B))), 0.3 + 0.2 * x, 0.9)


def caught_pulse(x):
    try:
        return 0.3 + 0.3 * (m.tanh(1e6 * (x - A)) - m.tanh(1e6 * (x - B)))
    except ValueError:
        return 0.3


def behind_a_cache(x, cache={}):  # noqa: B006 - the cache is the point
    if repr(x) not in cache:
        cache[repr(x)] = 0.9 if A < x < B else 0.3 + 0.2 * x
    return cache[repr(x)]


def out_of_an_array(x):
    # On Python's truth values both ~True and ~False are true, so the comparison seems idle.
    return 0.3 + 0.2 * x if ~(abs(np.array([x])[0] - A) < 1e-5) else 0.9


def falls_back(error, attempt):
    def chance(x):
        try:
            attempt(x)
        except error:
            return 0.9
        return 0.3 + 0.2 * x

    return chance


def strict_root(x):
    with np.errstate(invalid="raise"):
        return np.sqrt(abs(x - A) - 1e-5)


def in_a_thread(x):
    def chance():
        with contextlib.suppress(TypeError):
            return matched(x)
        return 0.3 + 0.2 * x

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(chance).result()


def remembered(x, last=[None, None]):  # noqa: B006 - the memory is the point
    if last[0] != x:
        last[:] = x, x / 2
    return last[1]


def halved_until_small(x):
    count = 0
    while x > 0.125:
        x, count = x / 2, count + 1
    return 4 * x + count / 8


# With two outputs only the least and the greatest probability matter.
CONVERGES = {
    "match": (matched, 0.3, 0.9),
    "negated product": (negated_product, 0.3, 0.9),
    "caught pulse": (caught_pulse, 0.3, 0.9),
    "cache by repr": (behind_a_cache, 0.3, 0.9),
    "out of an array": (out_of_an_array, 0.3, 0.9),
    "tanh of where": (lambda x: np.tanh(np.where(x < 0.5, 0.25, x)), math.tanh(0.25), math.tanh(1)),
    "maximum of where": (lambda x: m.maximum(x / 2, np.where(x < 0.5, 0.125, 0.3)), 0.125, 0.5),
    "log10": (lambda x: np.log10(x + 1), 0, math.log10(2)),
    "hill": (lambda x: 1 / (1 + (1 / x) ** 2), 0, 0.5),
    "sinc": (m.sinc, math.sin(1), 1),
    "exprel": (lambda x: m.exprel(-x), 1 - 1 / math.e, 1),
    "xlogy": (lambda x: 1 + m.xlogy(x, x), 1 - 1 / math.e, 1),
    "entropy": (lambda x: -x * m.log(x) if x > 0 else 0, 0, 1 / math.e),
    "guarded pole": (lambda x: m.exp(1 / (x - 0.5)) if x < 0.5 else 0, 0, math.exp(-2)),
    "loop": (halved_until_small, 0, 0.875),
    "thresholds": (lambda x: sum(x > t / 64 for t in range(64)) / 128, 0, 0.5),
    "last value": (remembered, 0, 0.5),
    "dropped logarithm": (lambda x: [m.log(x - 0.5), x][1], 0, 1),
    "copy": (copy.deepcopy, 0, 1),
    "exact ball": (lambda x: x * arb(0.5), 0, 0.5),
    "equal to itself": (lambda x: x if x == x else 0, 0, 1),
}


@pytest.mark.parametrize("name", CONVERGES)
def test_laws_that_converge(name):
    chance, least, greatest = CONVERGES[name]
    result = ck.capacity(binary(chance))
    assert contains(result, two_row_capacity(least, greatest), 1e-12)
    assert result.gap <= 1e-9


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (binary(caught_zero, low=-1), r"x = 0\.0 has a value that its formula .* ck\.math\.sinc"),
        (binary(lambda x: 1 / x * (1 - m.exp(-x))), r"x = 0\.0 is undefined .* exprel"),
        (law(lambda x: {1 - x, x}), "only floats|sequence"),
        (law(lambda x: {0: 1 - x, 2: x}), "entry for 2"),
        (binary(lambda x: 0.9 if x + 0.1 >= 0.4 else 0.1, high=0.3), "rounding"),
        (binary(lambda x: 0.9 if x + 0.1 >= 0.4 else 0, inputs=ck.FiniteSet([0, 0.3])), "rounding"),
        (binary(falls_back(ZeroDivisionError, lambda x: 1 / (x - A))), "own errors"),
        (binary(falls_back(FloatingPointError, strict_root)), "own errors"),
        (binary(falls_back(OverflowError, lambda x: 10 ** (309 - 1e5 * abs(x - A)))), "own errors"),
        (binary(in_a_thread), "outside the call"),
        (binary(lambda x: pickle.loads(pickle.dumps(x))), "only floats"),
    ],
)
def test_laws_that_are_refused_with_their_cause(channel, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(channel)


def test_every_point_of_a_finite_alphabet_is_compared():
    inputs = ck.FiniteSet(list(range(1000)))
    with pytest.raises(ck.ChannelError, match=r"x = 501\.0"):
        ck.capacity(binary(lambda x: 1 if str(x) == "501.0" else 0.5, inputs=inputs))


def test_a_row_as_a_dict():
    assert contains(ck.capacity(law(lambda x: {1: x, 0: 1 - x})), 1)
    assert contains(ck.capacity(law(lambda x: {0: 1 - x, 2: x}, 3)), 1)


def test_a_test_for_nan_is_a_branch():
    def chance(x):
        root = np.sqrt(abs(x - A) - 1e-5)
        return 0.9 if root != root else 0.3 + 0.2 * x

    assert contains(quietly(ck.capacity, binary(chance)), two_row_capacity(0.3, 0.9))


def test_a_stateful_law_is_refused():
    calls = iter(range(10**6))
    with pytest.raises(ck.ChannelError, match="same comparisons"):
        ck.capacity(law(lambda x: [1, 0] if x < 1 / (2 + next(calls)) else [0, 1]))


@pytest.mark.parametrize("tie", [0, Fraction(1, 3)])
def test_expressions_that_all_tie_do_not_multiply_the_paths(tie):
    def chance(x):
        return np.max([(x - tie) * k / 32 for k in range(16)])

    result = quietly(ck.capacity, binary(chance, low=-1))
    assert contains(result, two_row_capacity(0, (1 - tie) * 15 / 32), 1e-14)
    assert result.gap <= 1e-9


def test_a_tie_that_cannot_be_located_leaves_a_sliver_undefined():
    def largest():
        return nodes_of([max((m.exp(Symbol(X)) - 2) * k for k in range(16))])

    table = Table.of_entries(record(largest, [(Fraction(0), Fraction(1))]).values)
    found = table.floats(np.array([0.69, 0.7]))[:, 0]
    assert found == pytest.approx([0, 15 * (math.exp(0.7) - 2)])


@pytest.mark.parametrize(
    ("shown", "true"),
    [
        (binary(lambda x: 0.3 + 0.2 * x), binary(matched)),
        (binary(lambda x: 0.3 + 0.2 * x), binary(negated_product)),
        (binary(lambda x: 0.3 + 0.2 * x), binary(out_of_an_array)),
        (law(lambda x: [0, 1]), law(lambda x: {0: 1 - x, 1: x})),
        (binary(m.sinc, low=0.5), binary(caught_zero, low=-1)),
    ],
)
def test_verify_refuses_a_certificate_for_what_a_law_only_seems_to_be(shown, true, tmp_path):
    ck.certify(ck.capacity(shown), 6).save(path := tmp_path / "false.json")
    custom = {"version": 1, "channel": {"kind": "custom", "description": "a law"}}
    path.write_text(json.dumps(json.loads(path.read_text()) | custom))
    ck.verify(path, shown)
    with pytest.raises(ck.CertificateError, match=r"not proved|undefined"):
        ck.verify(path, true)


class Counter(ck.Channel):
    inputs = ck.Interval(0, 10)
    R_k = ck.PoissonChannel(10, 1).R_k

    def log_W(self, y, x):
        return y * m.log(x + 1) - (x + 1) - m.loggamma(y + 1)


class WholeOutputs(Counter):
    def log_W(self, y, x):
        return y * m.log(x + 1) - (x + 1) - m.log(math.factorial(y))


class SpecialFirstOutput(Counter):
    def log_W(self, y, x):
        return -(x + 1) if y == 0 else super().log_W(y, x)


class Both(Counter):
    log_W = None

    def W_row(self, x, M):
        return ck.PoissonChannel(10, 1).W_row(x, M)


class Borrower(ck.Channel):
    inputs = ck.Interval(0, 10)

    def __init__(self):
        self.W_row, self.R_k = ck.PoissonChannel(10, 1).W_row, ck.PoissonChannel(10, 1).R_k


@pytest.mark.parametrize("kind", [Counter, WholeOutputs, SpecialFirstOutput, Both, Borrower])
def test_ways_to_write_the_poisson_law(kind):
    result = ck.capacity(kind())
    assert contains(result, POISSON_BITS[10], 1e-9)
    is_a_formula_in_y = kind in (Counter, SpecialFirstOutput)
    assert any(f"{kind.__name__}.R_k" in t for t in result.assumptions) != is_a_formula_in_y


def test_each_form_gives_the_other():
    assert Counter().W_row(2.0, 4) == pytest.approx(stats.poisson.pmf(range(4), 3))
    assert binary(lambda x: x).log_W(1, 0.25) == pytest.approx(math.log(0.25))


def test_a_log_of_zero_is_an_impossible_output():
    class Coin(ck.Channel):
        inputs, n_outputs = ck.Interval(0, 1), 2

        def log_W(self, y, x):
            return m.xlogy(y, x) + m.xlogy(1 - y, 1 - x)

    assert contains(ck.capacity(Coin()), 1)


def test_printing_the_formula():
    assert str(ck.capacity(Counter()).formula) == (
        "log W(y|x) = xlogy(y, x + 1) - (x + 1) - loggamma(y + 1)"
    )
    channel = law(lambda x: [0.25, 0.75] if x < 0.5 else [x, 1 - x])
    formula = ck.capacity(channel, ck.AverageCost(lambda x: x**3, 0.25)).formula
    assert str(pickle.loads(pickle.dumps(formula))).splitlines() == [
        "W(0|x) = 0.25 if x < 0.5 else x",
        "W(1|x) = 0.75 if x < 0.5 else 1 - x",
        "cost 0 = x**3",
    ]
    assert "if" not in str(ck.capacity(binary(lambda x: x if x < 0.5 else x + 0)).formula)
    assert ck.capacity(np.eye(2)).formula is None


class Brighter(ck.PoissonChannel):
    def W_row(self, x, M):
        return super().W_row(x + 200 * m.maximum(0, 1 - 1e5 * abs(x - A)), M)


class Dimmer(ck.PoissonChannel):
    def W_row(self, x, M):
        return super().W_row(x / 2, M)


def test_a_replaced_law_keeps_its_familys_tail_bound_only_if_that_holds():
    with pytest.raises(ck.ChannelError, match=r"Brighter\.R_k"):
        ck.capacity(Brighter(1, 1))
    assert contains(ck.capacity(Dimmer(2, 1)), POISSON_BITS[0], 1e-9)


def test_a_replaced_law_with_finitely_many_outputs_gets_its_own_tail_bound():
    class Far(ck.PoissonChannel):
        n_outputs = 40

        def W_row(self, x, M):
            return [1 - x, *[0] * 38, x]

    assert contains(quietly(ck.Solver(truncator=ck.LumpedTail(M=30)).solve, Far(1)), 1)


def test_a_replaced_law_is_not_taken_for_ours_by_its_name():
    class Wrapped(ck.BinomialChannel):
        @functools.wraps(ck.BinomialChannel.W_row)
        def W_row(self, x, M):
            return [1 - x / 2, x / 2]

    assert contains(ck.capacity(Wrapped(1)), two_row_capacity(0, 0.5), 1e-14)


def test_a_replaced_distribution_is_held_against_its_code():
    class Hidden(ck.BinomialChannel):
        def law(self, x):
            return ck.distributions.Binomial(1, out_of_an_array(x))

    assert contains(ck.capacity(Hidden(1)), two_row_capacity(0.3, 0.9), 1e-12)


def test_a_replaced_log_W_is_the_law():
    class Noisy(ck.BinomialChannel):
        def log_W(self, y, x):
            return super().log_W(y, 0.25 + x / 2)

    assert contains(ck.capacity(Noisy(1)), 1 - h2(0.25), 1e-14)


@pytest.mark.parametrize(
    "x", [0.5, Fraction(1, 2), mpmath.mpf(0.5), arb(0.5), arb_series([0.5, 1], prec=2)], ids=type
)
@pytest.mark.parametrize(
    ("channel", "row"),
    [
        (ck.PoissonChannel(10, 1), stats.poisson.pmf(range(3), 1.5)),
        (ck.BinomialChannel(1), [0.5, 0.5, 0]),
        (ck.QuantizedAWGN([0], 1, 1), [stats.norm.cdf(-0.5), stats.norm.cdf(0.5), 0]),
    ],
)
def test_families_take_every_kind_of_number(channel, row, x):
    found = [float(w[0] if isinstance(w, arb_series) else w) for w in channel.W_row(x, 3)]
    assert found == pytest.approx(row)
    assert list(channel.W_row(x, 0)) == []


@pytest.mark.parametrize("number", [float, mpmath.mpf, arb, np.array])
def test_removable_singularities(number):
    zero, two = number(0.0), number(2.0)
    assert [float(v) for v in (m.sinc(zero), m.exprel(zero), m.xlogy(zero, zero))] == [1, 1, 0]
    assert [float(v) for v in (m.sinc(two), m.exprel(two), m.xlogy(two, two))] == pytest.approx(
        [math.sin(2) / 2, math.expm1(2) / 2, math.log(4)]
    )


def test_a_log_that_needs_whole_outputs_passes_its_checks():
    class Trials(ck.Channel):
        inputs, n_outputs = ck.Interval("0.1", "0.9"), 3

        def log_W(self, y, x):
            return ck.math.log(math.comb(2, y) * x**y * (1 - x) ** (2 - y))

    assert Trials().W_row(0.25, 3) == pytest.approx([9 / 16, 6 / 16, 1 / 16])
    assert ck.testing.check_channel(Trials()) == ck.testing.CHECKS
