"""What the checks of every kind of law share."""

import math

import numpy as np

from channelkit.alphabets import Inputs, Interval, float_ends
from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError


def sample(inputs: Inputs, reach: float) -> Vector:
    """Inputs to try. An unbounded interval is sampled this far out."""
    if not isinstance(inputs, Interval):
        points = np.unique(np.array(inputs.points, dtype=float))
        return points[:: -(-len(points) // 500)]
    low, high = float_ends(inputs)
    centre = min(max(0.0, low), high)
    low, high = (
        centre + side * reach if math.isinf(e) else e for side, e in ((-1, low), (1, high))
    )
    shares = np.append(np.linspace(0, 1, 101), np.random.default_rng(0).random(40))
    return np.unique(np.clip(low + (high - low) * shares, low, high))


def require(holds: object, message: str) -> None:
    if not holds:
        raise ChannelError(message)
