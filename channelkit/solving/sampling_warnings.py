"""Noticing that the capacity of an empirical channel says more about the samples than about it."""

import math

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.common.arrays import Vector
from channelkit.formula.exact import shorten
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.solving.result import Result
from channelkit.statement.matrices.rows import DenseRows

_LARGE_PART = 0.1
_FEW_SAMPLES = 10
_MOST_NAMED = 5
_MOST_ROWS = 256
_ADVICE = "For a confidence interval on the true capacity use ck.estimate, or channelkit estimate."


def sampling_remarks(result: Result) -> list[str]:
    """Reasons to distrust a result from counts or samples. For any other there are none."""
    channel = result.channel
    if not isinstance(channel, MatrixDMC):
        return []
    entries, nats = entries_of(channel), result.lower * NATS_PER_UNIT[result.unit]
    # Only true counts are judged: rows that were merely rescaled have no note, or are not whole
    # numbers. A capacity of 0 cannot be an overestimate.
    if not (entries.counts and entries.notes and nats > 1e-9):
        return []
    rows, p = entries.rows, result.input.probabilities
    used = _used(p)
    if any(np.any(rows.stored(x)[1] % 1) for x in used[:_MOST_ROWS]):
        return []
    remarks = [
        _seen_once(rows) or _large_bias(result, _bias(rows, p)),
        _rare_inputs(channel, p, used[rows.sums[used] < _FEW_SAMPLES]),
    ]
    found = [remark for remark in remarks if remark]
    return [*found[:-1], f"{found[-1]} {_ADVICE}"] if found else []


def corrected_capacity(result: Result) -> float | None:
    """A result from counts less its bias, in nats, if the samples suffice to know that bias."""
    assert isinstance(result.channel, MatrixDMC)
    rows, p = entries_of(result.channel).rows, result.input.probabilities
    nats, heaviest = result.lower * NATS_PER_UNIT[result.unit], _used(p)[:_MOST_ROWS]
    # Pairs that were seen once stand for those never seen, of which the correction knows nothing.
    once = sum(np.count_nonzero(rows.stored(x)[1] == 1) for x in heaviest)
    if rows.sums[heaviest].min() < _FEW_SAMPLES or once > 2 + 0.01 * rows.sums[heaviest].sum():
        return None
    bias = _bias(rows, p)
    return nats - bias if bias < _LARGE_PART * nats else None


def _used(p: Vector) -> NDArray[np.intp]:
    """The inputs that carry mass, the heaviest first."""
    used = np.flatnonzero(p >= 0.01 * p.max())
    return used[np.argsort(-p[used], kind="stable")]


def _seen_once(rows: DenseRows) -> str:
    totals = np.rint(rows.combine(rows.sums))
    once, seen = np.count_nonzero(totals == 1), np.count_nonzero(totals)
    if 2 * once <= seen or once < 0.01 * totals.sum():  # A thin tail of rare outputs is harmless.
        return ""
    return (
        f"{once:,} of the {seen:,} outputs were seen once, and each of those seems to reveal its"
        " input, whatever the true channel is."
    )


def _bias(rows: DenseRows, p: Vector) -> float:
    """Roughly what sampling adds to the capacity, in nats, judged from the heaviest inputs."""
    used = _used(p)
    heaviest = used[:_MOST_ROWS]
    q, excess = rows.combine(p), np.empty(len(heaviest))
    for i, x in enumerate(heaviest):
        columns, counts = rows.stored(x)
        row = counts / rows.sums[x]
        # The second derivative of the information, against the variance of each frequency.
        excess[i] = (1 - row) @ (1 - p[x] * row / q[columns]) / 2
    excess += math.log(len(p) / len(used))  # Among many inputs, the luckiest are the ones chosen.
    return float(np.average(excess / rows.sums[heaviest], weights=p[heaviest]))


def _large_bias(result: Result, bias: float) -> str:
    bias /= NATS_PER_UNIT[result.unit]
    if bias < _LARGE_PART * result.lower:
        return ""
    return (
        f"Sampling noise may be a large part of these {result.lower:.3g} {result.unit}, or all of"
        f" them: its bias is of the order of {min(bias, result.lower):.1g} {result.unit}."
    )


def _rare_inputs(channel: MatrixDMC, p: Vector, rare: NDArray[np.intp]) -> str:
    if p[rare].sum() < 0.05:
        return ""
    labels, sizes = channel.input_labels or range(len(p)), entries_of(channel).rows.sums
    named = rare[:_MOST_NAMED]
    names = ", ".join(f"{shorten(repr(labels[x]))} ({sizes[x]:.0f})" for x in named)
    more = f" and {len(rare) - len(named):,} more" if len(rare) > len(named) else ""
    return (
        f"Inputs with fewer than {_FEW_SAMPLES} samples carry {p[rare].sum():.0%} of the mass:"
        f" {names}{more}."
    )
