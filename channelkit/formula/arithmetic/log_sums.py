"""The logarithm of a sum of exponentials, as in a mixture.

Each term may be tiny, or off the real axis turn quickly, while the logarithm of the sum is tame. So
the operation ``LOG_SUM`` takes out the term that dominates before it adds the others. It stands
only in forms of a formula that are made for an enclosure, and never in a file.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

from flint import acb, acb_series, arb, arb_series

from channelkit.formula.arithmetic.balls import MINUS_INFINITY, above, below
from channelkit.formula.graph.nodes import ONE, ZERO, Node, fold, make
from channelkit.formula.graph.operations import LOG_SUM

_MOST_TERMS = 1024

_Term = tuple[Node, Node]
"""A factor, and the exponent that goes with it."""

_Value: TypeAlias = arb | arb_series | acb_series


def with_log_sums(formula: Node) -> Node:
    """The same value, with ``LOG_SUM`` for each logarithm of exponentials in the output."""
    known: dict[Node, list[_Term]] = {}

    def rewritten(node: Node, args: list[Node]) -> Node:
        if not args:
            return node
        if node.op in ("log", "log1p", "xlogy"):
            inner = make("add", ONE, args[0]) if node.op == "log1p" else args[-1]
            terms = fold([inner], _parts, _terms, known)[inner]
            if any(exponent.has_y for _, exponent in terms):
                log = make(LOG_SUM, *(part for term in terms for part in term))
                return make("mul", args[0], log) if node.op == "xlogy" else log
        return make(node.op, *args)

    return fold([formula], lambda node: node.args if node.has_y else (), rewritten, {})[formula]


def _parts(node: Node) -> tuple[Node, ...]:
    return node.args if node.has_y and node.op in ("add", "sub", "neg", "mul", "div") else ()


def _terms(node: Node, parts: list[list[_Term]]) -> list[_Term]:
    if node.op == "exp" and node.has_y:
        return [_separated(node.args[0])]
    whole = [(node, ZERO)]
    if not any(exponent is not ZERO for terms in parts for _, exponent in terms):
        return whole
    first, last = parts[0], parts[-1]
    if node.op in ("add", "sub", "neg"):
        signed = last if node.op == "add" else [(make("neg", c), u) for c, u in last]
        terms = signed if node.op == "neg" else first + signed
    elif len(last) == 1 or (node.op == "mul" and len(first) == 1):
        combined = "add" if node.op == "mul" else "sub"
        terms = [(make(node.op, a, b), make(combined, u, v)) for a, u in first for b, v in last]
    else:
        return whole
    return terms if len(terms) <= _MOST_TERMS else whole


def _separated(exponent: Node) -> _Term:
    """``exp(f(x) + g(y))`` as a factor and an exponent, which is far less work on many outputs."""
    with_y, without_y, pending = ZERO, ZERO, [("add", exponent)]
    for _ in range(32):
        op, node = pending.pop()
        if node.has_x and node.has_y and node.op in ("add", "sub"):
            other = "add" if op == node.op else "sub"
            pending += [(other, node.args[1]), (op, node.args[0])]
        elif node.has_x and node.has_y:
            break
        elif node.has_x:
            without_y = make(op, without_y, node)
        else:
            with_y = make(op, with_y, node)
        if not pending and without_y is not ZERO:
            return make("exp", without_y), with_y
        if not pending:
            break
    return ONE, exponent


def _level(value: _Value) -> arb | acb:
    return value if type(value) is arb else value[0]


def series_log_sum(*operands: _Value) -> _Value | None:
    """``LOG_SUM`` of series, or ``None`` unless it is seen to be analytic."""
    pairs = zip(operands[::2], operands[1::2], strict=True)
    terms = [(c, u) for c, u in pairs if not (type(u) is arb and u == MINUS_INFINITY)]
    levels = [(_level(c), _level(u)) for c, u in terms]
    if not (terms and all(c.is_finite() and u.is_finite() for c, u in levels)):
        return None
    sizes = [math.log(abs(float(c.real)) + 1e-300) + float(u.real) for c, u in levels]
    top = sizes.index(max(sizes))
    series = [value for value in operands if type(value) is not arb]
    is_complex = any(type(value) is acb_series for value in series)
    total = None
    if not is_complex or series[0].prec > 1:
        scaled = [
            c if k == top else c * (u - terms[top][1]).exp() for k, (c, u) in enumerate(terms)
        ]
        total = sum(scaled[1:], scaled[0])
        if _level(total).real > 0 and _level(total).real.rel_accuracy_bits() > 4:
            return terms[top][1] + total.log()
    # The midpoint and the radius of a wide ball lose its lower end, so bound that on its own.
    gaps = [(c, arb(0) if k == top else u - levels[top][1]) for k, (c, u) in enumerate(levels)]
    least, most = real_part_and_size(gaps, levels[top][0].abs_lower() / (16 * len(terms)))
    if not least > 0:
        return None
    log: arb | acb = least.log().union(most.log())
    if is_complex:
        log = acb(log, arb(0, above((most / least).atan())))
    if total is None or type(total) is arb:
        return terms[top][1] + (acb_series([log], prec=series[0].prec) if is_complex else log)
    # Divided by its own value, the sum is a series that starts with exactly 1.
    inverse = (-log).exp()
    rest = type(total)([1, *(c * inverse for c in total.coeffs()[1:])], prec=total.prec)
    return terms[top][1] + rest.log() + log


def real_part_and_size(
    terms: Sequence[tuple[arb | acb, arb | acb]], negligible: arb
) -> tuple[arb, arb]:
    """At most the real part, and at least the size, of the sum of ``factor * exp(exponent)``.

    No effort is spent on the direction of a term that is ``negligible``.
    """
    least = most = arb(0)
    for factor, exponent in terms:
        size = exponent.real.upper().exp() * factor.abs_upper()
        most += size
        if size < negligible:
            least -= size
            continue
        turn = above(abs(exponent.imag))
        if factor.imag.is_zero() and factor.real >= 0:
            smallest = below(factor.real)
        elif factor.real > 0:
            smallest, turn = below(factor.real), turn + above(abs(factor.imag)) / below(factor.real)
        else:
            smallest, turn = arb(0), arb(4)
        if turn < 1.57:
            least += below(exponent.real).exp() * smallest * turn.cos()
        else:
            least += size * (turn.cos().min(0) if turn < 3.14 else -1)
    return below(least), above(most)
