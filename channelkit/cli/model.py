"""The text of ``--model``. It is parsed, from a fixed list of names, and never run."""

import ast
import inspect
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn

from channelkit import distributions
from channelkit import math as ckmath
from channelkit.channels.listed import ListedChannel
from channelkit.distributions.base import OutputDistribution, suggestion
from channelkit.distributions.real import RealDistribution
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parse, shorten
from channelkit.formula.graph.expression import node_of
from channelkit.formula.graph.nodes import ONE, X, constant, make
from channelkit.io.options import Options
from channelkit.io.parameters import read_parameters
from channelkit.recording.distributions import RecordedLaw
from channelkit.tracing.symbol import Symbol

MAX_LENGTH = 20_000
_TOO_DEEP = "--model is nested too deeply."

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ckmath, name) for name in ckmath.__all__ if name not in ("lift", "pi")},
    **{"abs": lambda x: abs(x), "max": ckmath.maximum, "min": ckmath.minimum},
    **{"log2": lambda x: x.log2(), "log10": lambda x: x.log10()},
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LISTS = ("thresholds", "probabilities", "weights", "components")
_BRANCHES = {ast.Lt: "if<", ast.LtE: "if<=", ast.Gt: "if<", ast.GtE: "if<=", ast.Eq: "if=="}


def read_model(text: str, values: Mapping[str, Exact]) -> RecordedLaw:
    """The law that the text describes, with these values for its named parameters."""
    if "x" in values:
        raise ChannelError("x is the input, and cannot be set or varied.")
    found = _distribution(*_parsed(text), values)
    return RecordedLaw.of(found, [node_of(value) for _, _, value in found.parameters()])


def read_listed(
    text: str, values: Mapping[str, Exact], path: str, options: Options
) -> tuple[ListedChannel, str]:
    """The model once for each row of a table, and a sentence on how that was read.

    A column gives the values of the name that it has. The name of a distribution alone stands for
    that distribution with a column for each of its parameters.
    """
    text, tree = _parsed(text)
    is_bare = isinstance(tree, ast.Name) and tree.id in distributions.__all__
    if is_bare:
        parameters = inspect.signature(getattr(distributions, text)).parameters
        names = list(parameters)
    else:
        called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
        names = list(dict.fromkeys(node.id for node in nodes if id(node) not in called))
    table = read_parameters(path, options, names)
    columns = table.rows[0].keys()
    for name in sorted(columns & values.keys()):
        raise ChannelError(f"{name} has a column in the table, so it cannot be set or varied too.")
    if is_bare:
        given = {*columns, *values}
        names = [n for n in names if n in given or parameters[n].default is inspect.Parameter.empty]
        text, tree = _parsed(f"{text}({', '.join(f'{name}={name}' for name in names)})")
    for name in (name for name in names if name not in {*columns, *values, "pi", "e"}):
        raise ChannelError(
            f"--model needs {name}, and the table has no column of that name. Add one"
            + ("." if name == "x" else f", or give all inputs one value with --set {name}=...")
        )
    listed = [_distribution(text, tree, {**values, **row}) for row in table.rows]
    by_label = listed if table.labels is None else dict(zip(table.labels, listed, strict=True))
    return ListedChannel(by_label), table.account


def _parsed(text: str) -> tuple[str, ast.expr]:
    """The text on one line, and its syntax tree."""
    if len(text := " ".join(text.split())) > MAX_LENGTH:
        raise ChannelError(f"--model is longer than the limit of {MAX_LENGTH:,} characters.")
    if stray := re.search("[\ud800-\udfff]", text):  # Python's stand-ins for such bytes.
        raise ChannelError(
            f"--model has a byte that is not UTF-8 at column {stray.start() + 1}; type it again, or"
            " check the encoding of the terminal or script."
        )
    try:
        return text, ast.parse(text, mode="eval").body
    except SyntaxError as error:
        column = min(max(error.offset or len(text), 1), len(text))
        near = shorten(text[max(column - 8, 0) :], 24)
        raise ChannelError(
            f"--model cannot be read at column {column}, near {near!r}: {error.msg}."
        ) from None
    except (RecursionError, MemoryError):
        raise ChannelError(_TOO_DEEP) from None


def _distribution(text: str, tree: ast.expr, values: Mapping[str, Exact]) -> OutputDistribution:
    reader = _Reader(text, values)
    try:
        found = reader.distribution(tree)
    except (RecursionError, MemoryError):
        raise ChannelError(_TOO_DEEP) from None
    for name in sorted(values.keys() - reader.used):
        raise ChannelError(f"--model has no parameter called {name!r}.")
    return found


class _Reader:
    def __init__(self, text: str, values: Mapping[str, Exact]) -> None:
        one = Symbol(ONE)
        self._bytes, self.used = text.encode(), set[str]()
        self._names = {"pi": ckmath.pi(one), "e": ckmath.exp(one), "x": Symbol(X)}
        self._names |= {name: Symbol(constant(value)) for name, value in values.items()}

    def _source(self, node: ast.expr) -> str:
        """The text of a node. It is one line, and a node's offsets count its bytes.

        ``ast.get_source_segment`` would split the whole text anew for every number in it.
        """
        return self._bytes[node.col_offset : node.end_col_offset].decode()

    def _fail(self, node: ast.expr, problem: str) -> NoReturn:
        part, column = shorten(self._source(node)), len(self._bytes[: node.col_offset].decode()) + 1
        raise ChannelError(f"--model has {part!r} at column {column}, {problem}.")

    def _unknown(self, node: ast.expr, kind: str, known: Collection[str]) -> NoReturn:
        hint = suggestion(getattr(node, "id", ""), known)
        self._fail(node, f"which is not a known {kind}; {hint}")

    def distribution(self, node: ast.expr) -> OutputDistribution:
        if not isinstance(node, ast.Call):
            self._fail(node, "but a model is a distribution, such as Poisson(mean=x + 1)")
        if isinstance(node.func, ast.Attribute) and node.func.attr == "quantized":
            if not isinstance(noise := self.distribution(node.func.value), RealDistribution):
                self._fail(node.func.value, "which has no real output to quantize")
            return self._called(node, noise.quantized)
        if getattr(node.func, "id", None) not in distributions.__all__:
            self._unknown(node.func, "distribution", distributions.__all__)
        return self._called(node, getattr(distributions, node.func.id))  # type: ignore[attr-defined]

    def _called(self, node: ast.Call, function: Callable[..., Any]) -> Any:
        """Call one of ours."""
        signature = inspect.signature(function)
        if len(named := {str(k.arg): k.value for k in node.keywords}) < len(node.keywords):
            self._fail(node, "which gives one parameter twice")
        try:
            given = signature.bind(*node.args, **named)
        except TypeError:
            self._fail(node, f"but it takes {' and '.join(signature.parameters)}")
        return function(*(self._argument(*pair) for pair in given.arguments.items()))

    def _argument(self, name: str, node: ast.expr) -> object:
        if name not in _LISTS:
            return self.number(node)
        if not isinstance(node, ast.List | ast.Tuple):
            self._fail(node, "where a list in square brackets belongs")
        return list(map(self.distribution if name == "components" else self.number, node.elts))

    def number(self, node: ast.expr) -> Symbol:
        match node:
            case ast.Constant():
                try:
                    return Symbol(constant(parse(self._source(node))))
                except ValueError as reason:
                    self._fail(node, f"which {reason}")
            case ast.Name(name) if name in self._names:
                self.used.add(name)
                return self._names[name]
            case ast.Name(name):
                self._fail(
                    node, f"which is not x and has no value; give it one with --set {name}=..."
                )
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.number(left), self.number(right))
            case ast.BinOp(op=ast.BitXor()):
                self._fail(node, "but a power is written with **")
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.number(operand))
            case ast.Call(ast.Name(name)) if name in _FUNCTIONS:
                return self._called(node, _FUNCTIONS[name])
            case ast.Call(function):
                self._unknown(function, "function", _FUNCTIONS)
            case ast.IfExp(ast.Compare(left, [op], [right]), yes, no) if type(op) in _BRANCHES:
                sides = (right, left) if isinstance(op, ast.Gt | ast.GtE) else (left, right)
                parts = (self.number(part).node for part in (*sides, yes, no))
                return Symbol(make(_BRANCHES[type(op)], *parts))
        self._fail(node, "which is not arithmetic, a function, or 'a if x < b else c'")
