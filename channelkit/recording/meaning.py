"""What a subclass meant. Every rule for telling that stands here.

A subclass states its law by replacing some methods and inheriting others, so the first question is
always which ones its author wrote. The first release had no ``log_W``, ``law``, ``outputs`` or
``on_trust``. Its subclasses may use those names for their own ends, and must keep working. So a
member counts as one of our hooks only if it looks and behaves like one.
"""

import contextlib
import inspect
import math
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import attrs
import numpy as np

from channelkit.alphabets import Interval, cells_of, real_inputs
from channelkit.common.caching import overridable
from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.counts import Binomial
from channelkit.distributions.parametric import proved_ranges
from channelkit.distributions.real import Quantized, RealDistribution, Variable
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import ordinary_inputs
from channelkit.formula.graph.nodes import X
from channelkit.recording.distributions import RecordedLaw, row_at
from channelkit.recording.inherited_tails import (
    borrowed_by,
    borrowed_from_author,
    law_of_logarithm,
    nearest_owner,
)
from channelkit.recording.interface import ChannelLike, FamilyLike
from channelkit.statement.law import BorrowedTail
from channelkit.tracing.each_input import EachInput
from channelkit.tracing.paths import nodes_of
from channelkit.tracing.symbol import Number, Symbol, outside_recording


@attrs.frozen
class Meaning:
    """How a channel with real inputs states its law.

    Attributes:
        distribution: The law, if it is one of our distributions with no author's tail bound. The
            other attributes but ``premises`` then do not matter.
        variable: Set if ``distribution`` is the law of this function of the output.
        method: ``"log_W"`` or ``"W_row"``, whichever is to be recorded.
        support: The interval of the outputs, if the law is a density.
        has_own_tail: Whether the author wrote ``R_k``.
        inherits_tail: Whether ``R_k`` is that of a family.
        borrowed_tail: Whose ``R_k`` it is, if the law was changed after it was written.
        has_own_lipschitz: Whether the author wrote ``lipschitz``.
        premises: The sentences of the author's ``on_trust``, if there is one.
    """

    distribution: RecordedLaw | None
    method: str
    support: Interval | None
    has_own_tail: bool
    inherits_tail: bool
    borrowed_tail: BorrowedTail | None
    has_own_lipschitz: bool
    premises: tuple[str, ...] | None
    variable: Variable | None = None


def meaning_of(channel: ChannelLike) -> Meaning:
    """For a channel that belongs to no family."""
    method, support, has_own_tail = method_of(channel), _support(channel), is_own(channel, "R_k")
    return Meaning(
        distribution=None,
        method=method,
        support=support if method == "log_W" else None,
        has_own_tail=has_own_tail,
        inherits_tail=False,
        borrowed_tail=borrowed_from_author(channel) if has_own_tail else None,
        has_own_lipschitz=is_own(channel, "lipschitz"),
        premises=_own_premises(channel),
    )


def meaning_of_family(channel: FamilyLike) -> Meaning:
    """For a channel that inherits its methods from a distribution."""
    has_own_tail = is_own(channel, "R_k")
    if replaces_law(channel):
        meaning = meaning_of(channel)
        if has_own_tail:
            return meaning
        return attrs.evolve(meaning, inherits_tail=True, borrowed_tail=BorrowedTail.BUILT_IN)
    _warn_of_unused_law(channel)
    law = distribution_of(channel)
    is_real = isinstance(law.blank, RealDistribution)
    of_logarithm = law_of_logarithm(law)
    is_ours = law.is_ours or of_logarithm is not None
    is_proved = not has_own_tail and is_ours and not _recounts(channel, law)
    # An author's log_W is a helper here, or it would have replaced the law.
    method = "W_row" if is_own(channel, "log_W") else law.blank.form
    return Meaning(
        distribution=(of_logarithm or law) if is_proved else None,
        variable=None if of_logarithm is None else Variable.LOGARITHM,
        method=method,
        support=_support(channel) if is_real and not is_proved else None,
        has_own_tail=has_own_tail,
        inherits_tail=not has_own_tail,
        borrowed_tail=borrowed_from_author(channel) if has_own_tail else borrowed_by(law),
        has_own_lipschitz=is_own(channel, "lipschitz"),
        premises=_own_premises(channel),
    )


# Which members the author wrote.


def is_own(channel: object, method: str) -> bool:
    """Whether this member is the author's, and not the method that channelkit wrote."""
    bound = getattr(channel, method)
    if getattr(bound, "__self__", None) is not channel:  # It may be borrowed from another channel.
        return True
    # Not __module__, which functools.wraps copies onto an author's function.
    return not str(getattr(bound, "__globals__", {}).get("__name__")).startswith("channelkit.")


def _arguments_taken(member: Any, count: int) -> list[str] | None:
    """The names that so many arguments get, or ``None`` if the member cannot be called so."""
    try:
        return list(inspect.signature(member).bind(*range(count)).arguments)
    except (TypeError, ValueError):
        return None


# Shortcuts that restate what another method says, and so go stale when a subclass replaces it.
_SHORTCUTS = {
    "W_row": ("W_rows", "on_trust"),
    "log_W": ("on_trust",),
    "R_k": ("on_trust",),
    "gamma": ("log2_gamma",),
}


def forget_stale_shortcuts(subclass: type, base: type) -> None:
    """Give a new class the base's general method in place of each shortcut that it outdates."""
    for source, shortcuts in _SHORTCUTS.items():
        for shortcut in shortcuts:
            if shortcut not in vars(nearest_owner(subclass, source, shortcut)):
                setattr(subclass, shortcut, vars(base)[shortcut])


# Any subclass.


def _support(channel: ChannelLike) -> Interval | None:
    outputs = getattr(channel, "outputs", None)
    return outputs if isinstance(outputs, Interval) else None


def method_of(channel: ChannelLike) -> str:
    """The name of the method that states the law. For countable outputs, a row goes first."""
    if is_own(channel, "log_W") and _support(channel) is not None:
        return "log_W"
    if is_own(channel, "W_row"):
        return "W_row"
    if is_own(channel, "log_W") or "log_W" in vars(nearest_owner(type(channel), "W_row", "log_W")):
        return "log_W"
    return "W_row"  # A matrix and a cascade have only a row.


def _own_premises(channel: ChannelLike) -> tuple[str, ...] | None:
    if not is_own(channel, "on_trust") or _arguments_taken(channel.on_trust, 0) is None:
        return None
    sentences = channel.on_trust()
    if isinstance(sentences, Iterable) and not isinstance(sentences, str):
        return tuple(sentences)
    return None


def refuse_own_row(matrix: ChannelLike) -> None:
    """The bounds read a matrix's stored entries, so they would be for another channel."""
    if is_own(matrix, "W_row"):
        raise ChannelError(f"{type(matrix).__name__} has its own W_row; subclass Channel instead.")


# A subclass of a family.


class _Trial(NamedTuple):
    """An author's method that is being called to see what it does.

    It may call the methods that it inherits. Those then answer as if the author's did not exist,
    and do not start the same trial again.
    """

    channel: object
    method: str
    calls_back: list[bool]


_TRIALS: ContextVar[tuple[_Trial, ...]] = ContextVar("trials", default=())


@contextlib.contextmanager
def _trying(channel: FamilyLike, method: str) -> Iterator[_Trial]:
    trial = _Trial(channel, method, [])
    token = _TRIALS.set((*_TRIALS.get(), trial))
    try:
        with outside_recording(), np.errstate(all="ignore"):
            yield trial
    finally:
        _TRIALS.reset(token)


def _note_call_back(channel: FamilyLike, method: str) -> bool:
    """Whether we were called from within a trial of this method. If so, tell that trial.

    The caller must then answer with the family's own law, or it would start the trial again.
    """
    for trial in _TRIALS.get():
        if trial.channel is channel and trial.method == method:
            trial.calls_back.append(True)
            return True
    return False


def _some_inputs(channel: FamilyLike) -> list[float]:
    cells = cells_of(real_inputs(channel.inputs, "inputs"))
    return ordinary_inputs(cells) or [float(cells[0][0])]


def distribution_of(channel: FamilyLike) -> RecordedLaw:
    """The channel's distribution, with formulas for its parameters.

    Only a ``law`` that is a function of ``x``, and gives a distribution, replaces the family's.
    """
    if isinstance(channel.law, RecordedLaw):
        return channel.law
    if is_own(channel, "law") and not _note_call_back(channel, "law"):
        with _trying(channel, "law"):
            if _gives_distributions(channel):
                return RecordedLaw.from_code(channel.law, real_inputs(channel.inputs, "inputs"))
    if (law := _family_law(channel)) is None:
        raise ChannelError(f"{type(channel).__name__}.law must return one of ck.distributions.")
    return law


def _family_law(channel: FamilyLike) -> RecordedLaw | None:
    """The law that channelkit wrote for the channel's family, if it belongs to one."""
    for kind in type(channel).__mro__:
        if kind.__module__.startswith("channelkit.") and "law" in vars(kind):
            distribution = vars(kind)["law"](channel, Symbol(X))  # None of ours has a branch.
            values = [value for _, _, value in distribution.parameters()]
            return RecordedLaw.of(distribution, nodes_of(values))
    return None


def _gives_distributions(channel: FamilyLike) -> bool:
    if _arguments_taken(channel.law, 1) is None:
        return False
    x = _some_inputs(channel)[-1]
    try:
        value = EachInput(real_inputs(channel.inputs, "inputs")).call(channel.law, x)
    except Exception:  # If nothing else states the law, recording it will name the fault.
        return not is_own(channel, "W_row")
    if isinstance(value, OutputDistribution):
        return True
    return _is_foreign_distribution(value) and _foreign_law_is_meant(channel, value)


def _is_foreign_distribution(value: object) -> bool:
    """Whether it is a distribution of another library. If we cannot use it, an error says so."""
    return any(hasattr(value, name) for name in ("pdf", "pmf", "logpdf", "cdf", "log_prob"))


def _foreign_law_is_meant(channel: FamilyLike, value: Any) -> bool:
    """Whether a ``law`` that gives such a distribution is the channel's law, and no helper."""
    # With law = scipy.stats.poisson, the author has named a family and written no function of x.
    if is_own(channel, "W_row") or _is_foreign_distribution(channel.law):
        return False
    if is_own(channel, "log_W") and _recorded_if_possible(channel) is None:
        return False
    family = _family_law(channel)
    if family is None or not isinstance(family.blank, Binomial | Quantized):
        return True
    # These two families have finitely many outputs, and their subclasses may date from before
    # ``law`` was a hook. So a ``law`` that gives other outputs may be a helper.
    if hasattr(value, "pmf"):
        return not hasattr(value, "support") or math.isfinite(value.support()[1])
    if isinstance(family.blank, Binomial):
        return False
    noise = RecordedLaw(family.blank.noise, family.formula)
    if is_own(channel, "log_W") or _recorded_if_possible(channel) == noise:
        return False
    raise ChannelError(
        f"{type(channel).__name__}.law returns a density. That may be the noise before the"
        " converter, or an output with no converter. For the first, return one of"
        " ck.distributions with .quantized(self.thresholds); for the second, use"
        " ck.ParametricChannel. If it is a helper, give it another name."
    )


def _recorded_if_possible(channel: FamilyLike) -> RecordedLaw | None:
    try:
        return RecordedLaw.from_code(channel.law, real_inputs(channel.inputs, "inputs"))
    except ChannelError:
        return None


def _warn_of_unused_law(channel: FamilyLike) -> None:
    """A ``law(x)`` that gives something else may be a helper, so it is no error."""
    if _has_unused_law(channel):
        warnings.warn(
            f"{type(channel).__name__}.law does not return one of ck.distributions, so it is not"
            " used, and the law is that of the family. Return one of those to change the law; if"
            " it is a helper, give it another name.",
            stacklevel=2,
        )


def warn_if_inherited_law_differs(channel: FamilyLike) -> None:
    """An author's method asks for the family's law, beside a ``law`` that gives another library's.

    That ``law`` may be a helper, or the author may expect the inherited method to follow it.
    """
    if _has_unused_law(channel):
        value = None
        with _trying(channel, "law"), contextlib.suppress(Exception):
            value = channel.law(_some_inputs(channel)[-1])
        if _is_foreign_distribution(value):
            _warn_of_unused_law(channel)


def _has_unused_law(channel: FamilyLike) -> bool:
    if isinstance(channel.law, RecordedLaw) or not is_own(channel, "law"):
        return False
    if _arguments_taken(channel.law, 1) is None or _note_call_back(channel, "law"):
        return False
    with _trying(channel, "law"):
        return not _gives_distributions(channel)


def _recounts(channel: FamilyLike, law: RecordedLaw) -> bool:
    """Whether the author has set ``n_outputs`` to what the distribution does not have."""
    if isinstance(inspect.getattr_static(channel, "n_outputs"), overridable):
        return False
    cells = cells_of(real_inputs(channel.inputs, "inputs"))
    return channel.n_outputs != law.distribution.n_outputs(
        lambda: proved_ranges(law, cells).intervals
    )


def replaces_law(channel: FamilyLike) -> bool:
    """Whether the channel's law is no longer that of its distribution."""
    return is_own(channel, "W_row") or _log_W_is_a_law(channel)


def row_follows_log_W(channel: FamilyLike) -> bool:
    """Whether the inherited row comes from an author's ``log_W``, and not the other way round."""
    if not is_own(channel, "log_W"):
        return False
    if is_own(channel, "W_row") and "log_W" in vars(nearest_owner(type(channel), "W_row", "log_W")):
        return False  # The author's row calls the family's, and its log_W is no older than it.
    return not _note_call_back(channel, "log_W") and _log_W_is_a_law(channel)


def _log_W_is_a_law(channel: FamilyLike) -> bool:
    """Whether there is an author's ``log_W``, and it is no table or helper like ``log_W(x, M)``."""
    if not is_own(channel, "log_W"):
        return False
    if _support(channel) is not None:
        return True
    names = _arguments_taken(channel.log_W, 2)
    if names is None or names[0] == "x" or names[-1] == "M":
        return False
    return not _log_W_restates_row(channel)


def _log_W_restates_row(channel: FamilyLike) -> bool:
    """Whether the author's ``log_W`` calls the inherited row, whose logarithm it must then be."""
    pairs: list[tuple[float, Number]] = []
    with _trying(channel, "log_W") as trial:
        law = distribution_of(channel)
        for x in _some_inputs(channel):
            with contextlib.suppress(ArithmeticError, ValueError):  # Such as log(0).
                pairs.append((math.exp(channel.log_W(0, x)), row_at(law, None, x, 1)[0]))
    if not trial.calls_back:
        return False
    if not is_own(channel, "W_row") and not all(math.isclose(*p, abs_tol=1e-15) for p in pairs):
        raise ChannelError(
            f"{type(channel).__name__}.log_W calls W_row and is not its natural logarithm. To"
            " change the law, override W_row; if it is a helper, give it another name."
        )
    return True
