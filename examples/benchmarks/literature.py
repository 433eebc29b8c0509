"""Models from the literature, as distributions and as a user's own ``log_W``."""

import math
import time
import warnings

import numpy as np
from harness import Measure, duration, measure
from scipy import stats

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m

INF = math.inf
mean, power = ck.AverageCost.mean, ck.AverageCost.power


def law(distribution, low, high):
    return ck.ParametricChannel(distribution, ck.Interval(low, high))


def written(log, inputs, tail=None, outputs=(-INF, INF)):
    """A subclass with this log density, and this tail bound for k = 1."""
    members = {
        "inputs": ck.Interval(*inputs),
        "outputs": ck.Interval(*outputs),
        "log_W": lambda _, y, x: log(y, x),
    }
    if tail is not None:
        members["R_k"] = lambda _, M, k: tail(M) if k == 1 else INF
    return type("Written", (ck.Channel,), members)()


def bell(y, centre, sigma):
    return m.exp(-(((y - centre) / sigma) ** 2) / 2) / (sigma * m.sqrt(2 * m.pi(y)))


def bell_tail(farthest, sigma, height=1):
    return lambda M: 2 * height * stats.norm.sf(M, farthest, sigma) if farthest < M else INF


def photon_counts(x):
    return [m.exp(k * m.log(x + 0.5) - x - 0.5 - m.loggamma(k + 1)) for k in range(32)]


def photons(x):
    return d.Mixture(photon_counts(x), [d.Normal(k, 0.5) for k in range(32)])


def flash(x):
    return d.Mixture([0.95, 0.05], [d.Normal(x, 0.15 + 0.03 * x), d.Normal(x - 0.3, 0.35)])


def impulsive(x):
    return d.Mixture([0.9, 0.1], [d.Normal(x, 1), d.Normal(x, 5)])


def log_student(y, x):
    return m.log(2 / (m.pi(x) * m.sqrt(3))) - 2 * m.log(1 + (y - x) ** 2 / 3)


def log_rice(y, x):
    return m.log(y) - (y * y + x * x) / 2 + m.log_i0(x * y)


def log_flash(y, x):
    return m.log(0.95 * bell(y, x, 0.15 + 0.03 * x) + 0.05 * bell(y, x - 0.3, 0.35))


def log_photons(y, x):
    return m.log(sum(chance * bell(y, k, 0.5) for k, chance in enumerate(photon_counts(x))))


def log_arrival(y, x):
    return m.log(2 / (m.pi(x) * y**3)) / 2 - 2 * (y - x) ** 2 / (x * x * y)


def log_beta(y, x):
    constant = m.loggamma(5) - m.loggamma(5 * x) - m.loggamma(5 - 5 * x)
    return (5 * x - 1) * m.log(y) + (4 - 5 * x) * m.log(1 - y) + constant


def log_quartic(y, x):
    return -(abs(y - x) ** 4) - m.log(2) - m.loggamma(1.25)


def log_triangle(y, x):
    return np.where(abs(y - x) < 1, m.log(1 - abs(y - x)), -INF)


def on_points(distribution):
    return ck.ParametricChannel(distribution, np.linspace(0, 3, 16))


# For each title, a function that makes the channel; then its costs, and the width to ask for.
UNIT = "Gaussian, peak 5"
MODELS = {
    UNIT: (lambda: ck.AWGNChannel(peak=5),),
    "Student": (lambda: law(lambda x: d.StudentT(x, 1, 3), -3, 3),),
    "Student, by log_W": (
        lambda: written(log_student, (-3, 3), lambda M: 2 * stats.t.sf(M - 3, 3) if M > 3 else INF),
    ),
    "Rice": (lambda: law(lambda x: d.Rice(x, 1), 0, 6),),
    "Rice, by log_W": (
        lambda: written(
            log_rice,
            (0, 6),
            lambda M: 2 * math.exp(-((M - 6) ** 2) / 2) if M > 12 else INF,
            (0, INF),
        ),
    ),
    "flash memory": (lambda: law(flash, 0, 4),),
    "flash memory, by log_W": (lambda: written(log_flash, (0, 4), bell_tail(4, 0.35, 3)),),
    "photons in noise": (lambda: law(photons, 0, 4),),
    "photons in noise, by log_W": (lambda: written(log_photons, (0, 4), bell_tail(31, 0.5)),),
    "inverse Gaussian": (lambda: law(lambda x: d.InverseGaussian(x, 4), 1, 3),),
    "inverse Gaussian, by log_W": (
        lambda: written(
            log_arrival, (1, 3), lambda M: 20 * math.exp(-2 * M / 9) if M > 9 else INF, (0, INF)
        ),
    ),
    "beta": (lambda: law(lambda x: d.Beta(5 * x, 5 * (1 - x)), 0.1, 0.9),),
    "beta, by log_W": (lambda: written(log_beta, (0.1, 0.9), outputs=(0, 1)),),
    "quartic, by log_W": (
        lambda: written(
            log_quartic, (-2, 2), lambda M: math.exp(-((M - 2) ** 4)) if M >= 3 else INF
        ),
    ),
    "impulsive noise, power 1": (lambda: law(impulsive, -INF, INF), power(1)),
    "saturating detector, mean 1": (
        lambda: law(lambda x: d.Binomial(10, 1 - m.exp(-x)), 0, INF),
        mean(1),
    ),
    **{f"Poisson, mean {limit}": (ck.PoissonChannel, mean(limit)) for limit in (1, 10)},
    **{f"Gaussian, {db} dB": (ck.AWGNChannel, power(10 ** (db / 10))) for db in (0, 10, 20)},
    "uniform noise, 16 inputs": (lambda: on_points(lambda x: d.Uniform(x, x + 1)),),
    "Laplace noise, 16 inputs": (lambda: on_points(lambda x: d.Laplace(x, 1)),),
    "exponential noise, 16 inputs": (lambda: on_points(lambda x: d.Exponential(1, x)),),
    "uniform noise, 4.7 widths": (lambda: law(lambda x: d.Uniform(x, x + 1), 0, 4.7),),
    "uniform noise, 5 widths": (lambda: law(lambda x: d.Uniform(x, x + 1), 0, 5),),
    "Laplace noise, peak 2": (lambda: law(lambda x: d.Laplace(x, 1), -2, 2), (), 1e-6),
    "Laplace noise, peak 4": (lambda: law(lambda x: d.Laplace(x, 1), -4, 4), (), 1e-6),
    "exponential noise on [0, 3]": (lambda: law(lambda x: d.Exponential(1, x), 0, 3), (), 1e-4),
    # The weakest kinds.
    "exponential noise, mean 2": (
        lambda: law(lambda x: d.Exponential(1, x), 0, INF),
        mean(2),
        1e-3,
    ),
    "triangular noise": (lambda: written(log_triangle, (-1, 1), outputs=(-2, 2)), (), 1e-3),
}


def _solved(make, costs=(), tol=1e-9):
    return ck.capacity(make(), costs, tol=tol)


def _prepare(title):
    """Recorded formulas are kept, so the first run is timed apart from those that follow."""
    warnings.simplefilter("ignore")
    ck.capacity(ck.PoissonChannel(1, 1)), ck.capacity(ck.AWGNChannel(peak=1))  # Imports.
    start = time.perf_counter()
    gap = _solved(*MODELS[title]).gap
    first = time.perf_counter() - start
    return lambda: (_solved(*MODELS[title]), first, gap)[1:]


def run(options):
    print(f"\nModels from the literature: the time, its multiple of {UNIT!r}, and the width")
    unit = measure(_prepare, UNIT, cap=options.cap).seconds
    for title in MODELS:
        found = measure(_prepare, title, cap=options.cap)
        if isinstance(found, Measure):
            first, gap = found.value
            found = (
                f"{duration(found.seconds):>9}{found.seconds / unit:>6.1f}x{gap:>9.1e}"
                f"   first run {duration(first)}"
            )
        print(f"  {title:32}{found}", flush=True)
