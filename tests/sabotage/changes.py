"""The mechanical changes that ``mutate.py`` draws from: small slips in an expression or a guard."""

import ast
import copy
from typing import NamedTuple


def both_ways(*pairs):
    return {a: b for pair in pairs for a, b in (pair, pair[::-1])}


OPERATORS = both_ways((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.And, ast.Or))
REVERSED = both_ways(
    (ast.Lt, ast.Gt),
    (ast.LtE, ast.GtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
)
OTHER_AT_A_TIE = both_ways((ast.Lt, ast.LtE), (ast.Gt, ast.GtE))
OPPOSITES = both_ways(
    ("min", "max"),
    ("minimum", "maximum"),
    ("fmin", "fmax"),
    ("any", "all"),
    ("floor", "ceil"),
    ("low", "high"),
    ("lower", "upper"),
    ("below", "above"),
    ("lower_float", "upper_float"),
    ("float_below", "float_above"),
    ("decimal_below", "decimal_above"),
)
# The fields of a node that hold no arithmetic.
SKIPPED_FIELDS = {"annotation", "returns", "decorator_list", "bases"}


class Change(NamedTuple):
    """Replace the node ``old`` of a file by the node ``new``."""

    file: str
    old: ast.AST
    new: ast.AST
    runs_on_import: bool

    def __str__(self):
        old, new = (" ".join(ast.unparse(node).split())[:120] for node in (self.old, self.new))
        return f"{self.file}:{self.old.lineno}:{self.old.col_offset + 1}: {old}  ->  {new}"

    def applied_to(self, source):
        lines = source.encode().splitlines(keepends=True)  # The parser counts columns in bytes.
        start = sum(map(len, lines[: self.old.lineno - 1])) + self.old.col_offset
        end = sum(map(len, lines[: self.old.end_lineno - 1])) + self.old.end_col_offset
        whole = b"".join(lines)
        return f"{whole[:start].decode()}({ast.unparse(self.new)}){whole[end:].decode()}"


def edited(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def replacements(node, names):
    """The expressions that might have been written by mistake for this one."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
            yield edited(node, op=OPERATORS[type(node.op)]())
            yield node.left
            if isinstance(node.op, ast.Add | ast.Mult):
                yield node.right
        case ast.BoolOp():
            yield edited(node, op=OPERATORS[type(node.op)]())
            for i in range(len(node.values)):
                yield edited(node, values=node.values[:i] + node.values[i + 1 :])
        case ast.Compare():
            for i, op in enumerate(node.ops):
                for table in (REVERSED, OTHER_AT_A_TIE):
                    if type(op) in table:
                        ops = [*node.ops[:i], table[type(op)](), *node.ops[i + 1 :]]
                        yield edited(node, ops=ops)
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            yield node.operand
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.Constant(value=int()):
            yield ast.Constant(node.value - 1 if node.value else 1)
        case ast.Constant(value=float()):
            yield ast.Constant(node.value / 2 if node.value else 1.0)
        case ast.Call(func=ast.Name(id="abs") | ast.Attribute(attr="abs"), args=[operand]):
            yield operand
        case ast.Name(ctx=ast.Load()) if OPPOSITES.get(node.id) in names:
            yield ast.Name(OPPOSITES[node.id])
        case ast.Attribute(ctx=ast.Load()) if node.attr in OPPOSITES:
            yield edited(node, attr=OPPOSITES[node.attr])


def is_guard(node):
    """Whether it is an ``if`` that only leaves early."""
    leaves = ast.Raise | ast.Return | ast.Continue
    return isinstance(node, ast.If) and not node.orelse and isinstance(node.body[-1], leaves)


def is_message(node):
    if isinstance(node, ast.FunctionDef):
        return node.name in ("__repr__", "__str__")
    return isinstance(node, ast.Raise | ast.JoinedStr)


def changes_in(file, source):
    """Every change of one file, in a fixed order."""
    tree = ast.parse(source)
    # The opposite of a name is taken only if the file knows it, since a NameError shows nothing.
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    names |= {"min", "max", "any", "all"}

    def visit(node, on_import):
        if is_message(node):
            return
        for new in replacements(node, names):
            yield Change(file, node, new, on_import)
        if is_guard(node):
            yield Change(file, node.test, ast.Constant(False), on_import)
        for field, value in ast.iter_fields(node):
            is_body = field == "body" and isinstance(node, ast.FunctionDef | ast.Lambda)
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST) and field not in SKIPPED_FIELDS:
                    yield from visit(child, on_import and not is_body)

    return visit(tree, True)
