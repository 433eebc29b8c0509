"""Every key of the file, the version that introduced it, and the limits on its size."""

from typing import Any, NamedTuple

Entry = dict[str, Any]
"""A JSON object."""

FORMAT = "channelkit-certificate"
VERSION = 3

MAX_BYTES = 2**29
MAX_STEPS = 500_000
MAX_DEPTH = 50_000
MAX_COSTS = 1000
MAX_NESTED = 8


class Keys(NamedTuple):
    """The keys of one object. ``optional`` ones need at least version 2."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    version: int = 1


CERTIFICATE = Keys(
    ("format", "version", "lower", "upper", "unit", "decimal_places", "channel", "costs", "witness")
)
WITNESS = Keys(("points", "weights", "output_weights", "multipliers"), ("mixture",))
MIXTURE = Keys(("points", "cut", "floor", "window"))
COMPONENT = Keys(("name", "thresholds", "parameters"), ("components",))
FORMULA = Keys(("steps", "values"))

CHANNELS = {
    "matrix": Keys(("kind", "rows")),
    "sparse": Keys(("kind", "outputs", "rows")),
    "distribution": Keys(("kind", "name", "thresholds", "inputs", "formula"), ("components",), 2),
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


NEW_IN_VERSION_3 = frozenset(
    ("Beta", "Exponential", "InverseGaussian", "Mixture", "Rice", "StudentT", "Uniform", "log_i0")
)
"""Names of distributions and of operations."""


def version_of(channel: Entry, costs: list[Entry], witness: Entry) -> int:
    """The first version that can say this. The entries must have been checked."""
    # Only counts have a mixture with no points, and they have one only with a window.
    has_count_window = "mixture" in witness and not witness["mixture"]["points"]
    own = [_version(channel, CHANNELS), *(_version(cost, COSTS) for cost in costs)]
    return 3 if has_count_window else max(own)


def _version(entry: Entry, kinds: dict[str, Keys]) -> int:
    keys = kinds[entry["kind"]]
    if entry["kind"] == "cascade":
        return max(keys.version, _version(entry["first"], kinds))
    steps = entry["formula"]["steps"] if "formula" in entry else []
    has_no_peak = entry["kind"] == "poisson" and entry["peak"] is None
    if has_no_peak or NEW_IN_VERSION_3 & {entry.get("name"), *(step[0] for step in steps)}:
        return 3
    return 2 if entry.keys() & set(keys.optional) else keys.version
