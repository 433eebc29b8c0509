"""Pictures of results. They need matplotlib, which the ``plot`` extra installs.

Each function draws on the ``Axes`` that it is given, or on a new one, and returns it.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import arb

from channelkit.alphabets import Interval
from channelkit.channels.base import statement_of
from channelkit.common.arrays import Vector
from channelkit.common.display import MOST_LABELS, name_ticks
from channelkit.common.extras import optional_import
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError
from channelkit.estimation.picture import picture as estimate
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.formula.graph.printing import roots_of
from channelkit.modulation.rates import RateCurve, rate_curve
from channelkit.modulation.signals import kind_of_rate
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.goal import Goal
from channelkit.proof.kinds import problem_of
from channelkit.proof.reporting import BITS
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.search.kinds import approach_to
from channelkit.solving.information import Information
from channelkit.solving.result import Result
from channelkit.statement.gains import Fading
from channelkit.tracing.evaluation import evaluated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "constellation",
    "convergence",
    "curve",
    "estimate",
    "output",
    "rates",
    "score",
    "shannon_gap",
]

Curves = RateCurve | Iterable[RateCurve] | Mapping[str, RateCurve]

_BOUNDED = (Result, Information)


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    return optional_import("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[
        1
    ]


def convergence(result: Result, ax: Any = None) -> Any:
    """The gap against the iterations on a logarithmic scale, under the two bounds themselves."""
    ax = _axes(ax)
    steps, lower, upper = np.array([(h.iteration, h.lower, h.upper) for h in result.history]).T
    gaps, marker = np.maximum(upper - lower, 1e-17), "o" if len(steps) < 40 else None
    ax.step(steps, gaps, where="post", marker=marker, markersize=4, label="gap")
    for values, name, style in ((upper, "upper bound", "--"), (lower, "lower bound", ":")):
        ax.step(steps, values, where="post", color="0.4", linestyle=style, linewidth=1, label=name)
    if np.isfinite(gaps).any():
        ax.set_yscale("log", nonpositive="mask")
    if steps[-1] > 200:
        ax.set_xscale("symlog", linthresh=1)
        ax.set_xlim(left=steps[0])
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="iteration", ylabel=result.unit)
    ax.legend(title=f"final gap {result.gap:.1e}")
    return ax


@default_float_errors
def output(result: Result, ax: Any = None) -> Any:
    """The output distribution that the result's input gives: probabilities, or a density."""
    ax, y, masses = _axes(ax), result.output.points, result.output.probabilities
    if np.iscomplexobj(y):
        return _output_in_plane(result, ax)
    reached = np.cumsum(masses)
    tail = 1e-3 * masses.sum()  # The same at both ends, so that a symmetric output looks it.
    shown = np.flatnonzero((reached > tail) & (reached - masses < masses.sum() - tail))
    if result.witness.mixture is None or not len(result.witness.mixture.points):
        shown = np.arange(len(y)) if len(y) <= MOST_LABELS else shown
        if len(shown) <= 200:
            ax.bar(y[shown], masses[shown], color="C2")
        else:
            ax.fill_between(y[shown], masses[shown], step="mid", color="C2", linewidth=0)
        ax.locator_params(axis="x", integer=True)
        name_ticks(ax.xaxis, result.output.labels if len(shown) == len(y) else None)
        ax.set(xlabel="output", ylabel="probability")
        return ax
    assert result.formula is not None
    low, high = (y[shown[0]], y[shown[-1]]) if len(shown) else (0, 1)
    grid, used = np.union1d(np.linspace(low, high, 600), y[shown]), result.input.probabilities > 0
    log = evaluated(roots_of(result.formula)[:1], result.input.points[used, None], grid)[0]
    parts = result.input.probabilities[used, None] * np.exp(log)
    for i, part in enumerate(parts if len(parts) <= 40 else ()):
        ax.plot(grid, part, color="C1", linewidth=0.7, label=None if i else "from each mass point")
    ax.plot(grid, parts.sum(axis=0), color="C2", label="density")
    ax.set(xlabel="output", ylabel="density", ylim=(0, 1.25 * np.nanmax(parts.sum(axis=0))))
    ax.legend(loc="upper center", ncols=2, frameon=False)
    return ax


def _output_in_plane(result: Result, ax: Any) -> Any:
    points, sigma = result.input.points, float(result.channel.sigma)  # type: ignore[attr-defined]
    reach = max(np.abs(points.real).max(), np.abs(points.imag).max()) + 3 * sigma
    line = np.linspace(-reach, reach, 400)
    width = max(sigma, line[1] - line[0])  # Noise that is narrower than a pixel would vanish.
    across, up = (
        np.exp(-(((line - part[:, None]) / width) ** 2) / 2) for part in (points.real, points.imag)
    )
    density = (up.T * result.input.probabilities) @ across / (2 * math.pi * width**2)
    image = ax.imshow(density, origin="lower", extent=(-reach, reach) * 2, cmap="Greens", vmin=0)
    ax.figure.colorbar(image, ax=ax, label="output density")
    ax.set(xlabel="real part", ylabel="imaginary part")
    return ax


def constellation(result: Result, ax: Any = None) -> Any:
    """The input points in the plane, each with an area in proportion to its probability."""
    ax, points, masses = _axes(ax), result.input.points + 0j, result.input.probabilities
    largest = min(400.0, 24_000 / len(points))
    ax.scatter(points.real, points.imag, s=largest * masses / masses.max(), color="C1", linewidth=0)
    ax.plot(points.real, points.imag, ".", color="0.2", markersize=1)
    ax.set(
        xlabel="real part", ylabel="imaginary part", aspect="equal" if points.imag.any() else "auto"
    )
    ax.set_title(f"area by probability, up to {masses.max():.3g}", fontsize="medium")
    ax.margins(0.1)
    return ax


@default_float_errors
def score(result: Result, ax: Any = None) -> Any:
    """The input distribution under its score, which shows why that input is optimal.

    The score of ``x`` is its divergence from the output distribution, less the penalty for cost.
    An input is optimal when the score never passes the capacity, and meets it where there is mass.
    """
    ax = _axes(ax)
    problem = problem_of(statement_of(result.channel, result.constraints), FloatArithmetic())
    with precision(BITS):
        goal = Goal(MINUS_INFINITY, arb(1e-7))
        x, scores = approach_to(problem).scores(problem, result.witness, goal)
    continuous, by_index = isinstance(result.channel.inputs, Interval), x.dtype.kind == "i"
    level = result.upper if math.isfinite(result.upper) else result.lower
    scores = scores / NATS_PER_UNIT[result.unit]
    ax.axhline(level, color="0.4", linestyle="--", linewidth=1, label="upper bound")
    style = (
        {"linestyle": "-"}
        if continuous
        else {"linestyle": "", "marker": ".", "markersize": 8 if len(x) < 200 else 2}
    )
    ax.plot(x, scores, color="C0", label="score", **style)
    # The scores take the upper part of the picture, and the masses a band below them.
    depth = min(level - scores.min(), 2 * level) or 1.0
    depth = max(depth, 1e-6 if continuous else level / 50)
    ax.set_ylim(level - 1.75 * depth, level + 0.3 * depth)
    ax.set_yticks([y for y in ax.get_yticks() if -1.05 <= (y - level) / depth <= 0.3])
    ax.set(
        xlabel="point" if np.iscomplexobj(result.input.points) else "input",
        ylabel=f"score ({result.unit})",
    )
    used = result.input.probabilities > 1e-9
    points = (x if by_index else result.input.points)[used]
    masses = result.input.probabilities[used]
    heights, band = 0.3 * masses / masses.max(), ax.get_xaxis_transform()
    ax.vlines(points, 0, heights, color="C1", transform=band)
    ax.plot(
        points, heights, "o", color="C1", markersize=4, transform=band, label="input probability"
    )
    for point, mass, height in (
        zip(points, masses, heights, strict=True) if len(points) <= 12 else ()
    ):
        above = {"xycoords": band, "xytext": (0, 4), "textcoords": "offset points"}
        ax.annotate(f"{mass:.3f}", (point, height), ha="center", fontsize="small", **above)
    if by_index:
        ax.locator_params(axis="x", integer=True)
    name_ticks(ax.xaxis, result.input.labels)
    tight = {"fontsize": "small", "handlelength": 1.5, "handletextpad": 0.5, "columnspacing": 1.2}
    ax.legend(loc="upper center", ncols=3, frameon=False, **tight)
    return ax


def curve(
    values: Iterable[float],
    results: Iterable[Any],
    ax: Any = None,
    *,
    label: str | None = None,
    xlabel: str = "parameter",
) -> Any:
    """Capacities, or the rates from :func:`~channelkit.mutual_information`, against a parameter.

    They are drawn as a band, in which a :class:`~channelkit.Failure` leaves a hole.
    """
    x, found = np.array(list(values), dtype=float), list(results)
    if len(x) != len(found):
        raise ChannelError(f"There are {len(x)} values for {len(found)} results.")
    units = {r.unit for r in found if isinstance(r, _BOUNDED)}
    if len(units) > 1:
        raise ChannelError("The results are in different units.")
    bounds = [(r.lower, r.upper) if isinstance(r, _BOUNDED) else (np.nan, np.nan) for r in found]
    lower, upper = np.reshape(bounds, (-1, 2)).T
    ax = _axes(ax)
    (line,) = ax.plot(x, lower, marker="o", markersize=3, linewidth=1.2, label=label)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.3, linewidth=0)
    has_rates = ax.get_ylabel().startswith("rate") or any(isinstance(r, Information) for r in found)
    name = "rate" if has_rates else "capacity"
    ax.set(xlabel=xlabel, ylabel=f"{name} ({units.pop()})" if units else name)
    return ax


def rates(curves: Curves, ax: "Axes | None" = None) -> "Axes":
    """Rates from :func:`~channelkit.rate_curve` against the SNR, under Shannon's limit.

    ``curves`` is one curve, several, or a mapping from a name for the legend to each.
    """
    named, unit = _named_curves(curves)
    axes, every_snr = _axes(ax), np.concatenate([each.snr_db for _, each in named])
    snr_db = np.linspace(every_snr.min(), every_snr.max(), 200)
    kinds = list(dict.fromkeys((each.dimensions, each.fading) for _, each in named))
    is_one_dimension = len({dimensions for dimensions, _ in kinds}) == 1
    kinds.sort(key=lambda kind: (kind[1] is not None, -kind[0]))
    for (dimensions, fading), style in zip(kinds, itertools.cycle(["-", ":", "-."])):
        words = {1: ", real", 2: ", complex"}.get(dimensions, f", {dimensions}-D")
        label = "Shannon's limit" + ("" if is_one_dimension else words) + _in_fading(fading)
        limit = _shannon(snr_db, dimensions, fading, unit)
        axes.plot(snr_db, limit, style, color="black", linewidth=1, label=label)
    for name, each in named:
        order = np.argsort(each.snr_db)
        axes.plot(each.snr_db[order], each.lower[order], label=name, **_curve_style(each))
    top = max(each.upper.max() for _, each in named)
    axes.set(xlabel="SNR (dB)", ylabel=f"rate ({unit})", ylim=(0, 1.2 * top or 1))
    axes.legend(frameon=False)
    return axes


def shannon_gap(curves: Curves, ax: "Axes | None" = None) -> "Axes":
    """How many dB more than Shannon's limit each of the curves needs, against the rate.

    The gap grows without bound as a constellation runs out of points, so the picture follows each
    curve only to 3 dB above its least gap. In fading, the limit is that of the same fading.
    ``curves`` is as for :func:`rates`.
    """
    named, unit = _named_curves(curves)
    axes, top = _axes(ax), 0.0
    for name, each in named:
        order = np.argsort(each.snr_db)
        # A rate that is known to less than three digits would put a visible error into its gap.
        order = order[each.lower[order] > 1000 * each.gap[order]]
        nats = each.lower[order] * NATS_PER_UNIT[unit]
        gaps = each.snr_db[order] - _shannon_snr_db(nats, each)
        axes.plot(each.lower[order], gaps, label=name, **_curve_style(each))
        if len(gaps):
            top = max(top, min(gaps.min() + 3, 1.1 * gaps.max()))
    axes.set(xlabel=f"rate ({unit})", ylabel="gap to Shannon's limit (dB)", ylim=(0, top or 1))
    axes.legend(frameon=False)
    return axes


def _shannon(snr_db: Vector, dimensions: int, fading: Fading | None, unit: str) -> Vector:
    """The rate of a Gaussian input, as closely as a picture needs it."""
    if fading is None:
        return dimensions / 2 * np.log1p(10 ** (snr_db / 10)) / NATS_PER_UNIT[unit]
    return dimensions * rate_curve("real-gaussian", snr_db, fading=fading, unit=unit).upper


def _shannon_snr_db(nats: Vector, curve: RateCurve) -> Vector:
    """The SNRs at which a Gaussian input carries these rates of the curve."""
    unfaded = 10 * np.log10(np.expm1(2 * nats / curve.dimensions))
    if curve.fading is None or not len(nats):
        return np.asarray(unfaded)
    # The loss to fading changes slowly with the rate, so it can be interpolated.
    least = unfaded.min() - 10 * math.log10(curve.fading.mean)
    snr_db = np.linspace(max(least - 1, -2000), curve.snr_db.max(), 200)
    reached = 10 * np.log10(np.expm1(2 * _shannon(snr_db, 1, curve.fading, "nats")))
    return np.asarray(unfaded + np.interp(unfaded, reached, snr_db - reached))


def _in_fading(fading: Fading | None) -> str:
    return "" if fading is None else f" in {fading}"


def _curve_style(drawn: RateCurve) -> dict[str, str]:
    return {"linestyle": "--" if drawn.bitwise else "-", "marker": "o" if len(drawn) == 1 else ""}


def _named_curves(curves: Curves) -> tuple[list[tuple[str, RateCurve]], str]:
    """Each curve after its name, and their one unit."""
    if isinstance(curves, Mapping):
        given = list(curves.values())
    else:
        given = list(curves) if isinstance(curves, Iterable) else [curves]
    if not given or not all(isinstance(each, RateCurve) and len(each) for each in given):
        raise ChannelError("Give one or more results of ck.rate_curve, each with at least one SNR.")
    if len({each.unit for each in given}) > 1:
        raise ChannelError("The curves are in different units.")
    names = [kind_of_rate(each.bitwise) + _in_fading(each.fading) for each in given]
    if isinstance(curves, Mapping):
        names = list(map(str, curves))
    elif len(set(names)) < len(names):
        names = [f"{name} {i + 1}" for i, name in enumerate(names)]
    return list(zip(names, given, strict=True)), given[0].unit
