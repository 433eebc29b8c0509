"""A change of variable for the outputs next to a pole or an essential zero of the density.

A density such as ``y^(-1/2)`` or ``exp(-1 / y)`` is not analytic at 0, so no Gauss rule converges
quickly there. The new variable ``t`` is the logarithm of the distance to that output, up to a
shift. In it a power of the distance is an exponential, which a few long panels resolve. Only the
nodes of the rule change: the integrals, and ``q``, are those of the output itself.

The last panel reaches to ``t = -inf``, and gets no nodes. :func:`power_below` bounds the density on
it by an integrable power of the distance, and :func:`integral_at_end` integrates that bound to get
the panel's error. ``docs/proofs/densities.rst`` has the proof.

A log density comes with ``x`` for the input and ``y`` for the output. But the evaluators expand in
``x``, so in the result of :func:`_in_distance`, ``x`` is the new variable and ``y`` is the input.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly, fmpq, fmpq_poly

from channelkit.formula.analysis.extremes import tight_interval
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import INFINITY, ONE, ZERO, above, ball, fraction_above
from channelkit.formula.arithmetic.interval_evaluator import Constants, IntervalEvaluator
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.exact import End
from channelkit.formula.graph.nodes import (
    Node,
    X,
    Y,
    column,
    constant,
    fold,
    in_order,
    make,
    substitute,
)
from channelkit.formula.graph.operations import BRANCHES, OPERATIONS
from channelkit.formula.graph.rewriting import sharpened

# Polynomials in the output are multiplied out up to this degree. A heuristic limit on the effort.
_HIGHEST_DEGREE = 32


class Substitution(NamedTuple):
    """The outputs ``end + extent * exp(t)`` for ``t <= 0``. The extent may be negative."""

    end: Fraction
    extent: Fraction

    def log_density(self, log: Node) -> Node:
        """The log density of ``t``, Jacobian included, as a formula in which ``y`` means ``t``."""
        moved = _in_distance(log, self, lambda power: make("exp", make("mul", constant(power), X)))
        jacobian = make("add", Y, make("log", constant(abs(self.extent))))
        return make("add", swapped(moved), jacobian)

    def slope_at(self, t: arb) -> arb:
        """The Jacobian ``|dy / dt|``, which is also the distance of the output from ``end``."""
        return ball(abs(self.extent)) * t.exp()

    def output_at(self, t: arb) -> arb:
        return ball(self.end) + ball(self.extent) * t.exp()


def swapped(formula: Node) -> Node:
    """Exchange ``x`` and ``y``. The evaluators expand in ``x``, which is then the output."""
    return substitute([formula], {X: Y, Y: X})[0]


def is_singular_at(log: Node, end: Fraction, inputs: Region) -> bool:
    """Whether at this output, for all the inputs, an operand is where its operation is singular.

    That place is 0 for a logarithm, a root or a divisor, and -1 for ``log1p``.
    """
    ranges = IntervalEvaluator(
        {X: ArbInterval.of(inputs[0][0], inputs[-1][1]), Y: ArbInterval.of(end)}
    )
    # Polynomials are evaluated exactly, because a rounded value could not be shown to be 0.
    exact = {node: poly(_fmpq(end)) for node, poly in _polynomials(log).items()}
    ranges.values |= {node: ArbInterval.of(arb(value)) for node, value in exact.items()}
    return any(
        ranges(operand).low == ranges(operand).high == edge for operand, edge in edges_in(log)
    )


@functools.lru_cache(maxsize=64)
def edges_in(log: Node) -> list[tuple[Node, int]]:
    """Each operand in the output whose operation is singular somewhere, and that place."""
    found = []
    for node in in_order([log]):
        if node.op == "pow" and not (type(node.args[1].value) is int and node.args[1].value > 0):
            found.append((node.args[0], 0))
        elif node.args and (edge := OPERATIONS[node.op].edge) is not None:
            found.append((node.args[-1], edge))
    return [(operand, edge) for operand, edge in found if operand.has_y]


def singular_outputs(log: Node) -> set[Fraction]:
    """The outputs at which a formula without ``x`` is seen to be singular.

    Only the rational zeros of the polynomials in it are tried, which affects only the effort.
    """
    factors = (
        f for poly in _polynomials(_with_plain_zeros(log)).values() for f, _ in poly.factor()[1]
    )
    zeros = {_fraction(-factor[0] / factor[1]) for factor in factors if factor.degree() == 1}
    return {y for y in zeros if is_singular_at(log, y, [(Fraction(0), Fraction(0))])}


def _fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def _fmpq(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


@functools.lru_cache(maxsize=32)
def _polynomials(log: Node) -> dict[Node, fmpq_poly]:
    """The parts of a formula that are polynomials in the output alone."""
    found: dict[Node, fmpq_poly] = {}
    for node in in_order([log]):
        parts = [found.get(arg) for arg in node.args]
        if node is Y or node.is_rational:
            found[node] = fmpq_poly([0, 1] if node is Y else [_fmpq(Fraction(node.value))])
        elif parts and None not in parts and (poly := _combined(node, *parts)) is not None:
            found[node] = poly
    return {node: poly for node, poly in found.items() if node.has_y}


def _combined(node: Node, first: fmpq_poly, last: fmpq_poly | None = None, *_: object) -> object:
    """The node's operation applied to polynomials, or ``None`` if that gives no small one."""
    if node.op == "neg" or last is None:
        return -first if node.op == "neg" else None
    if node.op in ("add", "sub"):
        return first + last if node.op == "add" else first - last
    if node.op == "mul" and first.degree() + last.degree() <= _HIGHEST_DEGREE:
        return first * last
    if node.op == "div" and last.degree() == 0:
        return first / last[0]
    power = node.args[1].value
    if node.op == "pow" and type(power) is int and 0 < power * first.degree() <= _HIGHEST_DEGREE:
        return first**power if power > 0 else None
    return None


def _in_exp_t(poly: fmpq_poly, substitution: Substitution) -> fmpq_poly:
    """A polynomial in the output, as one in ``exp(t)``."""
    return poly(fmpq_poly([_fmpq(substitution.end), _fmpq(substitution.extent)]))


def _with_plain_zeros(log: Node) -> Node:
    """For polynomials, write ``log1p(p)`` as ``log(1 + p)``, and ``p < r`` as ``0 < r - p``.

    The zeros of ``1 + p`` and of ``r - p`` then show.
    """

    def rewritten(node: Node, args: list[Node]) -> Node:
        if node.op == "log1p" and node.args[0] in polynomials:
            return make("log", make("add", constant(1), args[0]))
        if node.op in BRANCHES and all(a in polynomials or a.is_rational for a in node.args[:2]):
            return make(node.op, constant(0), make("sub", args[1], args[0]), *args[2:])
        return make(node.op, *args) if args else node

    polynomials = _polynomials(log)
    return fold([log], lambda node: node.args if node.has_y else (), rewritten, {})[log]


def _in_distance(log: Node, substitution: Substitution, power_of: Callable[[int], Node]) -> Node:
    """The log density of the output, in a new variable ``x`` and with ``y`` for the input.

    ``power_of(k)`` is ``exp(k t)`` in the new variable. The highest possible power is factored out
    of each polynomial that vanishes at the end, so that nothing cancels there. Logarithms of
    products are then written as sums.
    """
    log, replacements = _with_plain_zeros(log), {X: Y}
    for node, poly in _polynomials(log).items():
        terms = list(map(_fraction, _in_exp_t(poly, substitution).coeffs()))
        zeros = next((k for k, term in enumerate(terms) if term), 0)
        rest = constant(0)
        for k, term in enumerate(terms[zeros:]):
            rest = make(
                "add", rest, make("mul", constant(term), power_of(k)) if k else constant(term)
            )
        replacements[node] = make("mul", rest, power_of(zeros)) if zeros else rest
    (moved,) = substitute([log], replacements)
    return fold([moved], lambda node: node.args if node.has_x else (), _logs_apart, {})[moved]


def _logs_apart(node: Node, args: list[Node]) -> Node:
    """Rebuild a node from new operands, with the logarithm of a product written as a sum."""
    if not args:
        return node
    if node.op == "abs" and args[0].op == "mul" and args[0].args[0].is_rational:
        factor, rest = args[0].args
        # Such a rest is positive, so |factor * rest| = |factor| * rest.
        if rest.op == "exp" or (rest.op == "pow" and rest.args[0] is X):
            return make("mul", make("abs", factor), rest)
    if node.op == "xlogy":
        return make("mul", args[0], sharpened(make("log", args[1]), of_magnitudes=True))
    return sharpened(make(node.op, *args), of_magnitudes=True)


def log_on_nodes(log: Node, places: Sequence[tuple[Substitution | None, arb]]) -> Node:
    """The log density in a form for a rule's nodes, each given in its substitution's variable.

    A node may be closer to a singular output than the precision can show, so that ``1 - y``, say,
    would lose all its digits. Each polynomial that vanishes there is therefore computed from ``t``,
    and enters the formula as a column of constants, one for each node.
    """
    runs = [(c, [t for _, t in run]) for c, run in itertools.groupby(places, lambda p: p[0])]
    if not (ends := {_fmpq(c.end) for c, _ in runs if c is not None and c.end}):
        return log
    log, columns = _with_plain_zeros(log), dict[Node, Node]()
    runs = [(c, [t.exp() for t in run] if c else run) for c, run in runs]
    for node, poly in _polynomials(log).items():
        if any(poly(end) == 0 for end in ends):
            forms = ((arb_poly(_in_exp_t(poly, c) if c else poly), run) for c, run in runs)
            columns[node] = column([form(v) for form, run in forms for v in run])
    return substitute([log], columns)[0] if columns else log


class _OneCell(Constants):
    """Evaluates the parts of a formula that involve only the input, ``y``, on one cell."""

    def __init__(self, inputs: ArbInterval) -> None:
        super().__init__()
        self._ranges = IntervalEvaluator({Y: inputs})


def _by_largest_terms(log: Node) -> Node:
    """A formula that is at least this log density, and whose growth is easier to bound.

    It uses ``log|a + b| <= max(log|a|, log|b|) + log 2``, so that the logarithm of a sum of
    exponentials becomes a maximum of their exponents.

    There are two passes of ``fold``, each with one function that names the operands to descend into
    and one that combines their results. ``terms`` and ``upper_bound`` go through the outer sum. For
    each logarithm in that sum, ``parts`` and ``log_magnitude`` go through its argument.
    """

    def parts(node: Node) -> tuple[Node, ...]:
        """The operands from whose magnitudes that of the node is bounded."""
        if not node.has_x or node.op not in ("add", "sub", "mul", "div", "pow"):
            return ()
        if node.op == "pow":
            return node.args[:1] if node.args[0].op == "exp" else ()
        return node.args[:1] if node.op == "div" else node.args

    def log_magnitude(node: Node, logs: list[Node]) -> Node:
        """An upper bound on the logarithm of the node's absolute value, exact for ``exp``."""
        if not logs:
            return node.args[0] if node.op == "exp" else make("log", make("abs", node))
        if node.op in ("add", "sub"):
            return make("add", make("max", *logs), make("log", constant(2)))
        if node.op == "div":
            return make("sub", logs[0], make("log", make("abs", node.args[1])))
        return make("add", *logs) if node.op == "mul" else make("mul", node.args[1], logs[0])

    def terms(node: Node) -> tuple[Node, ...]:
        """The operands with which the node rises, so that upper bounds may replace them."""
        if not node.has_x or node.op not in ("add", "sub"):
            return ()
        return node.args if node.op == "add" else node.args[:1]

    def upper_bound(node: Node, args: list[Node]) -> Node:
        """An upper bound on the node, from upper bounds on its ``terms``."""
        if args:
            return make(node.op, *args, *node.args[len(args) :])
        if node.op == "xlogy" and node.args[0] is constant(1):
            node = make("log", node.args[1])
        if node.op == "mul" and node.args[0].is_rational and node.args[0].value < 0:
            # A negative factor needs a lower bound on the other one.
            return make("mul", node.args[0], _lower_bound(node.args[1]))
        return fold(node.args, parts, log_magnitude, {})[node.args[0]] if node.op == "log" else node

    return fold([log], terms, upper_bound, {})[log]


def _lower_bound(node: Node) -> Node:
    """A lower bound on the node, by ``log(exp(a) + exp(b)) >= max(a, b)`` where that applies."""
    total = node.args[0] if node.op == "log" else None
    if total is not None and total.op == "add" and all(term.op == "exp" for term in total.args):
        return make("max", *(term.args[0] for term in total.args))
    return node


def power_below(log: Node, substitution: Substitution, length: arb, inputs: ArbInterval) -> arb:
    """Some ``a <= 1`` for which the density is at most ``distance ** (a - 1)`` near the end.

    That holds for all the ``inputs``, up to the distance ``length``. The length must be below 1/4,
    so that ``s = -log(distance)`` exceeds 1, as the bounds on growth need. The result is 0 if no
    positive ``a`` is found, and then claims nothing.
    """
    unit = Substitution(substitution.end, Fraction(1 if substitution.extent > 0 else -1))
    constants, start = _OneCell(inputs), -fraction_above(length.log())
    # An input that is not singular here may be bounded by a plain interval, which is quick.
    ends = ball(unit.end), ball(unit.end) + length * int(unit.extent)
    outputs = ArbInterval(*(ends if unit.extent > 0 else ends[::-1]))
    if IntervalEvaluator({X: inputs, Y: outputs})(log).high <= ZERO:
        return ONE
    # A pole: if the log density is at most growth * s, the density is at most distance^-growth.
    falling = _in_distance(log, unit, lambda k: make("exp", make("mul", constant(-k), X)))
    falling = _by_largest_terms(falling)
    growth = tight_interval(make("div", falling, X), constants)(start, math.inf).high
    if not growth < 1 and start < 400:
        # An essential zero: in u = 1 / distance, a power of u outgrows every logarithm, so the log
        # density may have a finite bound, top. As s >= start, that is at most
        # s * max(top, 0) / start. The limit of 400 is a heuristic, which keeps the fraction
        # 1 / length short.
        rising = _in_distance(log, unit, lambda k: make("pow", X, constant(-k)))
        top = tight_interval(_by_largest_terms(rising), constants)(
            -fraction_above(-1 / length), math.inf
        ).high
        growth = above(max(top, ZERO) / ball(start))
    return (1 - max(growth, ZERO)).lower() if growth < 1 else ZERO


def integral_at_end(power: arb, length: arb, floor: arb) -> arb:
    """An upper bound on the integral of ``W (1 + |log(W / q)|)`` up to ``length`` from the end.

    Every density must be at most ``B = distance ** (power - 1)``, which lies between 1 and
    ``1 / distance``. Here ``floor`` is the constant density that is added to the mixture, so that
    ``floor <= q <= floor + B``.

    Then ``W |log W| <= 0.37 + B log B``, where 0.37 exceeds ``1 / e``, and
    ``|log q| <= |log floor| + log(1 + floor) + log B``. The integrand is thus at most ``B`` times
    ``1.37 + |log floor| + log(1 + floor) + 2 log(1 / distance)``, whose integral is returned.
    """
    if not (ZERO < power <= ONE and length < 0.25):
        return INFINITY
    logs = 2 * (1 / power - length.log()) + 1.37 + abs(floor.log()) + floor.log1p()
    return above(length**power / power * logs)


def outputs_of(substitution: Substitution | None, low: End, high: End) -> tuple[End, End]:
    """An interval of outputs that contains a panel: under a substitution, its whole range."""
    if substitution is None:
        return low, high
    other_end = substitution.end + substitution.extent
    return min(substitution.end, other_end), max(substitution.end, other_end)
