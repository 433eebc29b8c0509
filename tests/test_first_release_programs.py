"""Programs that were written against the first release keep working."""

import copy
import itertools
import math
import pickle
import time

import attrs
import numpy as np
import pytest
from helpers import POISSON_BITS, contains, law, two_row_capacity
from scipy import stats

import channelkit as ck
from channelkit import math as m
from channelkit.testing import check_channel

FAMILIES = [
    (ck.PoissonChannel, (1, 1), 1),
    (ck.BinomialChannel, (3,), 3),
    (ck.QuantizedAWGN, ([0], 2, 1), 1 / (2 * math.sqrt(2 * math.pi))),
]


def in_floats(family, **members):
    def W_row(self, x, M):
        return family.W_row(self, float(x), M)

    return type("InFloats", (family,), {"W_row": W_row} | members)


@pytest.mark.parametrize(("family", "arguments", "slope"), FAMILIES)
def test_a_subclass_may_declare_its_familys_lipschitz_constant(family, arguments, slope):
    assert slope <= family(*arguments).lipschitz() <= slope * (1 + 1e-11)
    channel = in_floats(family, lipschitz=lambda self: family.lipschitz(self))(*arguments)
    assert channel.lipschitz() == pytest.approx(slope)
    result = ck.capacity(channel, tol=0.02)
    assert contains(result, ck.capacity(family(*arguments)).lower, 1e-9)
    assert any("Lipschitz" in text for text in result.assumptions)


def test_an_inherited_lipschitz_constant_is_not_trusted():
    channel = in_floats(ck.PoissonChannel)(1, 1)
    with pytest.raises(ck.ChannelError, match="lipschitz"):
        ck.capacity(channel)
    with pytest.warns(UserWarning, match="may not hold"):
        assert channel.lipschitz() == 1

    class Steeper(ck.PoissonChannel):
        def W_row(self, x, M):
            return super().W_row(20 * x, M)

        def R_k(self, M, k):
            return ck.PoissonChannel(1, 1).R_k(M, k)

    assert Steeper("0.01", 1).lipschitz() >= 20 / math.e


OWN_MEMBERS = {
    "law as text": {"law": "counts"},
    "law as None": {"law": None},
    "law from SciPy": {"law": stats.poisson(3)},
    "law as a SciPy family": {"law": stats.poisson},
    "law as a method": {"law": lambda self, x: stats.poisson(x + 1)},
    "law without x": {"law": lambda self: "counts"},
    "law from the row": {"law": lambda self, x: self.W_row(x, 4)},
    "outputs": {"outputs": np.arange(4)},
    "log_W as a flag": {"log_W": True},
    "log_W of a row": {"log_W": lambda self, x, M: np.log(self.W_row(x, M))},
    "log_W of an entry": {"log_W": lambda self, y, x: m.log(self.W_row(x, int(y) + 1)[int(y)])},
    "on_trust": {"on_trust": False},
    "others": {"first": 3, "recorded_law": "yesterday"},
}


@pytest.mark.filterwarnings("ignore:Own.law does not return one of")
@pytest.mark.parametrize("name", OWN_MEMBERS)
@pytest.mark.parametrize("own_row", [False, True])
@pytest.mark.parametrize(("family", "arguments"), [case[:2] for case in FAMILIES])
def test_a_subclass_may_use_the_newer_names_for_its_own_ends(family, arguments, own_row, name):
    row = {"W_row": lambda self, x, M: family.W_row(self, x, M)} if own_row else {}
    channel, plain = type("Own", (family,), OWN_MEMBERS[name] | row)(*arguments), family(*arguments)
    assert channel.W_row(0.5, 2) == pytest.approx(plain.W_row(0.5, 2))
    assert contains(ck.capacity(channel, tol=1e-4), ck.capacity(plain).lower, 1e-9)


def test_a_log_W_that_changes_the_row_it_asks_for_is_refused():
    class Circular(ck.BinomialChannel):
        def log_W(self, y, x):
            return m.log(super().W_row(x / 2, 2)[int(y)])

    with pytest.raises(ck.ChannelError, match="override W_row"):
        ck.capacity(Circular(1))


def test_the_newer_names_as_fields():
    @attrs.frozen(slots=False)
    class Labelled(ck.PoissonChannel):
        law: str = "counts"
        outputs: str = "photons"

    result = ck.capacity(channel := Labelled(1, 1))
    assert contains(result, POISSON_BITS[0], 1e-9)
    assert ck.certify(result, digits=12).lower <= result.upper
    assert (channel.outputs, channel.lipschitz()) == ("photons", 1)
    check_channel(channel)


def test_a_replaced_law_may_have_inputs_that_its_family_could_not():
    def squared(family):
        def W_row(self, x, M):
            return family.W_row(self, x**2, M)

        return type("Squared", (family,), {"inputs": ck.Interval(-1, 1), "W_row": W_row})

    assert contains(ck.capacity(squared(ck.BinomialChannel)(2)), math.log2(17 / 8), 1e-14)
    coarse = ck.capacity(squared(ck.PoissonChannel)(1, 0), tol=1e-4)
    assert contains(coarse, ck.capacity(ck.PoissonChannel(1, 0)).lower, 1e-9)


def test_the_converter_keeps_its_three_fields():
    @attrs.frozen
    class Keyed(ck.QuantizedAWGN):
        inputs: ck.FiniteSet = ck.FiniteSet([-1, 1])

    plain = ck.QuantizedAWGN([0], 1, 1)
    assert attrs.asdict(plain) == {"thresholds": (0,), "sigma": 1, "peak": 1}
    crossing = stats.norm.cdf(-1)
    assert contains(ck.capacity(Keyed([0])), two_row_capacity(crossing, 1 - crossing), 1e-14)
    keyed = ck.QuantizedAWGN([0], inputs=ck.pam(2))
    assert pickle.loads(pickle.dumps(keyed)) == copy.copy(keyed) == keyed != ck.QuantizedAWGN([0])
    assert attrs.evolve(keyed, sigma=2).inputs == ck.pam(2)
    assert attrs.evolve(keyed, inputs=None, peak=1) == plain


@pytest.mark.parametrize("key", [lambda x: x, lambda x: (x, 2), lambda x: 2 * x])
@pytest.mark.parametrize("used_at", [[], [0.2], [0.37005], [7.0]])
def test_a_law_with_branches_may_remember_its_last_input(key, used_at):
    last = [None, None]

    def row(x):
        if key(x) != last[0]:
            chance = 0.9 if 0.37 < x < 0.3701 else 0.3 + 0.02 * x
            last[:] = key(x), [1 - chance, chance]
        return last[1]

    for x in used_at:
        row(x)
    for _ in range(2):
        assert contains(ck.capacity(law(row)), two_row_capacity(0.3, 0.9), 1e-12)


@pytest.mark.parametrize("real", [False, True])
def test_the_time_limit_holds_while_a_law_is_recorded(monkeypatch, real):
    calls = itertools.count()
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def level(x):
        clock[0] = next(calls)  # Each call takes a second.
        return sum(x > t / 500 for t in range(500)) / 500

    class Stairs(ck.Channel):
        inputs, outputs = ck.Interval(0, 1), ck.Interval(0, 1)

        def log_W(self, y, x):
            return m.log(1 + level(x) * (y - 0.5))

    channel = Stairs() if real else law(lambda x: [1 - (p := level(x)), p])
    with pytest.warns(ck.ConvergenceWarning, match="max_seconds"):
        result = ck.capacity(channel, max_seconds=5)
    assert next(calls) < 10
    assert (result.stop, result.formula, result.lower) == (ck.Stop.TIME, None, 0)
    assert result.upper >= 1
