"""Choosing the decoders and the bets of the lower confidence bound. All is in nats.

The samples are split at random into parts. Part after part, :func:`decode` fits decoders to the
earlier parts, lets :class:`Planner` choose a bet from their past gains, and settles that bet on
the new part. ``betting.py`` turns the winnings into the bound, and says why it holds. No choice may
use the outputs of the part that settles it; apart from that, a poor choice only lowers the bound.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.common.progress import with_progress
from channelkit.estimation.betting import (
    Bet,
    Budgets,
    Decoder,
    Trial,
    Winnings,
    gains,
    lower_bound,
    settle,
)
from channelkit.estimation.tally import Tally

# Where each part ends, as a share of the samples. The first two parts only train and compare
# decoders. Bets are settled on the other four.
_CUTS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
# The share of the wealth that joins at each bet. Any shares hold that are fixed beforehand.
_JOINING = (0.6, 0.2, 0.12, 0.08)
_SHRINKAGES = (1e-5, 1e-3, 0.01, 0.04, 0.12, 0.3, 0.55)
_USUAL_SHRINKAGE = 0.01
_MOST_RISKED = 0.8  # The most of the wealth that one sample can lose. The proof needs less than 1.
_MOST_STEPS = 24


class Learner(Protocol):
    """Makes decoders from samples.

    Attributes:
        lines: How many lines a decoder should be given at a time.
        overfits_little: Whether its decoders overfit so mildly that the point estimate may
            average their gains on training samples and on held-out ones.
    """

    lines: int
    overfits_little: bool

    def fit(self, samples: Tally, rng: np.random.Generator) -> Mapping[str, Decoder]:
        """Decoders by name."""


@attrs.frozen(eq=False)
class Decoded:
    """The lower bound, a point value, and the input distribution and decoder of the last bet."""

    lower: float
    value: float
    p: Vector | None
    decoder: str | None


def decode(
    tally: Tally,
    learner: Learner,
    budgets: Budgets,
    delta: float,
    rng: np.random.Generator,
    progress: bool | None = False,
) -> Decoded:
    """A lower bound that exceeds the capacity with a probability of at most ``delta``."""
    rounds, values, p, name = [Winnings()] * len(_CUTS), [], None, None
    trials: dict[str, list[Trial]] = {}
    cumulative = tally.nested_subsets(_CUTS, rng)
    seen = next(cumulative)
    for j, counts in enumerate(with_progress(cumulative, len(_CUTS) - 1, "fit", progress), start=1):
        past, held_out, seen = tally.part(seen), tally.part(counts - seen), counts
        if not (len(past) and len(held_out)):
            continue
        decoders = learner.fit(past, rng)
        if tried := [name for name in decoders if name in trials]:
            share = (_CUTS[j] - _CUTS[j - 1]) / (1 - _CUTS[1])
            planner = Planner(held_out.sizes, share, -math.log(delta), budgets)
            guess = planner.start if p is None else (p + planner.start) / 2
            best = max(tried, key=lambda name: merit(trials[name], guess))
            if (bet := planner.bet(trials[best])) is not None:
                rounds[j] = settle(bet, decoders[best], held_out, learner.lines)
                p, name = bet.p, best
                # To first order, a fit gains on its own samples what it loses on fresh ones.
                if _CUTS[j] > 1 / 2:
                    parts = (held_out, past) if learner.overfits_little else (held_out,)
                    values += [_mean_gains(bet, decoders[best], s, learner.lines) for s in parts]
        if _CUTS[j] < 1:
            some = held_out.thinned(learner.lines, rng)
            trials = {
                name: [*trials.get(name, [])[-1:], Trial(decoder, some)]
                for name, decoder in decoders.items()
            }
    lower = lower_bound(rounds[-len(_JOINING) :], _JOINING, delta)
    return Decoded(lower, float(np.mean(values, axis=0).max()) if values else lower, p, name)


def _mean_gains(bet: Bet, decoder: Decoder, samples: Tally, lines: int) -> Vector:
    """The mean gain at the bet's ``shrinkage``, and at a smaller one for a point estimate."""
    shares, means = bet.p / np.maximum(samples.sizes, 1), np.zeros(2)
    for piece in samples.pieces(lines):
        ratios, weights = Trial(decoder, piece).ratios(bet.p), piece.counts * shares[piece.x]
        means += [
            weights @ gains(ratios, shrinkage) for shrinkage in (bet.shrinkage, bet.shrinkage / 8)
        ]
    return means


@attrs.frozen(eq=False)
class _Record:
    """The mean and the variance of each input's gain, and how many samples they come from."""

    means: Vector
    variances: Vector
    sizes: Vector


def _record(
    trials: Sequence[Trial], ratios: Sequence[Vector], p: Vector, shrinkage: float
) -> _Record:
    sizes, sums, squares = np.zeros((3, len(p)))
    for trial, ratio in zip(trials, ratios, strict=True):
        gain = gains(ratio, shrinkage)
        sizes += trial.samples.sizes
        sums += trial.samples.sums(gain)
        squares += trial.samples.sums(gain * gain)
    # An input with few samples is taken to be like the others.
    total = max(float(p @ sizes), 1e-300)
    means = (sums + p @ sums / total) / (sizes + 1)
    scatter = np.maximum(squares - 2 * means * sums + sizes * means**2, 0)
    variances = (scatter + 4 * (p @ scatter) / total) / (sizes + 4)
    # The worst gain may well occur, though it has not yet.
    worst = np.minimum((means - math.log(shrinkage)) ** 2, 9 * means**2)
    variances += worst / (2 * sizes.sum() + 2)
    return _Record(means, variances + 1e-30, sizes)


def _record_at(trials: Sequence[Trial], p: Vector) -> _Record:
    return _record(trials, [trial.ratios(p) for trial in trials], p, _USUAL_SHRINKAGE)


def merit(trials: Sequence[Trial], p: Vector) -> float:
    """The mean gain so far, by which decoders are compared."""
    total = sum(
        p @ trial.samples.sums(gains(trial.ratios(p), _USUAL_SHRINKAGE)) for trial in trials
    )
    return float(total / max(sum(p @ trial.samples.sizes for trial in trials), 1e-300))


class Planner:
    """Chooses the bet on one part of the samples.

    Args:
        sizes: How many samples of each input the part has.
        share: The part's share of all the samples on which bets are settled.
        surprise: The log of the factor by which the wealth has to grow.
    """

    def __init__(self, sizes: Vector, share: float, surprise: float, budgets: Budgets) -> None:
        self._share, self._surprise, self._budgets = share, surprise, budgets
        self._sizes = np.maximum(sizes, 1) / share
        usual = np.median(sizes[sizes > 0])
        with np.errstate(divide="ignore"):
            self.start = budgets.nearest(np.log(np.minimum(sizes, usual)) / 2)

    def bet(self, trials: Sequence[Trial]) -> Bet | None:
        """The bet with the highest predicted bound.

        It is ``None`` if no distribution on the part's inputs is found that meets the budgets.
        """
        p = self._budgets.exactly(self._input(trials))
        if p is None:
            return None
        ratios = [trial.ratios(p) for trial in trials]
        plans = [
            self._staked(p, shrinkage, _record(trials, ratios, p, shrinkage))
            for shrinkage in _SHRINKAGES
        ]
        return max(plans, key=lambda plan: plan[0])[1]

    def _variance(self, p: Vector, record: _Record) -> float:
        return float((p * p) @ (record.variances / self._sizes))

    def _predicted_bound(self, p: Vector, record: _Record) -> float:
        """The lower bound that the past gains predict for ``p``, by a normal approximation."""
        return float(p @ record.means) - math.sqrt(2 * self._surprise * self._variance(p, record))

    def _staked(self, p: Vector, shrinkage: float, record: _Record) -> tuple[float, Bet]:
        variance = self._variance(p, record)
        centres = np.maximum(record.means, math.log(shrinkage) / 2)
        risk = float(np.max(p / self._sizes * (centres - math.log(shrinkage))))
        stake = min(math.sqrt(2 * self._surprise / variance), _MOST_RISKED / risk)
        predicted = float(p @ record.means) - stake * variance / 2 - self._surprise / stake
        return predicted, Bet(p, shrinkage, centres, stake * self._share)

    def _input(self, trials: Sequence[Trial]) -> Vector:
        """Blahut-Arimoto steps on the predicted bound, until they would only follow the noise."""
        p, step = self.start, 1.0
        record = _record_at(trials, p)
        for _ in range(_MOST_STEPS):
            stake = math.sqrt(2 * self._surprise / self._variance(p, record))
            slopes = record.means - stake * p * record.variances / self._sizes
            with np.errstate(divide="ignore"):
                moved = self._budgets.nearest(np.log(p) + step * slopes)
            noise = (p * (1 - p)) @ (record.variances / (record.sizes + 1))
            if 4 * np.sum((np.sqrt(moved) - np.sqrt(p)) ** 2) <= step**2 * noise / 2:
                break
            tried = _record_at(trials, moved)
            if self._predicted_bound(moved, tried) > self._predicted_bound(p, record):
                p, record, step = moved, tried, step * 1.5
            else:
                step /= 3
        return p
