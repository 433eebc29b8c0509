"""The channel that is solved is the one that the user's objects describe, or we say why not."""

import copy
import json
import math
import pickle
from fractions import Fraction

import attrs
import numpy as np
import pytest
from forging import edited, verifier
from helpers import DATA, POISSON_BITS, binary, contains, h2, oracle, two_row_capacity
from scipy import stats

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m
from channelkit.channels.composition import Cascade
from channelkit.formula.graph.expression import Expression
from channelkit.formula.graph.nodes import X

UNIT, ENDS = ck.Interval(0, 1), ck.FiniteSet([0, 1])


def subclass(base, **members):
    return type("Own", (base,), members)


def solved(law, inputs=ENDS):
    return ck.capacity(ck.ParametricChannel(law, inputs), tol=1e-7)


def agrees_with_rows(result, rows):
    lower, upper = oracle(np.array(rows))
    return result.lower <= upper and lower <= result.upper and upper - lower < 1e-6


def poisson_rows(*means):
    return [stats.poisson(mean).pmf(range(40)) for mean in means]


def log_poisson(y, mean):
    return m.xlogy(y, mean) - mean - m.loggamma(y + 1)


# Subclasses of distributions.


@pytest.mark.parametrize(
    ("mean", "means"),
    [
        (lambda mean: 2 if mean == 4 else mean, (0, 2)),
        (lambda mean: 2 if mean != 0 else mean, (0, 2)),
        (lambda mean: mean if mean else 3, (3, 4)),
        (lambda mean: mean if mean < 2 else 2, (0, 2)),
        (lambda mean: np.minimum(mean, 2), (0, 2)),
        (lambda mean: np.sqrt(mean), (0, 2)),
    ],
)
def test_a_distribution_may_compare_its_parameters_and_use_numpy(mean, means):
    own = subclass(d.Poisson, log_W=lambda self, y: log_poisson(y, mean(self.mean)))
    assert agrees_with_rows(solved(own, ck.FiniteSet([0, 4])), poisson_rows(*means))


def test_a_distribution_may_compare_the_output_and_what_it_inherits():
    class Inflated(d.Poisson):
        def log_W(self, y):
            entry = np.exp(super().log_W(y)) / 2
            return np.log(entry + 0.5 if y == 0 else entry)

    rows = np.array(poisson_rows(1, 4)) / 2
    rows[:, 0] += 0.5
    channel = ck.ParametricChannel(Inflated, ck.FiniteSet([1, 4]))
    assert agrees_with_rows(ck.capacity(channel), rows)
    assert channel.W_row(4, 3) == pytest.approx(rows[1, :3])


def test_a_row_may_compare_its_entries():
    class Blurred(d.Categorical):
        def W_row(self):
            row = super().W_row()
            return [0.5, 0.5] if row[0] == 0 else row

    assert contains(solved(lambda x: Blurred([x, 1 - x])), math.log2(1.25), 1e-15)


def test_a_tie_inside_a_distribution_is_reported():
    own = subclass(d.Poisson, log_W=lambda self, y: log_poisson(y, 0 if self.mean > 0.3 else 0.1))
    with pytest.raises(ck.ChannelError, match="rounding alone decides"):
        solved(own, ck.Interval(0, "0.3"))


@pytest.mark.parametrize("test", [bool, lambda x: x == 0, lambda x: x != 0])
def test_a_bare_expression_has_no_truth(test):
    with pytest.raises(TypeError, match="cannot be compared"):
        test(Expression(X))


class Lossy(d.Binomial):
    share = 1

    def log_W(self, y):
        return d.Binomial(self.n, self.p * self.share).log_W(y)


class Stored(Lossy):
    def __init__(self, p, share):
        super().__init__(1, p)
        object.__setattr__(self, "share", share)


@attrs.frozen
class Declared(Lossy):
    share: float


class Halved(d.Binomial):
    def __init__(self, n, p):
        super().__init__(n, p / 2)


def test_a_class_of_distribution_is_not_remembered(monkeypatch):
    for share in (0.25, 0.5):
        monkeypatch.setattr(Lossy, "share", share)
        assert contains(solved(lambda x: Lossy(1, x)), two_row_capacity(0, share), 1e-14)


@pytest.mark.parametrize(
    "law",
    [
        lambda x: Stored(x, 0.5),
        lambda x: Declared(1, x, 0.5),
        lambda x: Halved(1, x),
        lambda x: d.Mixture([1], [Stored(x, 0.5)]),
    ],
)
def test_a_distribution_keeps_its_state(law):
    channel = pickle.loads(pickle.dumps(ck.ParametricChannel(law, ENDS)))
    assert contains(ck.capacity(channel), math.log2(1.25), 1e-15)
    assert contains(solved(lambda x: channel.law(1 - x)), math.log2(1.25), 1e-15)


@pytest.mark.parametrize("whole", [lambda part: part, lambda part: d.Mixture([1], [part])])
def test_state_may_depend_on_the_input(whole):
    channel = ck.ParametricChannel(lambda x: whole(Stored(1, 0.5 if x > 0.5 else 0)), ENDS)
    assert contains(ck.capacity(channel), math.log2(1.25), 1e-15)
    with pytest.raises(ck.ChannelError, match="depend on x"):
        channel.law(0)


def test_a_familys_law_may_return_such_a_distribution():
    own = subclass(ck.BinomialChannel, law=lambda self, x: Stored(x, 0.5), inputs=ENDS)
    assert contains(ck.capacity(own(1)), math.log2(1.25), 1e-15)


def test_the_constants_are_those_of_the_subclass():
    channel = ck.ParametricChannel(lambda x: Stored(x, 4), ck.Interval(0.125, 0.1875))
    assert channel.lipschitz() >= 4
    channel = ck.ParametricChannel(lambda x: Stored(x, 0.125), ck.Interval(0.25, 0.5))
    assert 0 < channel.gamma(2) <= 1 / 32


def test_a_replaced_log_density_is_the_law():
    def log_density(self, t):
        return d.Gamma(1, self.shape).log_density(t)

    own = subclass(d.Gamma, log_density=log_density)
    assert contains(solved(lambda x: own(1 + x, 2)), 0)


def test_a_density_in_logits_gives_its_log_W():
    own = subclass(d.Beta, log_density=lambda self, t: d.Beta(2, 3).log_density(t))
    channel = ck.ParametricChannel(lambda x: own(1 + x, 1), ENDS)
    assert channel.log_W(0.25, 1.0) == pytest.approx(stats.beta(2, 3).logpdf(0.25))


@pytest.mark.parametrize("method", ["log_W", "log_density"])
def test_a_replaced_density_needs_its_own_tails_to_be_quantized(method):
    def halved(name):
        return lambda self, y: getattr(d.Normal(self.mean / 2, 1), name)(y)

    own = subclass(d.Normal, **{method: halved(method)})
    for noise in (lambda x: own(x, 1), lambda x: d.Mixture([1], [own(x, 1)])):
        with pytest.raises(ck.ChannelError, match=f"replaces {method}.*tails"):
            solved(lambda x, noise=noise: noise(x).quantized([0]))
    whole = subclass(own, tails=halved("tails"))
    result = solved(lambda x: whole(x, 1).quantized([0]), ck.FiniteSet([-1, 1]))
    assert contains(result, 1 - h2(stats.norm.cdf(0.5)), 1e-14)


def test_a_method_that_would_not_be_used_is_refused():
    counts = subclass(d.Poisson, W_row=lambda self: [0.5, 0.5])
    row = subclass(d.Categorical, log_W=lambda self, y: m.log(0.5))
    mixture = subclass(d.Mixture, log_W=lambda self, y: m.log(0.5))
    for law in (counts, lambda x: row([x, 1 - x]), lambda x: mixture([1], [d.Poisson(x)])):
        with pytest.raises(ck.ChannelError, match="would not be used"):
            solved(law)


# Cascades.


def own_cascade(**members):
    return subclass(Cascade, **members)(ck.BinomialChannel(1), ck.binary_symmetric("1/8"))


@pytest.mark.parametrize(
    "members",
    [
        {"W_row": lambda self, x, M: Cascade.W_row(self, x / 2, M)},
        {"log_W": lambda self, y, x: m.log(Cascade.W_row(self, x / 2, 2)[int(y)])},
        {"inputs": ck.Interval(0, 0.5)},
    ],
)
def test_a_subclass_of_a_cascade_is_heard(members, tmp_path):
    result, expected = ck.capacity(own_cascade(**members)), two_row_capacity(1 / 8, 1 / 2)
    assert contains(result, expected, 1e-14)
    ck.certify(result, digits=8).save(tmp_path / "own.json")
    assert float(ck.verify(tmp_path / "own.json").lower) == pytest.approx(expected, abs=1e-8)


def test_a_subclass_of_a_cascade_has_its_own_premises_and_slope():
    channel = own_cascade(on_trust=lambda self: (*Cascade.on_trust(self), "It is dark."))
    assert "It is dark." in ck.capacity(channel).assumptions
    steep = own_cascade(
        W_row=lambda self, x, M: Cascade.W_row(self, 4 * x, M), inputs=ck.Interval(0.1, 0.2)
    )
    assert steep.lipschitz() >= 3


def test_a_cascade_has_a_lipschitz_constant_if_its_first_part_has():
    channel = ck.cascade(ck.BinomialChannel(2), [[1, 0], [1, 0], [0, 1]])
    assert 2 <= channel.lipschitz() < math.inf  # The second output has the probability x**2.


@pytest.mark.parametrize("depth", [1, 2])
def test_verify_checks_the_rows_that_a_cascade_starts_with(tmp_path, depth):
    content = json.loads((DATA / "inputs" / "not_distribution.json").read_text())
    # The row is (1/2, 1/2), but (-1/2, 3/2) at x = 0.605. The matrix makes both the same.
    steps = [["x"], ["const", "0.5"], ["const", "0.605"], ["neg", 1], ["const", 1]]
    formula = {"steps": [*steps, ["if==", 0, 2, 3, 1], ["sub", 4, 5]], "values": [5, 6]}
    content = edited(content, ("channel", "formula"), formula) | {"upper": "3", "version": 2}
    for _ in range(depth):
        second = {"kind": "matrix", "rows": [[1, 1], [1, 1]]}
        content["channel"] = {"kind": "cascade", "first": content["channel"], "second": second}
    with pytest.raises(ck.CertificateError, match=r"x = 0\.605.*not a probability"):
        verifier(tmp_path)(content)


def test_a_matrix_names_the_method_that_it_has():
    assert all("MatrixDMC.W_row" in text for text in ck.z_channel(0.5).on_trust())


# Families.


@pytest.mark.parametrize("points", [[-1, 1], [-1j, 1j]])
def test_an_own_sigma_goes_before_snr_db(points, tmp_path):
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    expected = 1 - weights @ np.log2(1 + np.exp(-0.5 - z)) / weights.sum()  # For sigma = 2.
    result = ck.capacity(subclass(ck.AWGNChannel, sigma=2)(snr_db=0, inputs=points))
    assert contains(result, expected, 1e-10)
    ck.certify(result, digits=8).save(tmp_path / "own.json")
    assert float(ck.verify(tmp_path / "own.json").lower) == pytest.approx(expected, abs=1e-8)
    with pytest.raises(ck.ChannelError, match="sigma must be positive"):
        ck.capacity(subclass(ck.AWGNChannel, sigma=0)(snr_db=0, inputs=points))


@pytest.mark.parametrize("law", [lambda self, x: None, lambda self, x: [0.5, 0.5]])
def test_a_law_that_is_not_used_gets_a_warning(law):
    with pytest.warns(UserWarning, match=r"Own\.law does not return one of ck\.distributions"):
        result = ck.capacity(subclass(ck.PoissonChannel, law=law)(1, 1))
    assert contains(result, POISSON_BITS[0], 1e-9)


# Certificates and costs.


@pytest.mark.parametrize("from_file", [False, True])
def test_a_certificate_has_its_channel_and_constraints_as_fields(from_file, tmp_path):
    channel, constraints = ck.BinomialChannel(1), (ck.AverageCost.mean("1/4"),)
    made = ck.certify(ck.capacity(channel, constraints), digits=6)
    made.save(path := tmp_path / "made.json")

    def fresh():
        return ck.verify(path) if from_file else made

    assert attrs.asdict(fresh())["channel"] == {"n": 1}
    assert attrs.astuple(fresh(), recurse=False)[3:5] == (channel, constraints)
    match fresh():
        case ck.Certificate(_, _, _, found, limits):
            assert (found, limits) == (channel, constraints)
    for duplicate in (copy.copy, copy.deepcopy, attrs.evolve):
        assert str(duplicate(fresh())) == str(made)
    assert "under" not in str(attrs.evolve(fresh(), constraints=()))


@pytest.mark.parametrize("points", [["0.1", 0], [0, "0.1", 0]])
@pytest.mark.parametrize("label", [0.1, Fraction(1, 10)])
def test_costs_by_label_on_a_law_are_certified(points, label, tmp_path):
    channel = binary(lambda x: 10 * x, inputs=ck.FiniteSet(points))
    cost = ck.AverageCost({0: 0, label: "1/3"}, "1/12")
    ck.certify(ck.capacity(channel, cost), digits=12).save(path := tmp_path / "cost.json")
    for certificate in (ck.verify(path), ck.verify(path, channel, cost)):
        assert float(certificate.lower) == pytest.approx(h2(0.25), abs=1e-12)
