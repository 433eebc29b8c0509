"""Make the certificates that are missing from certificates/, and the tables that quote them.

    python examples/tables/make.py

Every figure in a table is read from a certificate, except the peaks that transitions.py computes.
"""

import csv
import io
import itertools
import json
import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import transitions

import channelkit as ck
from channelkit.common.writing import replacing
from channelkit.distributions import Normal, Poisson

HERE = Path(__file__).parent
STEP = Decimal("0.0001")


class Certified:
    """What the named file states. It is made first if it does not exist."""

    def __init__(self, name, digits, channel, constraints=(), tol=1e-9):
        self.path = HERE / "certificates" / f"{name}.json"
        if not self.path.exists():
            print(f"Certifying {name}", flush=True)
            ck.certify(ck.capacity(channel, constraints, tol=tol), digits).save(self.path)
            ck.verify(self.path, channel, constraints)
        stated = json.loads(self.path.read_text())
        self.lower, self.upper = Fraction(stated["lower"]), Fraction(stated["upper"])
        self.points, self.masses = (
            [float(Fraction(value)) for value in stated["witness"][key]]
            for key in ("points", "weights")
        )
        require(self.upper - self.lower <= Fraction(1, 10**digits), f"{name} is too wide")
        # The midpoint, rounded. Both bounds lie within one unit of its last place.
        units = round((self.lower + self.upper) / 2 * 10**digits)
        self.value = f"{units // 10**digits}.{units % 10**digits:0{digits}}"

    def input(self, least=-math.inf):
        """The points from this one on, and their masses."""
        pairs = [(x, p) for x, p in zip(self.points, self.masses, strict=True) if x >= least]
        return (
            " ".join(f"{abs(x):.6f}" for x, _ in pairs),
            " ".join(f"{p:.6f}" if p > 1e-4 else f"{p:.2e}" for _, p in pairs),
        )


def require(holds, fault):
    if not holds:
        raise SystemExit(f"The tables cannot be made: {fault}.")


def gaussian():
    yield "Peak", "Capacity in bits", "Points", "Masses"
    for peak in range(1, 11):
        found = Certified(f"gaussian-{peak}", 50, ck.AWGNChannel(peak=peak))
        yield peak, found.value, *found.input(least=-1e-9)


def poisson():
    yield "Peak in dB", "Capacity in bits", "Points"
    for db in range(15):
        # The peak is irrational, so the input is its share of the peak and the law has the rest.
        channel = ck.ParametricChannel(
            lambda x, db=db: Poisson(ck.math.exp(ck.math.log(10) * Fraction(db, 10)) * x + 1),
            ck.Interval(0, 1),
        )
        found = Certified(f"poisson-{db}dB", 50, channel)
        yield db, found.value, len(found.points)


def poisson_mean():
    """The best input has no last point, so each further digit needs more points, further out."""
    yield "Mean", "Capacity in bits", "Points"
    for mean, digits, tol in (("0.1", 50, 1e-9), ("1", 50, 1e-9), ("10", 9, 2.4e-10)):
        budget = ck.AverageCost.mean(mean)
        found = Certified(f"poisson-mean-{mean}", digits, ck.PoissonChannel(), budget, tol)
        yield mean, found.value, len(found.points)


def binomial():
    yield "n", "Capacity in bits", "Points"
    for n in range(1, 21):
        found = Certified(f"binomial-{n}", 30, ck.BinomialChannel(n))
        yield n, found.value, len(found.points)


def rayleigh():
    yield "Power", "Capacity in bits", "Points", "Masses"
    for power in ("0.01", "0.1", "0.5", "1"):
        budget = ck.AverageCost.power(power)
        found = Certified(f"rayleigh-{power}", 30, ck.RayleighChannel(), budget)
        yield power, found.value, *found.input()


def without_zone(name, peak, start, end):
    """The channel of that peak, with the inputs between start and end moved to one of the two."""
    low, noisy = (-peak, lambda x: Normal(x, 1)) if name == "gaussian" else (0, Poisson)
    if (start, end) == (low, peak):
        return ck.ParametricChannel(noisy, ck.FiniteSet([low, peak]))
    edge = end if end == peak else start  # The search could miss a peak that stood alone.
    return ck.ParametricChannel(
        lambda x: noisy(edge if start < x < end else x), ck.Interval(low, peak)
    )


def shortfall(name, peak, best, count):
    """A lower bound on how far every input of ``count`` points stays below the capacity.

    Some best input of that many points holds both ends. Its other points are one too few for
    ``count - 1`` zones, so it is an input of a channel from which one zone has been taken.
    """
    inner = itertools.pairwise(best.points[1:-1])
    cuts = [Fraction(round((x + y) / 2 * 100), 100) for x, y in inner]
    edges = [-peak if name == "gaussian" else 0, *cuts, peak]
    require(len(edges) == count and edges == sorted(set(edges)), f"no zones at {float(peak)}")
    most = max(
        Certified(f"{name}-{float(peak)}-zone-{k}", 16, without_zone(name, peak, *zone)).upper
        for k, zone in enumerate(itertools.pairwise(edges), 1)
    )
    require(most < best.lower, f"{count} points may do at {float(peak)}")
    return best.lower - most


def brackets():
    yield "Channel", "N", "N points suffice at", "They fall short at", "Shortfall", "Computed peak"
    for name, count, guesses in transitions.GUESSES:
        computed = Decimal(mpmath.nstr(transitions.peak(name, *guesses), 19, strip_zeros=False))
        below = computed // STEP * STEP
        family = ck.PoissonChannel if name == "poisson" else lambda A: ck.AWGNChannel(peak=A)
        enough = Certified(f"{name}-{below.normalize()}", 50, family(Fraction(below)))
        require(len(enough.points) == count, f"{count} points may not do at {below}")
        above = Fraction(below + STEP)
        best = Certified(f"{name}-{float(above)}", 50, family(above))
        missed = shortfall(name, above, best, count)
        yield name.title(), count, below, below + STEP, floored(missed), computed


def disputed():
    """Two peaks between the published transitions and ours."""
    yield "Peak", "Capacity in bits", "Points", "Shortfall of two points"
    for text in ("1.67", "2.9"):
        best = Certified(f"gaussian-{text}", 50, ck.AWGNChannel(peak=text))
        missed = shortfall("gaussian", Fraction(text), best, 2)
        yield text, best.value, len(best.points), floored(missed)


def floored(number):
    """The first digit of a positive number, with its exponent."""
    exponent = math.floor(math.log10(number))
    return f"{math.floor(number / Fraction(10) ** exponent)}e{exponent}"


def text_of(table):
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(table())
    return stream.getvalue()


TABLES = gaussian, poisson, poisson_mean, binomial, rayleigh, disputed, brackets

if __name__ == "__main__":
    for table in TABLES:
        text = text_of(table)
        with replacing(HERE / f"{table.__name__}.csv") as scratch:
            scratch.write_text(text)
