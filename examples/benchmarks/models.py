"""Models with a continuous input: users' own laws, real outputs and constellations."""

import functools
import math
import time
import warnings

import numpy as np
import own_laws
import peers
from harness import Measure, duration, measure
from scipy import stats

import channelkit as ck
from channelkit import distributions as d

UNIT_POWER = ck.AverageCost.power(1)


def _law(law, low, high):
    return lambda: ck.ParametricChannel(law, ck.Interval(low, high))


def _solved(make, constraints=(), tol=1e-9):
    return lambda: ck.capacity(make(), constraints, tol=tol)


def _qam(scale=1):
    return ck.AWGNChannel(snr_db=22, inputs=ck.qam(256, scale))


def _cvxpy_on_a_grid():
    edges = np.r_[-np.inf, np.linspace(-11, 11, 299), np.inf]
    return peers.cvxpy(np.diff(stats.norm.cdf(edges - np.linspace(-5, 5, 500)[:, None])))


def _opticommpy():
    from optic.comm.metrics import theoryMI

    return theoryMI(256, "qam", 22)


OWN = {
    "Poisson, 20 dB: the family": _solved(lambda: ck.PoissonChannel(100, 1)),
    "  a distribution": _solved(_law(lambda x: d.Poisson(x + 1), 0, 100)),
    "  log_W": _solved(lambda: own_laws.PoissonLogs(100)),
    "  W_row": _solved(lambda: own_laws.PoissonRows(100)),
    "binomial, n = 20: the family": _solved(lambda: ck.BinomialChannel(20)),
    "  as a distribution": _solved(_law(lambda x: d.Binomial(20, x), 0, 1)),
    "255 thresholds: the family": _solved(own_laws.converter),
    "  as a quantized distribution": _solved(
        _law(lambda x: d.Normal(x, 1).quantized(np.linspace(-12, 12, 255)), -10, 10)
    ),
    "geometric, peak 20": _solved(lambda: own_laws.Geometric(20)),
    "geometric, peak 50": _solved(lambda: own_laws.Geometric(50)),
}
REAL = {
    "Gaussian, peak 5": _solved(lambda: ck.AWGNChannel(peak=5)),
    "  CVXPY on a 500 x 300 grid": _cvxpy_on_a_grid,
    "  certified to 50 digits": lambda: ck.certify(ck.capacity(ck.AWGNChannel(peak=5)), 50),
    "256-QAM at 22 dB, uniform": lambda: ck.mutual_information(_qam()),
    "  shaped": _solved(lambda: _qam(1.25), UNIT_POWER),
    "  OptiCommPy, uniform": _opticommpy,
    "Rayleigh, power 0.1": _solved(ck.RayleighChannel, ck.AverageCost.power("0.1")),
    "logistic noise, peak 4": _solved(_law(lambda x: d.Logistic(x, 1), -4, 4)),
    "Gaussian, x >= 0, mean 2, to 1e-5": _solved(
        functools.partial(ck.AWGNChannel, inputs=ck.Interval(0, math.inf)),
        ck.AverageCost.mean(2),
        1e-5,
    ),
}


def _prepare(title):
    """Recorded formulas are kept, so the first run is timed apart from those that follow."""
    warnings.simplefilter("ignore")
    ck.capacity(ck.PoissonChannel(1, 1)), ck.capacity(ck.AWGNChannel(peak=1))  # Imports.
    work = (OWN | REAL)[title]
    start = time.perf_counter()
    found = work()
    first = time.perf_counter() - start
    told = f"{found:.9f}" if isinstance(found, float) else repr(found)
    return lambda: (work(), f"first run {duration(first)}, {told}")[1]


def _table(heading, titles, options):
    print(f"\n{heading}")
    for title in titles:
        found = measure(_prepare, title, cap=options.cap)
        if isinstance(found, Measure):
            found = f"{duration(found.seconds):>9}{found.megabytes:>5.0f} MB, {found.value}"
        print(f"  {title:38}{found}", flush=True)


own = functools.partial(_table, "One law, written in several ways", OWN)
real = functools.partial(_table, "Real and complex outputs", REAL)
