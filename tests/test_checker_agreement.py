"""``verify`` and the stand-alone checker on the same certificates, whole and with a field changed.

Whatever either accepts is compared with a capacity that SciPy finds from the file.
"""

import copy
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse, special, stats

import channelkit as ck
from channelkit import checker


def fraction(rng, low, high):
    return Fraction(rng.randint(int(10 * low), int(10 * high)), 10)


def matrix(rng, rows=3, columns=4):
    W = np.array([[rng.choice([0, 1, 2, 9]) for _ in range(columns)] for _ in range(rows)])
    W = W + 3 * np.eye(rows, columns)
    return W / W.sum(axis=1, keepdims=True)


def bent(rng):
    knee = fraction(rng, 0.5, 1.5)
    return ck.ParametricChannel(
        lambda x: ck.distributions.Poisson(mean=x + 1 if x < knee else x / 2), ck.Interval(0, 2)
    )


def own(rng):
    power = rng.randint(1, 3)

    class Coin(ck.Channel):
        inputs, n_outputs = ck.Interval(0, fraction(rng, 0.5, 0.9)), 2

        def W_row(self, x, M):
            return [1 - x**power, x**power][:M]

    return Coin()


def mean(rng):
    return [ck.AverageCost.mean(fraction(rng, 0.2, 0.4))]


def power(rng):
    return [ck.AverageCost.power(fraction(rng, 0.5, 1.5))]


PROBLEMS = {
    "matrix": lambda rng: (matrix(rng), [ck.AverageCost([0, 1, 3], fraction(rng, 0.3, 0.9))]),
    "sparse": lambda rng: (sparse.csr_array(matrix(rng)), []),
    "binomial": lambda rng: (ck.BinomialChannel(rng.randint(1, 4)), mean(rng)),
    "poisson": lambda rng: (ck.PoissonChannel(peak=fraction(rng, 1, 3), dark_current=1), []),
    "converter": lambda rng: (ck.QuantizedAWGN([-1, fraction(rng, 0, 1)]), power(rng)),
    "branch": lambda rng: (bent(rng), []),
    "own": lambda rng: (own(rng), mean(rng)),
    "cascade": lambda rng: (ck.cascade(ck.BinomialChannel(2), matrix(rng)), []),
    "density": lambda rng: (ck.AWGNChannel(sigma=1, peak=fraction(rng, 0.5, 1.5)), []),
    "window": lambda rng: (ck.PoissonChannel(peak=None), [ck.AverageCost.mean("0.1")]),
    "fading": lambda rng: (ck.RayleighChannel(), [ck.AverageCost.power(fraction(rng, 0.1, 0.4))]),
}


def number(value):
    if value in ("inf", "-inf"):
        return float(value)
    top, _, bottom = str(value).partition("/")
    return float(Fraction(top) / Fraction(bottom or 1))


def evaluate(formula, x):
    operations = {
        "x": lambda: x,
        "add": np.add,
        "sub": np.subtract,
        "mul": np.multiply,
        "div": np.divide,
        "pow": np.power,
        "if<": lambda a, b, c, d: c if a < b else d,
    }
    values = []
    for op, *operands in formula["steps"]:
        if op == "const":
            values.append(number(operands[0]))
        else:
            values.append(operations[op](*(values[i] for i in operands)))
    return [values[i] for i in formula["values"]]


def tabulate(channel, points):
    """Some inputs of a channel in a file, among them these points, and their rows."""
    kind = channel["kind"]
    if kind in ("matrix", "sparse"):
        rows = channel["rows"]
        if kind == "sparse":
            rows = [[dict(row).get(y, 0) for y in range(channel["outputs"])] for row in rows]
        W = np.array([[number(w) for w in row] for row in rows])
        return np.arange(len(W)), W / W.sum(axis=1, keepdims=True)
    if kind == "cascade":
        x, W = tabulate(channel["first"], points)
        return x, W @ tabulate(channel["second"], [])[1]
    high = 1 if kind == "binomial" else 8 if channel.get("peak") is None else channel["peak"]
    low = -number(high) if kind in ("awgn", "gaussian") else 0
    low, high = map(number, channel["inputs"]["interval"] if "inputs" in channel else (low, high))
    x = np.union1d(np.linspace(low, high, 13), points)
    column, counts, line = x[:, None], np.arange(200), np.arange(-30, 14, 0.05)
    if kind == "binomial":
        return x, stats.binom.pmf(np.arange(channel["n"] + 1), channel["n"], column)
    if kind == "poisson":
        return x, stats.poisson.pmf(counts, column + number(channel["dark_current"]))
    if kind == "awgn":
        edges = [-np.inf, *map(number, channel["thresholds"]), np.inf]
        return x, np.diff(stats.norm.cdf(edges, column, number(channel["sigma"])))
    if kind == "gaussian":
        return x, 0.05 * stats.norm.pdf(line, column, number(channel["sigma"] or 1))
    if kind == "rayleigh":
        return x, 0.05 * stats.expon.pdf(np.exp(line), scale=1 + column**2) * np.exp(line)
    values = np.array([evaluate(channel["formula"], point) for point in x])
    return x, values if kind == "formula" else stats.poisson.pmf(counts, values)


def assert_true(document):
    """The best input on a grid that includes the witness's points must lie within the bounds."""
    x, W = tabulate(document["channel"], [number(x) for x in document["witness"]["points"]])
    rules = [optimize.LinearConstraint(np.ones(len(x)), 1, 1)]
    for cost in document["costs"]:
        s = [number(v) for v in cost.get("values", x**2 if cost["kind"] == "power" else x)]
        rules.append(optimize.LinearConstraint(s, ub=number(cost["budget"])))

    def loss(p):
        divergences = special.rel_entr(W, np.maximum(p @ W, 1e-30)).sum(axis=1)
        return -p @ divergences, 1 - divergences

    start, limits = np.full(len(x), 1 / len(x)), [(0, 1)] * len(x)
    best = optimize.minimize(
        loss, start, jac=True, method="SLSQP", bounds=limits, constraints=rules, tol=1e-12
    )
    capacity = -best.fun / (np.log(2) if document["unit"] == "bits" else 1)
    assert number(document["lower"]) - 1e-6 <= capacity <= number(document["upper"]) + 1e-7


def places(value, path=()):
    """The path to each field, but only to the first three entries of a list."""
    if path:
        yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 3)):
            yield from places(value[key], (*path, key))


def changed(document, rng):
    document = parent = copy.deepcopy(document)
    *way, key = path = rng.choice([*places(document), *[("lower",), ("upper",)] * 3])
    for step in way:
        parent = parent[step]
    old = parent[key]
    try:
        factor = rng.choice([-1, 0, 0.5, 0.99, 0.99999, 1.00001, 1.01, 2])
        new = old + rng.choice([-1, 1]) if type(old) is int else f"{number(old) * factor:.20f}"
    except ValueError:
        new = {"bits": "nats", "mean": "power", "power": "mean", "add": "sub"}.get(str(old), [])
    parent[key] = new if rng.random() < 0.85 else rng.choice([None, True, "inf", 0.5, {}])
    if rng.random() < 0.05:
        del parent[key]
    return document, path


def verdicts(document, path):
    """Why each checker refuses the file, or None if it accepts it."""
    path.write_text(json.dumps(document))
    first = second = None
    try:
        ck.verify(path)
    except (ck.CertificateError, ck.ChannelError) as error:
        first = error
    try:
        checker.check_file(str(path))
    except checker.Refusal as refusal:
        second = refusal
    return first, second


def explanation(document, second, path):
    """Why the two may differ on this file. The page on the format lists the reasons."""
    if isinstance(second, checker.NotCovered):
        return "The stand-alone checker leaves this kind out."
    # verify rounds the bounds inward to decimal_places, so it needs all their places.
    if second is None and verdicts(document | {"decimal_places": 22}, path)[0] is None:
        return "verify rounded a bound inward."
    return None


def compare(kind, seed, changes, path):
    rng = random.Random(f"{kind} {seed}")
    ck.certify(ck.capacity(*PROBLEMS[kind](rng)), digits=3).save(path)
    original = json.loads(path.read_text())
    assert verdicts(original, path) == (None, None)
    assert_true(original)
    for _ in range(changes):
        document, place = changed(original, rng)
        first, second = verdicts(document, path)
        if first is None or second is None:
            assert_true(document)
        if (first is None) != (second is None):
            assert explanation(document, second, path), (place, first, second, document)


@pytest.mark.parametrize("kind", [kind for kind in PROBLEMS if kind != "fading"])
def test_both_checkers_accept_only_what_is_true(kind, tmp_path):
    compare(kind, 0, 6 if kind in ("density", "window") else 25, tmp_path / "c.json")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_both_checkers_on_more_channels(kind, seed, tmp_path):
    changes = {"fading": 8, "density": 20, "window": 20}.get(kind, 80)
    compare(kind, seed, changes, tmp_path / "c.json")
