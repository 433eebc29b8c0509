""":func:`estimate`, which turns measurements into a confidence interval for the capacity.

This file prepares the samples, chooses the method for each bound, and puts the result together.
Each of the two bounds may miss with half of the probability ``1 - confidence``.
"""

import math
import numbers
import warnings
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import count_field
from channelkit.constraints import AverageCost, Constraints, as_constraints
from channelkit.errors import ChannelError, SamplingWarning
from channelkit.estimation import binary
from channelkit.estimation.betting import Budgets
from channelkit.estimation.bins import binned, coarse
from channelkit.estimation.diagnostics import on_inputs, on_resolution, order_remarks
from channelkit.estimation.histogram import histogram
from channelkit.estimation.learners import Classifier
from channelkit.estimation.lower import Decoded, decode
from channelkit.estimation.measurements import Measurements, measured
from channelkit.estimation.numbering import Renumbering
from channelkit.estimation.result import Estimate
from channelkit.estimation.selection import Selecting
from channelkit.estimation.upper import empirical, permutation_test, tolerance, upper_bound
from channelkit.proof.units import NATS_PER_UNIT, checked_unit
from channelkit.search.outcome import Distribution
from channelkit.solving.result import Result
from channelkit.solving.sampling_warnings import corrected_capacity

_INDEPENDENT = (
    "The outputs of each input are taken to be independent draws from one distribution, and only"
    " the inputs that were sent are covered."
)
_TRIVIAL = (
    "The upper bound is only what the inputs could carry without noise, since real outputs may"
    " differ in detail too fine for any number of samples; give bins for a bound on binned outputs."
    " The empirical capacity is that of coarse bins."
)
_UNTRAINED = "The decoder is taken to know no samples beforehand, and to judge each output alone."


def _confidence(value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise ChannelError(f"confidence must lie between 0 and 1, as 0.95 does, not {value!r}.")
    return float(value)


def _executor(value: Any) -> Executor | None:
    if value is not None and not hasattr(value, "map"):
        raise ChannelError(f"executor must be a concurrent.futures.Executor, not {value!r}.")
    return value


@attrs.frozen(kw_only=True, eq=False)
class Settings:
    """The keywords of :func:`estimate`, checked."""

    constraints: tuple[AverageCost, ...] = attrs.field(converter=as_constraints)
    confidence: float = attrs.field(converter=_confidence)
    seed: int = count_field("seed", least=0)
    shuffles: int = count_field("shuffles", least=0, most=10**7)
    bins: Any
    unit: str = attrs.field(converter=checked_unit)
    decoder: Any = None
    executor: Executor | None = attrs.field(default=None, converter=_executor)
    progress: bool | None = None


def estimate(
    x: Any,
    y: Any = None,
    constraints: Constraints = (),
    *,
    confidence: float = 0.95,
    seed: int = 0,
    shuffles: int = 0,
    bins: Any = None,
    ordered: bool = False,
    keep_missing: bool = False,
    decoder: Any = None,
    unit: str = "bits",
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """A confidence interval for the capacity of the channel that gave these samples.

    It holds at any sample size if each input's outputs are independent draws from one
    distribution. Few samples make it wide. To learn only whether there is a leak,
    :func:`leak_test` needs far fewer.

    Args:
        x: The input of each sample, as any labels. Or, without ``y``: the path of a log with two
            columns, or a channel from :meth:`MatrixDMC.from_counts`,
            :meth:`MatrixDMC.from_samples` or :func:`read_channel`.
        y: The output of each sample: a label, an integer, a real number, or a row of them. A data
            frame or a mapping gives one column for each of its names.
        constraints: Any number of :class:`AverageCost`. A vector follows the sorted inputs.
        confidence: The least probability that the interval contains the capacity.
        seed: Decides how the samples are split into parts, and shuffled.
        shuffles: How often to shuffle the outputs, for a p-value and a noise floor.
        bins: For numeric outputs: rising edges, a list of them for each numeric column, or a
            number of bins. The upper bound is then for the binned outputs. Without bins, real
            outputs get the trivial one.
        ordered: Whether the columns of a table of counts stand in an order that was fixed before
            the samples were seen, as the bins of a histogram do. Without it, only numbers in their
            labels give them an order.
        keep_missing: Count ``None``, NaN, an infinite value and the like as outputs of their own.
            Without it they are an error.
        decoder: A classifier with ``fit`` and ``predict_proba`` or ``predict``, in place of the
            built-in ones. Fresh copies of it are fitted, so no part of it may be frozen or prefit.
            A poor one only lowers ``lower``.
        unit: ``"bits"`` or ``"nats"``.
        executor: Any ``concurrent.futures.Executor``, for the shuffles.
        progress: Whether to show progress bars. By default long work has one on a terminal.

    Raises:
        ChannelError: The samples, a cost or an option is not valid.
        InfeasibleError: No input meets the budgets.

    Warns:
        SamplingWarning: The order of the samples shows drift or serial dependence, the inputs lost
            different shares of their samples, the outputs seem to be numbered as they appeared,
            hardly any input occurs twice, the inputs and the outputs seem to be swapped, or the
            decoder failed on the smallest parts of the samples.

    >>> import channelkit as ck
    >>> found = ck.estimate(ck.MatrixDMC.from_counts([[900, 100], [100, 900]]))
    >>> found.leak_shown, found.lower < 0.531 < found.upper, round(found.value, 1)
    (True, True, 0.5)
    """
    settings = Settings(
        constraints=constraints,
        confidence=confidence,
        seed=seed,
        shuffles=shuffles,
        bins=bins,
        decoder=decoder,
        unit=unit,
        executor=executor,
        progress=progress,
    )
    data = measured(x, y, ordered=ordered, keep_missing=keep_missing, binned=bins is not None)
    found = estimate_of(data, settings)
    for text in found.warnings:
        warnings.warn(text, SamplingWarning, stacklevel=2)
    return found


@default_float_errors
def estimate_of(data: Measurements, settings: Settings) -> Estimate:
    """The estimate, with its warnings kept and not raised."""
    splitting, shuffling = np.random.SeedSequence(settings.seed).spawn(2)
    rng, inputs = np.random.default_rng(splitting), data.tally.inputs
    budgets = Budgets(settings.constraints, inputs, data.input_labels)
    samples = data.tally.sizes
    remarks = [*data.warnings, *on_inputs(data), *order_remarks(data)]
    assumptions = [_INDEPENDENT, *data.assumptions]
    is_binned = False
    if settings.bins is not None:
        given, (data, note) = data, binned(data, settings.bins, rng)
        is_binned = data is not given
        assumptions.append(note)
    assumptions += [_TRIVIAL, *on_resolution(data)] if data.real else []
    tally = data.tally.by_output() if data.real else data.tally.merged()
    data = attrs.evolve(data, tally=tally, in_order=False, blocks=None)
    classifier = None
    if settings.decoder is not None:
        classifier = Classifier(settings.decoder, data)
        assumptions.append(_UNTRAINED)
    table = (coarse(data) if data.real else data.tally).table()
    observed = empirical(table, budgets.constraints, tolerance(samples.max()))
    delta = (1 - settings.confidence) / 2
    decoded, upper = _bounds(data, observed, classifier, budgets, delta, rng, settings.progress)
    remarks += classifier.remarks() if classifier else []
    if not data.real and (value := corrected_capacity(observed)) is not None:
        decoded = attrs.evolve(decoded, value=value, p=None)  # This uses all the samples alike.

    p_value, floor, shuffled, size = None, None, np.empty(0), NATS_PER_UNIT[settings.unit]
    if settings.shuffles:
        seeds = shuffling.spawn(settings.shuffles)
        p_value, shuffled = permutation_test(
            table, budgets.constraints, seeds, settings.executor, settings.progress
        )
        floor = float(np.quantile(shuffled, settings.confidence, method="higher")) / size
    # Bounds cross only when one has missed, and swapping them makes neither miss more often.
    lower, upper = sorted([decoded.lower, min(upper, budgets.most_entropy())])
    p = observed.input.probabilities if decoded.p is None else decoded.p
    return Estimate(
        lower=lower / size,
        upper=upper / size,
        value=float(np.clip(decoded.value, lower, upper)) / size,
        unit=settings.unit,
        confidence=settings.confidence,
        input=Distribution(np.arange(inputs), p, data.input_labels),
        samples=samples.astype(np.int64),
        empirical=observed.lower / size,
        decoder=decoded.decoder,
        p_value=p_value,
        noise_floor=floor,
        shuffled=shuffled / size,
        assumptions=tuple(assumptions),
        warnings=tuple(remarks),
        histogram=histogram(data),
        is_binned=is_binned,
    )


def _bounds(
    data: Measurements,
    observed: Result,
    classifier: Classifier | None,
    budgets: Budgets,
    delta: float,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Decoded, float]:
    """The lower and the upper bound in nats, each of which misses with a chance of ``delta``."""
    tally, fewest = data.tally, data.tally.sizes.min()
    learner = Renumbering(classifier or Selecting(data.columns, tally.sizes), data.columns)
    if data.real:
        return decode(tally, learner, budgets, delta, rng, progress), math.inf
    if tally.inputs == 2 and fewest >= binary.FEWEST_SAMPLES and not (budgets or classifier):
        # The samples that choose the method take no part in its bounds.
        pilot, tally = tally.split(fewest**-0.5, rng)
        if (usual := binary.usual_outputs(pilot)) is not None:
            lower, upper = binary.binary_bounds(tally, usual, delta)
            return Decoded(lower, observed.lower, None, "each input's usual output"), upper
        observed = empirical(tally.table(), (), tolerance(fewest))
    upper = upper_bound(tally.table(), tally.sizes, observed, budgets.constraints, delta)
    return decode(tally, learner, budgets, delta, rng, progress), upper
