"""Every key of the file, the version that introduced it, and the limits on its size."""

from typing import Any, NamedTuple

Entry = dict[str, Any]
"""A JSON object."""

FORMAT = "channelkit-certificate"
VERSION = 2

MAX_BYTES = 2**29
MAX_STEPS = 500_000
MAX_DEPTH = 50_000
MAX_COSTS = 1000
MAX_NESTED = 8


class Keys(NamedTuple):
    """The keys of one object. ``optional`` ones need version 2."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    version: int = 1


CERTIFICATE = Keys(
    ("format", "version", "lower", "upper", "unit", "decimal_places", "channel", "costs", "witness")
)
WITNESS = Keys(("points", "weights", "output_weights", "multipliers"), ("mixture",))
MIXTURE = Keys(("points", "cut", "floor", "window"))
FORMULA = Keys(("steps", "values"))

CHANNELS = {
    "matrix": Keys(("kind", "rows")),
    "sparse": Keys(("kind", "outputs", "rows")),
    "distribution": Keys(("kind", "name", "thresholds", "inputs", "formula"), version=2),
    "formula": Keys(
        ("kind", "description", "inputs", "outputs", "form", "formula", "tail"), version=2
    ),
    "cascade": Keys(("kind", "first", "second"), version=2),
    "custom": Keys(("kind", "description")),
    "awgn": Keys(("kind", "thresholds", "sigma", "peak"), ("inputs",)),
    "binomial": Keys(("kind", "n")),
    "gaussian": Keys(("kind", "sigma", "peak"), ("inputs", "snr_db"), version=2),
    "poisson": Keys(("kind", "peak", "dark_current")),
    "rayleigh": Keys(("kind", "peak"), version=2),
}

COSTS = {
    "vector": Keys(("kind", "budget", "values")),
    "mean": Keys(("kind", "budget")),
    "power": Keys(("kind", "budget")),
    "formula": Keys(("kind", "budget", "formula"), version=2),
    "custom": Keys(("kind", "budget")),
}


def version_of(channel: Entry, costs: list[Entry]) -> int:
    """The first version that can say this."""
    keys = CHANNELS[channel["kind"]]
    own = 2 if channel.keys() & set(keys.optional) else keys.version
    return max([own, *(COSTS[cost["kind"]].version for cost in costs)])
