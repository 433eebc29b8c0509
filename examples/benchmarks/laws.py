"""Lists of distributions, SciPy's families, and what it costs to derive a tail bound."""

import contextlib
import warnings
from unittest import mock

import literature
import numpy as np
import own_laws
from harness import in_turn
from literature import INF, UNIT, law, mean, power
from scipy import stats

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m
from channelkit.statement.user_laws import UserCounts, UserDensity

DOSES = [(0, 0.3), (0.1, 0.3), (0.5, 0.45), (1.5, 0.1), (2.4, 0.5), (2.7, 0.7)]


def normals(count):
    spreads = np.random.default_rng(0).uniform(0.5, 1.5, count)
    return [d.Normal(x, spread) for x, spread in enumerate(spreads)]


def switched(x):
    return d.Mixture([1 - x, x], [d.Normal(0, 1), d.Normal(3, 1)])


def log_borel(y, x):
    return y * m.log(x * (y + 1)) - x * (y + 1) - m.loggamma(y + 2)


def counts(log, low, high):
    members = {"inputs": ck.Interval(low, high), "log_W": lambda _, y, x: log(y, x)}
    return type("Written", (ck.Channel,), members)()


# For each title, a function that makes the channel, and then its costs.
MODELS = {
    UNIT: literature.MODELS[UNIT],
    "six doses": (lambda: [d.Normal(*pair) for pair in DOSES],),
    "three families": (
        lambda: [stats.norm(1, 0.5), stats.gamma(3, scale=2 / 3), stats.uniform(0, 4)],
    ),
    "four time slots": (lambda: [stats.invgauss(0.5, loc=x, scale=2) for x in range(4)],),
    "ex-Gaussian": (lambda: law(lambda x: stats.exponnorm(1, x, 0.2), 0, 3),),
    "Gumbel": (lambda: law(stats.gumbel_r, 0, 5),),
    "Weibull": (lambda: law(lambda x: stats.weibull_min(2.5, scale=x), 1, 4),),
    "optical, mean 3": (lambda: law(lambda x: stats.norm(x, m.sqrt(1 + x / 2)), 0, INF), mean(3)),
    "64 normals": (lambda: normals(64),),
    "256 normals": (lambda: normals(256),),
    "weights that reach 0": (lambda: law(switched, 0, 1),),
    "Gaussian, power 2, mean -1": (ck.AWGNChannel, [power(2), mean(-1)]),
    # The weakest kinds: many poles, and terms of the tail that cancel.
    "16 time slots": (lambda: [stats.invgauss(0.5, loc=x, scale=2) for x in range(16)],),
    "Borel": (lambda: counts(log_borel, 0.1, 0.7),),
}
WITH_R_K = {
    "Poisson, 20 dB": (lambda: own_laws.PoissonLogs(100),),
    **{
        title.removesuffix(", by log_W"): model
        for title, model in literature.MODELS.items()
        if title.endswith("by log_W") and "beta" not in title
    },
}


def _prepare(title, has_R_k=False, derives=True):
    make, *costs = (WITH_R_K if has_R_k else MODELS)[title]
    warnings.simplefilter("ignore")

    def solve():
        with contextlib.ExitStack() as patches:
            for kind in () if derives else (UserCounts, UserDensity):
                patches.enter_context(mock.patch.object(kind, "derived_tail", lambda _: "not now"))
            return f"gap {ck.capacity(make(), *costs).gap:.0e}"

    ck.capacity(ck.PoissonChannel(1, 1)), ck.capacity(ck.AWGNChannel(peak=1))  # Imports.
    return solve


def run(options):
    print(f"\nLists and laws: the time, that of {UNIT!r}, their ratio, and the width")
    for title in list(MODELS)[1:]:
        print(f"  {title:32}{in_turn(_prepare, [title], [UNIT], options.cap)}", flush=True)
    print("\nWith a derived tail bound, with the author's, their ratio, and the width")
    for title in WITH_R_K:
        found = in_turn(_prepare, [title, True, True], [title, True, False], options.cap)
        print(f"  {title:32}{found}", flush=True)
