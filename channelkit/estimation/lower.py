"""The lower bound: block after block, learn from the past and bet on the next. All is in nats."""

import math
from collections.abc import Mapping
from typing import Protocol

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.common.progress import with_progress
from channelkit.estimation.betting import Bet, Decoder, Trial, Winnings, lower_bound, scores, settle
from channelkit.estimation.budgets import Budgets
from channelkit.estimation.planning import Planner, merit
from channelkit.estimation.tally import Tally

# The first block only trains, and the second only compares. Bets are settled on the other four.
_CUTS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
_JOINING = (0.6, 0.2, 0.12, 0.08)


class Learner(Protocol):
    """Makes decoders from samples.

    Attributes:
        lines: How many lines a decoder should be given at a time.
        modest: Whether its decoders flatter their training samples no more than they fail others.
    """

    lines: int
    modest: bool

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
    """A bound that passes the capacity with a probability of at most ``delta``."""
    rounds, values, p, name = [Winnings()] * len(_CUTS), [], None, None
    trials: dict[str, list[Trial]] = {}
    dealt = tally.deal(_CUTS, rng)
    seen = next(dealt)
    for j, counts in enumerate(with_progress(dealt, len(_CUTS) - 1, "fit", progress), start=1):
        past, block, seen = tally.part(seen), tally.part(counts - seen), counts
        if not (len(past) and len(block)):
            continue
        decoders = learner.fit(past, rng)
        if tried := [name for name in decoders if name in trials]:
            share = (_CUTS[j] - _CUTS[j - 1]) / (1 - _CUTS[1])
            planner = Planner(block.sizes, share, -math.log(delta), budgets)
            guess = planner.start if p is None else (p + planner.start) / 2
            best = max(tried, key=lambda name: merit(trials[name], guess))
            if (bet := planner.bet(trials[best])) is not None:
                rounds[j], p, name = settle(bet, decoders[best], block, learner.lines), bet.p, best
                # To first order, a fit gains on its own samples what it loses on fresh ones.
                if _CUTS[j] > 1 / 2:
                    parts = (block, past) if learner.modest else (block,)
                    values += [_mean_scores(bet, decoders[best], s, learner.lines) for s in parts]
        if _CUTS[j] < 1:
            some = block.thinned(learner.lines, rng)
            trials = {
                name: [*trials.get(name, [])[-1:], Trial(decoder, some)]
                for name, decoder in decoders.items()
            }
    lower = lower_bound(rounds[-len(_JOINING) :], _JOINING, delta)
    return Decoded(lower, float(np.mean(values, axis=0).max()) if values else lower, p, name)


def _mean_scores(bet: Bet, decoder: Decoder, samples: Tally, lines: int) -> Vector:
    """With the bet's doubt and with less, since a point value needs less caution than a bet."""
    shares, means = bet.p / np.maximum(samples.sizes, 1), np.zeros(2)
    for piece in samples.pieces(lines):
        ratios, weights = Trial(decoder, piece).ratios(bet.p), piece.counts * shares[piece.x]
        means += [weights @ scores(ratios, doubt) for doubt in (bet.doubt, bet.doubt / 8)]
    return means
