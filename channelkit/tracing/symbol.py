"""What a law sees in place of ``x`` while it is recorded.

Arithmetic on a symbol builds the graph. A comparison asks the recorder which way to go, and gives
the very type of truth value that floats would have given, so ``match``, ``is`` and ``~`` do the
same on both. Whatever would turn a symbol into one number is refused, and the refusal is noted, so
that the law cannot hide it by catching it.
"""

import contextlib
import itertools
import numbers
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Protocol, TypeAlias

import numpy as np
from flint import arb

from channelkit.common.deadline import spend
from channelkit.formula.arithmetic.balls import fraction, precision
from channelkit.formula.arithmetic.interval_evaluator import ball_of, interval_of
from channelkit.formula.arithmetic.intervals import signs
from channelkit.formula.graph.expression import PI, Expression
from channelkit.formula.graph.nodes import ONE, TWO, ZERO, Node, constant, make
from channelkit.formula.graph.operations import BRANCHES, FUNCTIONS, OPERATIONS
from channelkit.formula.graph.printing import Formula, roots_of

Number: TypeAlias = Any
"""What a law may be run on: a float, an array, a symbol, an mpmath number, a ball or a series."""


class Recorder(Protocol):
    """One run of a law."""

    serial: int
    refusals: list[Exception]
    fallible: dict[Node, None]
    met_memory: bool

    def holds(self, branch: str, left: Node, right: Node) -> bool: ...


RECORDER: ContextVar[Recorder | None] = ContextVar("recorder", default=None)

EXACT_LIFTS: ContextVar[bool] = ContextVar("exact_lifts", default=False)
"""Whether ``lift`` keeps a constant exact beside a plain number, and does not make it a float."""

RUNNING: list[Recorder] = []
"""The runs in progress, for a law that hands its symbols to another thread."""

_FALLIBLE = {"pow", *(name for name, op in OPERATIONS.items() if op.edge is not None)}


@contextlib.contextmanager
def outside_recording() -> Iterator[None]:
    """Set aside the run in progress, whose law may have called upon another channel."""
    token = RECORDER.set(None)
    try:
        yield
    finally:
        RECORDER.reset(token)


def _noted(error: Exception) -> Exception:
    for recorder in [own] if (own := RECORDER.get()) else RUNNING[-1:]:
        recorder.refusals.append(error)
    return error


def _made(op: str, *args: Node) -> Node:
    """A node. If floats could raise an error there, it matters even where its value is dropped."""
    spend(0)
    node = make(op, *args)
    if op in _FALLIBLE and node.has_x and (recorder := RECORDER.get()) is not None:
        recorder.fallible[node] = None
    return node


def as_node(value: object) -> Node | None:
    """The node of a symbol or of one plain number, and ``None`` for anything else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, Expression):
        return value.node
    if isinstance(value, bool | np.bool_):
        return ONE if value else ZERO
    if isinstance(value, int | float | numbers.Real):
        return constant(float(value) if isinstance(value, np.float16 | np.float32) else value)
    if (
        isinstance(value, arb)
        and value.is_exact()
        and 1e-300 < abs(value) + value.is_zero() < 1e300
    ):
        return constant(fraction(value))
    return None


def _comparison(branch: str, swapped: bool = False) -> Callable[["Symbol", object], Any]:
    return lambda self, other: self.combined(branch, other, swapped)


def _holds(branch: str, left: Node, right: Node) -> bool:
    if not (left.has_x or left.has_y or right.has_x or right.has_y):
        if (taken := make(branch, left, right, ONE, ZERO)).op == "const":
            return taken is ONE
        with precision(256):
            possible = signs(interval_of(left), interval_of(right))
        if possible <= BRANCHES[branch] or not possible & BRANCHES[branch]:
            return bool(possible & BRANCHES[branch])
    if (recorder := RECORDER.get()) is None:
        raise _noted(TypeError("x is compared outside the call that records its law"))
    return recorder.holds(branch, left, right)


class Symbol(Expression):
    """An expression in ``x`` and ``y``.

    Attributes:
        numpy: Whether it would be one of NumPy's floats, and not Python's, had ``x`` been a float.
    """

    __slots__ = ("_serial", "numpy")

    def __init__(self, node: Node, numpy: bool = False) -> None:
        self.node, self.numpy = node, numpy
        self._serial = recorder.serial if (recorder := RECORDER.get()) else 0

    def _is_remembered(self) -> bool:
        """Whether it is an input that the law has kept from an earlier call."""
        varies = self.node.has_x or self.node.has_y
        return varies and self._serial not in (0, *(run.serial for run in RUNNING))

    def combined(self, op: str, other: object, swapped: bool) -> Any:
        if (node := as_node(other)) is None:
            return NotImplemented
        numpy = (
            self.numpy or isinstance(other, np.generic) or getattr(other, "numpy", False) is True
        )
        first, second = (node, self.node) if swapped else (self.node, node)
        if op not in BRANCHES:
            return Symbol(_made(op, first, second), numpy)
        return np.bool_(_holds(op, first, second)) if numpy else _holds(op, first, second)

    __lt__, __gt__ = _comparison("if<"), _comparison("if<", True)
    __le__, __ge__ = _comparison("if<="), _comparison("if<=", True)

    def __eq__(self, other: Any) -> Any:
        # A cache of the last x must miss, or it would answer with the branch of another run.
        if self._is_remembered() or (isinstance(other, Symbol) and other._is_remembered()):
            if recorder := RECORDER.get():
                recorder.met_memory = True
            return False
        return self.combined("if==", other, False)

    def __ne__(self, other: Any) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else type(equal)(not equal)

    def __bool__(self) -> bool:
        return not _holds("if==", self.node, ZERO)

    def __pos__(self) -> "Symbol":
        return self

    def __neg__(self) -> "Symbol":
        return Symbol(make("neg", self.node), self.numpy)

    def __abs__(self) -> "Symbol":
        return Symbol(make("abs", self.node), self.numpy)

    def apply(self, name: str, *others: "Symbol") -> "Symbol":
        """Apply an operation of the graph."""
        return Symbol(_made(name, self.node, *(other.node for other in others)), True)

    def __float__(self) -> float:
        if self.node.has_x or self.node.has_y:
            self._refuse()
        with precision(128):
            return float(ball_of(self.node))

    def _refuse(self, *_: Any) -> Any:
        name = "x" if self.node.has_x or not self.node.has_y else "y"
        raise _noted(TypeError(f"{name} stands for every value at once, and cannot become one"))

    __int__ = __complex__ = __round__ = __floor__ = __ceil__ = __trunc__ = _refuse
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = __hash__ = _refuse

    def __copy__(self, *_: Any) -> "Symbol":
        return self

    __deepcopy__ = __copy__

    def __reduce__(self) -> tuple[Any, ...]:
        # A law may keep a constant that it computed while it was recorded, and that stays exact.
        if self.node.has_x or self.node.has_y:
            self._refuse()
        return _unpickled, (Formula(["constant"], [self.node]), self.numpy)

    def __repr__(self) -> str:
        # No two symbols or runs share a text, so a cache that is keyed by it never answers.
        recorder = RECORDER.get()
        return f"<symbol {id(self.node):x} in run {recorder.serial if recorder else 0}>"

    def __format__(self, specification: str) -> str:
        return self._refuse() if specification else repr(self)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if name in _NUMPY and ufunc is getattr(np, name) and method == "__call__" and not options:
            ufunc = np.frompyfunc(lambda *values: _NUMPY[name](*map(_lifted, values)), ufunc.nin, 1)
        boxed = [np.array(_lifted(a), dtype=object) if type(a) is Symbol else a for a in operands]
        try:
            return getattr(ufunc, method)(*boxed, **options)
        except TypeError as error:
            raise _noted(error) from None

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function is np.where and len(arguments) == 3:
            # NumPy would leave plain floats among the symbols, and then fail to apply exp to them.
            boxed = [np.array(argument, dtype=object) for argument in arguments]
            return np.frompyfunc(_lifted, 1, 1)(np.where(*boxed))
        try:
            if function.__name__ in _WHOLE and function is getattr(np, function.__name__):
                return _WHOLE[function.__name__](*arguments, **options)
            return function._implementation(*arguments, **options)
        except (TypeError, AttributeError) as error:
            raise _noted(error) from None

    def __getattr__(self, name: str) -> Any:
        # NumPy applies np.exp to an array of objects by calling the exp method of each.
        if name in _NUMPY:
            return lambda *others: _NUMPY[name](self, *map(_lifted, others))
        error = AttributeError(f"x has no attribute {name!r} while its law is recorded")
        raise _noted(error) if hasattr(np.float64, name) and name in _OF_FLOATS else error


_OF_FLOATS = ("is_integer", "as_integer_ratio", "hex", "item", "real", "imag", "conjugate", "round")


def _unpickled(formula: Formula, numpy: bool) -> Symbol:
    return Symbol(roots_of(formula)[0], numpy)


def _lifted(value: object) -> Symbol:
    if (node := as_node(value)) is None:
        raise TypeError(f"{type(value).__name__} is not a real number")
    return Symbol(node, True)


def _log_of(number: int) -> Symbol:
    return Symbol(make("log", constant(number)))


def _function(name: str) -> Callable[..., Symbol]:
    return lambda value, *others: value.apply(name, *others)


_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: _function(name) for name in FUNCTIONS},
    "arctan": _function("atan"),
    "fabs": _function("abs"),
    "maximum": _function("max"),
    "minimum": lambda a, b: -(-a).apply("max", -b),
    "log2": lambda a: a.log() / _log_of(2),
    "log10": lambda a: a.log() / _log_of(10),
    "exp2": lambda a: Symbol(TWO, True) ** a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "tan": lambda a: a.sin() / a.cos(),
    "sinh": lambda a: (a.expm1() - (-a).expm1()) / 2,
    "cosh": lambda a: (a.exp() + (-a).exp()) / 2,
    "arcsinh": lambda a: (a + (a * a + 1).sqrt()).log(),
    "arctanh": lambda a: (a.log1p() - (-a).log1p()) / 2,
    "hypot": lambda a, b: (a * a + b * b).sqrt(),
    "logaddexp": lambda a, b: (a.exp() + b.exp()).log(),
    "float_power": lambda a, b: a**b,
    "heaviside": lambda a, at_zero: _lifted(1 if a > 0 else 0 if a < 0 else at_zero),
    "sign": lambda a: _lifted(1 if a > 0 else -1 if a < 0 else 0),
}


def _interpolated(
    x: object, xp: Any, fp: Any, left: object = None, right: object = None, period: object = None
) -> Symbol:
    """``np.interp`` as a tree of branches, so that a long table takes one run of the law."""
    knots, values = ([_lifted(entry) for entry in column] for column in (xp, fp))
    if period is not None or not all(knot.node.is_rational for knot in knots):
        raise TypeError("np.interp needs plain numbers for xp, and no period")
    if not 0 < len(knots) == len(values):
        raise ValueError("xp and fp must have the same length, and at least one entry.")
    if any(a.node.value > b.node.value for a, b in itertools.pairwise(knots)):
        raise ValueError("The points xp of np.interp must increase.")
    at = _lifted(x)

    def between(first: int, last: int) -> Node:
        if last - first > 1:
            cut = (first + last) // 2
            return make("if<", at.node, knots[cut].node, between(first, cut), between(cut, last))
        if knots[first].node is knots[last].node:
            return values[last].node
        slope = (values[last] - values[first]) / (knots[last] - knots[first])
        return (values[first] + slope * (at - knots[first])).node

    before = values[0] if left is None else _lifted(left)
    after = values[-1] if right is None else _lifted(right)
    inside = make("if<=", at.node, knots[-1].node, between(0, len(knots) - 1), after.node)
    return Symbol(make("if<", at.node, knots[0].node, before.node, inside), True)


# NumPy's functions that are no ufuncs, and whose own code would turn a symbol into a float.
_WHOLE: dict[str, Callable[..., Any]] = {
    "interp": _interpolated,
    "sinc": lambda x: (_lifted(x) * Symbol(PI.node)).sinc(),
    "i0": lambda x: _lifted(x).log_i0().exp(),
}
