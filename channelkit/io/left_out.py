"""Accounting for the samples of a file that were left out, which an estimate must report.

They are the samples with a missing output, and those of inputs with too few samples. If the inputs
lose their outputs at different rates, that is itself a leak, and gets a warning.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.tables.samples import encode
from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.io.options import Losses, Options, Report, some_of

_FALSE_ALARMS = 0.01
_ENOUGH_EXPECTED = 5


class Trimmed(MatrixDMC):
    """An empirical channel that remembers what was left out of its samples."""

    def __init__(self, channel: MatrixDMC, losses: Losses) -> None:
        vars(self).update(vars(channel))
        self.losses = losses


def note_lost_outputs(
    inputs: NDArray[Any], counts: Vector | None, lost: NDArray[np.bool_], report: Report
) -> None:
    """Say how many samples had no output, and warn if that depends on the input.

    Args:
        inputs: The input of each line, whether or not it is dropped.
        counts: How many samples each line stands for, if not one.
        lost: Which lines are dropped.
    """
    labels, codes = encode(inputs, "input")
    weights = np.ones(len(codes)) if counts is None else counts
    sent = np.bincount(codes, weights).astype(float)
    dropped = np.bincount(codes, weights * lost).astype(float)
    if not dropped.any():
        return
    used = np.flatnonzero(sent)
    labels, sent, dropped = [labels[x] for x in used], sent[used], dropped[used]

    def loss_of(x: np.intp) -> str:
        return f"input {shorten(repr(labels[x]))} lost {dropped[x]:,.15g} of {sent[x]:,.15g}"

    order = np.argsort(dropped / sent, kind="stable")
    extremes = loss_of(order[-1])
    if len(order) > 1:
        extremes += f", and {loss_of(order[0])}"
    report.losses.assumptions.append(
        f"Of {sent.sum():,.15g} samples, {dropped.sum():,.15g} had a missing output and"
        f" {'was' if dropped.sum() == 1 else 'were'} dropped (at the extremes, {extremes}). The"
        " interval is for the samples that have an output, and does not cover a leak through which"
        " ones are missing."
    )
    vanished = [labels[x] for x in np.flatnonzero(dropped == sent)]
    if not (vanished or _chance_of_such_shares(dropped, sent) < _FALSE_ALARMS):
        return
    text = f"The share of dropped samples differs between the inputs: {extremes}."
    if np.count_nonzero(dropped) == 1:
        text += " Only one input lost samples."
    if vanished:
        text += f" No sample is left of {some_of(vanished)}."
    report.losses.warnings.append(
        f"{text} That is itself a leak, which the result leaves out; say --keep-missing"
        " (keep_missing=True) to count a missing output as an output of its own."
    )


def _chance_of_such_shares(dropped: Vector, sent: Vector) -> float:
    """A p-value for the claim that every input loses its samples at the same rate."""
    from scipy.special import betainc, chdtrc

    rarer = dropped if 2 * dropped.sum() <= sent.sum() else sent - dropped
    total, shares = rarer.sum(), sent / sent.sum()
    if len(sent) < 2 or total == 0:
        return 1.0
    expected = total * shares
    if expected.min() >= _ENOUGH_EXPECTED:
        pearson = np.sum((rarer - expected) ** 2 / expected) / (1 - total / sent.sum())
        return float(chdtrc(len(sent) - 1, pearson))
    # With few of them, each input's part of the total gets both of its binomial tails.
    others = total - rarer
    so_many = betainc(rarer[rarer > 0], others[rarer > 0] + 1, shares[rarer > 0])
    so_few = betainc(others[others > 0], rarer[others > 0] + 1, 1 - shares[others > 0])
    tails = np.concatenate([so_many, so_few])
    # With two inputs, too many for one is the same event as too few for the other.
    return float(tails.min()) * (2 if len(sent) == 2 else 2 * len(sent))


def frequent_inputs(
    labels: Sequence[Any],
    totals: NDArray[Any],
    options: Options,
    report: Report,
    places: Sequence[str] | None = None,
) -> NDArray[np.bool_]:
    """Which inputs to keep, given how often each was sent. ``places`` says where each stands."""
    if options.min_samples is None:
        for i in np.flatnonzero(totals == 0)[:1]:
            place = f"in {places[i]}" if places else f"of the input {labels[i]!r}"
            raise ChannelError(
                f"All counts {place} are 0, so that input has no distribution; say --min-samples 1"
                " to leave out inputs that were never sent."
            )
        return np.ones(len(totals), dtype=bool)
    rare = (totals >= 0) & (totals < options.min_samples)  # A negative count is a fault.
    if rare.all():
        raise ChannelError(f"No input has {options.min_samples:,} samples; lower --min-samples.")
    names = [labels[i] for i in np.flatnonzero(rare).tolist()]
    report.add(
        f"dropped {len(names):,} rare input{'s' * (len(names) != 1)}"
        + f" ({some_of(names)}) with {totals[rare].sum():,.15g} of the samples" * bool(names)
    )
    if totals[rare].any():
        report.losses.assumptions.append(
            f"Inputs with fewer than {options.min_samples:,} samples were dropped, and are not"
            f" covered: {some_of(names)}."
        )
    return ~rare
