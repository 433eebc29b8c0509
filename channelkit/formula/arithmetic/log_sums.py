"""The logarithm of a sum of exponentials, as in a mixture.

Each term may be tiny, and off the real axis its complex argument may change quickly, while the
logarithm of the sum is well-conditioned. So the operation ``LOG_SUM`` factors out the dominant term
before it adds the others. If what is left has a positive real part, its logarithm is analytic. See
"The logarithm of the mixture" in ``docs/proofs/densities.rst``.

The operation occurs only in forms of a formula that are made for an enclosure, and never in a file.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from flint import acb, acb_series, arb, arb_series

from channelkit.formula.arithmetic.balls import MINUS_INFINITY, above, below
from channelkit.formula.graph.nodes import ONE, ZERO, Node, fold, make
from channelkit.formula.graph.operations import LOG_ERFC, LOG_SUM

# A longer sum is not taken apart. The limit is a heuristic against an explosion of terms.
_MOST_TERMS = 1024

_Term = tuple[Node, Node]
"""A factor, and the exponent that goes with it."""

_Value: TypeAlias = arb | arb_series | acb_series


def with_log_sums(formula: Node) -> Node:
    """The formula with ``LOG_SUM`` for each logarithm of exponentials in the output.

    An ``erfc`` counts as the exponential of ``LOG_ERFC``. The value is the same, except that an
    ``xlogy`` becomes a plain product, undefined at 0 log 0.
    """
    known: dict[Node, list[_Term]] = {}

    def rewritten(node: Node, args: list[Node]) -> Node:
        if not args:
            return node
        if node.op in ("log", "log1p", "xlogy"):
            inner = make("add", ONE, args[0]) if node.op == "log1p" else args[-1]
            terms = fold([inner], _parts, _terms, known)[inner]
            if any(exponent.has_y for _, exponent in terms):
                log = make(LOG_SUM, *(part for term in terms for part in term))
                if log.args[0] is ONE and len(terms) == 1:
                    log = log.args[1]
                return make("mul", args[0], log) if node.op == "xlogy" else log
        return make(node.op, *args)

    return fold([formula], lambda node: node.args if node.has_y else (), rewritten, {})[formula]


def _parts(node: Node) -> tuple[Node, ...]:
    return node.args if node.has_y and node.op in ("add", "sub", "neg", "mul", "div") else ()


def _terms(node: Node, parts: list[list[_Term]]) -> list[_Term]:
    """A node as a sum of terms ``factor * exp(exponent)``, from the terms of its operands."""
    if node.op == "exp" and node.has_y:
        return [_separated(node.args[0])]
    if node.op == "erfc" and node.has_y:
        return [(ONE, make(LOG_ERFC, *node.args))]
    if (z := _in_one_less_erf(node)) is not None:
        return [(ONE, make(LOG_ERFC, z))]
    whole = [(node, ZERO)]
    if node.op in ("sub", "neg") and any(u.op == LOG_ERFC for terms in parts for _, u in terms):
        return whole  # The probability of a bin is better left as it is.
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


def _in_one_less_erf(node: Node) -> Node | None:
    """The ``z`` for which the node is ``1 - erf(z)``, if it is written so or as ``1 + erf(-z)``."""
    if node.op not in ("add", "sub") or not node.has_y:
        return None
    one, erf = node.args[::-1] if node.op == "add" and node.args[1] is ONE else node.args
    if one is not ONE or erf.op != "erf":
        return None
    return erf.args[0] if node.op == "sub" else make("neg", erf.args[0])


def _separated(exponent: Node) -> _Term:
    """``exp(f(x) + g(y))`` as the factor ``exp(f(x))`` and the exponent ``g(y)``.

    That is far less work on many inputs and outputs. An exponent of any other form stays whole, and
    so does one that takes more than 32 steps to separate, which is a heuristic limit.
    """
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


def _constant_term(value: _Value) -> arb | acb:
    return value if type(value) is arb else value[0]


def series_log_sum(*operands: _Value) -> _Value | None:
    """``LOG_SUM`` of series, or ``None`` unless it is seen to be analytic."""
    # This runs for each node of a rule on each cell, so it makes one pass over the terms.
    terms: list[tuple[_Value, _Value]] = []
    values, top, highest = [], 0, -math.inf
    series: Any = None  # One of the operands that is a series. They are all of one kind.
    for k in range(0, len(operands), 2):
        factor, exponent = c, u = operands[k : k + 2]
        if type(c) is not arb:
            series, factor = c, c[0]
        if type(u) is not arb:
            series, exponent = u, u[0]
        if not (factor.is_finite() and exponent.is_finite()):
            if type(u) is arb and u == MINUS_INFINITY:
                continue
            return None
        # Any term may be factored out, so a rough estimate of the largest will do.
        if (height := math.log(abs(float(factor.real)) + 1e-300) + float(exponent.real)) > highest:
            top, highest = len(terms), height
        terms.append((c, u))
        values.append((factor, exponent))
    if not terms:
        return None
    is_complex, total = type(series) is acb_series, None
    if not is_complex or series.prec > 1:
        total, largest = terms[top]
        for c, u in terms[:top] + terms[top + 1 :]:
            total = (u - largest).exp() * c + total
        # The plain logarithm is valid if the real part is positive. Asking for 4 bits of accuracy
        # is a heuristic for when it is also tight.
        if (real := _constant_term(total).real) > 0 and real.rel_accuracy_bits() > 4:
            return terms[top][1] + total.log()
    # The ball of a widely varying sum can reach below 0 even if the sum does not. So bound the real
    # part from below term by term. With the heuristic threshold here, the negligible terms together
    # take at most 1/16 of the dominant one.
    gaps = [(c, arb(0) if k == top else u - values[top][1]) for k, (c, u) in enumerate(values)]
    least, most = real_part_and_modulus(gaps, values[top][0].abs_lower() / (16 * len(terms)))
    if not least > 0:
        return None
    # The modulus lies between least and most, and the argument is at most atan(most / least).
    log: arb | acb = least.log().union(most.log())
    if is_complex:
        log = acb(log, arb(0, above((most / least).atan())))
    if total is None or type(total) is arb:
        return terms[top][1] + (acb_series([log], prec=series.prec) if is_complex else log)
    # Divided by its own value, the sum is a series that starts with exactly 1.
    inverse = (-log).exp()
    rest = type(total)([1, *(c * inverse for c in total.coeffs()[1:])], prec=total.prec)
    return terms[top][1] + rest.log() + log


def real_part_and_modulus(
    terms: Sequence[tuple[arb | acb, arb | acb]], negligible: arb
) -> tuple[arb, arb]:
    """A lower bound on the real part of a sum, and an upper bound on its modulus.

    The terms are ``factor * exp(exponent)``. The real part of each is its modulus times the cosine
    of its argument. A term whose modulus is below ``negligible`` is simply subtracted, which saves
    bounding its argument.
    """
    least = most = arb(0)
    for factor, exponent in terms:
        modulus = exponent.real.upper().exp() * factor.abs_upper()
        most += modulus
        if modulus < negligible:
            least -= modulus
            continue
        # angle bounds the argument of the term. The factor adds at most |imag| / real to it. If the
        # factor may be negative, the argument may be anything, and 4 > pi says so.
        angle = above(abs(exponent.imag))
        if factor.imag.is_zero():
            # The ball of a weight that may be 0 reaches slightly below it. Such a factor is the
            # difference of two that are not negative, and the second is simply subtracted.
            smallest = max(below(factor.real), arb(0))
            least -= exponent.real.upper().exp() * max(above(-factor.real), arb(0))
        elif factor.real > 0:
            smallest = below(factor.real)
            angle = angle + above(abs(factor.imag)) / below(factor.real)
        else:
            smallest, angle = arb(0), arb(4)
        # Up to 1.57 < pi / 2 the cosine is positive, so the least modulus is the worst case. Beyond
        # that the greatest is. The cosine falls up to 3.14 < pi, and is never below -1.
        if angle < 1.57:
            least += below(exponent.real).exp() * smallest * angle.cos()
        else:
            least += modulus * (angle.cos().min(0) if angle < 3.14 else -1)
    return below(least), above(most)
