"""Running a function on a symbol, once for each way through its comparisons."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs

from channelkit.common.deadline import spend
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region, common, region_of
from channelkit.formula.analysis.signs import by_sign, signs_on
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.interval_evaluator import Constants, Orders, assumed
from channelkit.formula.exact import is_infinite
from channelkit.formula.graph.nodes import UNDEFINED, Node, idle, in_order, make
from channelkit.formula.graph.operations import BRANCHES
from channelkit.tracing.symbol import RECORDER, RUNNING, as_node

MAX_PATHS = 4096
MAX_COMPARISONS = 1_000_000

_MOST_DROPPED = 50
_PATHS_IN_SLIVERS = 256
_SLIVER = 2.0**-26

_SERIALS = itertools.count(1)

Comparison = tuple[str, Node, Node]
"""One of ``BRANCHES``, and its two sides."""


class Recording(NamedTuple):
    """The graph of each value of a function, and every comparison that it made.

    A comparison that all inputs answer alike leaves no trace in the values.
    """

    values: list[Node]
    comparisons: list[Comparison]


class NotRecordable(Exception):
    """The function does something that no formula can follow. The message says what."""


class _Remembers(NotRecordable):
    """The function's comparisons changed while it kept an input from an earlier call."""


class _GiveUp(BaseException):
    """Unwinds a run, past any ``except Exception`` of the law."""


def nodes_of(values: Sequence[object]) -> list[Node]:
    """The nodes of a function's results, each of which must be one number."""
    nodes = [as_node(value) for value in values]
    if None in nodes:
        raise TypeError(f"a value is {type(values[nodes.index(None)]).__name__}, not a number")
    return [node for node in nodes if node is not None]


def _extent(region: Region) -> tuple[float, float]:
    """The ends of a region as floats. Rounding keeps their order, and floats compare far faster."""
    return (float(region[0][0]), float(region[-1][1])) if region else (math.inf, -math.inf)


@attrs.define
class _Survey:
    """What all the runs of one function share."""

    inputs: Region
    comparisons: int = 0
    forks_in_slivers: int = 0
    fallible: dict[Node, None] = attrs.Factory(dict)
    asked: dict[Comparison, None] = attrs.Factory(dict)
    constants: Constants = attrs.field(factory=Constants)
    regions: dict[tuple[Node, Node], list[tuple[int, Region, float, float]]] = attrs.Factory(dict)

    def where(self, left: Node, right: Node) -> list[tuple[int, Region, float, float]]:
        """Each sign of ``left - right``, a region outside which it has another, and its extent."""
        if (left, right) not in self.regions:
            found = (
                dict.fromkeys((-1, 0, 1), self.inputs)
                if left.has_y or right.has_y
                else by_sign(left, right, self.inputs, self.constants)
            )
            self.regions[left, right] = [(s, cells, *_extent(cells)) for s, cells in found.items()]
        return self.regions[left, right]

    def is_sliver(self, region: Region) -> bool:
        """Whether a region is so thin that it may be only the error in where two sides meet."""
        first, last = _extent(self.inputs)
        widths = [float(high - low) for low, high in region]
        return 0 < max(widths) < _SLIVER * (1 if is_infinite(last - first) else last - first)


class _Side(NamedTuple):
    """One answer to a comparison: the signs that give it, and where they can occur."""

    signs: set[int]
    inputs: Region
    extent: tuple[float, float]


@attrs.define
class _Step:
    """A comparison that falls both ways, and the answer that is being followed."""

    fork: Comparison
    sides: dict[bool, _Side]
    answer: bool = True


class _Run:
    """One way through the function.

    It answers the comparisons that can go both ways as ``script`` says. Past the end of the script
    it answers "yes", and adds that step.
    """

    def __init__(self, survey: _Survey, script: list[_Step]) -> None:
        self.serial = next(_SERIALS)
        self.refusals: list[Exception] = []
        self.fallible = survey.fallible
        self.script, self.asked, self.abandoned = script, 0, False
        self.met_memory = False
        self._survey, self._inputs, self._extent = survey, survey.inputs, _extent(survey.inputs)
        self._orders: Orders = {}

    def holds(self, branch: str, left: Node, right: Node) -> bool:
        spend(0)
        self._survey.comparisons += 1
        if self._survey.comparisons > MAX_COMPARISONS or self.asked >= MAX_PATHS:
            self._refuse(NotRecordable("it compares x too often to follow"))
        if self.asked == len(self.script) or self.script[self.asked].fork != (branch, left, right):
            self._survey.asked[branch, left, right] = None
            reached = self._reached(left, right)
            true = reached.keys() & BRANCHES[branch]
            if len(true) in (0, len(reached)):  # No input that gets here takes the other side.
                return bool(true)
            self._extend((branch, left, right), reached, true)
        step, self.asked = self.script[self.asked], self.asked + 1
        self._orders[left, right], self._inputs, self._extent = step.sides[step.answer]
        return step.answer

    def _reached(self, left: Node, right: Node) -> dict[int, Region]:
        """The signs that ``left - right`` can have on this way, and where."""
        (first, last), allowed = self._extent, assumed(self._orders, left, right)
        near = {
            sign: region
            for sign, region, low, high in self._survey.where(left, right)
            if sign in allowed and low <= last and first <= high
        }
        if len(near) < 2:
            return dict.fromkeys(near, self._inputs)
        found = {sign: common(self._inputs, region) for sign, region in near.items()}
        return {s: cells for s, cells in found.items() if self._can_have(s, left, right, cells)}

    def _can_have(self, sign: int, left: Node, right: Node, region: Region) -> bool:
        """Regions are closed, so two may share a point at which neither has its sign."""
        if len(region) != 1 or region[0][0] < region[0][1] or left.has_y or right.has_y:
            return bool(region)
        return sign in signs_on(left, right, *region[0], self._survey.constants)

    def _extend(self, fork: Comparison, reached: dict[int, Region], true: set[int]) -> None:
        if self.asked < len(self.script):
            self._refuse(self.changed())
        # Where many expressions tie, every order of them seems possible.
        if self._survey.is_sliver(self._inputs):
            self._survey.forks_in_slivers += 1
            if self._survey.forks_in_slivers > _PATHS_IN_SLIVERS:
                self.abandoned = True
                raise _GiveUp

        def side(signs: set[int]) -> _Side:
            inputs = region_of(cell for sign in signs for cell in reached[sign])
            return _Side(signs, inputs, _extent(inputs))

        self.script.append(_Step(fork, {True: side(true), False: side(reached.keys() - true)}))

    def _refuse(self, refusal: NotRecordable) -> None:
        self.refusals.append(refusal)
        raise _GiveUp

    def changed(self) -> NotRecordable:
        kind = _Remembers if self.met_memory else NotRecordable
        return kind("it does not make the same comparisons each time that it is called")


def record(function: Callable[[], Sequence[Node]], inputs: Region) -> Recording:
    """Record a function, which makes its own symbols for ``x`` and ``y``.

    Where the function raises an error of its own, the values are undefined. A comparison that
    changes no value, and a dropped result that could have raised an error, stay in the first value
    as idle branches, so that the code can be examined there.

    Raises:
        NotRecordable: It needs floats, or has too many ways through it.
    """
    try:
        return _explored(function, inputs)
    except _Remembers:  # Its cache held a float at first. A symbol has now taken that place.
        return _explored(function, inputs)


def _explored(function: Callable[[], Sequence[Node]], inputs: Region) -> Recording:
    survey, script = _Survey(inputs), list[_Step]()
    waiting: list[Sequence[Node] | Exception] = []  # The "yes" side of each fork now at "no".
    with precision(64):
        for _ in range(MAX_PATHS):
            found = _run(function, _Run(survey, script))
            while script and not script[-1].answer:
                found = _joined(script.pop().fork, waiting.pop(), found)
            if not script:
                if isinstance(found, Exception):
                    raise NotRecordable(f"{type(found).__name__}: {found}") from found
                return Recording(_with_dropped(list(found), survey), list(survey.asked))
            waiting.append(found)
            script[-1].answer = False
    raise NotRecordable(f"it has more than {MAX_PATHS:,} ways through its comparisons")


def _with_dropped(values: list[Node], survey: _Survey) -> list[Node]:
    kept = set(in_order(values)) if survey.fallible else set()
    for node in [node for node in survey.fallible if node not in kept][:_MOST_DROPPED]:
        values[:1] = [idle("if==", node, node, value) for value in values[:1]]
    return values


def _run(function: Callable[[], Sequence[Node]], run: _Run) -> Sequence[Node] | Exception:
    spend(0)
    token = RECORDER.set(run)
    RUNNING.append(run)
    found: Sequence[Node] | Exception = ()
    try:
        found = function()
    except _GiveUp:
        pass
    except ChannelError:  # It comes first: a misspelt distribution is an AttributeError too.
        if not run.refusals:
            raise
    except (TypeError, AttributeError) as error:
        run.refusals.append(error)
    except Exception as error:
        found = error
    finally:
        RUNNING.remove(run)
        RECORDER.reset(token)
    for refusal in run.refusals[:1]:
        if isinstance(refusal, NotRecordable):
            raise refusal
        raise NotRecordable(f"{type(refusal).__name__}: {refusal}") from refusal
    if run.asked < len(run.script):
        raise run.changed()
    return ArithmeticError("too many of its expressions tie") if run.abandoned else found


def _joined(
    fork: Comparison, yes: Sequence[Node] | Exception, no: Sequence[Node] | Exception
) -> Sequence[Node] | Exception:
    if isinstance(yes, Exception):
        return yes if isinstance(no, Exception) else _joined(fork, [UNDEFINED] * len(no), no)
    if isinstance(no, Exception):
        no = [UNDEFINED] * len(yes)
    if len(yes) != len(no):
        raise ChannelError(f"One branch gives {len(yes)} values, and another {len(no)}.")
    if yes and list(yes) == list(no):
        return [idle(*fork, yes[0]), *yes[1:]]
    return [make(*fork, first, second) for first, second in zip(yes, no, strict=True)]
