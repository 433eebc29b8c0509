"""The keys of the file, the versions that introduced them, and limits on its size.

The keys ``interval`` and ``points`` of a set of inputs or outputs are in ``fields.py``.
"""

from typing import Any, NamedTuple

Entry = dict[str, Any]
"""A JSON object."""

FORMAT = "channelkit-certificate"
VERSION = 3
"""The newest version of the format. A file is written in the oldest one that can state it."""

# These limits cap the memory and the time that reading a file can take. No bound relies on them.
MAX_BYTES = 2**29  # The length of a file.
MAX_STEPS = 500_000  # The steps of one formula.
MAX_DEPTH = 50_000  # The longest chain of steps in which each uses the one before.
MAX_COSTS = 1000
MAX_NESTED = 8  # Cascades within cascades, and mixtures within mixtures.


class Keys(NamedTuple):
    """The keys of one kind of JSON object.

    Attributes:
        optional: Keys that may be left out. A channel that has one needs at least version 2.
        version: The version of the format that introduced this kind of object.
    """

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


INTRODUCED_IN = {
    "Beta": 3,
    "Exponential": 3,
    "InverseGaussian": 3,
    "Mixture": 3,
    "Rice": 3,
    "StudentT": 3,
    "Uniform": 3,
    "log_i0": 3,
}
"""The first version that can name each distribution and operation that came after version 2."""


def version_of(channel: Entry, costs: list[Entry], witness: Entry) -> int:
    """The oldest version that can state these entries. Their keys must have been checked."""
    # A window for counts needs version 3. It is the only use of a mixture with no points.
    has_count_window = "mixture" in witness and not witness["mixture"]["points"]
    own = [_version(channel, CHANNELS), *(_version(cost, COSTS) for cost in costs)]
    return max(3 if has_count_window else 1, *own)


def _version(entry: Entry, kinds: dict[str, Keys]) -> int:
    """The oldest version that can state one channel or one cost."""
    keys = kinds[entry["kind"]]
    if entry["kind"] == "cascade":
        return max(keys.version, _version(entry["first"], kinds))
    steps = entry["formula"]["steps"] if "formula" in entry else []
    names = {entry.get("name", ""), *(step[0] for step in steps)}
    needed = [keys.version, *(INTRODUCED_IN.get(name, 1) for name in names)]
    if entry.keys() & set(keys.optional):
        needed.append(2)
    if entry["kind"] == "poisson" and entry["peak"] is None:
        needed.append(3)
    return max(needed)
