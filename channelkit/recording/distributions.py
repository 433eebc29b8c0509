"""A function from ``x`` to a distribution: recording it, and its entries in any number type."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self, cast

import attrs
import numpy as np

from channelkit.alphabets import FiniteSet, Inputs, cells_of
from channelkit.common.arrays import FloatArray, Vector
from channelkit.distributions.base import (
    OutputDistribution,
    attributes_of,
    flat_family,
    replaced_without,
)
from channelkit.distributions.formulas import count_shifts
from channelkit.distributions.from_scipy import as_distribution
from channelkit.distributions.mixture import MAX_COMPONENTS, one_of
from channelkit.distributions.parametric import (
    Parametric,
    check_defined,
    log_node,
    proved_ranges,
    row_nodes,
)
from channelkit.distributions.real import Quantized, RealDistribution
from channelkit.distributions.thresholds import Threshold, approximately
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.exact import Exact, shorten
from channelkit.formula.graph.cases import by_input
from channelkit.formula.graph.expression import Expression
from channelkit.formula.graph.nodes import ZERO, Node, X, Y, constant
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.formula.table import Table
from channelkit.math import exp, lift
from channelkit.statement.counts import LogFormula
from channelkit.tracing.agreement import compare, ends_of, examine, record_faithfully
from channelkit.tracing.each_input import EachInput
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of, record
from channelkit.tracing.symbol import RECORDER, Number, Symbol, as_node
from channelkit.tracing.ties import report, ties


@attrs.frozen(repr=False)
class RecordedLaw(Parametric):
    """A function from ``x`` to a distribution. It holds formulas and no code, so it pickles.

    Attributes:
        own_entries: For an author's subclass of a distribution, what its ``log_W`` or its
            ``W_row`` gave when the law was recorded.
        has_varying_state: Whether such a subclass stores more than its parameters, and that
            depends on ``x``. Only ``own_entries`` follow it then, and ``blank`` does not.
    """

    own_entries: Formula | None = None
    has_varying_state: bool = False

    def __call__(self, x: Number) -> OutputDistribution:
        if self.has_varying_state:
            raise ChannelError(
                f"{self.blank.name} stores values that depend on x beside its parameters, so the"
                " recorded law cannot rebuild it; call your own function instead."
            )
        return self.blank.with_values(evaluated(roots_of(self.formula), x))

    @property
    def distribution(self) -> OutputDistribution:
        if self.is_ours:
            return super().distribution
        return self.blank.with_values(map(Symbol, roots_of(self.formula)))

    @property
    def entries(self) -> list[Node]:
        """The one formula of its ``log_W``, or those of its ``W_row``."""
        if self.own_entries is not None:
            return roots_of(self.own_entries)
        distribution = self.distribution
        return [log_node(distribution)] if distribution.form == "log_W" else row_nodes(distribution)

    @classmethod
    def from_code(cls, law: Callable[[Number], OutputDistribution], inputs: Inputs) -> Self:
        """Record a function. On a finite set, one that takes no symbol is called for each input."""
        each = EachInput(inputs)
        try:
            return cls._from_symbol(law, inputs)
        except (NotRecordable, _OtherFamily) as refusal:
            if each.points:
                return cls.of_each(_each_distribution(law, each), "x = {}".format)
            if isinstance(refusal, _OtherFamily):
                raise
            advice = "write each parameter with arithmetic and channelkit.math"
            if "must be of real dtype" in str(refusal):
                advice = "scipy.stats.Normal takes only floats, so use scipy.stats.norm"
            raise ChannelError(
                f"The law cannot be recorded as a formula ({refusal}); {advice}."
            ) from refusal

    @classmethod
    def of_each(
        cls, given: Mapping[Exact, OutputDistribution], where: Callable[[Any], str]
    ) -> Self:
        """The law with these distributions at these inputs. ``where`` names an input in a message.

        Each parameter becomes a formula that picks its value by ``x``. Several families become a
        mixture in which one of them has all the weight at each input.
        """
        families: dict[object, dict[Exact, list[Node]]] = {}
        examples: dict[object, OutputDistribution] = {}
        for x, distribution in given.items():
            blank = distribution.with_values([0] * len(distribution.parameters()))
            key = blank.family(), _state_in_words(blank)
            examples.setdefault(key, blank)
            families.setdefault(key, {})[x] = _parameter_nodes(distribution, where(x))
        _check_same_kind({next(iter(families[key])): examples[key] for key in examples}, where)
        parts = [
            examples[key].with_values(
                Expression(by_input(dict(zip(members, column, strict=True))))
                for column in zip(*members.values(), strict=True)
            )
            for key, members in families.items()
        ]
        which = {x: constant(k) for k, members in enumerate(families.values()) for x in members}
        whole = parts[0] if len(parts) == 1 else one_of(by_input(which), parts)
        recorded = cls.of(whole, [value.node for _, _, value in whole.parameters()])
        cells = cells_of(FiniteSet(list(given)))
        try:
            if not recorded.is_ours:
                recorded = attrs.evolve(recorded, own_entries=_own_entries(recorded, whole, cells))
            proved_ranges(recorded, cells)
        except ChannelError:
            _name_the_faulty(given, where)
            raise
        return recorded

    @classmethod
    def _from_symbol(cls, law: Callable[[Number], OutputDistribution], inputs: Inputs) -> Self:
        """Run the function on a symbol, and compare the formulas with it on floats."""
        cells, examples = cells_of(inputs), list[OutputDistribution]()

        def parameters(x: Number) -> list[Number]:
            distribution = as_distribution(law(x), "The law must return")
            examples.append(distribution)
            # On a float, ck.math gives floats, so the thresholds can only be compared roughly.
            _check_same_family(examples[0], distribution, exactly=isinstance(x, Symbol))
            values = [value for _, _, value in distribution.parameters()]
            return [Symbol(v.node) if type(v) is Expression else v for v in values]

        def loses_its_shift(x: Exact) -> bool:
            """Where a moving ``loc`` is 0, SciPy's family is ours, with other parameters."""
            with contextlib.suppress(Exception):  # The comparison will report it.
                shifts = count_shifts(examples[0])
                return shifts > 0 and count_shifts(as_distribution(law(float(x)), "")) < shifts
            return False

        def on_symbol(numpy: bool) -> list[Node]:
            return nodes_of(parameters(Symbol(X, numpy)))

        def check(recording: Recording) -> None:
            def compare_at(places: Sequence[Exact]) -> None:
                check_defined(examples[0], recording.values, places)
                places = [x for x in places if not loses_its_shift(x)]
                compare("The law", parameters, table, cells, places)

            table = Table.of_entries(recording.values, take_apart=False)
            examine("The law", recording, cells, compare_at)

        nodes = record_faithfully(on_symbol, cells, check)
        recorded = cls.of(examples[0], nodes)
        if recorded.is_ours:
            return recorded
        entries = _own_entries(law, recorded.blank, cells)
        zeros = [0] * len(nodes)
        states = {_state_in_words(example.with_values(zeros)) for example in examples}
        return attrs.evolve(recorded, own_entries=entries, has_varying_state=len(states) > 1)


class _OtherFamily(ChannelError):
    """A law gives different families at different inputs, which only a finite set allows."""


def _each_distribution(
    law: Callable[[Number], OutputDistribution], each: EachInput
) -> dict[Exact, OutputDistribution]:
    def at(x: Number) -> OutputDistribution:
        found: list[object] = []

        def run() -> list[Node]:
            found.append(law(x))
            return [ZERO]

        try:
            record(run, [(Fraction(x), Fraction(x))])  # This keeps channelkit.math exact.
        except NotRecordable:
            found.clear()  # SciPy may need floats in place of exact constants.
        try:
            return as_distribution(found[0] if found else law(x), "The law must return")
        except ChannelError:
            raise
        except Exception as error:
            raise NotRecordable(f"it raised {type(error).__name__}: {error}") from error

    try:
        return each.recorded(at)
    except NotRecordable as refusal:
        raise ChannelError(f"The law fails: {refusal}.") from refusal.__cause__


def _parameter_nodes(distribution: OutputDistribution, place: str) -> list[Node]:
    nodes = []
    for name, _, value in distribution.parameters():
        if (node := as_node(value)) is None or node.has_x:
            raise ChannelError(
                f"At {place}, {name} must be one number, not {shorten(repr(value))}."
            )
        nodes.append(node)
    return nodes


def _check_same_kind(
    examples: dict[Exact, OutputDistribution], where: Callable[[Any], str]
) -> None:
    kinds = {isinstance(each, RealDistribution): x for x, each in examples.items()}
    if len(kinds) > 1:
        raise ChannelError(
            f"The distributions must be all counts or all densities, but {where(kinds[False])} has"
            f" a count and {where(kinds[True])} a density."
        )
    if len(examples) > MAX_COMPONENTS:
        raise ChannelError(
            f"The inputs have {len(examples):,} different families or sets of thresholds, and the"
            f" limit is {MAX_COMPONENTS:,}."
        )


def _name_the_faulty(
    given: Mapping[Exact, OutputDistribution], where: Callable[[Any], str]
) -> None:
    """Raise the error of the first distribution that is not valid by itself, if there is one."""
    for x, distribution in given.items():
        alone = Parametric.of(distribution, _parameter_nodes(distribution, where(x)))
        try:
            proved_ranges(alone, [(Fraction(0), Fraction(0))])
        except ChannelError as error:
            cause = str(error).replace(" at x = 0.0", "")
            raise ChannelError(f"In the {distribution.name} of {where(x)}: {cause}") from None


def _check_same_family(first: OutputDistribution, other: OutputDistribution, exactly: bool) -> None:
    if first.family() == other.family():
        return
    parts = flat_family(first), flat_family(other)
    differing = [pair for pair in zip(*parts, strict=False) if pair[0] != pair[1]]
    if len(parts[0]) != len(parts[1]) or any(isinstance(part, type | str) for part, _ in differing):
        raise _OtherFamily(
            f"The law gives different families on different branches ({first.name} and"
            f" {other.name}, or other outputs); on an interval only the parameters may depend on x."
        )
    for pair in differing:
        left, right = (approximately(cast(Threshold, threshold)) for threshold in pair)
        if exactly or not math.isclose(left, right, rel_tol=1e-9, abs_tol=1e-9):
            raise _OtherFamily(
                f"The law has the threshold {left:.17g} at one input and {right:.17g} at another."
                " Only the parameters may depend on x; shift or scale the noise instead."
            )


def _state_in_words(value: object) -> str:
    """All that a distribution and its parts store. As text, since any object may be among it."""
    if isinstance(value, Quantized):  # Its thresholds are known to be the same at every input.
        return _state_in_words(value.noise)
    if isinstance(value, OutputDistribution):
        value = tuple(attributes_of(value).values())
    return ", ".join(map(_state_in_words, value)) if isinstance(value, tuple) else repr(value)


def _own_entries(
    law: Callable[[Number], OutputDistribution], example: OutputDistribution, cells: Region
) -> Formula:
    """Record the methods of an author's subclass, on the very objects that the law returns."""
    for kind in example.classes():
        if method := replaced_without(kind, ["log_W", "W_row"], [kind.form]):
            raise ChannelError(
                f"{kind.__name__} replaces {method}, which would not be used: its law is stated"
                f" by {kind.form}. Override that, or give the method another name."
            )
    title = f"{example.name}.{example.form}"

    def on_symbols(numpy: bool) -> list[Node]:
        given = as_distribution(law(Symbol(X, numpy)), "The law must return")
        nodes = nodes_of([value for _, _, value in given.parameters()])
        distribution = given.with_values([Symbol(node, numpy) for node in nodes])
        if distribution.form == "log_W":
            return nodes_of([distribution.log_W(Symbol(Y, numpy))])
        return nodes_of(distribution.W_row())

    def check(recording: Recording) -> None:
        # These methods are never given floats, so there is no code to compare the formulas with.
        for tie in ties(recording.comparisons, ends_of(cells)):
            report(title, tie, recording.values)

    try:
        entries = record_faithfully(on_symbols, cells, check)
    except NotRecordable as refusal:
        raise ChannelError(
            f"{title} cannot be recorded as a formula ({refusal}); write it with arithmetic and"
            " channelkit.math."
        ) from refusal
    return Formula([f"entry {i}" for i in range(len(entries))], entries)


def log_entry(law: RecordedLaw, y: Number, x: Number) -> Number:
    return evaluated(law.entries, x, y)[0]


def row_at(law: RecordedLaw, count: int | None, x: Number, M: int) -> list[Number]:
    """``M`` entries. ``count`` is the number of outputs, or ``None`` for infinitely many."""
    if isinstance(x, int | float | Fraction) and RECORDER.get() is None:
        return list(float_rows(law, count, np.array([float(x)]), M)[0])
    if law.blank.form == "log_W":
        row = [exp(log_entry(law, lift(y, x), x)) for y in range(min(M, count or M))]
    else:
        row = evaluated(law.entries[:M], x)
    return row + [0] * (M - len(row))


def float_rows(law: RecordedLaw, count: int | None, x: Vector, M: int) -> FloatArray:
    rows, *from_below = (table.floats(x) for table in _tables(law, count or M))
    for lower in from_below:  # Subtract the two small tails, on whichever side the bin lies.
        rows = np.where(np.cumsum(rows, axis=1) < 0.5, lower, rows)
    return np.pad(rows[:, :M], ((0, 0), (0, max(M - rows.shape[1], 0))))


@functools.lru_cache(maxsize=16)
def _tables(law: RecordedLaw, size: int) -> list[Table]:
    if law.blank.form == "log_W":
        return [LogFormula(law.entries[0], size).table]
    rows = [law.entries]
    if law.is_built_in and (from_below := law.distribution.W_row_from_below()) is not None:
        rows.append(nodes_of(from_below))
    return [Table.of_entries(row, take_apart=False) for row in rows]
