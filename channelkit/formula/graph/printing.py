"""Named expressions that can be printed and pickled."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs

from channelkit.formula.exact import Exact, exact_text, number_text
from channelkit.formula.graph.nodes import Node, Step, flatten, in_order, unflatten
from channelkit.formula.graph.operations import BRANCHES

# The numbers are precedences, from 0 to 4. An operand that binds too weakly gets parentheses.
_INFIX = {"add": (" + ", 1), "sub": (" - ", 1), "mul": (" * ", 2), "div": (" / ", 2)}
_BRANCH, _SIGNED, _POWER, _ATOM = 0, 2, 3, 4

# A subexpression gets a line of its own if its text has more characters than this.
_LONGEST = 80
_LONGEST_REPEATED = 12  # The same for one that is used more than once.


@attrs.frozen(repr=False, init=False)
class Formula:
    """A law and its costs as they were recorded. ``print`` shows it, with one definition a line."""

    _names: tuple[str, ...]
    _roots: tuple[Node, ...]

    def __init__(self, names: Iterable[str], roots: Iterable[Node]) -> None:
        self.__attrs_init__(tuple(names), tuple(roots))  # type: ignore[attr-defined]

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
            if node.args and len(text) > (_LONGEST_REPEATED if uses[node] > 1 else _LONGEST):
                texts[node] = f"t{len(lines) + 1}", _ATOM
                lines.append(f"{texts[node][0]} = {text}")
        pairs = zip(self._names, self._roots, strict=True)
        return "\n".join([*lines, *(f"{name} = {texts[root][0]}" for name, root in pairs)])


def _rebuilt(names: Sequence[str], steps: list[Step], places: list[int]) -> Formula:
    return Formula(names, unflatten(steps, places))


def roots_of(formula: Formula) -> list[Node]:
    return list(formula._roots)


def _text(node: Node, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """The text of a node and its precedence, from those of its operands."""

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


def _constant_text(value: Exact) -> str:
    if isinstance(value, float):
        return repr(value)
    # This is about 3,900 digits. Python refuses to print an integer of more than 4,300 in decimal.
    if max(abs(value.numerator), value.denominator).bit_length() > 13_000:
        return f"{value.numerator:#x}" + f"/{value.denominator:#x}" * (value.denominator > 1)
    text = exact_text(value)
    is_float = isinstance(value, Fraction) and abs(value) < 1e300 and float(value) == value
    # The exact decimal of a float can be very long, and its repr has at most 24 characters.
    return number_text(float(value)) if is_float and len(text) > 24 else text
