"""From a channel and its meaning to the law of a statement.

``law_of`` gives a catalogue law, or a user's law with countable or real outputs. For the last of
these, ``DensityRecorder`` records ``log_W`` as a formula and compares that with the code.
"""

import functools
from collections.abc import Sequence
from typing import Any

import attrs

from channelkit.alphabets import Inputs, Interval, cells_of, real_inputs
from channelkit.common.options import MAX_OUTPUTS, whole_number
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import ordinary_inputs
from channelkit.formula.analysis.single_inputs import at_input
from channelkit.formula.exact import Exact, float_below, shorten
from channelkit.formula.graph.nodes import Node, X, Y, make, substitute
from channelkit.formula.table import Table
from channelkit.math import exp
from channelkit.recording.counts import CountRecorder, log_of_each_input
from channelkit.recording.interface import ChannelLike
from channelkit.recording.meaning import Meaning, is_own
from channelkit.statement.base import FamilyMember
from channelkit.statement.catalogue_laws import catalogue_law, formula_law
from channelkit.statement.counts import RowCode
from channelkit.statement.law import TRUSTED_TAIL, Law
from channelkit.statement.user_laws import UserCounts, UserDensity
from channelkit.tracing.agreement import compare, examine, record_faithfully, special_inputs
from channelkit.tracing.each_input import EachInput
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of
from channelkit.tracing.symbol import Symbol

_LARGEST_WHOLE_CUT = 2**31 - 1  # Its square still fits in 64 bits.
_MOST_COMPARED = 24  # About how many inputs a density is compared at.
# A density is compared at these distances from y = 0 and from y = x, among other outputs.
_OFFSETS = (0.0, 0.31, -0.57, 1.3, -2.1, 4.7, -9.2)


def law_of(channel: ChannelLike, meaning: Meaning, member: FamilyMember | None = None) -> Law:
    """The law that a channel states.

    The author's law is not recorded here but on first use, so that a run's time limit covers that.
    """
    name = type(channel).__name__
    if not hasattr(type(channel), "inputs") and not hasattr(channel, "inputs"):
        raise ChannelError(f"{name} must define inputs, such as ck.Interval(0, 1).")
    inputs = real_inputs(channel.inputs, f"{name}.inputs")
    if meaning.distribution is not None:
        law: Law
        if meaning.distribution.is_built_in:
            law = catalogue_law(meaning.distribution, inputs, name, member)
        else:
            law = formula_law(meaning.distribution, inputs, name)
        changes: dict[str, Any] = {"variable": meaning.variable} if meaning.variable else {}
        if meaning.premises:
            changes["premises"] = (*law.premises, *meaning.premises)
        return attrs.evolve(law, **changes) if changes else law

    n_outputs = channel.n_outputs
    if n_outputs is not None:
        n_outputs = whole_number(n_outputs, f"{name}.n_outputs", 1, MAX_OUTPUTS)
    premises = meaning.premises
    if premises is None:
        has_tail = meaning.has_own_tail or (meaning.inherits_tail and not n_outputs)
        premises = usual_premises(name, meaning.method, has_tail)
    shared: dict[str, Any] = {
        "name": name,
        "inputs": inputs,
        "premises": premises,
        "n_outputs": n_outputs,
        "borrowed_tail": meaning.borrowed_tail if n_outputs is None else None,
        "method": meaning.method,
        "description": lambda: _described(channel),
    }
    if meaning.support is not None:
        return _density(channel, meaning.support, meaning, shared)
    return _counts(channel, meaning, shared)


def _density(
    channel: ChannelLike, support: Interval, meaning: Meaning, shared: dict[str, Any]
) -> UserDensity:
    recorder = DensityRecorder(channel, shared["inputs"], support)
    has_tail = meaning.has_own_tail or meaning.inherits_tail
    return UserDensity(
        support=support,
        log_density=recorder.log,
        comparison=recorder.compare,
        tail_bound=functools.partial(_tail_bound, channel) if has_tail else None,
        **shared,
    )


def _counts(channel: ChannelLike, meaning: Meaning, shared: dict[str, Any]) -> UserCounts:
    n_outputs = shared["n_outputs"]
    recorder = CountRecorder(
        channel, shared["inputs"], n_outputs, meaning.method, meaning.has_own_lipschitz
    )
    has_tail = meaning.has_own_tail or (meaning.inherits_tail and n_outputs is None)
    return UserCounts(
        formula_of=recorder.formula,
        is_tabulated=lambda: recorder.is_tabulated,
        comparison=recorder.compare,
        code=RowCode(recorder.row, channel.W_rows, recorder.lipschitz),
        tail_bound=functools.partial(_tail_bound, channel) if has_tail else None,
        **shared,
    )


def _tail_bound(channel: ChannelLike, M: int) -> object:
    """The author's ``R_1(M)``. NumPy and SciPy take no integer past 64 bits, so that is a float.

    It is rounded down, since the tail beyond a smaller cut is larger.
    """
    if M <= _LARGEST_WHOLE_CUT or not is_own(channel, "R_k"):
        return channel.R_k(M, 1)
    try:
        return channel.R_k(float_below(M), 1)  # type: ignore[arg-type]
    except (TypeError, AttributeError):  # Some take nothing but an int.
        return channel.R_k(M, 1)


def usual_premises(name: str, method: str, has_tail: bool) -> tuple[str, ...]:
    """What a bound takes on trust about a law that an author wrote."""
    law = f"{name}.{method}"
    return (
        f"{law} is a distribution at every input, with no NaN on the way.",
        f"{law} is the formula that was recorded from it, at every input.",
        f"Each float in {law}, such as 1 / 3, stands for its binary value.",
        *([f"{name}.{TRUSTED_TAIL}"] if has_tail else []),
    )


def _described(channel: ChannelLike) -> str:
    plain = type(channel).__repr__ is object.__repr__
    return type(channel).__name__ if plain else shorten(repr(channel), 200)


class DensityRecorder:
    """Records the ``log_W`` of a channel with real outputs."""

    def __init__(self, channel: ChannelLike, inputs: Inputs, support: Interval) -> None:
        self._channel, self._inputs, self._support = channel, cells_of(inputs), support
        self._each = EachInput(inputs)
        self._title = f"{type(channel).__name__}.log_W"
        self._log: Node | None = None

    def log(self) -> Node:
        """The logarithm of the density. It is recorded when it is first asked for."""
        if self._log is None:
            try:
                self._log = self._recorded()
            except NotRecordable as refusal:
                raise ChannelError(
                    f"{self._title} takes only floats ({refusal}), so no integral of it can be"
                    " bounded: write it with channelkit.math."
                ) from refusal
        return self._log

    def compare(self, points: Sequence[Exact], M: int) -> None:
        """Raise an error if the code differs from the formula at some of these inputs."""
        self._compare_at(self.log(), _thinned(points))

    def _recorded(self) -> Node:
        try:
            return record_faithfully(self._on_symbols, self._inputs, self._check)[0]
        except NotRecordable:
            if not self._each.points:
                raise
        log = log_of_each_input(self._channel, self._each)
        self._compare_at(log, _thinned(self._each.points))
        return log

    def _on_symbols(self, numpy: bool) -> list[Node]:
        return nodes_of([self._channel.log_W(Symbol(Y, numpy), Symbol(X, numpy))])

    def _check(self, recording: Recording) -> None:
        # Each input takes long, so without a comparison of x a few stand for all.
        compares_x = any(not (a.has_y or b.has_y) for _, a, b in recording.comparisons)

        def compare_at(points: Sequence[Exact]) -> None:
            self._compare_at(recording.values[0], points if compares_x else _thinned(points))

        examine(self._title, recording, self._inputs, compare_at)

    def _compare_at(self, log: Node, points: Sequence[Exact]) -> None:
        for x in points:
            self._compare_along_outputs(log, x)

    def _compare_along_outputs(self, log: Node, x: Exact) -> None:
        support, outputs = self._support, cells_of(self._support)
        (density,) = substitute([make("exp", at_input(log, x))], {Y: X})
        near = [centre + step for centre in (0.0, float(x)) for step in _OFFSETS]
        near = [y for y in near if y in support]
        places = {*ordinary_inputs(outputs, near), *special_inputs([density], outputs), *near}
        compare(
            self._title,
            lambda y: [exp(self._each.call(functools.partial(self._channel.log_W, y), float(x)))],
            Table.of_entries([density], take_apart=False),
            outputs,
            sorted(places - {support.lower, support.upper}),
            where=lambda y: f"x = {x}, y = {y}",
            almost_everywhere=True,
        )


def _thinned(points: Sequence[Exact]) -> Sequence[Exact]:
    return points[:: -(-len(points) // _MOST_COMPARED) or 1]
