"""Pictures of results. They need matplotlib, which the ``plot`` extra installs.

Each function draws on the ``Axes`` that it is given, or on a new one, and returns it.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from channelkit.channels.alphabets import Interval
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.channels.rows import TINY
from channelkit.common.extras import optional_import
from channelkit.errors import ChannelError
from channelkit.finite.problem import FiniteProblem
from channelkit.formula.balls import precision
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.costs import matrix_costs
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.result import Result
from channelkit.search.quadratures import resolved

__all__ = ["convergence", "curve", "score"]


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    return optional_import("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[
        1
    ]


def convergence(result: Result, ax: Any = None) -> Any:
    """The lower and the upper bound against the iterations, with the capacity between them."""
    ax = _axes(ax)
    steps, lower, upper = np.array([(h.iteration, h.lower, h.upper) for h in result.history]).T
    marker = "o" if len(steps) < 40 else None
    ax.fill_between(steps, lower, upper, step="post", color="0.9")
    for values, name in ((upper, "upper bound"), (lower, "lower bound")):
        ax.step(steps, values, where="post", marker=marker, markersize=4, label=name)
    if steps[-1] > 200:
        ax.set_xscale("symlog", linthresh=1)
    else:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="iteration", ylabel=f"capacity ({result.unit})")
    ax.legend(title=f"final gap {result.gap:.1e}")
    return ax


def _scores(result: Result) -> tuple[Any, Any, bool]:
    """Inputs, their scores in nats, and whether the inputs form a continuum."""
    channel, witness = result.channel, result.witness
    q, continuous = witness.output_weights, False
    x: Any
    if isinstance(channel, MatrixDMC):
        x, excess = np.arange(channel.shape[0]), matrix_costs(channel, result.constraints).excess
        divergences = FiniteProblem(entries_of(channel).current(), excess).divergences(q)
    else:
        law, x = Law(channel), result.input.points
        if continuous := isinstance(law.inputs, Interval):
            (low, high), margin = law.float_ends(), np.ptp(x) / 2 or 1.0
            low, high = (
                e if math.isfinite(e) else x
                for e, x in ((low, x[0] - margin), (high, x[-1] + margin))
            )
            x = resolved(
                np.append(np.linspace(low, high, 600), x), lambda at: law.floats(at, len(q))
            )
        rows = law.floats(x, len(q))
        divergences = (rows * np.log(np.maximum(rows, TINY) / q)).sum(axis=1)
        with precision(64):
            excess = CostFunctions(law, result.constraints).table(law.exact_points(x)).excess
    return x, divergences - witness.multipliers @ excess + math.log(q.sum()), continuous


def score(result: Result, ax: Any = None) -> Any:
    """The input distribution under its score, which shows why that input is optimal.

    The score of ``x`` is its divergence from the output distribution, less the price of its cost.
    An input is optimal when the score never passes the capacity, and meets it where there is mass.
    """
    ax = _axes(ax)
    x, scores, continuous = _scores(result)
    scores = scores / NATS_PER_UNIT[result.unit]
    ax.axhline(result.upper, color="0.4", linestyle="--", linewidth=1, label="upper bound")
    style = (
        {"linestyle": "-"}
        if continuous
        else {"linestyle": "", "marker": ".", "markersize": 8 if len(x) < 200 else 2}
    )
    ax.plot(x, scores, color="C0", label="score", **style)
    # The scores take the upper part of the picture, and the masses a strip below them.
    depth = min(result.upper - scores.min(), 2 * result.upper) or 1.0
    depth = max(depth, 1e-6)
    ax.set_ylim(result.upper - 1.75 * depth, result.upper + 0.3 * depth)
    ax.set_yticks([y for y in ax.get_yticks() if -1.05 <= (y - result.upper) / depth <= 0.3])
    ax.set(xlabel="input", ylabel=f"score ({result.unit})")
    used = result.input.probabilities > 1e-9
    points, masses = result.input.points[used], result.input.probabilities[used]
    heights, strip = 0.3 * masses / masses.max(), ax.get_xaxis_transform()
    ax.vlines(points, 0, heights, color="C1", transform=strip)
    ax.plot(
        points, heights, "o", color="C1", markersize=4, transform=strip, label="input probability"
    )
    for point, mass, height in (
        zip(points, masses, heights, strict=True) if len(points) <= 12 else ()
    ):
        ax.text(
            point, height + 0.015, f"{mass:.3f}", transform=strip, ha="center", fontsize="small"
        )
    if result.input.labels is not None and len(x) <= 30:
        ax.set_xticks(x, list(map(str, result.input.labels)), parse_math=False, usetex=False)
    elif isinstance(result.channel, MatrixDMC):
        ax.locator_params(axis="x", integer=True)
    ax.legend(loc="upper center", ncols=3, frameon=False)
    return ax


def curve(
    values: Iterable[float],
    results: Iterable[Any],
    ax: Any = None,
    *,
    label: str | None = None,
    xlabel: str = "parameter",
) -> Any:
    """The capacity against a parameter, as a band. A :class:`Failure` leaves a hole in it."""
    x, found = np.array(list(values), dtype=float), list(results)
    if len(x) != len(found):
        raise ChannelError(f"There are {len(x)} values for {len(found)} results.")
    units = {r.unit for r in found if isinstance(r, Result)}
    if len(units) > 1:
        raise ChannelError("The results are in different units.")
    bounds = [(r.lower, r.upper) if isinstance(r, Result) else (np.nan, np.nan) for r in found]
    lower, upper = np.reshape(bounds, (-1, 2)).T
    ax = _axes(ax)
    (line,) = ax.plot(x, lower, marker="o", markersize=3, linewidth=1.2, label=label)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.3, linewidth=0)
    ax.set(xlabel=xlabel, ylabel=f"capacity ({units.pop()})" if units else "capacity")
    return ax
