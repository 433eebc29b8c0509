"""Whether the tail bound that a subclass inherits was written for the law that it has.

If it was not, the proof checks it before any upper bound rests on it.
"""

from typing import Any

import attrs

from channelkit.distributions.real import SingleDensity, Variable
from channelkit.recording.distributions import RecordedLaw
from channelkit.recording.interface import ChannelLike
from channelkit.statement.law import BorrowedTail

_STATE_THE_LAW = {"inputs", "outputs", "law", "log_W", "W_row", "__call__", "__init__"}
_LEAVE_THE_LAW = {"W_rows", "on_trust", "lipschitz", "gamma", "log2_gamma", "_abc_impl"}

# A distribution's __init__ only sets the parameters, whose ranges its tail bound is given.
_LEAVE_A_DISTRIBUTION = frozenset({"__init__"})


def nearest_owner(subclass: type, *names: str) -> type:
    """The first class in the order of inheritance that defines one of these."""
    return next(kind for kind in subclass.__mro__ if vars(kind).keys() & set(names))


def _changes_law_after(subclass: type, owner: type, ignored: frozenset[str] = frozenset()) -> bool:
    """Whether an author's class that comes before ``owner`` may change the law.

    Anything that it replaces may do so, since the law may call it or read it.
    """
    order = subclass.__mro__
    for position, kind in enumerate(order[: order.index(owner)]):
        if kind.__module__.startswith("channelkit."):
            continue
        inherited = {name for base in order[position + 1 :] for name in vars(base)}
        replaced = {name for name in vars(kind).keys() & inherited if not name.startswith("__")}
        if (replaced | (vars(kind).keys() & _STATE_THE_LAW)) - _LEAVE_THE_LAW - ignored:
            return True
    return False


def borrowed_from_author(channel: ChannelLike) -> BorrowedTail | None:
    is_outdated = _changes_law_after(type(channel), nearest_owner(type(channel), "R_k"))
    return BorrowedTail.AUTHORS if is_outdated else None


def borrowed_by(law: RecordedLaw) -> BorrowedTail | None:
    """For a subclass of a distribution, alone or in a mixture."""
    owners = {kind: nearest_owner(kind, "R_k", "beyond") for kind in law.blank.classes()}
    outdated = [
        owner
        for kind, owner in owners.items()
        if _changes_law_after(kind, owner, _LEAVE_A_DISTRIBUTION)
    ]
    if any(owner.__module__.startswith("channelkit.") for owner in outdated):
        return BorrowedTail.BUILT_IN
    return BorrowedTail.AUTHORS if outdated else None


def law_of_logarithm(law: RecordedLaw) -> RecordedLaw | None:
    """For a subclass that only sets ``positive``: the logarithm of its output has its parent's law.

    That has the same capacity, and its bounds are our own.
    """
    blank = law.blank
    if law.is_built_in or not isinstance(blank, SingleDensity):
        return None
    if blank.variable is not Variable.LOGARITHM:
        return None
    parent: Any = next(k for k in type(blank).__mro__ if k.__module__.startswith("channelkit."))
    count = len(blank.parameters())
    is_changed = _changes_law_after(type(blank), parent, _LEAVE_A_DISTRIBUTION | {"positive"})
    if is_changed or count != len(attrs.fields(parent)):
        return None
    of_parent = RecordedLaw(parent.blank(count), law.formula)
    is_on_line = of_parent.blank.variable is Variable.OUTPUT  # type: ignore[attr-defined]
    return of_parent if of_parent.is_built_in and is_on_line else None
