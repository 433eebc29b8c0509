"""Quantiles that have been checked against their distribution function.

A library's inverse can be far off where its forward function is right: ``betaincinv`` of SciPy 1.17
is wrong by a factor of two at ``(1000, 1e9, 0.5)``. So an inverse is only a guess here, and where
the forward function does not confirm the guess, bisection finds the quantile.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincc, betainccinv, ndtr, ndtri

Floats = NDArray[np.float64]

# A quantile is always a point that the forward function confirms, or the end of the range. So these
# constants decide only how far it may overshoot, and how long the search takes.
_MARGIN = 1e-9
_REACHES = (1, 1000)  # How many margins to either side of the guess are tried.
_HALVINGS = 110  # They leave less than 1e-31 of either range that is searched.
_FARTHEST = 40.0  # Beyond this many standard deviations, a normal tail is 0 in floats.


def normal_limit(tail: ArrayLike) -> Floats:
    """What a standard normal exceeds with the chance ``tail``, rounded up."""
    tails = np.asarray(tail, dtype=float)
    return _crossing(
        lambda z: ndtr(-z) <= tails, -ndtri(tails), lambda z: _MARGIN, -_FARTHEST, _FARTHEST
    )


def binomial_limit(events: Floats, trials: Floats, tail: ArrayLike) -> Floats:
    """The chance of an event at which ``events`` or fewer have the chance ``tail``, rounded up.

    This is Clopper and Pearson's upper limit. It is 1 if every trial was an event.
    """
    a, b, tails = events + 1, np.maximum(trials - events, 1), np.asarray(tail, dtype=float)
    limit = _crossing(
        lambda chance: betaincc(a, b, chance) <= tails,
        betainccinv(a, b, tails),
        lambda chance: _MARGIN * np.minimum(chance, 1 - chance) + np.spacing(chance),
        0.0,
        1.0,
    )
    return np.where(events < trials, limit, 1.0)


def _crossing(
    is_beyond: Callable[[Floats], NDArray[np.bool_]],
    guess: Floats,
    margin_at: Callable[[Floats], Floats | float],
    least: float,
    most: float,
) -> Floats:
    """Points at which ``is_beyond`` is true, at most a few margins above the least such points.

    ``is_beyond`` must be true at ``most``. A forward function that gives NaN makes it false, which
    only raises the answer.
    """
    low, high = np.full_like(guess, least), np.full_like(guess, most)
    for reach in _REACHES:  # A guess that is only a little off still shortens the search.
        for side in (-1, 1):
            tried = guess + side * reach * margin_at(guess)
            low, high = _narrowed(is_beyond, low, high, tried)
        if np.all(high - low <= 4 * margin_at(high)):
            return high
    for _ in range(_HALVINGS):
        wide = high - low > 4 * margin_at(high)
        if not wide.any():
            break
        low, high = _narrowed(is_beyond, low, high, np.where(wide, (low + high) / 2, high))
    return high


def _narrowed(
    is_beyond: Callable[[Floats], NDArray[np.bool_]],
    low: Floats,
    high: Floats,
    tried: Floats,
) -> tuple[Floats, Floats]:
    """The same brackets, each with one end moved to the point that was tried, if it lies inside."""
    inside = (low < tried) & (tried < high)
    beyond = is_beyond(np.where(inside, tried, np.nan))  # A NaN costs no time to evaluate.
    return np.where(inside & ~beyond, tried, low), np.where(inside & beyond, tried, high)
