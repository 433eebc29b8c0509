"""Running a function on a symbol, once for each way through its comparisons."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from channelkit.errors import ChannelError
from channelkit.formula.balls import precision
from channelkit.formula.graph import BRANCHES, UNDEFINED, Node, make
from channelkit.formula.ranges import Constants, Orders, assumed
from channelkit.formula.regions import Region, by_sign, common, region_of
from channelkit.formula.symbol import RECORDER, as_node

MAX_PATHS = 4096
MAX_COMPARISONS = 1_000_000

_SERIALS = itertools.count(1)

Fork = tuple[str, Node, Node]


class NotRecordable(Exception):
    """The function does something that no formula can follow. The message says what."""


class _GiveUp(BaseException):
    """Unwinds a run, past any ``except Exception`` of the law."""


def nodes_of(values: Sequence[Any]) -> list[Node]:
    """The nodes of a function's results, each of which must be one number."""
    nodes = [as_node(value) for value in values]
    if None in nodes:
        raise TypeError(f"a value is {type(values[nodes.index(None)]).__name__}, not a number")
    return [node for node in nodes if node is not None]


@attrs.define
class _Survey:
    """What all the runs of one function share."""

    inputs: Region
    comparisons: int = 0
    constants: Constants = attrs.field(factory=Constants)
    regions: dict[tuple[Node, Node], dict[int, Region]] = attrs.field(factory=dict)

    def where(self, left: Node, right: Node) -> dict[int, Region]:
        if (left, right) not in self.regions:
            self.regions[left, right] = (
                dict.fromkeys((-1, 0, 1), self.inputs)
                if left.has_y or right.has_y
                else by_sign(left, right, self.inputs, self.constants)
            )
        return self.regions[left, right]


class _Run:
    """One way through the function. ``script`` has the answers so far, and grows with "yes"."""

    def __init__(self, survey: _Survey, script: list[tuple[Fork, bool]]) -> None:
        self.serial = next(_SERIALS)
        self.refusals: list[Exception] = []
        self.script, self.asked = script, 0
        self._survey, self._inputs = survey, survey.inputs
        self._orders: Orders = {}

    def holds(self, branch: str, left: Node, right: Node) -> bool:
        self._survey.comparisons += 1
        if self._survey.comparisons > MAX_COMPARISONS or self.asked >= MAX_PATHS:
            self.refusals.append(NotRecordable("it compares x too often to follow"))
            raise _GiveUp
        where = self._survey.where(left, right)
        reached = {s: common(self._inputs, where[s]) for s in assumed(self._orders, left, right)}
        possible = {sign for sign, region in reached.items() if region}
        true = possible & BRANCHES[branch]
        if not true or true == possible:  # No input that gets here takes the other side.
            return bool(true)
        if self.asked == len(self.script):
            self.script.append(((branch, left, right), True))
        fork, answer = self.script[self.asked]
        if fork != (branch, left, right):
            self.refusals.append(_changed())
            raise _GiveUp
        self.asked += 1
        self._orders[left, right] = kept = true if answer else possible - true
        self._inputs = region_of(cell for sign in kept for cell in reached[sign])
        return answer


def _changed() -> NotRecordable:
    return NotRecordable("it does not make the same comparisons each time that it is called")


def record(function: Callable[[], Sequence[Node]], inputs: Region) -> list[Node]:
    """The graph of each value of a function, which makes its own symbols for ``x`` and ``y``.

    Where the function raises an error of its own, the values are undefined.

    Raises:
        NotRecordable: It needs floats, or has too many ways through it.
    """
    survey, script = _Survey(inputs), list[tuple[Fork, bool]]()
    waiting: list[Sequence[Node] | Exception] = []  # The "yes" side of each fork now at "no".
    with precision(64):
        for _ in range(MAX_PATHS):
            found = _run(function, _Run(survey, script))
            while script and not script[-1][1]:
                found = _joined(script.pop()[0], waiting.pop(), found)
            if not script:
                if isinstance(found, Exception):
                    raise NotRecordable(f"{type(found).__name__}: {found}") from found
                return list(found)
            waiting.append(found)
            script[-1] = script[-1][0], False
    raise NotRecordable(f"it has more than {MAX_PATHS:,} ways through its comparisons")


def _run(function: Callable[[], Sequence[Node]], run: _Run) -> Sequence[Node] | Exception:
    token = RECORDER.set(run)
    found: Sequence[Node] | Exception = ()
    try:
        found = function()
    except _GiveUp:
        pass
    except (TypeError, AttributeError) as error:
        run.refusals.append(error)
    except ChannelError:
        if not run.refusals:
            raise
    except Exception as error:
        found = error
    finally:
        RECORDER.reset(token)
    for refusal in run.refusals[:1]:
        if isinstance(refusal, NotRecordable):
            raise refusal
        raise NotRecordable(f"{type(refusal).__name__}: {refusal}") from refusal
    if run.asked < len(run.script):
        raise _changed()
    return found


def _joined(
    fork: Fork, yes: Sequence[Node] | Exception, no: Sequence[Node] | Exception
) -> Sequence[Node] | Exception:
    if isinstance(yes, Exception):
        return yes if isinstance(no, Exception) else _joined(fork, [UNDEFINED] * len(no), no)
    if isinstance(no, Exception):
        no = [UNDEFINED] * len(yes)
    if len(yes) != len(no):
        raise ChannelError(f"One branch gives {len(yes)} values, and another {len(no)}.")
    return [make(*fork, first, second) for first, second in zip(yes, no, strict=True)]
