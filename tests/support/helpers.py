"""Known capacities, an independent solver, and generators of channels."""

import json
import math
import shlex
import warnings
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
from hypothesis import strategies as st
from scipy.special import rel_entr

import channelkit as ck
from channelkit.cli import main

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference-values.json").read_text())
ENTRIES = REFERENCE["matrices"] + REFERENCE["continuous"]
LN2 = math.log(2)
LINE = ck.Interval(-math.inf, math.inf)
ANTIPODAL_AT_1 = 0.48594415413293532  # The points -1 and 1 in unit Gaussian noise, by quadrature.

# The capacity of the Poisson channel with dark current 1, by the peak in dB, to about 1e-9.
POISSON_BITS = {
    0: 0.113755878, 1: 0.161827058, 2: 0.225119693, 3: 0.305181598, 4: 0.401701406,
    5: 0.511496232, 6: 0.627857105, 7: 0.740882779, 8: 0.839612869, 9: 0.940824305,
    10: 1.057234800, 11: 1.181182843, 12: 1.303406536, 13: 1.431746215, 14: 1.564111737,
    20: 2.419066881, 25: 3.186574521,
}  # fmt: skip


@attrs.frozen
class Geometric(ck.Channel):
    peak: float

    @property
    def inputs(self):
        return ck.Interval(0, self.peak)

    def W_row(self, x, M):
        return [((x + 1) / (x + 2)) ** y / (x + 2) for y in range(M)]

    def R_k(self, M, k):
        ratio = (self.peak + 1) / (self.peak + 2)
        return ratio ** (k * M) / (1 - ratio**k)


def law(row, outputs=2, low=0, high=1, **members):
    """A plain subclass with this row."""
    base = {"inputs": ck.Interval(low, high), "n_outputs": outputs}
    return type("Custom", (ck.Channel,), base | {"W_row": lambda _, x, M: row(x)} | members)()


def binary(chance, **options):
    """Two outputs, of which the second has this probability."""
    return law(lambda x: [1 - chance(x), chance(x)], **options)


def entry_name(entry):
    skipped = ("bits", "points", "probabilities", "thresholds")
    return entry.get("name") or " ".join(str(v) for k, v in entry.items() if k not in skipped)


def problem(entry):
    """The channel and the constraints of a reference entry."""
    if "W" in entry:
        costs = [ck.AverageCost(entry["cost"], entry["budget"])] if "cost" in entry else []
        return ck.MatrixDMC(entry["W"]), costs
    family, cost = {
        "poisson": (ck.PoissonChannel, ck.AverageCost.mean),
        "awgn": (ck.QuantizedAWGN, ck.AverageCost.power),
        "binomial": (ck.BinomialChannel, None),
        "geometric": (Geometric, None),
    }[entry["kind"]]
    channel = family(**{f.name: entry[f.name] for f in attrs.fields(family) if f.name in entry})
    return channel, [cost(entry["budget"])] if "budget" in entry else []


def entropy(*p):
    return -sum(x * math.log2(x) for x in p if x)


def h2(p):
    return entropy(p, 1 - p)


def two_row_capacity(a, b):
    """The closed form for two outputs, when the second one's probability ranges from a to b."""
    slope = (h2(b) - h2(a)) / (b - a)
    return math.log2(1 + 2**-slope) + a * slope - h2(a)


def divergences(W, q):
    return rel_entr(W, q).sum(axis=1) / math.log(2)


def information(p, W):
    return float(p[p > 0] @ divergences(W[p > 0], p @ W))


def oracle(W, steps=2000):
    """Bounds in bits from the textbook iteration, which shares no code with the package."""
    p = np.full(len(W), 1 / len(W))
    for _ in range(steps):
        scores = divergences(W, p @ W + 1e-300)
        lower, upper = p @ scores, scores.max()
        p = p * 2 ** (scores - upper) + 1e-200
        p /= p.sum()
    return lower - 1e-12, upper + 1e-12


def capacity_by_quadrature(laws):
    """The capacity in bits of a few frozen distributions of SciPy's, to about 1e-8."""
    if hasattr(laws[0], "pmf"):
        rows = np.array([law.pmf(np.arange(400)) for law in laws])
    else:
        # Gauss's rule between quantiles, which crowd towards every end and every kink at a median.
        shares = np.geomspace(1e-13, 0.25, 60)
        shares = np.r_[shares, 0.5 - shares, 0.5, 0.5 + shares, 1 - shares]
        edges = np.unique([[*law.ppf(shares), *law.support()] for law in laws])
        edges = edges[np.isfinite(edges)]
        nodes, weights = np.polynomial.legendre.leggauss(12)
        half = np.diff(edges)[:, None] / 2
        y = edges[:-1, None] + half * (1 + nodes)
        with np.errstate(all="ignore"):
            rows = np.array([(law.pdf(y) * half * weights).ravel() for law in laws])
        rows = rows[:, np.isfinite(rows).all(axis=0)]  # A node may have been rounded onto a pole.
    lower, upper = oracle(rows / rows.sum(axis=1, keepdims=True))
    assert upper - lower < 1e-8
    return lower


def with_log_W(log_W, inputs, outputs=LINE, **members):
    """A plain subclass with this log density, or with these log probabilities for no outputs."""
    base = {"inputs": inputs, "log_W": lambda _, y, x: log_W(y, x)}
    base |= {} if outputs is None else {"outputs": outputs}
    return type("Custom", (ck.Channel,), base | members)()


def random_matrix(n, m, seed=0):
    W = np.random.default_rng(seed).random((n, m))
    return W / W.sum(axis=1, keepdims=True)


@st.composite
def matrices(draw, most_rows=6, most_columns=5, rows=None, positive=False):
    n, m = rows or draw(st.integers(1, most_rows)), draw(st.integers(1, most_columns))
    entry = (
        st.floats(0.01, 1) if positive else st.sampled_from([0, 1e-300, 1e-9, 1]) | st.floats(0, 1)
    )
    W = np.array(
        draw(st.lists(st.lists(entry, min_size=m, max_size=m), min_size=n, max_size=n)), float
    )
    W[W.sum(axis=1) < 1e-6, 0] = 1
    return W / W.sum(axis=1, keepdims=True)


def contains(result, value, slack=0):
    """Exactly, unless the value is itself only known to within ``slack``."""
    value, slack = Fraction(value), Fraction(slack)
    return Fraction(result.lower) - slack <= value <= Fraction(result.upper) + slack


def overlap(first, second):
    return first.lower <= second.upper + 1e-14 and second.lower <= first.upper + 1e-14


def quietly(solve, *arguments, **options):
    """For a run that may or may not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ck.ConvergenceWarning)
        return solve(*arguments, **options)


def run_command(capsys, line):
    """The exit code, the output and the remarks of a command line."""
    try:
        code = main(shlex.split(line))
    except SystemExit as stop:
        code = stop.code
    return code, *capsys.readouterr()
