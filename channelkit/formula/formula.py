"""Named expressions that can be printed, pickled and evaluated on any kind of number."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb, arb_series

from channelkit.formula.exact import exact_text, number_text
from channelkit.formula.floats import FloatConstants, Floats
from channelkit.formula.graph import (
    BRANCHES,
    Node,
    X,
    Y,
    constant,
    flatten,
    in_order,
    substitute,
    unflatten,
)
from channelkit.formula.multiprecision import Multiprecision, number
from channelkit.formula.ranges import Constants, Ranges
from channelkit.formula.series import Series
from channelkit.formula.spans import Span
from channelkit.formula.symbol import RECORDER, Symbol, as_node

_INFIX = {"add": (" + ", 1), "sub": (" - ", 1), "mul": (" * ", 2), "div": (" / ", 2)}
_BRANCH, _SIGNED, _POWER, _ATOM = 0, 2, 3, 4
_LONGEST = 80


def _frozen(values: Sequence[Any]) -> Sequence[Any]:
    return tuple(values)


@attrs.frozen(repr=False)
class Formula:
    """A law and its costs as they were recorded. ``print`` shows it, with one definition a line."""

    _names: Sequence[str] = attrs.field(converter=_frozen)
    _roots: Sequence[Node] = attrs.field(converter=_frozen)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._names, *flatten(self._roots))

    def __repr__(self) -> str:
        return f"<Formula of {len(in_order(self._roots)):,} steps>"

    def __str__(self) -> str:
        nodes, lines = in_order(self._roots), list[str]()
        uses = Counter([*self._roots, *(arg for node in nodes for arg in node.args)])
        texts: dict[Node, tuple[str, int]] = {}
        for node in nodes:
            text, _ = texts[node] = _text(node, [texts[arg] for arg in node.args])
            if node.args and len(text) > (12 if uses[node] > 1 else _LONGEST):
                texts[node] = f"t{len(lines) + 1}", _ATOM
                lines.append(f"{texts[node][0]} = {text}")
        pairs = zip(self._names, self._roots, strict=True)
        return "\n".join([*lines, *(f"{name} = {texts[root][0]}" for name, root in pairs)])


def _rebuilt(names: Sequence[str], steps: Any, places: Any) -> Formula:
    return Formula(names, unflatten(steps, places))


def roots_of(formula: Formula) -> list[Node]:
    return list(formula._roots)


def _text(node: Node, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """An expression, and how tightly it binds."""

    def part(i: int, least: int) -> str:
        return parts[i][0] if parts[i][1] >= least else f"({parts[i][0]})"

    if node.op == "const":
        text = _constant_text(node.value)
        return text, _SIGNED if "/" in text or text[0] == "-" else _ATOM
    if node.op in _INFIX:
        sign, strength = _INFIX[node.op]
        return part(0, strength) + sign + part(1, strength + 1), strength
    if node.op in BRANCHES:
        return f"{part(2, 1)} if {part(0, 1)} {node.op[2:]} {part(1, 1)} else {part(3, 0)}", _BRANCH
    if node.op == "pow":
        return f"{part(0, _ATOM)}**{part(1, _ATOM)}", _POWER
    if node.op == "neg":
        return f"-{part(0, _POWER)}", _SIGNED
    return node.op + (f"({', '.join(text for text, _ in parts)})" if parts else ""), _ATOM


def _constant_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value)
    if max(abs(value.numerator), value.denominator).bit_length() > 13_000:
        return f"{value.numerator:#x}" + f"/{value.denominator:#x}" * (value.denominator > 1)
    text = exact_text(value)
    is_float = isinstance(value, Fraction) and abs(value) < 1e300 and float(value) == value
    return number_text(float(value)) if is_float and len(text) > 24 else text


def evaluated(roots: Sequence[Node], x: Any, y: Any = 0) -> list[Any]:
    """The expressions at ``x`` and ``y``, in whichever of their number types is the richer."""
    given = {X: x, Y: y}
    if RECORDER.get() is not None and any(np.ndim(value) for value in given.values()):
        each = np.frompyfunc(lambda *pair: tuple(evaluated(roots, *pair)), 2, 1)(x, y)
        return [np.frompyfunc(lambda row, i=i: row[i], 1, 1)(each) for i in range(len(roots))]
    if RECORDER.get() is not None or Symbol in (type(x), type(y)):
        nodes = {leaf: as_node(value) or leaf for leaf, value in given.items()}
        return [Symbol(node, True) for node in substitute(roots, nodes)]
    if isinstance(x, arb_series):
        series = Series(x[0], x.prec, Constants())
        series.values[X] = x
        found = _each(series, substitute(roots, {Y: as_node(y) or constant(y)}))
        unknown = arb_series([arb.nan()] * x.prec, prec=x.prec)
        return [unknown if value is None else value + 0 * x for value in found]
    if arb in (type(x), type(y)):  # Before mpmath, whose mark a ball has too.
        spans = _each(Ranges({leaf: Span.of(value) for leaf, value in given.items()}), roots)
        return [span.as_ball() for span in spans]
    if mp := next((value.context for value in (x, y) if hasattr(value, "_mpf_")), None):
        return _each(Multiprecision(mp, {k: number(mp, v) for k, v in given.items()}), roots)
    with np.errstate(all="ignore"):
        floats = {leaf: np.asarray(value, dtype=float) for leaf, value in given.items()}
        values = _each(Floats(floats, FloatConstants()), roots)
    return [np.asarray(value + np.zeros(np.broadcast(x, y).shape))[()] for value in values]


def _each(evaluator: Any, roots: Iterable[Node]) -> list[Any]:
    return [evaluator(root) for root in roots]
