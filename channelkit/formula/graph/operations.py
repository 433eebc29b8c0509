"""Every operation that a formula may use, with those properties that hold in any arithmetic.

Each evaluator in ``formula/arithmetic`` says how it computes them, and
``docs/reference/certificate-format.rst`` defines them.
"""

from typing import NamedTuple


class Operation(NamedTuple):
    """One line of the table.

    Attributes:
        arity: The number of operands.
        edge: The value of the last operand at which it has a pole or its domain ends. A function of
            one operand is undefined below it. ``None`` does not mean smooth or defined everywhere:
            ``abs``, ``max``, ``pow``, ``gammaincc`` and the branches have no entry.
        effort: Its rough running time in Arb, in additions. It only counts against a deadline.
    """

    arity: int
    edge: int | None = None
    effort: int = 1


BRANCHES = {"if<": {-1}, "if<=": {-1, 0}, "if==": {0}}
"""``(left, right, yes, no)`` is ``yes`` where ``left - right`` has one of these signs."""

OPERATIONS = {
    "neg": Operation(1),
    "add": Operation(2),
    "sub": Operation(2),
    "mul": Operation(2),
    "div": Operation(2, edge=0),
    "pow": Operation(2, effort=4),
    "max": Operation(2),
    "abs": Operation(1),
    "sqrt": Operation(1, edge=0),
    "exp": Operation(1, effort=2),
    "expm1": Operation(1, effort=2),
    "exprel": Operation(1, effort=30),
    "log": Operation(1, edge=0, effort=2),
    "log1p": Operation(1, edge=-1, effort=2),
    "xlogy": Operation(2, edge=0, effort=4),
    "loggamma": Operation(1, edge=0, effort=80),
    "log_i0": Operation(1, effort=60),
    "gammaincc": Operation(2, effort=200),
    "erf": Operation(1, effort=4),
    "erfc": Operation(1, effort=4),
    "sin": Operation(1, effort=2),
    "cos": Operation(1, effort=2),
    "sinc": Operation(1, effort=30),
    "tanh": Operation(1, effort=2),
    "atan": Operation(1, effort=2),
    **dict.fromkeys(BRANCHES, Operation(4)),
}

LOG_SUM = "logsum"
"""``(c1, u1, c2, u2, ...)`` is ``log(c1 exp(u1) + c2 exp(u2) + ...)``; see ``log_sums``."""

LOG_ERFC = "logerfc"
"""``(z,)`` is ``log(erfc(z))``; see ``log_erfc``."""

FUNCTIONS = [name for name, op in OPERATIONS.items() if op.arity == 1 and name != "neg"]
"""The functions of one operand."""

REMOVABLE = (
    "rewrite a 0 / 0 or a 0 times infinity with ck.math.sinc, exprel or xlogy, or clear the"
    " fraction, as in x**2 / (1 + x**2); if x is an end that a float rounds, give it as text"
)
"""The advice for a formula that is undefined at an input."""


def effort_of(op: str) -> int:
    """The rough running time of an operation in Arb, in additions.

    ``elementwise`` charges it once for each operand that is a column, so a longer ``LOG_SUM`` costs
    more.
    """
    return 6 if op in (LOG_SUM, LOG_ERFC) else OPERATIONS[op].effort
