"""A second opinion on an interval, in mpmath. No arithmetic is shared with the other checkers."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import attrs
import mpmath

from channelkit.channels.alphabets import Interval
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.enclosure import call
from channelkit.proof.certificate import Certificate
from channelkit.proof.costs import matrix_costs
from channelkit.proof.prove import MAX_DIGITS
from channelkit.result import Result
from channelkit.validation.climb import highest


@attrs.frozen
class Validation:
    """Whether an interval stands when its witness is evaluated in mpmath.

    Attributes:
        ok: Whether the witness supports both bounds.
        lower: The witness's lower bound, as an ``mpmath.mpf`` in the result's unit.
        upper: The witness's upper bound, likewise.
        reason: Why the interval does not stand, or ``None`` if it does.
        note: What kind of check this was.
    """

    ok: bool
    lower: Any
    upper: Any
    reason: str | None
    note: str

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return (
            f"The interval {'stands' if self.ok else f'does not stand: {self.reason}'}. {self.note}"
        )


def validate(result: Result | Certificate, digits: int = 50) -> Validation:
    """Recompute both bounds from the witness in mpmath, and compare them with the stated ones.

    On a continuous input the supremum is searched for, so this is a check and not a proof.

    >>> import channelkit as ck
    >>> ck.validate(ck.capacity([[0.9, 0.1], [0.2, 0.8]])).ok
    True
    """
    if not isinstance(result, Result | Certificate):
        raise ChannelError(
            f"validate takes a Result or a Certificate, not {type(result).__name__}."
        )
    mp = mpmath.MPContext()
    mp.dps = whole_number(digits, "digits", 1, 2 * MAX_DIGITS) + 15
    if isinstance(result, Certificate):  # Too few digits could not tell a false bound from a true.
        mp.dps = max(mp.dps, len(result.upper_decimal) + 15)
    view = (
        _MatrixView(result, mp) if isinstance(result.channel, MatrixDMC) else _LawView(result, mp)
    )
    if fault := view.fault() or _other_input(result):
        return Validation(False, mpmath.mpf(0), mpmath.inf, fault, view.note())
    size = mp.ln2 if result.unit == "bits" else mp.one
    lower, upper = max(view.lower(), mp.zero) / size, view.upper() / size
    noise, reason = mp.mpf(10) ** (5 - mp.dps), None
    if not mp.convert(result.lower) <= lower + noise:
        reason = f"its lower bound is above {mp.nstr(lower, 20)}, the information of its input"
    elif not mp.convert(result.upper) >= upper - noise:
        reason = f"its upper bound is below {mp.nstr(upper, 20)}, which is what its witness gives"
    lower, upper = (mpmath.mp.make_mpf(bound._mpf_) for bound in (lower, upper))
    return Validation(reason is None, lower, upper, reason, view.note())


def _other_input(result: Result | Certificate) -> str | None:
    if isinstance(result, Certificate):
        return None
    shown = attrs.evolve(result.input, labels=None).as_dict()
    pairs = zip(result.witness.points, result.witness.weights, strict=True)
    if all(abs(shown.get(float(x), 0) - float(weight)) < 1e-12 for x, weight in pairs):
        return None
    return "its input is not the one in its witness"


class _View:
    """The formulas for both bounds. A subclass supplies the rows, the costs and the supremum."""

    def __init__(self, result: Any, mp: Any) -> None:
        self.mp, self.channel, self.constraints = mp, result.channel, result.constraints
        witness = result.witness
        self.points, self.weights = witness.points.tolist(), witness.weights.tolist()
        self.q, self.multipliers = witness.output_weights.tolist(), witness.multipliers.tolist()
        self.tail: Any = 0

    def number(self, value: Any) -> Any:
        if isinstance(value, Fraction):
            return self.mp.mpf(value.numerator) / value.denominator
        return self.mp.mpf(value.item() if hasattr(value, "item") else value)

    def row(self, x: Any) -> list[tuple[int, Any]]:
        """The outputs that ``x`` can give, each with its probability."""
        raise NotImplementedError

    def excess(self, x: Any) -> list[Any]:
        raise NotImplementedError

    def supremum(self, score: Callable[[Any], Any]) -> Any:
        raise NotImplementedError

    def fault(self) -> str | None:
        """What makes the witness invalid, if anything does."""
        sized = len(self.points) == len(self.weights) > 0 and len(self.q) > 0
        if not (sized and len(self.multipliers) == len(self.constraints)):
            return "the parts of its witness have the wrong lengths"
        if not all(0 < weight < math.inf for weight in self.weights + self.q):
            return "a weight of its witness is not positive"
        if not all(0 <= mu < math.inf for mu in self.multipliers):
            return "a multiplier is negative"
        if not all(x in self.channel.inputs for x in self.points):
            return "a point of its input is not an input of the channel"
        for k, excess in enumerate(zip(*map(self.excess, self.points), strict=True)):
            terms = [self.number(w) * e for w, e in zip(self.weights, excess, strict=True)]
            size = self.mp.fsum(terms, absolute=True) + abs(self.number(self.constraints[k].budget))
            if self.mp.fsum(terms) > 1000 * self.mp.eps * size:
                return f"its input is over the budget of constraint {k}"
        return None

    def lower(self) -> Any:
        mp, total = self.mp, self.mp.fsum(map(self.number, self.weights))
        joint = [
            (self.number(w) / total, self.row(x))
            for x, w in zip(self.points, self.weights, strict=True)
        ]
        output = [mp.zero] * len(self.q)
        for mass, row in joint:
            for y, w in row:
                output[y] += mass * w
        return mp.fsum(mass * w * mp.ln(w / output[y]) for mass, row in joint for y, w in row)

    def upper(self) -> Any:
        mp = self.mp
        q, prices = list(map(self.number, self.q)), list(map(self.number, self.multipliers))

        def score(x: Any) -> Any:
            divergence = mp.fdot((w, mp.ln(w / q[y])) for y, w in self.row(x))
            return divergence - mp.fdot(prices, self.excess(x))

        return self.supremum(score) + mp.ln(mp.fsum(q) + self.number(self.tail))


class _MatrixView(_View):
    def __init__(self, result: Any, mp: Any) -> None:
        super().__init__(result, mp)
        self._costs = [
            values.tolist() for values in matrix_costs(self.channel, self.constraints).values
        ]

    def fault(self) -> str | None:
        if len(self.q) != self.channel.shape[1]:
            return "its witness does not have one weight for each output"
        return super().fault()

    def row(self, x: Any) -> list[tuple[int, Any]]:
        columns, values = entries_of(self.channel).row(int(x))
        entries = list(map(self.number, values))
        total = self.mp.fsum(entries)
        return [(y, entry / total) for y, entry in zip(columns, entries, strict=True)]

    def excess(self, x: Any) -> list[Any]:
        pairs = zip(self._costs, self.constraints, strict=True)
        return [self.number(Fraction(costs[int(x)]) - Fraction(c.budget)) for costs, c in pairs]

    def supremum(self, score: Callable[[Any], Any]) -> Any:
        return max(map(score, range(self.channel.shape[0])))

    def note(self) -> str:
        return f"Every row was evaluated at {self.mp.dps} digits."


class _LawView(_View):
    def __init__(self, result: Any, mp: Any) -> None:
        super().__init__(result, mp)
        self._law, self._used_floats = Law(self.channel), False
        self.tail = self._law.tail(max(len(self.q), 1))

    def _evaluate(self, formula: Callable[[Any], Sequence[Any]], x: Any) -> list[Any]:
        try:
            values = call(formula, self.number(x))
        except (TypeError, AttributeError):
            values, self._used_floats = list(formula(float(x))), True
        return list(map(self.number, values))

    def row(self, x: Any, retry: bool = False) -> list[tuple[int, Any]]:
        entries = self._evaluate(lambda x: self._law.row(x, len(self.q)), x)[: len(self.q)]
        if any(self.mp.isnan(w) for w in entries) and not retry:  # As 0 * log(0) is, at an end.
            inward = -1 if float(x) >= getattr(self._law.inputs, "upper", math.inf) else 1
            return self.row(self.number(x) + inward * 4 * self.mp.eps * (1 + abs(float(x))), True)
        if any(self.mp.isnan(w) for w in entries):
            raise ChannelError(f"{self._law.name}.W_row gives NaN in mpmath at x = {float(x)}.")
        return [(y, w) for y, w in enumerate(entries) if w > 0]

    def excess(self, x: Any) -> list[Any]:
        found = []
        for c in self.constraints:
            if callable(c.cost):
                (cost,) = self._evaluate(lambda x, cost=c.cost: [cost(x)], x)  # type: ignore[misc]
            else:
                cost = self.number(c.cost[list(self.channel.inputs.points).index(x)])
            found.append(cost - self.number(c.budget))
        return found

    def supremum(self, score: Callable[[Any], Any]) -> Any:
        inputs = self._law.inputs
        if not isinstance(inputs, Interval):
            return max(map(score, inputs.points))
        return highest(self.mp, score, sorted(set(self._probes(inputs))))

    def _probes(self, inputs: Interval) -> Iterator[Any]:
        """An even grid, a finer one between the mass points, and steps away from each of them."""
        low, high = self.number(inputs.lower), self.number(inputs.upper)
        points = sorted(map(self.number, self.points))
        reach = points[-1] - points[0] + 1
        first = low if self.mp.isfinite(low) else points[0] - 4 * reach
        last = high if self.mp.isfinite(high) else points[-1] + 4 * reach
        probes = self.mp.linspace(first, last, 129) + points
        marks = points[:: -(-len(points) // 100)]
        for a, b in itertools.pairwise([first, *marks, last]):
            probes += self.mp.linspace(a, b, 9)
        steps = [(last - first) * self.mp.mpf(8) ** k for k in range(-6, 12 * (not inputs.bounded))]
        probes += [x + side * step for x in marks[:12] for side in (-1, 1) for step in steps]
        return (min(max(x, low), high) for x in probes)

    def note(self) -> str:
        note = f"Every input was evaluated at {self.mp.dps} digits."
        if isinstance(self._law.inputs, Interval):
            note = f"The supremum was searched for at {self.mp.dps} digits: a check, not a proof."
        return (
            note + " The law or a cost takes only floats, and was given them." * self._used_floats
        )
