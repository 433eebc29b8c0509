""":func:`leak_test`, which turns measurements into the p-value of a permutation test."""

import warnings
from typing import NamedTuple

import attrs
import numpy as np

from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import whole_number
from channelkit.errors import SamplingWarning
from channelkit.estimation.columns import OutputColumn, Scale
from channelkit.estimation.diagnostics import (
    has_only_single_labels,
    on_inputs,
    on_single_labels,
    on_single_samples,
)
from channelkit.estimation.leaks.arrangements import shuffler_for
from channelkit.estimation.leaks.result import LeakTest
from channelkit.estimation.leaks.statistics import Finding, calibrated, statistics
from channelkit.estimation.leaks.views import views_of
from channelkit.estimation.measurements import Measurements, measured
from channelkit.estimation.tally import Index, Tally

MOST_SHUFFLES = 10**6

_EXCHANGEABLE = (
    "The test takes it that, without a leak, any output could as well have come from any other"
    " sample{}. That holds for independent samples, and for inputs that were sent in random order."
)
_NO_BLOCK = (
    "No block holds two different inputs, so the test has nothing to compare, and its p-value of 1"
    " says nothing. A block is a round in which several inputs were measured."
)


class _Run(NamedTuple):
    shuffles: int
    seed: int
    progress: bool | None


def leak_test(
    x: object,
    y: object = None,
    blocks: object = None,
    shuffles: int = 999,
    seed: int = 0,
    *,
    ordered: bool = False,
    keep_missing: bool = False,
    progress: bool | None = None,
) -> LeakTest:
    """Test whether the outputs depend on the input, by comparing the data with shuffles of them.

    The level holds at any sample size. The test notices a shift, a change of spread, a change of
    shape, and an input that holds the few largest or smallest values, in any one column. A large
    p-value does not show that there is no leak: :func:`estimate` bounds how large one can be.

    Args:
        x: The input of each sample, as any labels. Or, without ``y``, a path or a channel of
            counts, as for :func:`estimate`.
        y: The output of each sample: a label, a number, or a row of them.
        blocks: A label for each sample, such as the round in which it was measured. Samples are
            then compared only within their block, so drift between the blocks does no harm.
        shuffles: How many shuffles to draw. The least p-value is ``1 / (shuffles + 1)``.
        seed: Decides the shuffles.
        ordered: Whether the columns of a table of counts stand in an order that was fixed before
            the samples were seen.
        keep_missing: Count ``None``, NaN, an infinite value and the like as outputs of their own.
        progress: Whether to show a progress bar. By default long work has one on a terminal.

    Raises:
        ChannelError: The samples or an option is not valid.

    Warns:
        SamplingWarning: The samples give the test nothing to compare, or look wrongly prepared.

    >>> import channelkit as ck
    >>> test = ck.leak_test([0, 1] * 20, [k + 30 * (k % 2) for k in range(40)])
    >>> test.p_value, test.difference
    (0.001, 'shift')
    """
    shuffles = whole_number(shuffles, "shuffles", most=MOST_SHUFFLES)
    seed = whole_number(seed, "seed", least=0)
    data = measured(x, y, blocks=blocks, ordered=ordered, keep_missing=keep_missing)
    test = leak_test_of(data, shuffles, seed, progress)
    for text in test.warnings:
        warnings.warn(text, SamplingWarning, stacklevel=2)
    return test


@default_float_errors
def leak_test_of(
    data: Measurements, shuffles: int, seed: int, progress: bool | None = None
) -> LeakTest:
    """The test, with its warnings kept and not raised."""
    tally, blocks = data.tally, data.blocks
    assumptions = [_EXCHANGEABLE.format("" if blocks is None else " of its block")]
    remarks = [*data.warnings, *on_inputs(data), *on_single_labels(data)]
    if blocks is not None:
        tally, blocks = _in_mixed_blocks(tally, blocks)
        if alone := data.tally.sizes.sum() - tally.sizes.sum():
            assumptions.append(
                f"The test leaves out the samples whose block has only one input: {alone:,.0f}."
            )
    if len(tally):
        finding, samples = _cautious_finding(
            tally, data.columns, blocks, _Run(shuffles, seed, progress)
        )
    else:
        finding, samples = Finding(1.0, None, None), 0
        remarks.append(_NO_BLOCK)
    if samples < tally.sizes.sum():
        assumptions.append(
            f"The samples are too many to shuffle, so the test uses {samples:,} of them, chosen at"
            " random."
        )
    column = None if finding.column is None else data.columns[finding.column]
    return LeakTest(
        p_value=finding.p_value,
        column=None if column is None else column.key,
        difference=finding.difference,
        shuffles=shuffles,
        samples=samples,
        blocks=None if blocks is None else int(blocks.max(initial=-1)) + 1,
        assumptions=(*assumptions, *data.assumptions),
        warnings=tuple(remarks),
        place=column.name if column is not None and len(data.columns) > 1 else "",
        detail=finding.detail,
        obstacle=_obstacle(data) if len(tally) else "no block holds two different inputs",
    )


def _obstacle(data: Measurements) -> str:
    """Why the test can see nothing in these samples, if that is so."""
    if on_single_samples(data):
        return "hardly any input occurs twice"
    varying = [j for j in range(len(data.columns)) if np.ptp(data.tally.y[:, j]) > 0]
    if varying and all(has_only_single_labels(data, j) for j in varying):
        return "most outputs are labels that occur once"
    return ""


def _in_mixed_blocks(tally: Tally, blocks: Index) -> tuple[Tally, Index]:
    """The lines whose block has several inputs, and those blocks, numbered anew."""
    some_input = np.empty(blocks.max() + 1, dtype=np.intp)
    some_input[blocks] = tally.x
    mixed = np.bincount(blocks, tally.x != some_input[blocks]) > 0
    kept = np.flatnonzero(mixed[blocks])
    return tally.lines(kept), (np.cumsum(mixed) - 1)[blocks[kept]]


def _cautious_finding(
    tally: Tally, columns: tuple[OutputColumn, ...], blocks: Index | None, run: _Run
) -> tuple[Finding, int]:
    """The finding and its number of samples, under either reading of numbers that may be codes.

    Whether numbers look like codes depends on the inputs, so a shuffle could change that choice.
    The larger of the two p-values is valid whichever reading is right.
    """
    readings = [columns]
    if any(column.taken_for_codes for column in columns):
        as_numbers = (
            attrs.evolve(column, kind=Scale.INTEGERS, labels=None, coding=None)
            if column.taken_for_codes
            else column
            for column in columns
        )
        readings.append(tuple(as_numbers))
    found = [_finding(tally, reading, blocks, run) for reading in readings]
    return max(found, key=lambda pair: pair[0].p_value)


def _finding(
    tally: Tally, columns: tuple[OutputColumn, ...], blocks: Index | None, run: _Run
) -> tuple[Finding, int]:
    preparing, shuffling = np.random.SeedSequence(run.seed).spawn(2)
    rng = np.random.default_rng(preparing)
    views = [view for view in views_of(tally, columns, blocks, rng) if view.features]
    if blocks is None:
        blocks = np.zeros(len(tally), dtype=np.intp)
    shuffler, samples = shuffler_for(tally, blocks, views, rng)
    found = statistics(views, shuffler, run.shuffles, shuffling, run.progress)
    return calibrated(found, run.shuffles), samples
